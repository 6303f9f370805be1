"""The pictures that more than one notebook draws."""

import io
from collections.abc import Sequence

import matplotlib.pyplot as plt
import numpy as np
from IPython.display import Image, display
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.patches import Rectangle
from matplotlib.patheffects import withStroke
from matplotlib.ticker import MaxNLocator

from htrlib.boxes import Letter

_WIDTH = 11  # inches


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
