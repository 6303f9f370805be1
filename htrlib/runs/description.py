"""What every model file says of its model, whether it is HDF5 or ONNX, and where one is found."""

from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from htrlib.errors import HtrError
from htrlib.preparation.strip import Preparation

MAX_MODEL_BYTES = 2 * 2**30
SHIPPED = Path(__file__).parent.parent / "pretrained"
MAP_CHANNELS = 8  # of a finder: see `page/line_map.py`
_TASKS = {"square": "character", "letters": "detection", "contrast": "lines"}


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
    network: dict[str, Any] | None = None  # of a user's own model: see `models/custom.py`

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
        return (
            MAP_CHANNELS
            if self.task == "lines"
            else len(self.alphabet) + (self.task != "character")
        )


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
