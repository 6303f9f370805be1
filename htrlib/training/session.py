"""Start or resume a run: prepare the examples, set up the devices, and hand over to the loop."""

from dataclasses import replace

import tensorflow as tf

from htrlib.data.batches import Example
from htrlib.data.sample import Sample
from htrlib.data.splits import select, shuffled
from htrlib.data.synthetic.writing import synthetic_samples
from htrlib.errors import HtrError, notice
from htrlib.models.catalog import look_up
from htrlib.runs.examples import keep_examples, kept_examples
from htrlib.runs.model_file import ModelFile
from htrlib.runs.saving import RunFolder
from htrlib.training.character_task import CharacterTask
from htrlib.training.detection_task import DetectionTask
from htrlib.training.lines_task import LinesTask
from htrlib.training.loop import Loop, OnEpoch
from htrlib.training.progress import Progress
from htrlib.training.scene_task import SceneTask
from htrlib.training.settings import make_settings, sized_for_gpus
from htrlib.training.strip_task import StripTask
from htrlib.training.task import Task
from htrlib.training.team import join_team
from htrlib.training.text_task import TextTask
from htrlib.workers import skipping

_FEW = 300  # samples: fine-tuning on fewer makes a model forget
_MANY = 1000  # samples: preparing more is worth starting processes for, and keeping the result
_TASKS: dict[str, type[Task]] = {
    "text": TextTask,
    "character": CharacterTask,
    "detection": DetectionTask,
    "lines": LinesTask,
}


def make_task(start: ModelFile) -> Task:
    """Return the task for the model and settings in a checkpoint."""
    kind = _TASKS[look_up(start.description.model).task]
    settings = make_settings(start.training["settings"])
    if kind is TextTask and start.description.preparation.method == "strip":
        kind = StripTask
    elif kind is TextTask and settings.scenery:
        kind = SceneTask
    return kind(start.description, settings)


def run_session(
    start: ModelFile, samples: list[Sample], folder: RunFolder | None, on_epoch: OnEpoch | None
) -> Progress:
    """Train from `start`. Only the chief of a cluster has a `folder`."""
    team, task = join_team(), make_task(start)
    if not (kept := folder and kept_examples(folder.path, start)):
        kept = prepare_examples(task, samples)
        if folder and len(kept[0]) >= _MANY:
            keep_examples(folder.path, start, kept)
    train, val = kept
    if task.on_gpu and not start.training["progress"]["step"]:
        start.training["settings"] |= sized_for_gpus(start.training, len(train), team.replicas)
        task = make_task(start)
    if task.settings.rehearse and start.training["parent"]:
        train = train + _rehearsal(task, train)
    task.study(train)
    loop = Loop(task, team, start, folder.save if folder else lambda _: None)
    device = "GPU" if task.on_gpu else "CPU"
    notice(
        f"{start.description.model}: {loop.learner.model.count_params():,} weights, "
        f"{len(train):,} training and {len(val):,} validation samples, on {team.replicas} "
        f"{device} in {loop.learner.precision}."
    )
    if loop.progress.step:
        notice(
            f"Resuming in epoch {loop.progress.epoch + 1}, after its batch {loop.progress.batch}."
        )
    try:
        return loop.run(train, val, on_epoch)
    except tf.errors.ResourceExhaustedError as error:
        raise HtrError(
            f"The {device} is out of memory. Start a new run with a smaller batch_size."
        ) from error
    except tf.errors.OpError as error:
        if team.workers == 1:
            raise
        raise HtrError(
            "Lost contact with another worker. Start all workers again to resume."
        ) from error


def _rehearsal(task: Task, examples: list[Example]) -> list[Example]:
    """Return ordinary lines to mix with a few examples, so that the model forgets less."""
    if len(examples) >= _FEW or not isinstance(task, TextTask):
        return []
    lines, known = synthetic_samples(words=0, lines=_FEW, seed=9), set(task.description.alphabet)
    prepared = skipping(task.prepare, [one for one in lines if known >= set(one.text)], "Preparing")
    share = sum(example.share for example in examples) / _FEW
    notice("With so few samples, as many synthetic lines are mixed in, against forgetting.")
    return [replace(example, share=share) for example in prepared if example]


def prepare_examples(task: Task, samples: list[Sample]) -> tuple[list[Example], list[Example]]:
    """Return the training and validation examples, reporting those that had to be skipped."""
    limit = task.settings.limit
    chosen = shuffled(select(samples, "train"))[:limit]
    chosen += shuffled(select(samples, "val"))[: limit and max(limit // 4, 4)]
    # In the order of their names, the lines of a page come together, and it is opened once.
    by_name = sorted(chosen, key=lambda sample: sample.name)
    results = skipping(task.prepare, by_name, "Preparing", forks=len(chosen) >= _MANY)
    prepared = dict(zip((sample.name for sample in by_name), results, strict=True))
    examples: dict[str | None, list[Example]] = {"train": [], "val": []}
    for sample in chosen:
        if example := prepared[sample.name]:
            examples[sample.split].append(example)
    if not examples["train"]:
        try:
            task.prepare(chosen[0])
        except HtrError as error:
            model = task.description.model
            raise HtrError(f"No training sample suits {model}. The first: {error}") from error
    if task.description.network and len(examples["train"]) < len(select(chosen, "train")) / 2:
        raise HtrError(
            "Most samples were skipped, as listed above. If their labels are too long for CTC, "
            "the model gives too few frames: pool the height alone, with (2, 1)."
        )
    if not examples["val"]:
        notice("There are no validation samples, so the val figures are of the training samples.")
    return examples["train"], examples["val"] or [one for one in examples["train"] if one.share]
