"""An exported ONNX file: the network, with our description and a checksum in its metadata."""

import base64
import hashlib
import json
from dataclasses import asdict
from typing import Any

import numpy as np

from htrlib.errors import HtrError
from htrlib.runs.description import Description
from htrlib.runs.upgrades import FORMAT_VERSION, upgrade

METADATA_KEY = "htrlib"
_BLANK = "0" * 64  # stands in the checksum's place while the checksum is worked out


def seal_onnx(graph: Any, description: Description, known: np.ndarray | None) -> bytes:
    """Return the file of an `onnx.ModelProto`. `known` is the fingerprint of its data."""
    import onnx

    samples = base64.b64encode(b"" if known is None else known.astype("<u4").tobytes()).decode()
    header = {
        "format_version": FORMAT_VERSION,
        "description": asdict(description),
        "samples": samples,
    }

    def stored(checksum: str) -> bytes:
        onnx.helper.set_model_props(
            graph, {METADATA_KEY: json.dumps(header | {"sha256": checksum})}
        )
        return bytes(graph.SerializeToString())

    return stored(hashlib.sha256(stored(_BLANK)).hexdigest())


def open_onnx(data: bytes, name: str) -> tuple[Any, Description, np.ndarray | None]:
    """Return a file's ONNX Runtime session, its description, and the fingerprint of its data."""
    import onnxruntime

    options = onnxruntime.SessionOptions()
    options.log_severity_level = 4
    options.intra_op_num_threads = 1  # the networks are small: it is images that share the cores
    try:
        # ONNX names another file under the key "location". Without that word, there is none.
        if b"location" in data:
            import onnx

            if _refers_outside(onnx.load_model_from_string(data)):
                raise HtrError(f"{name}: refers to other files. That is not allowed.")
        session = onnxruntime.InferenceSession(data, options, providers=["CPUExecutionProvider"])
        header = json.loads(session.get_modelmeta().custom_metadata_map[METADATA_KEY])
        upgrade(header, {}, name)
        if (checksum := header["sha256"]) is not None:
            unsealed = data.replace(checksum.encode(), _BLANK.encode())
            if hashlib.sha256(unsealed).hexdigest() != checksum:
                raise ValueError("wrong checksum")
        known = np.frombuffer(base64.b64decode(header.get("samples", "")), "<u4").reshape(-1, 4)
        return session, Description.from_json(header["description"]), known if len(known) else None
    except HtrError:
        raise
    except Exception as error:  # ONNX Runtime's errors have no common base
        raise HtrError(
            f"{name}: not an ONNX file from htrlib, or a damaged one. Make one with `htr export`."
        ) from error


def _refers_outside(message: Any) -> bool:
    for field, value in message.ListFields():
        parts = [value] if hasattr(value, "ListFields") else value if field.message_type else []
        if field.name == "external_data" or any(map(_refers_outside, parts)):
            return True
    return False
