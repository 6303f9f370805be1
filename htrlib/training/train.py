"""`train`: from data and a model's name to a run folder. Calling it again resumes."""

import copy
import json
import os
from collections.abc import Callable, Sequence
from contextlib import nullcontext
from pathlib import Path
from typing import Any, TypeAlias

from htrlib.data.augment import Augmentation, Augmenter, Step
from htrlib.data.sample import Sample
from htrlib.data.splits import split_table
from htrlib.errors import HtrError, check_choice, import_tensorflow_quietly, need_tensorflow, notice
from htrlib.models.catalog import CATALOG, CUSTOM, look_up
from htrlib.runs import model_file
from htrlib.runs.model_file import ModelFile
from htrlib.runs.opening import open_model
from htrlib.runs.saving import RunFolder
from htrlib.training.export import export_beside
from htrlib.training.progress import Progress
from htrlib.training.samples import Data, check_labels, gather
from htrlib.training.settings import Parts, make_settings, sized_for_gpus
from htrlib.training.start import Request, new_run, resumed_run

History: TypeAlias = list[dict[str, float]]


def train(
    model: Any,
    data: Data,
    run: str | os.PathLike[str],
    *,
    task: str | None = None,
    start_from: str | Path | None = None,
    options: dict[str, Any] | None = None,
    on_epoch: Callable[[History], object] | None = None,
    augment: bool | Augmentation | Sequence[Step] | None = None,
    optimizer: Any = None,
    loss: Callable[..., Any] | None = None,
    callbacks: Sequence[Any] | None = None,
    **settings: Any,
) -> History:
    """Train `model` on `data` in the folder `run`, or resume there. Return one row for each epoch.

    model: a name from the catalog, your own function that builds a Keras model, or with
        `start_from`, a built network, in which layers may be frozen.
    task: for your own function, what it builds: "text", "character" or "lines".
    data: a name, folder or zip, or a list of those or of samples.
    start_from: a model whose weights the run begins with.
    options: arguments for the model's builder, such as `{"units": 64}`.
    on_epoch: called with the history after each epoch has been saved.
    augment: True, False, a `function(image, rng)`, or a list of (function, chance).
    optimizer: "adam", "sgd", "muon", or a Keras optimizer, whose rate may be a schedule.
    loss: a `function(labels, logits)` that gives a loss for each sample.
    callbacks: Keras callbacks.
    settings: any field of `Settings`, such as `epochs=5`, `minutes=10` or `seed=1`.
    """
    need_tensorflow("Training")
    network = model if hasattr(model, "layers") else None
    augment = Augmenter(list(augment)) if isinstance(augment, list | tuple) else augment
    is_keras = hasattr(optimizer, "apply_gradients")
    parts = Parts(
        augment if callable(augment) else None,
        optimizer if is_keras else None,
        loss,
        callbacks or (),
        network,
    )
    settings |= {
        "augment": None if parts.augment else augment,
        "optimizer": None if is_keras else optimizer,
    }
    given = {name: value for name, value in settings.items() if value is not None}
    if not isinstance(model, str):  # it takes seconds, and a finished run of ours does without
        import_tensorflow_quietly()
    name, usual, builder = _name_and_builder(model, task, start_from)
    plain_options = json.loads(json.dumps(options or {}))
    gathered = gather(data, look_up(name).task)
    request = Request(name, gathered, given, plain_options, start_from, builder, parts, usual)
    request.settings()  # a wrong name or value is refused before a folder is made
    devices = None
    if os.environ.get("TF_CONFIG"):
        from htrlib.training.devices import join_devices

        devices = join_devices()
    with (
        nullcontext() if devices and devices.worker else RunFolder(Path(run).expanduser()) as folder
    ):
        if devices is None:
            start, samples = _starting_point(request, folder)
        else:  # only the chief needs to see the run folder
            stored = devices.from_chief(
                lambda: model_file.to_bytes(_starting_point(request, folder)[0])
            )
            start, samples = resumed_run(
                request, model_file.from_bytes(stored, str(run)), Path(run)
            )
        chosen = make_settings(start.training["settings"])
        progress = Progress(**start.training["progress"])
        if not progress.stop_reason(chosen):
            progress = _run_loop(start, samples, parts, folder, on_epoch)
        if folder and builder and not (start.description.network or {})["layers"]:
            export_beside(folder.path)
    if reason := progress.stop_reason(chosen):
        notice(f"{run} is finished: {reason}. Its best weights are of {progress.describe_best()}")
    return progress.history


