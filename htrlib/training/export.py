"""Export a model to ONNX, which reads without TensorFlow, or to a small file for Keras."""

import contextlib
import io
import logging
import os
import tempfile
from collections.abc import Iterator
from dataclasses import replace
from itertools import product
from pathlib import Path
from typing import Any

import numpy as np

from htrlib.data.synthetic.layouts import composed_pages
from htrlib.data.synthetic.writing import synthetic_samples
from htrlib.errors import HtrError, cause_of, import_tensorflow_quietly, need_tensorflow, notice
from htrlib.files import write_new
from htrlib.page.line_map import finder_input
from htrlib.pixels import resize
from htrlib.preparation import prepare_grey
from htrlib.preparation.strip import Preparation, padded_width
from htrlib.reading.model import Model, ModelLike, exported_copy
from htrlib.runs import model_file
from htrlib.runs.description import Description, locate, open_onnx, read_bytes, seal_onnx
from htrlib.runs.model_file import ModelFile, numbered
from htrlib.runs.opening import EXPORTED, open_model

# With the full range of 8 bits, sums overflow on older CPUs.
_RANGES = {"per_channel": True, "reduce_range": True}


def export(model: ModelLike, target: str | os.PathLike[str], *, quantise: bool = False) -> Path:
    """Write `model` with its alphabet and image preparation, but no training state, to `target`.

    model: a shipped model's name, a run folder, an `.h5` file, or what `from_keras` gave.
    target: ends in .onnx or .h5; or, for Keras alone and with no alphabet, .keras or .weights.h5.
    quantise: keep an ONNX model's weights as 8-bit integers: smaller and quicker.
    """
    path, copy = Path(target).expanduser(), None
    if path.suffix not in (".onnx", ".h5", ".keras") or not path.parent.is_dir():
        raise HtrError(
            f"{path}: must end in .onnx, .h5, .keras or .weights.h5, in a folder that exists."
        )
    if quantise and path.suffix != ".onnx":
        raise HtrError(f"{path}: only an .onnx file can be quantised.")
    if isinstance(model, Model) and model.keras_network is None:
        raise HtrError("A loaded model can only read. Export its name, run folder or .h5 file.")
    if isinstance(model, Model):
        file = ModelFile(
            model.description, {"weights": numbered(model.keras_network.get_weights())}
        )
    else:
        source = locate(model if isinstance(model, str) else Path(model), ".h5")
        file = replace(open_model(source).to_share(), training={}, keras=None)
        if path.suffix == ".h5" and (path.resolve() == source.resolve() or _is_in_run(path)):
            raise HtrError(
                f"{path}: would replace a file that training needs. Choose another name."
            )
        copy = exported_copy(source, file) if path.suffix == ".onnx" else None
    if not copy:
        need_tensorflow("Exporting")
        import_tensorflow_quietly()
    if path.suffix != ".onnx":
        write_new(path, _for_keras(file, path.name))
        return path
    import onnx

    if copy:
        open_onnx(data := read_bytes(copy), str(copy))  # a damaged one must not get a new checksum
    graph = onnx.load_model_from_string(data) if copy else _to_onnx(file)
    graph = quantised(graph, file.description) if quantise else graph
    write_new(path, seal_onnx(graph, file.description, file.known_samples))
    return path


def export_beside(run: Path) -> None:
    """Keep an ONNX copy in the run of a network that cannot be rebuilt without its own code."""
    reason = "This network has a custom layer or a Lambda, so it trains only with its builder"
    try:
        notice(f"{reason}. Elsewhere it reads from its ONNX export, {export(run, run / EXPORTED)}.")
    except HtrError as error:
        notice(f"{reason}, and reads only in this process. {error}")


def _is_in_run(path: Path) -> bool:
    return (path.parent / "run.json").exists() and path.name.startswith(("best.", "checkpoint-"))


