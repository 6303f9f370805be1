"""Reading a run folder: its newest good checkpoint, and its best model."""

import json
import re
from pathlib import Path

from htrlib.errors import HtrError, notice
from htrlib.runs import model_file
from htrlib.runs.model_file import DamagedFile, ModelFile
from htrlib.runs.strays import is_zipped_run

BEST = "best.h5"
EXPORTED = "best.onnx"  # only in the run of a network that has code of its own
_CHECKPOINT = re.compile(r"checkpoint-(\d+)")
_LAYERS_TO_AN_ARRAY = 100  # at most, in a user's network. Many layers have no weights
SHIPPED = Path(__file__).parent.parent / "pretrained"


def checkpoint_name(number: int) -> str:
    """Return the file name of a run's checkpoint of that number."""
    return f"checkpoint-{number:06d}.h5"


def checkpoint_number(path: Path) -> int:
    """Return the number in a checkpoint's file name."""
    return int(_CHECKPOINT.findall(path.name)[0])


def is_renamed(path: Path) -> bool:
    """Tell a checkpoint such as "checkpoint-000002 (1).h5", as a browser or Drive names a copy."""
    return not re.fullmatch(r"checkpoint-\d+\.h5", path.name)


def list_checkpoints(*folders: Path) -> list[Path]:
    """Return the checkpoints in `folders`, newest first."""
    paths = [path for folder in folders for path in sorted(folder.glob("[!.]*.h5"))]
    ours = [path for path in paths if _CHECKPOINT.search(path.name)]
    return sorted(ours, key=lambda path: (-checkpoint_number(path), is_renamed(path)))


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
    if is_zipped_run(path):
        raise HtrError(f"{path}: is a zipped run. Unzip it, and give its folder, or its best.h5.")
    if path.suffix.lower() == ".keras" or path.name.endswith(".weights.h5"):
        raise HtrError(
            f"{path}: is for Keras, and has no alphabet. Give its run, or an .h5 or .onnx export."
        )
    if not path.is_dir():
        return _plausible(model_file.load(path))
    # Every checkpoint carries the best weights too, and either file may be the one that lagged.
    newest, _ = first_good(list_checkpoints(path))
    best, _ = first_good(list(path.glob(BEST)))
    chosen = best if newest is None or is_better(best_of(best), best_of(newest)) else newest
    if chosen is None:
        inside = next((one.parent for one in sorted(path.glob(f"*/{BEST}"))), None)
        advice = (
            f"There is a run in {inside}: give that."
            if inside
            else "Check the path, or train first."
        )
        raise HtrError(f"{path}: holds no usable checkpoint. {advice}")
    return _plausible(chosen)


def _plausible(file: ModelFile) -> ModelFile:
    """Refuse at once a small file that describes a network which would take hours to build."""
    options, arrays = file.description.options, len(file.arrays.get("weights", {}))
    if not arrays:
        raise HtrError(f"{file.name}: holds no weights. Ask for a new copy.")
    depths = [] if file.description.network else [options.get("lstm_layers"), options.get("blocks")]
    counts = [one for depth in depths for one in (depth if isinstance(depth, list) else [depth])]
    counts += [
        len(one)
        for one in options.values()
        if isinstance(one, list) and not file.description.network
    ]
    layers = json.dumps((file.description.network or {}).get("layers")).count('"inbound_nodes"')
    if (
        any(isinstance(one, int | float) and one > arrays for one in counts)
        or layers > _LAYERS_TO_AN_ARRAY * arrays
    ):
        raise HtrError(
            f"{file.name}: describes more layers than it has weights for. Ask for a new copy."
        )
    return file
