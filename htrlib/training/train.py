"""`train`: from data and a model's name to a run folder. Calling it again resumes."""

import json
import os
from collections import Counter
from collections.abc import Callable, Sequence
from contextlib import nullcontext
from dataclasses import replace
from pathlib import Path
from typing import Any, TypeAlias

import numpy as np

from htrlib.data.datasets import as_in_format_1, for_task, load_dataset
from htrlib.data.fingerprint import SPLIT, differences, fingerprint
from htrlib.data.sample import Sample
from htrlib.data.splits import SPLITS, assign_splits, select, split_table
from htrlib.data.synthetic.compose import favour_rare_letters, for_detector, letter_samples
from htrlib.errors import HtrError, check_choice, need_tensorflow, notice
from htrlib.models.catalog import CATALOG, CUSTOM, look_up
from htrlib.page.outlines import line_samples
from htrlib.runs import model_file
from htrlib.runs.model_file import ModelFile
from htrlib.runs.saving import RunFolder
from htrlib.training.export import export_beside
from htrlib.training.progress import Progress
from htrlib.training.settings import make_settings
from htrlib.training.start import Request, new_run, resumed_run

Data: TypeAlias = str | os.PathLike[str] | Sequence[str | os.PathLike[str] | Sample]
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
    samples = _gather(data, look_up(name).task)
    plain_options = json.loads(json.dumps(options or {}))
    request = Request(
        name, samples, fingerprint(samples), given, plain_options, start_from, builder
    )
    request.settings()  # a wrong name or value is refused before a folder is made

    # TensorFlow takes seconds to import, and a finished run has no need of it.
    team = None
    if os.environ.get("TF_CONFIG"):
        from htrlib.training.team import join_team

        team = join_team()
    with nullcontext() if team and team.worker else RunFolder(Path(run).expanduser()) as folder:
        if team is None:
            start = _starting_point(request, data, folder)
        else:  # only the chief needs to see the run folder
            stored = team.from_chief(
                lambda: model_file.to_bytes(_starting_point(request, data, folder))
            )
            start = model_file.from_bytes(stored, str(run))
            start = resumed_run(_as_begun(request, data, start), start, Path(run))
        chosen, progress = (
            make_settings(start.training["settings"]),
            Progress(**start.training["progress"]),
        )
        if not progress.stop_reason(chosen):
            from htrlib.training.session import run_session

            progress = run_session(
                start, _as_in_run(_as_begun(request, data, start).samples, start), folder, on_epoch
            )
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


def _gather(data: Data, task: str, like: np.ndarray | None = None) -> list[Sample]:
    """Return all the samples, each with a split and a name of its own, in a fixed order.

    like: the fingerprint of a run of format 1, whose samples are to be picked out.
    """
    parts = [data] if isinstance(data, str | os.PathLike) else list(data)
    samples = [part for part in parts if isinstance(part, Sample)]
    if not all(sample.split for sample in samples):
        samples = assign_splits(samples)
    sets = [samples]
    names = [for_task(part, task) for part in parts if not isinstance(part, Sample)]
    sets += [load_dataset(name) if like is None else as_in_format_1(name, like) for name in names]
    convert = {"detection": for_detector, "text": line_samples}.get(task, list)
    samples = [sample for one in sets for sample in convert(one)]
    if not select(samples, "train"):
        raise HtrError(
            "The data has no training samples: all are marked val or test, or there are none."
        )
    seen: Counter[str] = Counter()
    for index, sample in enumerate(samples):
        seen[sample.name] += 1
        if seen[sample.name] > 1:
            samples[index] = replace(sample, name=f"{sample.name} ({seen[sample.name]})")
    samples.sort(key=lambda sample: sample.name)
    if task == "character" and all(sample.letters for sample in samples):
        return letter_samples(samples)
    return favour_rare_letters(samples) if task == "detection" else samples


def _as_begun(request: Request, data: Data, start: ModelFile) -> Request:
    """A run of format 1 may have left out IAM forms that are in no list. It goes on without."""
    recorded = start.arrays["data"]["fingerprint"]
    if "few_shapes" in start.training["settings"] or not differences(
        recorded, request.fingerprint, request.samples
    ):
        return request
    samples = _gather(data, look_up(request.model).task, recorded)
    return replace(request, samples=samples, fingerprint=fingerprint(samples))


def _starting_point(request: Request, data: Data, folder: RunFolder | None) -> ModelFile:
    assert folder
    checkpoint = folder.newest()
    request = _as_begun(request, data, checkpoint) if checkpoint else request
    start = resumed_run(request, checkpoint, folder.path) if checkpoint else new_run(request)
    folder.split_table = split_table(_as_in_run(request.samples, start))
    if checkpoint:
        folder.repair(start)
    return start


def _as_in_run(samples: Sequence[Sample], start: ModelFile) -> list[Sample]:
    splits = [SPLITS[index] for index in start.arrays["data"]["fingerprint"][:, SPLIT]]
    return [
        sample if sample.split == split else replace(sample, split=split)
        for sample, split in zip(samples, splits, strict=True)
    ]
