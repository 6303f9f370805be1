"""Reading a run folder: its newest good checkpoint, and its best model."""

import re
from pathlib import Path

from htrlib.errors import HtrError, notice
from htrlib.runs import model_file
from htrlib.runs.model_file import DamagedFile, ModelFile

BEST = "best.h5"
EXPORTED = "best.onnx"  # only in the run of a network that has code of its own
SHIPPED = Path(__file__).parent.parent / "pretrained"


def checkpoint_name(number: int) -> str:
    """Return the file name of a run's checkpoint of that number."""
    return f"checkpoint-{number:06d}.h5"


def checkpoint_number(path: Path) -> int:
    """Return the number in a checkpoint's file name."""
    return int(path.stem.rpartition("-")[2])


def list_checkpoints(*folders: Path) -> list[Path]:
    """Return the checkpoints in `folders`, newest first."""
    paths = [path for folder in folders for path in folder.glob("checkpoint-*.h5")]
    ours = [path for path in paths if re.fullmatch(r"checkpoint-\d+\.h5", path.name)]
    return sorted(ours, key=checkpoint_number, reverse=True)


def first_good(paths: list[Path]) -> tuple[ModelFile | None, list[Path]]:
    """Return the first of `paths` that opens, and the damaged ones before it."""
    for index, path in enumerate(paths):
        try:
            return model_file.load(path), paths[:index]
        except DamagedFile as error:
            notice(f"{str(error).rpartition('. ')[0]}. Falling back to the file before it.")
    return None, paths


def is_better(validation: dict[str, float], best: dict[str, float]) -> bool:
    """Tell whether `validation` beats `best`: by its error, and between equals by its loss."""
    if not best or not validation:
        return bool(validation)
    return (validation["error"], validation["val_loss"]) < (best["error"], best["val_loss"])


def best_of(file: ModelFile | None) -> dict[str, float]:
    """Return the validation of the weights that `file` reads with, if they had one."""
    return dict(file.training.get("progress", {}).get("best", {})) if file else {}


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


def open_model(model: str | Path) -> ModelFile:
    """Open a shipped model by name, an `.h5` file, or the best model of a run folder."""
    path = locate(model, ".h5")
    if path.suffix.lower() == ".onnx":
        raise HtrError(f"{path}: an exported model can only read. Give its run folder or .h5 file.")
    if not path.is_dir():
        return model_file.load(path)
    # Every checkpoint carries the best weights too, and either file may be the one that lagged.
    newest, _ = first_good(list_checkpoints(path))
    best, _ = first_good(list(path.glob(BEST)))
    chosen = best if newest is None or is_better(best_of(best), best_of(newest)) else newest
    if chosen is None:
        raise HtrError(f"{path}: holds no usable checkpoint. Check the path, or train first.")
    return chosen
