"""Make an ONNX model compute with 8-bit integers, which is smaller and quicker."""

import logging
import tempfile
from collections.abc import Iterator
from itertools import product
from pathlib import Path

import numpy as np

from htrlib.data.synthetic.layouts import composed_pages
from htrlib.data.synthetic.writing import synthetic_samples
from htrlib.images import resize
from htrlib.models.catalog import look_up
from htrlib.page.line_map import finder_input
from htrlib.preparation import Preparation, find_marks, padded_width, prepare
from htrlib.runs.model_file import Description

# With the full range of 8 bits, sums overflow on older CPUs.
_RANGES = {"per_channel": True, "reduce_range": True}


def quantised(data: bytes, description: Description) -> bytes:
    """Return the ONNX file `data` in 8 bits. Only a CRNN's or a finder's convolutions change."""
    from onnxruntime.quantization import quantize_dynamic

    logging.disable(logging.WARNING)  # the library's advice is for other kinds of model
    try:
        with tempfile.TemporaryDirectory() as scratch:
            path = Path(scratch, "model.onnx")
            path.write_bytes(data)
            if inputs := {"text": _lines, "lines": _pages}.get(look_up(description.model).task):
                _quantise_convolutions(path, inputs(description.preparation))
            quantize_dynamic(path, path, ["LSTM", "MatMul"], **_RANGES)
            return path.read_bytes()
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
        image = prepare(find_marks(sample.load(), settings), settings).image
        yield np.pad(image, ((0, 0), (0, padded_width(image.shape[1], settings) - image.shape[1])))


def _pages(settings: Preparation) -> Iterator[np.ndarray]:
    """A finder also meets writing that is much smaller or larger than it likes."""
    pages = composed_pages([synthetic_samples(words=32, lines=32)], 4)
    for page, side in product(pages, (300, 700, 1400)):
        yield finder_input(resize(page.load(), side, side))