def _name_and_builder(
    model: Any, task: str | None, start_from: str | Path | None
) -> tuple[str, str, Callable[..., Any] | None]:
    """Return the model's name in the catalog, the one whose settings it takes, and its builder."""
    if isinstance(model, str):
        check_choice("model", model, CATALOG)
        if task not in (None, CATALOG[model].task):
            raise HtrError(f'{model} has the task "{CATALOG[model].task}". Leave the task out.')
        return model, model, None
    if hasattr(model, "layers") and start_from:
        from htrlib.models.build import builder_unless_same

        parent = open_model(start_from).description
        if builder := builder_unless_same(model, parent):
            check_choice("task for a changed network", parent.task, CUSTOM)
        return CUSTOM[parent.task] if builder else parent.model, parent.model, builder
    if hasattr(model, "layers") or not callable(model):
        raise HtrError(
            "Give the function that builds the model, and do not call it yourself. Or give a built "
            "network, with the model that it came from as `start_from`."
        )
    if task is None:
        raise HtrError('Say what your model does, with task="text", "character" or "lines".')
    check_choice("task", task, CUSTOM)
    return CUSTOM[task], CUSTOM[task], model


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
        check_labels(samples, request.data.task, request.start_from)
    return start, samples


def _run_loop(
    start: ModelFile,
    samples: list[Sample],
    parts: Parts,
    folder: RunFolder | None,
    on_epoch: Callable[[History], object] | None,
) -> Progress:
    """Prepare the examples and train from `start`. Only the chief of a cluster has a `folder`."""
    import_tensorflow_quietly()
    import tensorflow as tf

    from htrlib.training.callbacks import check_callbacks
    from htrlib.training.devices import join_devices
    from htrlib.training.examples import run_examples
    from htrlib.training.finding_tasks import DetectionTask, LinesTask
    from htrlib.training.loop import Loop
    from htrlib.training.tasks import CharacterTask, Task, TextTask

    check_callbacks(parts.callbacks)
    kinds: dict[str, type[Task]] = {
        "text": TextTask,
        "character": CharacterTask,
        "detection": DetectionTask,
        "lines": LinesTask,
    }
    devices, training = join_devices(), start.training
    task = kinds[start.description.task](
        start.description, make_settings(training["settings"]), parts
    )
    train, val = run_examples(task, samples, start, folder.path if folder else None)
    if task.on_gpu and not training["progress"]["step"]:
        training["settings"] |= sized_for_gpus(training, len(train), devices.replicas)
        task.settings = make_settings(training["settings"])
    task.study(train)
    loop = Loop(task, devices, start, folder.save if folder else lambda _: None)
    progress, device = loop.progress, "GPU" if task.on_gpu else "CPU"
    notice(
        f"{start.description.model}: {loop.state.network.count_params():,} weights, "
        f"{len(train):,} training and {len(val):,} validation samples, on {devices.replicas} "
        f"{device} in {loop.state.precision}."
    )
    if progress.step:
        notice(f"Resuming in epoch {progress.epoch + 1}, after its batch {progress.batch}.")
    try:
        return loop.run(train, val, lambda: on_epoch and on_epoch(copy.deepcopy(progress.history)))
    except tf.errors.ResourceExhaustedError as error:
        raise HtrError(
            f"The {device} is out of memory. Start a new run with a smaller batch_size."
        ) from error
    except tf.errors.OpError as error:
        if devices.workers == 1:
            raise
        raise HtrError(
            "Lost contact with another worker. Start all workers again to resume."
        ) from error
