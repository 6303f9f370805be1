"""Further cases for grading the exercises of notebook 01."""

import tempfile
from collections import Counter
from pathlib import Path

import numpy as np

from htrlib.data.datasets import load_samples
from htrlib.data.sample import Sample
from htrlib.data.synthetic.writing import write
from htrlib.notebook.exercises import cases
from htrlib.notebook.exercises.cases import require


def parse_row(answer, rng):
    for text in ["-", "#", '"', "NN", "007", "a b c d", "a-b-c", *cases.words(rng, 3)]:
        form = f"r{rng.integers(10, 99)}-{rng.integers(100, 999)}"
        row = f"{form}-11-12 err 182 -1 -1 -1 -1 {rng.choice(['NN', 'PP$', ','])} {text}"
        cases.expect(answer, (row,), (form, text), "The text is all that follows the eighth space.")


def split_by_writer(answer, rng):
    """Many more writers, each with several forms, in the order of their numbers."""
    paper, writers = np.zeros((1, 1), np.uint8), np.sort(rng.integers(900, size=3000))
    samples = [
        Sample(f"word-{place}", "a", paper, f"{writer:03}", form=f"{writer}-{place % 2}")
        for place, writer in enumerate(writers)
    ]
    train, test = answer(list(samples))
    names = Counter(sample.name for sample in [*train, *test])
    require(names == Counter(sample.name for sample in samples), "Put each sample on one side.")
    shared = {sample.writer for sample in train} & {sample.writer for sample in test}
    require(not shared, "A writer with several forms is on both sides.")
    require(300 <= len(test) <= 900, f"The test side has {len(test)} of 3000. Aim for a fifth.")


def save_data_set(answer, rng):
    texts = ["None", "1e3", "yes; no", "it's", '"', "a\\b", "Grüße", *cases.words(rng, 5)]
    samples = [
        Sample(f"word-{place}", text, write("x" * (place + 1)).image, f"{rng.integers(3):03}")
        for place, text in enumerate(texts)
    ]
    with tempfile.TemporaryDirectory() as folder:
        answer(list(samples), Path(folder))
        found = Counter((back.text, back.writer) for back in load_samples(folder))
    lost = Counter((sample.text, sample.writer) for sample in samples) - found
    require(not lost, f"These texts did not come back with their writers: {list(lost)}.")
