"""Make an ONNX model compute with 8-bit integers, which is smaller and quicker."""

import logging
import tempfile
from pathlib import Path

import numpy as np

from htrlib.data.synthetic.writing import synthetic_samples
from htrlib.models.catalog import look_up
from htrlib.preparation import find_marks, padded_width, prepare
from htrlib.runs.model_file import Description

# With the full range of 8 bits, sums overflow on older CPUs.
_RANGES = {"per_channel": True, "reduce_range": True}


def quantised(data: bytes, description: Description) -> bytes:
    """Return the ONNX file `data` with its dense layers, LSTMs and a CRNN's convolutions so."""
    from onnxruntime.quantization import quantize_dynamic

    logging.disable(logging.WARNING)  # the library's advice is for other kinds of model
    try:
        with tempfile.TemporaryDirectory() as scratch:
            path = Path(scratch, "model.onnx")
            path.write_bytes(data)
            if look_up(description.model).task == "text":
                _quantise_convolutions(path, description)
            quantize_dynamic(path, path, ["LSTM", "MatMul"], **_RANGES)
            return path.read_bytes()
    finally:
        logging.disable(logging.NOTSET)


def _quantise_convolutions(path: Path, description: Description) -> None:
    """They only gain if their inputs' range is fixed beforehand. Synthetic writing tells it."""
    import onnx
    from onnxruntime.quantization import CalibrationDataReader, QuantType, quantize_static

    graph, settings = onnx.load(path).graph, description.preparation
    samples = iter(synthetic_samples(words=32, lines=32))

    class Examples(CalibrationDataReader):
        def get_next(self) -> dict[str, np.ndarray] | None:
            if (sample := next(samples, None)) is None:
                return None
            image = prepare(find_marks(sample.load(), settings), settings).image
            spare = padded_width(image.shape[1], settings) - image.shape[1]
            padded = np.pad(image, ((0, 0), (0, spare))).astype(np.float32) / 255
            return {graph.input[0].name: padded[None, ..., None]}

    # The first has a single channel to work on, and is quicker as it is.
    first = next(node.name for node in graph.node if node.op_type == "Conv")
    quantize_static(
        path, path, Examples(), op_types_to_quantize=["Conv", "Relu", "MaxPool"],
        nodes_to_exclude=[first], activation_type=QuantType.QUInt8, **_RANGES,
    )  # fmt: skip
