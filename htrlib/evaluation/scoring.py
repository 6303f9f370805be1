"""Score a model on samples whose text is known."""

import os
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np

from htrlib.data.datasets import for_task, load_dataset
from htrlib.data.fingerprint import count_trained, with_recorded_splits
from htrlib.data.sample import Sample
from htrlib.data.splits import SPLITS, select
from htrlib.decoding.decoders import Sources
from htrlib.errors import HtrError, check_choice, notice
from htrlib.evaluation import analysis, metrics
from htrlib.evaluation.metrics import line_figures, mean_average_precision
from htrlib.page.finding import Finder
from htrlib.page.outlines import flat_ink, line_samples, page_tracks
from htrlib.reading.letters import detect
from htrlib.reading.model import Model, ModelLike, load_finder, load_model
from htrlib.reading.reader import Reader, ReaderLike
from htrlib.strips import Track
from htrlib.text import scoring_words
from htrlib.workers import skipping

LOST = 0.2  # a page whose own word F1 is under this
_FEWEST_WRITERS = 5  # to draw an interval from


@dataclass(frozen=True)
class Evaluation:
    """The samples that could be read, what was read in each, and the figures as fractions."""

    samples: list[Sample]
    readings: list[str]
    figures: dict[str, float]
    confidences: list[float] = field(default_factory=list)

    @property
    def truths(self) -> list[str]:
        return [sample.text for sample in self.samples]

    @property
    def resampled(self) -> str:
        """What `intervals` draws: "writers", or "samples" if the writers are unknown or few."""
        writers = {sample.writer for sample in self.samples}
        return "writers" if len(writers) >= _FEWEST_WRITERS and None not in writers else "samples"

    @cached_property
    def intervals(self) -> dict[str, tuple[float, float]]:
        """The 95% bootstrap intervals of "cer", "wer" and "exact"."""
        if not self.readings:  # a finder's
            return {}
        characters = metrics.edit_counts(self.truths, self.readings)
        counts = {
            "cer": characters,
            "wer": metrics.edit_counts(self.truths, self.readings, scoring_words),
            "exact": np.stack([characters[:, 0] == 0, np.ones(len(characters))], axis=1),
        }
        writers = [sample.writer for sample in self.samples]
        groups = writers if self.resampled == "writers" else range(len(writers))
        return {name: analysis.bootstrap_interval(count, groups) for name, count in counts.items()}


def evaluate(
    model: ReaderLike,
    data: str | os.PathLike[str] | Sequence[Sample],
    split: str = "test",
    *,
    decoder: str = "beam",
    lexicon: Sources = None,
    language: Sources = None,
    finder: ModelLike = "line-finder",
    level: str = "page",
) -> Evaluation:
    """Score `model` on one split of a data set, or on all of a list of samples. See `read`.

    level: of pages whose lines are outlined, whether to read the whole "page" or each true "line".
    """
    check_choice("level", level, ("page", "line"))
    loaded = None if callable(model) else load_model(model)
    if isinstance(data, str | os.PathLike):
        samples = _split_of(data, split, loaded)
    else:
        samples = list(data)
        known = loaded.fingerprint if loaded else None
        if known is not None and (trained := count_trained(samples, known)):
            notice(f"The model was trained on {trained:,} of these {len(samples):,} samples.")
    if loaded and loaded.task == "lines":
        return _evaluate_finder(load_finder(loaded), samples)
    reader = Reader(loaded or model, decoder, lexicon, language, finder)
    samples = line_samples(samples) if level == "line" else samples

    def read(sample: Sample) -> tuple[Sample, str, float]:
        reading = reader.read(sample.load(reader.darkens_colours), _level(sample, reader.model))
        return sample, reading.text, reading.confidence

    scored, readings, confidences = _columns(read, samples, threads=bool(loaded))
    truths = [sample.text for sample in scored]
    figures = {name: figure(truths, readings) for name, figure in metrics.FIGURES.items()}
    if all(_level(sample, reader.model) == "page" for sample in scored):
        page_f1s = [
            metrics.word_f1([truth], [read]) for truth, read in zip(truths, readings, strict=True)
        ]
        figures["word_f1"] = metrics.word_f1(truths, readings)
        figures["pages_lost"] = float(np.mean(np.less(page_f1s, LOST)))
    if (is_wrong := metrics.edit_counts(truths, readings)[:, 0] > 0).any() and len(truths) >= 10:
        figures["errors_in_doubtful_tenth"] = analysis.errors_caught(is_wrong.tolist(), confidences)
    if all(_level(sample, reader.model) == "char" for sample in scored):
        figures["mean_class_accuracy"] = metrics.mean_class_accuracy(truths, readings)
    if loaded and loaded.task == "detection" and all(sample.letters for sample in scored):
        found = [detect(sample.load(), loaded) for sample in scored]
        figures["map"] = mean_average_precision([sample.letters for sample in scored], found)
    return Evaluation(scored, readings, figures, confidences)


def _evaluate_finder(finder: Finder, samples: Sequence[Sample]) -> Evaluation:
    def find(page: Sample) -> tuple[Sample, list[Track], list[Track]]:
        if page.text and not page.lines:
            raise HtrError(f"{page.name}: has no outlined lines to compare with.")
        grey = page.load()
        found = finder.on_page(grey)
        truths = [track for track in page_tracks(page, grey, flat_ink(grey)) if track]
        return page, truths, found.lines()

    scored, truths, found = _columns(find, samples)
    return Evaluation(scored, [], line_figures(truths, found))


def _columns(
    work: Callable[[Sample], tuple[Any, ...]], samples: Sequence[Sample], threads: bool = True
) -> list[Any]:
    """Return a list for each part of what `work` gives, leaving out the samples that it refuses.

    threads: not for a user's function, which may not be safe to call from two at once.
    """
    rows = [row for row in skipping(work, samples, "Reading", cores=None if threads else 1) if row]
    if not rows:
        raise HtrError("There is no readable sample to score. Check the data.")
    return list(map(list, zip(*rows, strict=True)))


def _split_of(data: str | os.PathLike[str], split: str, model: Model | None) -> list[Sample]:
    samples = load_dataset(for_task(data, model.task if model else "text"))
    if (
        model and model.fingerprint is not None
    ):  # what the model trained on must never count as test
        samples = with_recorded_splits(samples, model.fingerprint)
        lines = with_recorded_splits(
            line_samples(sample for sample in samples if sample.lines), model.fingerprint
        )
        splits = {line.name.rpartition("#")[0]: line.split for line in lines}  # a reader met those
        if model.task == "text":
            samples = [
                replace(sample, split=splits.get(sample.name, sample.split)) for sample in samples
            ]
    if chosen := select(samples, split):
        return chosen
    present = [name for name in SPLITS if select(samples, name)]
    raise HtrError(f'{data}: has no "{split}" samples. Choose --split from {", ".join(present)}.')


def _level(sample: Sample, model: Model) -> str:
    if "\n" in sample.text or sample.lines:
        return "page"
    is_class = len(sample.text) == 1 or sample.text in model.description.alphabet
    return "char" if is_class and model.task == "character" else "line"
