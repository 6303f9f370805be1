"""Where a run stands, told from its files alone: no TensorFlow, and nothing is written."""

import os
from datetime import timedelta
from pathlib import Path

from htrlib.errors import HtrError
from htrlib.runs.holder import describe, read_holder
from htrlib.runs.opening import first_good, list_checkpoints
from htrlib.runs.strays import check_is_no_file, check_no_work_nearby
from htrlib.training.progress import Progress, format_figures
from htrlib.training.settings import make_settings


def status(run: str | os.PathLike[str]) -> str:
    """Return a few lines on the run in this folder."""
    folder = Path(run).expanduser()
    paths = list_checkpoints(folder)
    checkpoint, damaged = first_good(paths)
    holder = read_holder(folder)
    state = (
        f"held by {describe(holder)}"
        if holder
        else "stopped; the same `htr train` command resumes it"
    )
    if checkpoint is None:
        check_is_no_file(folder)
        check_no_work_nearby(folder)
        if not (folder / "run.json").exists():
            raise HtrError(f"{folder}: not a run folder. Give the folder that --run named.")
        return f"State       {state}\nCheckpoint  none that can be used yet"
    settings = make_settings(checkpoint.training["settings"])
    progress = Progress(**checkpoint.training["progress"])
    if (reason := progress.stop_reason(settings)) and not holder:
        state = f"finished: {reason}"
    epochs = f"{progress.epoch} of {settings.epochs}" if settings.epochs else str(progress.epoch)
    if progress.batch:
        epochs += f", and {progress.batch} batches of the next"
    description, best = checkpoint.description, progress.best
    rows = {
        "Model": f"{description.model}, {len(description.alphabet)} characters",
        "State": state,
        "Epochs": epochs,
        "Trained": f"{progress.step:,} steps in {timedelta(seconds=round(progress.seconds))}",
        "Last epoch": format_figures(progress.history[-1]) if progress.history else "none yet",
        "Best": f"epoch {best['epoch']}: {format_figures(best)}" if best else "none yet",
        "Checkpoint": f"{paths[len(damaged)].name}, of format {checkpoint.version}",
    }
    if progress.skipped:
        rows["Skipped"] = f"{progress.skipped:,} steps, whose loss was not finite"
    if "htrlib" in checkpoint.training:
        rows["Begun with"] = f"htrlib {checkpoint.training['htrlib']}"
    return "\n".join(f"{name:<11} {value}" for name, value in rows.items())