def _for_keras(file: ModelFile, name: str) -> bytes:
    """Return our `.h5` file, which Keras opens too, or one of Keras's own two kinds."""
    from htrlib.models.build import can_build, restore
    from htrlib.models.layer_list import keras_layout, portable

    if not name.endswith((".keras", ".weights.h5")):
        is_buildable = not file.description.network or can_build(file.description)
        return model_file.to_bytes(
            replace(file, keras=keras_layout(restore(file)) if is_buildable else None)
        )
    network = restore(file)
    with tempfile.TemporaryDirectory() as scratch:
        path = Path(scratch, name)
        try:
            network.save(path) if name.endswith(".keras") else network.save_weights(path)
        except (NotImplementedError, TypeError) as error:
            raise HtrError(
                f"{name}: Keras cannot describe a layer of this network. Give the layer a "
                "`get_config`, or export to .weights.h5."
            ) from error
        return portable(path.read_bytes()) if name.endswith(".keras") else path.read_bytes()


def _to_onnx(file: ModelFile) -> Any:
    import keras
    import onnx
    import onnxruntime
    import tensorflow as tf

    from htrlib.models.build import restore
    from htrlib.models.keras_internals import all_layers

    logging.getLogger("tf2onnx").setLevel(logging.CRITICAL)
    # Traced on a GPU, an LSTM would become a cuDNN operation that ONNX does not have.
    with (
        tf.device("CPU"),
        tempfile.TemporaryDirectory() as scratch,
        contextlib.redirect_stdout(io.StringIO()),
    ):
        whole = restore(file)
        network = keras.Model(whole.inputs[0], whole.outputs[0])  # without what only training uses
        for layer in all_layers(network):
            if hasattr(layer, "use_cudnn"):
                layer.use_cudnn = False
        shape = network.inputs[0].shape
        # Two widths: an export can hold on to the one that it was traced with.
        sizes = [(2, shape[1] or 64, shape[2] or times * (shape[1] or 64), 1) for times in (5, 3)]
        probes = [np.random.default_rng(0).random(size, np.float32) for size in sizes]
        expected = [network(probe).numpy() for probe in probes]
        signature = [tf.TensorSpec(shape, name="image")]
        with _refusing():
            network.export(
                f"{scratch}/model.onnx", format="onnx", input_signature=signature, verbose=False
            )
        graph = onnx.load(f"{scratch}/model.onnx")
    replace_erfc(graph.graph)
    if file.description.model == "line-finder":
        speed_up_finder(graph.graph)
    with _refusing():
        session = onnxruntime.InferenceSession(
            graph.SerializeToString(), providers=["CPUExecutionProvider"]
        )
        found = [session.run(None, {session.get_inputs()[0].name: probe})[0] for probe in probes]
    is_detector = file.description.task == "detection"
    if not all(_agree(*pair, is_detector) for pair in zip(found, expected, strict=True)):
        raise HtrError(
            "The ONNX model gave other results than Keras, so it was not saved. Use the .h5 file."
        )
    return graph


def _agree(found: np.ndarray, expected: np.ndarray, is_detector: bool) -> bool:
    tolerance = 1e-3 * max(1, np.abs(expected).max())
    if is_detector:
        # Rounding may order regions that score alike another way, so each looks for its twin.
        twins = np.abs(found[:, :, None] - expected[:, None]).max(axis=-1).min(axis=-1)
        return bool(np.mean(twins <= tolerance) > 0.8)
    return found.shape == expected.shape and bool(np.abs(found - expected).max() <= tolerance)


@contextlib.contextmanager
def _refusing() -> Iterator[None]:
    try:
        yield
    except Exception as error:  # neither the converter's errors nor the runtime's share a base
        raise HtrError(
            f"This network does not work as ONNX, so it was not saved ({cause_of(error)}). "
            "Replace the layer that is named, or use the .h5 file."
        ) from error


def replace_erfc(graph: Any) -> None:
    """Keras's exact GELU uses Erfc, which ONNX lacks. It is 1 - Erf."""
    from onnx import helper, numpy_helper

    for place, node in reversed(list(enumerate(graph.node))):
        if node.op_type == "Erfc":
            unit, erf = f"{node.name}_one", f"{node.name}_erf"
            graph.initializer.append(numpy_helper.from_array(np.array(1, np.float32), unit))
            pair = [
                helper.make_node("Erf", node.input, [erf]),
                helper.make_node("Sub", [unit, erf], node.output),
            ]
            del graph.node[place]
            for new in reversed(pair):
                graph.node.insert(place, new)


