"""The pictures that more than one notebook draws: images, curves and networks."""

import io
import re
from collections.abc import Sequence
from typing import Any

import matplotlib.pyplot as plt
import numpy as np
from IPython.display import Image, display
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.patches import FancyArrowPatch, Rectangle
from matplotlib.patheffects import withStroke
from matplotlib.ticker import MaxNLocator

from htrlib.boxes import Letter

_WIDTH = 11  # inches
# These keep the shape and would crowd the picture, so each counts as part of the layer before it.
_NOT_DRAWN = re.compile("Normalization|ReLU|Activation|Dropout|Rescaling|Random")
_COLOURS = {
    "Conv": "#56b4e9", "Dense": "#e69f00", "Bidirectional|LSTM|GRU|Attention": "#009e73",
    "Add|Concatenate": "#cc79a7",
}  # fmt: skip
_IN_A_ROW = 12
Place = tuple[int, int]


def show(
    images: Sequence[np.ndarray],
    titles: Sequence[str] | None = None,
    *,
    columns: int = 4,
    letters: Sequence[Sequence[Letter]] | None = None,
    heading: str | None = None,
) -> None:
    """Draw pixels (uint8) or ink (floats) in a grid, with the boxes of `letters` if given."""
    rows = max(1, -(-len(images) // columns))
    shape = float(np.median([image.shape[0] / image.shape[1] for image in images] or [0.1]))
    title_lines = max((title.count("\n") + 1 for title in titles or []), default=0)
    cell = min(_WIDTH / columns * shape * 1.05, 3.2 if rows > 1 or shape < 1 else 2.4)
    height = rows * (cell + 0.15 + 0.25 * title_lines + 0.1 * bool(letters)) + 0.35 * bool(heading)
    figure, grid = plt.subplots(
        rows, columns, figsize=(_WIDTH, height), squeeze=False, layout="constrained"
    )
    for index, axes in enumerate(grid.flat):
        if index >= len(images):
            axes.remove()
            continue
        image = images[index]
        grey = image if image.dtype == np.uint8 else 255 * (1 - image)
        axes.imshow(grey, cmap="gray", vmin=0, vmax=255)
        axes.set(xticks=[], yticks=[])
        axes.spines[:].set_color("0.85")
        if titles:
            axes.set_title(titles[index], fontsize=10, parse_math=False, pad=14 if letters else 4)
        if letters:
            _draw_letters(axes, letters[index])
    if heading:
        middle = min(len(images) / columns, 1) / 2
        figure.suptitle(heading, x=middle, fontweight="bold", parse_math=False)
    plt.show()


def _draw_letters(axes: Axes, letters: Sequence[Letter]) -> None:
    for index, (label, (x0, y0, x1, y1)) in enumerate(letters):
        colour = ("#0072b2", "#d55e00", "#009e73")[index % 3]
        axes.add_patch(Rectangle((x0 - 0.5, y0 - 0.5), x1 - x0, y1 - y0, fill=False, color=colour))
        axes.text(
            (x0 + x1) / 2, y0 - 1, label, color=colour, ha="center", va="bottom", parse_math=False,
            path_effects=[withStroke(linewidth=3, foreground="white")] if label else None,
        )  # fmt: skip


class LiveCurves:
    """Pass one as `on_epoch`: it draws the losses and the score, and redraws them in place."""

    def __init__(self, heading: str = "") -> None:
        self._heading = heading
        self._handle = display({"text/plain": ""}, raw=True, display_id=True)

    def __call__(self, history: list[dict[str, float]]) -> None:
        if not history or self._handle is None:
            return
        figure = Figure(figsize=(_WIDTH, 3.2), layout="constrained")
        losses, scores = figure.subplots(1, 2)
        epochs = [row["epoch"] for row in history]
        for name in history[0]:
            if name == "loss" or name.startswith("val_"):
                axes = losses if name.endswith("loss") else scores
                axes.plot(epochs, [row[name] for row in history], marker="o", label=name)
        for axes in (losses, scores):
            axes.set(xlabel="epoch", ylim=(0, 1.1 * axes.get_ylim()[1]))
            axes.xaxis.set_major_locator(MaxNLocator(integer=True, min_n_ticks=1))
            axes.grid(alpha=0.3)
            axes.legend()
        figure.suptitle(self._heading, fontweight="bold")
        picture = io.BytesIO()
        figure.savefig(picture, format="png")
        self._handle.update(Image(picture.getvalue()))


def draw_network(model: Any, shape: tuple[int, ...], heading: str = "") -> None:
    """Draw `model` as it works on one input of `shape`, such as (32, 128, 1).

    A block's height follows its output's first side, and its thickness the channels. An arc is a
    connection that skips layers.
    """
    import keras

    drawn, sources = _connections(model)
    outputs = keras.Model(
        model.inputs[0], [keras.tree.flatten(layer.output)[0] for layer in drawn[1:]]
    )
    shapes = [
        shape,
        *(tuple(output.shape[1:]) for output in keras.tree.flatten(outputs(np.zeros((2, *shape))))),
    ]
    places = _places(sources)
    width, depth = 1 + max(x for x, _ in places), -min(y for _, y in places)
    size = (11 * max(1, width / _IN_A_ROW), 1.3 * (2.3 + depth))
    _, axes = plt.subplots(figsize=size, layout="constrained")
    for layer, output_shape, place, feeding in zip(drawn, shapes, places, sources, strict=True):
        _draw_layer(axes, place, layer, output_shape, rows=shape[0])
        for source in feeding:
            axes.add_patch(_arrow(places[source], place))
    axes.set(xlim=(-0.6, width - 0.4), ylim=(-1.3 - depth, 1.1))
    axes.set_axis_off()
    axes.set_title(f"{heading or model.name}: {model.count_params():,} weights", fontweight="bold")
    if len(drawn) < len(getattr(model, "operations", drawn)):
        note = (
            "Normalisation, activation and dropout layers are not drawn, but their weights count."
        )
        axes.text(0, -0.03, note, transform=axes.transAxes, va="top", size=8, color="0.4")
    plt.show()


def _places(sources: list[set[int]]) -> list[Place]:
    """Put each layer one step right of what feeds it, and below any layer that is there."""
    places: list[Place] = []
    for feeding in sources:
        x, y = max((places[source] for source in feeding), default=(-1, 0))
        while (x + 1, y) in places:
            y -= 2
        places.append((x + 1, y))
    return places


def _connections(model: Any) -> tuple[list[Any], list[set[int]]]:
    """Return the layers to draw, and for each the places of those that feed it."""
    from htrlib.models.keras_internals import inputs_of, source_of

    first = source_of(model.inputs[0])
    drawn, places = [first], {first: 0}
    sources: list[set[int]] = [set()]
    for layer in getattr(model, "operations", model.layers):
        if layer is first:
            continue
        feeding = {places[source] for source in inputs_of(layer)}
        if _NOT_DRAWN.search(type(layer).__name__):
            places[layer] = max(feeding)
        else:
            places[layer] = len(drawn)
            drawn.append(layer)
            sources.append(feeding)
    return drawn, sources


def _draw_layer(axes: Axes, place: Place, layer: Any, shape: tuple[int, ...], rows: int) -> None:
    (x, y), kind = place, type(layer).__name__
    colour = next((colour for key, colour in _COLOURS.items() if re.search(key, kind)), "0.8")
    height = np.clip((shape[0] / rows) ** 0.7, 0.12, 1) if len(shape) > 1 else 0.12
    width = min(0.5, 0.05 + 0.05 * np.log2(shape[-1]))
    corner = (x - width / 2, y - height / 2)
    axes.add_patch(Rectangle(corner, width, height, facecolor=colour, edgecolor="0.3", zorder=2))
    name = type(layer.forward_layer).__name__ + "\nboth ways" if kind == "Bidirectional" else kind
    name = re.sub(r"(?<=[a-z]{2})(?=[A-Z])|(?<=2D)(?=T)", "\n", name.replace("InputLayer", "Input"))
    axes.text(x, y - 0.56, name.replace("Multi\n", "Multi"), ha="center", va="top", size=8.5)
    axes.text(x, y - 0.96, "×".join(map(str, shape)), ha="center", size=8.5, fontweight="bold")
    if weights := getattr(layer, "count_params", int)():
        axes.text(x, y - 1.02, f"{weights:,}\nweights", ha="center", va="top", size=8)


def _arrow(start: Place, end: Place) -> FancyArrowPatch:
    style: dict[str, Any] = {"arrowstyle": "-|>", "mutation_scale": 9, "color": "0.3", "zorder": 3}
    (x0, y0), (x1, y1) = start, end
    if x1 - x0 == 1 or y0 != y1:
        return FancyArrowPatch((x0 + 0.27, y0), (x1 - 0.27, y1), shrinkA=0, shrinkB=0, **style)
    bend = f"arc3,rad={-min(0.8, 2.3 / (x1 - x0))}"
    return FancyArrowPatch((x0, y0 + 0.1), (x1, y1 + 0.1), connectionstyle=bend, **style)
