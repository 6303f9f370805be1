"""Where a run starts: from nothing, from another model, or from its own last checkpoint."""

from collections import Counter
from collections.abc import Callable, Sequence
from dataclasses import asdict, dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

from htrlib.data.sample import Sample
from htrlib.decoding.languages import language_of
from htrlib.errors import HtrError, import_tensorflow_quietly, notice
from htrlib.models.catalog import look_up
from htrlib.runs.description import Description
from htrlib.runs.model_file import ModelFile, numbered
from htrlib.runs.opening import open_model
from htrlib.runs.versions import VERSION
from htrlib.text import has_right_to_left, make_alphabet, to_visual_order
from htrlib.training.progress import Progress
from htrlib.training.samples import TrainingData, for_new_run, of_run
from htrlib.training.settings import CHANGEABLE, Parts, Settings, changed_parts, make_settings

INTERPOLATION = 0.3  # chosen on the prescriptions and on GNHK's lines: see docs/results.md


@dataclass(frozen=True)
class Request:
    """What the user asked for. `given` and `options` hold only what they spelt out.

    usual: the model whose usual settings hold.
    """

    model: str
    data: TrainingData
    given: dict[str, Any]
    options: dict[str, Any]
    start_from: str | Path | None
    builder: Callable[..., Any] | None
    parts: Parts
    usual: str

    def settings(self, is_new_script: bool = False) -> Settings:
        """Return the model's usual settings, overridden by those given."""
        usual = dict(look_up(self.usual).settings)
        if (
            self.start_from and not is_new_script
        ):  # fine-tuning is gentle, and keeps what was learnt
            usual["learning_rate"] = usual.get("learning_rate", Settings.learning_rate) / 4
            if self.data.task == "text" and self.given.get("rehearse", True):
                usual |= {"rehearse": True, "interpolation": INTERPOLATION}
        else:  # there are no statistics yet of writing like this
            usual.pop("fixed_statistics", None)
        if self.parts.optimizer:  # its rate is the user's, and stays so unless they ask otherwise
            usual |= {"warmup_steps": 0, "plateau_factor": 1.0} | _rate_of(
                self.parts.optimizer, self.given
            )
        if "minutes" in self.given:
            usual["epochs"] = None
        return make_settings(usual | self.given)


def new_run(request: Request) -> tuple[ModelFile, list[Sample]]:
    """Return the checkpoint of a run that has not taken a step, and its samples."""
    spec = look_up(request.model)
    parent = open_model(request.start_from) if request.start_from else None
    samples, remembered = for_new_run(request.data, parent)
    labels = [sample.text.replace("\n", " ") for sample in samples if sample.split != "test"]
    alphabet, options = _alphabet(samples, labels, request.model), spec.options | request.options
    description = Description(request.model, alphabet, spec.preparation, options, spec.language)
    arrays, is_new_script = {"data": remembered}, False
    if parent:
        description, arrays["weights"] = _from_parent(request, parent, alphabet)
        added = description.alphabet[len(parent.description.alphabet) :]
        letters = Counter("".join(labels).replace(" ", ""))
        is_new_script = (
            spec.task == "text" and sum(map(letters.__getitem__, added)) > letters.total() / 2
        )
    elif request.builder:  # its height or size is the preparation's, and the rest are its own
        height = options.pop("height", options.pop("size", spec.preparation.height))
        if not isinstance(height, int) or not 8 <= height <= 512:
            raise HtrError(f"The height is {height!r}, but must be a whole number from 8 to 512.")
        description = replace(description, preparation=replace(spec.preparation, height=height))
    if spec.task == "text":
        description = _with_language(description, samples, labels)
    if request.builder:
        from htrlib.models.build import with_network

        description = with_network(description, request.builder)
    if (settings := request.settings(is_new_script)).interpolation and parent:
        arrays["start"] = arrays["weights"]
    training = {
        "settings": asdict(settings),
        "given": sorted(request.given),
        "parts": request.parts.fingerprint(description),
        "parent": request.start_from and {"name": Path(request.start_from).name},
        "htrlib": VERSION,
        "progress": asdict(Progress()),
    }
    return ModelFile(description, arrays, training), samples


