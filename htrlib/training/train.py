"""`train`: from data and a model's name to a run folder. Calling it again resumes."""

import json
import os
from collections.abc import Callable
from contextlib import nullcontext
from pathlib import Path
from typing import Any, TypeAlias

from htrlib.data.sample import Sample
from htrlib.data.splits import split_table
from htrlib.errors import HtrError, check_choice, import_tensorflow_quietly, need_tensorflow, notice
from htrlib.models.catalog import CATALOG, CUSTOM, look_up
from htrlib.runs import model_file
from htrlib.runs.model_file import ModelFile
from htrlib.runs.saving import RunFolder
from htrlib.training.export import export_beside
from htrlib.training.label_check import check_labels
from htrlib.training.progress import Progress
from htrlib.training.samples import Data, gather
from htrlib.training.settings import make_settings
from htrlib.training.start import Request, new_run, resumed_run

History: TypeAlias = list[dict[str, float]]


def train(
    model: str | Callable[..., Any],
    data: Data,
    run: str | os.PathLike[str],
    *,
    task: str | None = None,
    start_from: str | Path | None = None,
    options: dict[str, Any] | None = None,
    on_epoch: Callable[[History], object] | None = None,
    **settings: Any,
) -> History:
    """Train `model` on `data` in the folder `run`, or resume there. Return one row for each epoch.

    model: a name from the catalog, or your own function that builds a Keras model.
    task: for your own, what it does: "text", "character" or "lines".
    data: a name, folder or zip, or a list of those or of samples.
    start_from: a model whose weights the run begins with.
    options: arguments for the model's builder, such as `{"units": 64}`.
    on_epoch: called with the history after each epoch has been saved.
    settings: any field of `Settings`, such as `epochs=5`, `minutes=10` or `seed=1`.
    """
    need_tensorflow("Training")
    given = {name: value for name, value in settings.items() if value is not None}
    name, builder = _name_and_builder(model, task)
    plain_options = json.loads(json.dumps(options or {}))
    request = Request(
        name, gather(data, look_up(name).task), given, plain_options, start_from, builder
    )
    request.settings()  # a wrong name or value is refused before a folder is made

    # TensorFlow takes seconds to import, and a finished run has no need of it.
    team = None
    if builder:
        import_tensorflow_quietly()
    if os.environ.get("TF_CONFIG"):
        from htrlib.training.team import join_team

        team = join_team()
    with nullcontext() if team and team.worker else RunFolder(Path(run).expanduser()) as folder:
        if team is None:
            start, samples = _starting_point(request, folder)
        else:  # only the chief needs to see the run folder
            stored = team.from_chief(
                lambda: model_file.to_bytes(_starting_point(request, folder)[0])
            )
            start = model_file.from_bytes(stored, str(run))
            start, samples = resumed_run(request, start, Path(run))
        chosen, progress = (
            make_settings(start.training["settings"]),
            Progress(**start.training["progress"]),
        )
        if not progress.stop_reason(chosen):
            import_tensorflow_quietly()
            from htrlib.training.session import run_session

            progress = run_session(start, samples, folder, on_epoch)
        if folder and builder and not (start.description.network or {})["layers"]:
            export_beside(folder.path)
    if reason := progress.stop_reason(chosen):
        notice(f"{run} is finished: {reason}.")
    return progress.history


def _name_and_builder(
    model: str | Callable[..., Any], task: str | None
) -> tuple[str, Callable[..., Any] | None]:
    if isinstance(model, str):
        check_choice("model", model, CATALOG)
        if task not in (None, CATALOG[model].task):
            raise HtrError(f'{model} has the task "{CATALOG[model].task}". Leave the task out.')
        return model, None
    if hasattr(model, "layers") or not callable(model):
        raise HtrError("Give the function that builds the model, and do not call it yourself.")
    if task is None:
        raise HtrError('Say what your model does, with task="text", "character" or "lines".')
    check_choice("task", task, CUSTOM)
    return CUSTOM[task], model


def _starting_point(request: Request, folder: RunFolder | None) -> tuple[ModelFile, list[Sample]]:
    assert folder
    checkpoint = folder.newest()
    start, samples = (
        resumed_run(request, checkpoint, folder.path) if checkpoint else new_run(request)
    )
    folder.split_table = split_table(samples)
    if checkpoint:
        folder.repair(start)
    else:
        check_labels(samples, request.offer.task, request.start_from)
    return start, samples
