"""What every model file says of its model, where one is found, and how ONNX holds that."""

import base64
import hashlib
import json
from dataclasses import asdict, dataclass, field
from pathlib import Path
from typing import Any

import numpy as np

from htrlib.errors import HtrError
from htrlib.preparation.strip import Preparation
from htrlib.runs.versions import FORMAT_VERSION, upgrade

MAX_MODEL_BYTES = 2 * 2**30
SHIPPED = Path(__file__).parent.parent / "pretrained"
MAP_CHANNELS = 8  # of a finder: see `page/line_map.py`
_TASKS = {"square": "character", "letters": "detection", "contrast": "lines"}
METADATA_KEY = "htrlib"
_BLANK = "0" * 64  # stands in the checksum's place while the checksum is worked out


class DamagedFile(HtrError):
    """The file is missing, empty, cut short or altered."""


@dataclass(frozen=True)
class Description:
    """All that is needed to build a model and to use it, besides its weights."""

    model: str
    alphabet: list[str]
    preparation: Preparation
    options: dict[str, Any] = field(default_factory=dict)
    language: str | None = None  # "english" if its training text was; "auto" for whichever fits
    right_to_left: bool = False  # it spells in visual order, which reading turns round
    network: dict[str, Any] | None = None  # of a user's own model: see `models/build.py`

    @classmethod
    def from_json(cls, fields: dict[str, Any]) -> "Description":
        return cls(
            str(fields["model"]), list(map(str, fields["alphabet"])),
            Preparation(**fields["preparation"]), dict(fields["options"]), fields["language"],
            bool(fields["right_to_left"]), fields["network"] and dict(fields["network"]),
        )  # fmt: skip

    @property
    def task(self) -> str:
        """What the model does: "text", "character", "detection" or "lines"."""
        return task_of(self.preparation)

    @property
    def classes(self) -> int:
        """The size of the last axis of its logits, with CTC's blank or a detector's background."""
        if self.task == "lines":
            return MAP_CHANNELS
        return len(self.alphabet) + (self.task != "character")


def task_of(preparation: Preparation) -> str:
    """Return the task that a preparation is for."""
    return _TASKS.get(preparation.method, "text")


def locate(model: str | Path, suffix: str) -> Path:
    """Return the path that `model` means. A shipped model's name gives its file with `suffix`."""
    shipped = sorted(path.stem for path in SHIPPED.glob("*.h5"))
    if isinstance(model, str) and model in shipped:
        return SHIPPED / f"{model}{suffix}"
    if not Path(model).expanduser().exists():
        raise HtrError(
            f"{model}: no such model. Give a run folder, an .h5 or .onnx file, or one of: "
            f"{', '.join(shipped)}."
        )
    return Path(model).expanduser()


def read_bytes(path: Path) -> bytes:
    """Return a model file's bytes, within the size limit."""
    try:
        if path.stat().st_size > MAX_MODEL_BYTES:
            raise HtrError(f"{path}: over the limit of {MAX_MODEL_BYTES >> 30} GB for a model.")
        return path.read_bytes()
    except OSError as error:
        raise DamagedFile(f"{path}: {error.strerror}. Check the path.") from error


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
    for kind, value in message.ListFields():
        parts = [value] if hasattr(value, "ListFields") else value if kind.message_type else []
        if kind.name == "external_data" or any(map(_refers_outside, parts)):
            return True
    return False
