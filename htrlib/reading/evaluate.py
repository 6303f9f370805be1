"""Score a model on samples whose text is known."""

import os
from collections.abc import Sequence
from dataclasses import dataclass

from htrlib import metrics
from htrlib.data.datasets import for_task, load_dataset
from htrlib.data.fingerprint import with_recorded_splits
from htrlib.data.sample import Sample
from htrlib.data.splits import SPLITS, select
from htrlib.errors import HtrError, check_choice, progress_bar, report_skipped
from htrlib.reading.model import Model, ModelLike, load_model
from htrlib.reading.read import read
from htrlib.reading.reader import DECODERS


@dataclass(frozen=True)
class Evaluation:
    """The samples that could be read, what was read in each, and the figures as fractions."""

    samples: list[Sample]
    readings: list[str]
    figures: dict[str, float]


def evaluate(
    model: ModelLike,
    data: str | os.PathLike[str] | Sequence[Sample],
    split: str = "test",
    *,
    decoder: str = "beam",
) -> Evaluation:
    """Score `model` on one split of a data set, or on all of a list of samples."""
    check_choice("decoder", decoder, DECODERS)
    loaded = load_model(model)
    samples = _split_of(data, split, loaded) if isinstance(data, str | os.PathLike) else data
    scored, readings, problems = [], [], []
    for sample in progress_bar(samples, "Reading", "image"):
        try:
            readings.append(
                read(sample.load(), loaded, level=_level(sample, loaded), decoder=decoder).text
            )
            scored.append(sample)
        except HtrError as error:
            problems.append(str(error))
    report_skipped(problems)
    if not scored:
        raise HtrError("There is no readable sample to score. Check the data.")
    truths = [sample.text for sample in scored]
    figures = {
        "cer": metrics.cer(truths, readings),
        "wer": metrics.wer(truths, readings),
        "exact": metrics.exact_match(truths, readings),
        "jaro_winkler": metrics.jaro_winkler(truths, readings),
    }
    if all(_level(sample, loaded) == "char" for sample in scored):
        figures["mean_class_accuracy"] = metrics.mean_class_accuracy(truths, readings)
    return Evaluation(scored, readings, figures)


def _split_of(data: str | os.PathLike[str], split: str, model: Model) -> list[Sample]:
    samples = load_dataset(for_task(data, model.task))
    if model.fingerprint is not None:  # what the model trained on must never count as test
        samples = with_recorded_splits(samples, model.fingerprint)
    if chosen := select(samples, split):
        return chosen
    present = [name for name in SPLITS if select(samples, name)]
    raise HtrError(f'{data}: has no "{split}" samples. Choose --split from {", ".join(present)}.')


def _level(sample: Sample, model: Model) -> str:
    if "\n" in sample.text:
        return "page"
    is_class = len(sample.text) == 1 or sample.text in model.description.alphabet
    return "char" if is_class and not model.reads_text else "line"