def speed_up_finder(graph: Any) -> None:
    """Remove two costs that together take a third of the line finder's time."""
    constants = {constant.name: constant for constant in graph.initializer}
    image = graph.input[0].name
    for node in graph.node:
        # ONNX Runtime scales an image 30 times as fast by a number that has the same four axes.
        if node.op_type in ("Mul", "Add") and node.input[0] == image:
            constants[node.input[1]].dims[:], image = [1, 1, 1, 1], node.output[0]
    # Each transposed convolution is cropped and padded to the size that it already has.
    makers = {name: node for node in graph.node for name in node.output}
    for node in graph.node:
        for place, name in enumerate(node.input):
            if name in makers and makers[name].op_type == "Pad":
                crop = makers[makers[name].input[0]]
                if crop.op_type == "Slice" and makers[crop.input[0]].op_type == "ConvTranspose":
                    node.input[place] = crop.input[0]
    _remove_unused(graph)


def _remove_unused(graph: Any) -> None:
    needed = {tensor.name for tensor in graph.output}
    for place, node in reversed(list(enumerate(graph.node))):
        if needed.isdisjoint(node.output):
            del graph.node[place]
        else:
            needed.update(node.input)
    for place, constant in reversed(list(enumerate(graph.initializer))):
        if constant.name not in needed:
            del graph.initializer[place]


def quantised(graph: Any, description: Description) -> Any:
    """Return an ONNX model in 8 bits. Of convolutions, only a CRNN's or a finder's change."""
    import onnx
    from onnxruntime.quantization import quantize_dynamic

    logging.disable(logging.WARNING)  # the library's advice is for other kinds of model
    try:
        with tempfile.TemporaryDirectory() as scratch:
            path = Path(scratch, "model.onnx")
            onnx.save(graph, path)
            if inputs := {"text": _lines, "lines": _pages}.get(description.task):
                _quantise_convolutions(path, inputs(description.preparation))
            quantize_dynamic(path, path, ["LSTM", "MatMul"], **_RANGES)
            return onnx.load(path)
    finally:
        logging.disable(logging.NOTSET)


def _quantise_convolutions(path: Path, inputs: Iterator[np.ndarray]) -> None:
    """They only gain if their inputs' range is fixed beforehand. Some typical `inputs` tell it."""
    import onnx
    from onnxruntime.quantization import CalibrationDataReader, QuantType, quantize_static

    graph = onnx.load(path).graph

    class Examples(CalibrationDataReader):
        def get_next(self) -> dict[str, np.ndarray] | None:
            if (image := next(inputs, None)) is None:
                return None
            return {graph.input[0].name: image[None, ..., None] / np.float32(255)}

    # The first has a single channel to work on, and is quicker as it is. A finder's last gives its
    # answers, which must not be rounded. What lies between convolutions goes with them.
    convolutions = [node.name for node in graph.node if node.op_type == "Conv"]
    is_map = len(graph.output[0].type.tensor_type.shape.dim) == 4
    names, maps = convolutions[1 : -1 if is_map else None], set[str]()
    for node in graph.node:
        is_between = node.op_type in ("Relu", "MaxPool", "Add") and maps.issuperset(node.input)
        if is_between or node.op_type in ("Conv", "ConvTranspose"):
            maps.update(node.output)
            names += [node.name] * is_between
    if not names:  # the library would take an empty list for all the nodes
        return
    quantize_static(
        path, path, Examples(), nodes_to_quantize=names, activation_type=QuantType.QUInt8, **_RANGES
    )


def _lines(settings: Preparation) -> Iterator[np.ndarray]:
    for sample in synthetic_samples(words=32, lines=32):
        image = prepare_grey(sample.load(), settings).image
        yield np.pad(image, ((0, 0), (0, padded_width(image.shape[1], settings) - image.shape[1])))


def _pages(settings: Preparation) -> Iterator[np.ndarray]:
    """A finder also meets writing that is much smaller or larger than it likes."""
    pages = composed_pages([synthetic_samples(words=32, lines=32)], 4)
    for page, side in product(pages, (300, 700, 1400)):
        yield finder_input(resize(page.load(), side, side))
