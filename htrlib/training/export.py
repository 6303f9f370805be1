"""Export a model to ONNX, which reads without TensorFlow, or to a small `.h5` for sharing."""

import contextlib
import io
import json
import logging
import os
import tempfile
from dataclasses import asdict
from pathlib import Path

import numpy as np

from htrlib.errors import HtrError
from htrlib.files import write_new
from htrlib.models.catalog import look_up
from htrlib.reading.model import METADATA_KEY
from htrlib.runs import model_file
from htrlib.runs.model_file import FORMAT_VERSION, ModelFile
from htrlib.runs.opening import locate, open_model
from htrlib.training.quantise import quantised


def export(model: str | Path, target: str | os.PathLike[str], *, quantise: bool = False) -> Path:
    """Write `model` with its alphabet and image preparation, but no training state, to `target`.

    quantise: keep an ONNX model's weights as 8-bit integers: smaller and quicker.
    """
    path = Path(target).expanduser()
    if path.suffix not in (".onnx", ".h5") or not path.parent.is_dir():
        raise HtrError(f"{path}: must end in .onnx or .h5, in a folder that exists.")
    if quantise and path.suffix != ".onnx":
        raise HtrError(f"{path}: only an .onnx file can be quantised.")
    file = open_model(model)
    if path.suffix == ".h5" and (
        path.resolve() == locate(model, ".h5").resolve() or _is_in_run(path)
    ):
        raise HtrError(f"{path}: would replace a file that training needs. Choose another name.")
    bare = ModelFile(file.description, {"weights": file.arrays["weights"]})
    data = _to_onnx(bare) if path.suffix == ".onnx" else model_file.to_bytes(bare)
    write_new(path, quantised(data, file.description) if quantise else data)
    return path


def _is_in_run(path: Path) -> bool:
    return (path.parent / "run.json").exists() and path.name.startswith(("best.", "checkpoint-"))


def _to_onnx(file: ModelFile) -> bytes:
    import onnx
    import onnxruntime
    import tensorflow as tf

    from htrlib.models.build import restore_for_reading

    logging.getLogger("tf2onnx").setLevel(logging.ERROR)
    # Traced on a GPU, an LSTM would become a cuDNN operation that ONNX does not have.
    with (
        tf.device("CPU"),
        tempfile.TemporaryDirectory() as scratch,
        contextlib.redirect_stdout(io.StringIO()),
    ):
        network = restore_for_reading(file)
        for layer in network._flatten_layers():
            if hasattr(layer, "use_cudnn"):
                layer.use_cudnn = False
        _, height, width, _ = network.input_shape
        height = height or 64
        probe = np.random.default_rng(0).random((2, height, width or 5 * height, 1), np.float32)
        expected = network(probe).numpy()
        signature = [tf.TensorSpec(network.input_shape, name="image")]
        network.export(
            f"{scratch}/model.onnx", format="onnx", input_signature=signature, verbose=False
        )
        graph = onnx.load(f"{scratch}/model.onnx")
    header = {"format_version": FORMAT_VERSION, "description": asdict(file.description)}
    onnx.helper.set_model_props(graph, {METADATA_KEY: json.dumps(header)})
    data = bytes(graph.SerializeToString())
    session = onnxruntime.InferenceSession(data, providers=["CPUExecutionProvider"])
    (found,) = session.run(None, {session.get_inputs()[0].name: probe})
    tolerance = 1e-3 * max(1, np.abs(expected).max())
    if look_up(file.description.model).task == "detection":
        # Rounding may order regions that score alike another way, so each looks for its twin.
        twins = np.abs(found[:, :, None] - expected[:, None]).max(axis=-1).min(axis=-1)
        agrees = np.mean(twins <= tolerance) > 0.8
    else:
        agrees = np.abs(found - expected).max() <= tolerance
    if not agrees:
        raise HtrError(
            "The ONNX model gave other results than Keras, so it was not saved. Use the .h5 file."
        )
    return data