def _from_parent(
    request: Request, parent: ModelFile, alphabet: list[str]
) -> tuple[Description, dict[str, np.ndarray]]:
    """Return the description of a run that starts from a model, and its first weights."""
    old, network = parent.description, request.parts.network
    added = [character for character in alphabet if character not in old.alphabet]
    if (old.model != request.model and not network) or _options(old) | request.options != _options(
        old
    ):
        raise HtrError(
            f"{request.start_from} is a {old.model} {old.options or ''}: its weights fit no "
            f"other network. Run `htr train {old.model}` without options, or leave out --from."
        )
    import_tensorflow_quietly()
    from htrlib.models.build import check_weights
    from htrlib.models.keras_internals import source_of

    if not network and (change := _builder_change(request, old)):
        raise HtrError(f"{request.start_from} has another network: {change}. Leave out --from.")
    check_weights(parent)
    is_frozen = network and not getattr(source_of(network.outputs[0]), "trainable", True)
    if added and network and (request.builder or is_frozen):
        raise HtrError(
            f"The labels have characters that {request.start_from} lacks: {' '.join(added)}. "
            "A last layer that is frozen, or in a changed network, cannot grow. Leave them out."
        )
    if added:
        notice(f"The alphabet grows by {len(added)}: {' '.join(added)}")
    description = replace(old, model=request.model, alphabet=old.alphabet + added)
    if network and request.builder:
        description = replace(description, options={})
    return description, numbered(network.get_weights()) if network else parent.arrays["weights"]


def _with_language(
    description: Description, samples: list[Sample], labels: list[str]
) -> Description:
    language = language_of((s.text for s in samples if s.split == "train"), description.language)
    if description.language and not language:
        notice(
            "The labels are not English, so this model will decode with no language. "
            'To read English with it, add "--language en".'
        )
    right_to_left = description.right_to_left or any(map(has_right_to_left, labels))
    # In visual order a bracket may face the other way.
    mirrored = {*"".join(map(to_visual_order, labels))} - {*description.alphabet}
    alphabet = description.alphabet + sorted(mirrored)
    return replace(description, alphabet=alphabet, language=language, right_to_left=right_to_left)


def resumed_run(
    request: Request, checkpoint: ModelFile, run: Path
) -> tuple[ModelFile, list[Sample]]:
    """Return `checkpoint` with the new limits and its samples, or say how the request differs."""
    if not checkpoint.can_resume:
        raise HtrError(
            f"{run}: its checkpoint holds weights only. Choose a new --run, with --from {run}."
        )
    training, picked = checkpoint.training, of_run(request.data, checkpoint)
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
    if (wanted["epochs"] or 0) > (stored["epochs"] or 0):  # which lifts an early stop
        training["progress"]["is_stopped"] = False
        if training["progress"]["stale_epochs"] >= stored["patience"]:
            training["progress"]["stale_epochs"] = 0.0
    stored.update({name: wanted[name] for name in CHANGEABLE})
    return checkpoint, picked.samples


def _alphabet(samples: Sequence[Sample], labels: list[str], model: str) -> list[str]:
    if (task := look_up(model).task) == "detection":
        words = [sample for sample in samples if sample.split != "test"]
        return sorted(
            {c for word in words for c in [c for c, _ in word.letters] or word.text} - {" "}
        )
    if task != "character":
        return make_alphabet(labels) if task == "text" else []
    classes = sorted({*labels})
    if len(classes) > len(labels) / 5 and max(map(len, classes)) > 1:
        raise HtrError(
            f"{model} names one character at a time, but the data holds texts such as "
            f'"{max(classes, key=len)}". Train crnn on it, or give it characters.'
        )
    return classes


def _rate_of(optimizer: Any, given: dict[str, Any]) -> dict[str, float]:
    from htrlib.models.keras_internals import rate_of

    ours = ["learning_rate", "weight_decay"]
    ours += ["warmup_steps", "cooldown_end"] if callable(rate := rate_of(optimizer)) else []
    if clash := [name for name in ours if given.get(name)]:
        raise HtrError(f"Your optimizer takes the place of {clash[0]}. Leave one of the two out.")
    return {} if callable(rate) else {"learning_rate": rate}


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
    return changes + changed_parts(training["parts"], request.parts.fingerprint(description))


def _options(description: Description) -> dict[str, Any]:
    height = description.preparation.height
    return description.options | ({"height": height, "size": height} if description.network else {})


def _builder_change(request: Request, description: Description) -> str | None:
    if not request.builder:
        return None
    from htrlib.models.build import change_since

    return change_since(description, request.builder)
