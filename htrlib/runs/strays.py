"""Earlier work that is near a run folder but not in place, so that a run must not start anew."""

import glob
import re
import zipfile
from pathlib import Path

from htrlib.errors import HtrError
from htrlib.runs import model_file

_OF_A_RUN = re.compile(r"(checkpoint-\d+|\bbest\b)[^/]*\.h5$")
_DEEPEST = 3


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


def check_no_work_nearby(run: Path) -> None:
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
