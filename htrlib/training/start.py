"""Where a run starts: from nothing, from another model, or from its own last checkpoint."""

from collections import Counter
from collections.abc import Callable, Sequence
from dataclasses import asdict, dataclass, replace
from pathlib import Path
from typing import Any

from htrlib.data.sample import Sample
from htrlib.decoding.corpora import language_of
from htrlib.errors import HtrError, import_tensorflow_quietly, notice
from htrlib.models.catalog import look_up
from htrlib.runs.model_file import Description, ModelFile
from htrlib.runs.opening import open_model
from htrlib.text import has_right_to_left, make_alphabet, to_visual_order
from htrlib.training.progress import Progress
from htrlib.training.samples import Offer, for_new_run, of_run
from htrlib.training.settings import CHANGEABLE, Settings, make_settings
from htrlib.version import VERSION


@dataclass(frozen=True)
class Request:
    """What the user asked for. `given` and `options` hold only what they spelt out."""

    model: str
    offer: Offer
    given: dict[str, Any]
    options: dict[str, Any]
    start_from: str | Path | None
    builder: Callable[..., Any] | None = None

    def settings(self, is_new_script: bool = False) -> Settings:
        """Return the model's usual settings, overridden by those given."""
        usual = dict(look_up(self.model).settings)
        if self.start_from and not is_new_script:  # fine-tuning uses a lower learning rate
            usual["learning_rate"] = usual.get("learning_rate", Settings.learning_rate) / 4
        else:  # there are no statistics yet of writing like this
            usual.pop("fixed_statistics", None)
        if "minutes" in self.given:
            usual["epochs"] = None
        return make_settings(usual | self.given)


def new_run(request: Request) -> tuple[ModelFile, list[Sample]]:
    """Return the checkpoint of a run that has not taken a step, and its samples."""
    entry = look_up(request.model)
    parent = open_model(request.start_from) if request.start_from else None
    samples, remembered = for_new_run(request.offer, parent)
    labels = [sample.text.replace("\n", " ") for sample in samples if sample.split != "test"]
    if entry.task == "lines":
        alphabet = []
    elif entry.task == "detection":
        alphabet = _box_labels(samples)
    else:
        alphabet = (
            make_alphabet(labels) if entry.task == "text" else _classes(labels, request.model)
        )
    description = Description(
        request.model, alphabet, entry.preparation, entry.options | request.options, entry.language
    )
    if request.builder:  # its height or size is the preparation's, and the rest are its own
        options = dict(request.options)
        height = options.pop("height", options.pop("size", entry.preparation.height))
        if not isinstance(height, int) or not 8 <= height <= 512:
            raise HtrError(f"The height is {height!r}, but must be a whole number from 8 to 512.")
        preparation = replace(entry.preparation, height=height)
        description = replace(description, preparation=preparation, options=options)
    arrays = {"data": remembered}
    parent_alphabet, is_new_script = None, False
    if parent:
        old = parent.description
        if old.model != request.model or _options(old) | request.options != _options(old):
            raise HtrError(
                f"{request.start_from} is a {old.model} {old.options or ''}: its weights fit no "
                f"other network. Run `htr train {old.model}` without options, or leave out --from."
            )
        import_tensorflow_quietly()
        from htrlib.models.build import check_weights

        if change := _builder_change(request, old):
            raise HtrError(f"{request.start_from} has another network: {change}. Leave out --from.")
        check_weights(parent)
        added = [character for character in alphabet if character not in old.alphabet]
        if added:
            notice(f"The alphabet grows by {len(added)}: {' '.join(added)}")
        letters = Counter("".join(labels).replace(" ", ""))
        is_new_script = (
            entry.task == "text" and sum(letters[one] for one in added) > letters.total() / 2
        )
        description = replace(old, alphabet=old.alphabet + added)
        arrays["weights"], parent_alphabet = parent.arrays["weights"], len(old.alphabet)
    if entry.task == "text":
        taught = [sample.text for sample in samples if sample.split == "train"]
        language = language_of(taught, description.language)
        if description.language and not language:
            notice(
                "The labels are not English, so this model will decode with no language. "
                'To read English with it, add "--language en".'
            )
        right_to_left = description.right_to_left or any(map(has_right_to_left, labels))
        # In visual order a bracket may face the other way.
        mirrored = (
            {*"".join(map(to_visual_order, labels))} - {*description.alphabet}
            if right_to_left
            else set()
        )
        description = replace(
            description, alphabet=description.alphabet + sorted(mirrored), language=language,
            right_to_left=right_to_left,
        )  # fmt: skip
    if request.builder:
        from htrlib.models.custom import with_network

        description = with_network(description, request.builder)
    training = {
        "settings": asdict(request.settings(is_new_script)),
        "given": sorted(request.given),
        "parent": request.start_from
        and {"name": Path(request.start_from).name, "alphabet_size": parent_alphabet},
        "htrlib": VERSION,
        "progress": asdict(Progress()),
    }
    return ModelFile(description, arrays, training), samples


