"""Reading a run folder: its newest good checkpoint, its best model, and misplaced copies of it."""

import glob
import json
import re
import zipfile
from pathlib import Path

from htrlib.errors import HtrError, notice
from htrlib.runs import model_file
from htrlib.runs.description import DamagedFile, locate
from htrlib.runs.model_file import ModelFile

BEST = "best.h5"
EXPORTED = "best.onnx"  # only in the run of a network that has code of its own
_CHECKPOINT = re.compile(r"checkpoint-(\d+)")
_LAYERS_TO_AN_ARRAY = 100  # at most, in a user's network. Many layers have no weights
_OF_A_RUN = re.compile(r"(checkpoint-\d+|\bbest\b)[^/]*\.h5$")
_DEEPEST = 3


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
        inside = next((best_file.parent for best_file in sorted(path.glob(f"*/{BEST}"))), None)
        advice = "Check the path, or train first."
        advice = f"There is a run in {inside}: give that." if inside else advice
        raise HtrError(f"{path}: holds no usable checkpoint. {advice}")
    return _plausible(chosen)


def _plausible(file: ModelFile) -> ModelFile:
    """Refuse at once a small file that describes a network which would take hours to build."""
    options, arrays = file.description.options, len(file.arrays.get("weights", {}))
    if not arrays:
        raise HtrError(f"{file.name}: holds no weights. Ask for a new copy.")
    depths = [] if file.description.network else [options.get("lstm_layers"), options.get("blocks")]
    counts = [
        count for depth in depths for count in (depth if isinstance(depth, list) else [depth])
    ]
    counts += [
        len(option)
        for option in options.values()
        if isinstance(option, list) and not file.description.network
    ]
    layers = json.dumps((file.description.network or {}).get("layers")).count('"inbound_nodes"')
    is_too_deep = any(isinstance(count, int | float) and count > arrays for count in counts)
    if is_too_deep or layers > _LAYERS_TO_AN_ARRAY * arrays:
        raise HtrError(
            f"{file.name}: describes more layers than it has weights for. Ask for a new copy."
        )
    return file


def is_zipped_run(path: Path) -> bool:
    """Tell whether a file is a zip that holds a checkpoint or a best model."""
    try:
        with zipfile.ZipFile(path) as archive:
            return any(map(_OF_A_RUN.search, archive.namelist()))
    except (OSError, zipfile.BadZipFile, ValueError, NotImplementedError):
        return False


def check_is_no_file(run: Path) -> None:
    """Refuse a checkpoint or a zip that was given as the run folder, and say what to give."""
    if not run.is_file():
        return
    if is_zipped_run(run):
        raise HtrError(f"{run}: is a zipped run. Unzip it, and give its folder as --run.")
    if run.suffix.lower() == ".h5":
        raise HtrError(
            f"{run}: cannot be a run folder, as it is one file. To resume, give --run "
            f"{run.parent.absolute()}. To take its weights, give a new --run and --from {run}."
        )


def check_no_misplaced_run(run: Path) -> None:
    """Refuse to start from nothing if a copy of a run lies in, under or beside the folder."""
    afresh = "To start from nothing, choose another --run."
    for path in sorted(run.glob("*.h5")):
        if _has_progress(path):
            raise HtrError(
                f"{run}: holds {path.name}, which comes from a run. To resume from a checkpoint, "
                f"rename it to checkpoint-000001.h5; else give it as --from. {afresh}"
            )
    name = glob.escape(run.name)
    # "words (1)" is what a browser or Drive calls a second "words".
    places = [run.glob("*/" * depth + "*.h5") for depth in range(1, _DEEPEST + 1)]
    places += [run.parent.glob(f"{name} (*)/{deeper}*.h5") for deeper in ("", "*/")]
    for path in (path for place in places for path in sorted(place)):
        if _OF_A_RUN.search(path.name):
            raise HtrError(
                f"{run}: has no checkpoint, but {path.parent} has {path.name}. To resume, give "
                f"that folder as --run, or move its files into {run}. {afresh}"
            )
    beside = [*run.parent.glob(f"{name}.zip"), *run.parent.glob(f"{name} (*).zip")]
    for path in filter(is_zipped_run, [*sorted(run.glob("*.zip")), *beside]):
        raise HtrError(
            f"{run}: has no checkpoint, but {path} is a zipped run. To resume, unzip its files "
            f"into {run}. {afresh}"
        )


def _has_progress(path: Path) -> bool:
    try:
        return "progress" in model_file.load(path).training
    except HtrError:
        return False
