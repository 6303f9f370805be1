"""Changes to the graph that the ONNX converter writes: to make it load, and to make it quick."""

import logging
import tempfile
from collections.abc import Iterator
from itertools import product
from pathlib import Path
from typing import Any

import numpy as np

from htrlib.data.synthetic.layouts import composed_pages
from htrlib.data.synthetic.writing import synthetic_samples
from htrlib.page.line_map import finder_input
from htrlib.pixels import resize
from htrlib.preparation import prepare_grey
from htrlib.preparation.strip import Preparation, padded_width
from htrlib.runs.description import Description

# With the full range of 8 bits, sums overflow on older CPUs.
_RANGES = {"per_channel": True, "reduce_range": True}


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
    constants, image = (
        {constant.name: constant for constant in graph.initializer},
        graph.input[0].name,
    )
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