def resumed_run(
    request: Request, checkpoint: ModelFile, run: Path
) -> tuple[ModelFile, list[Sample]]:
    """Return `checkpoint` with the new limits and its samples, or say how the request differs."""
    if not checkpoint.can_resume:
        raise HtrError(
            f"{run}: its checkpoint holds weights only. Choose a new --run, with --from {run}."
        )
    training, picked = checkpoint.training, of_run(request.offer, checkpoint)
    if changes := _changes(request, checkpoint) + picked.changes:
        raise HtrError(
            f"{run} cannot resume: {'; '.join(changes)}. Go back to what it was, choose a new "
            f"--run to start afresh, or a new --run with --from {run} to keep what it has learnt."
        )
    if picked.new:
        notice(
            f"The data has {picked.new:,} new samples. The run goes on with the "
            f"{len(picked.samples):,} that it began with. To take the new ones in, choose a new "
            f"--run with --from {run}."
        )
    elif picked.moved and not training["parent"]:
        notice(
            f"The data's split differs from the run's in {picked.moved:,} samples. The run keeps "
            "its own (split.csv); choose a new --run to use the new one."
        )
    wanted, stored = asdict(request.settings()), training["settings"]
    if (wanted["epochs"] or 0) > (stored["epochs"] or 0) and training["progress"][
        "stale_epochs"
    ] >= stored["patience"]:
        training["progress"]["stale_epochs"] = 0.0
    stored.update({name: wanted[name] for name in CHANGEABLE})
    return checkpoint, picked.samples


def _classes(labels: list[str], model: str) -> list[str]:
    classes = sorted({*labels})
    if len(classes) > len(labels) / 5 and max(map(len, classes)) > 1:
        raise HtrError(
            f"{model} names one character at a time, but the data holds texts such as "
            f'"{max(classes, key=len)}". '
            "Train crnn on it, or give it characters."
        )
    return classes


def _box_labels(samples: Sequence[Sample]) -> list[str]:
    labels = set()
    for sample in samples:
        if sample.split != "test":
            labels |= {letter.label for letter in sample.letters} or set(sample.text) - {" "}
    return sorted(labels)


def _changes(request: Request, checkpoint: ModelFile) -> list[str]:
    description, training = checkpoint.description, checkpoint.training
    if description.model != request.model:
        return [f"the model was {description.model} and is {request.model}"]
    # Only what the user chose is compared: a run outlives a change in our defaults.
    chosen = sorted({*request.given, *training["given"]} - {*CHANGEABLE})
    wanted = asdict(request.settings())
    pairs = [(name, training["settings"].get(name), wanted[name]) for name in chosen]
    pairs += [(name, _options(description).get(name), now) for name, now in request.options.items()]
    if request.start_from:
        parent = training["parent"] and training["parent"]["name"]
        pairs.append(("--from", parent, Path(request.start_from).name))
    changes = [f"{name} was {then} and is {now}" for name, then, now in pairs if then != now]
    if not changes and (change := _builder_change(request, description)):
        changes.append(f"the builder has changed: {change}")
    return changes


def _options(description: Description) -> dict[str, Any]:
    height = description.preparation.height
    return description.options | ({"height": height, "size": height} if description.network else {})


def _builder_change(request: Request, description: Description) -> str | None:
    if not request.builder:
        return None
    from htrlib.models.custom import change_since

    return change_since(description, request.builder)
