"""Wrong answers for notebook 01, each with words of its hint. The first of each is hard-coded."""

import csv
from dataclasses import replace
from functools import partial

from PIL import Image


def first_and_last(samples):
    cut = len(samples) * 4 // 5
    return samples[:cut], samples[cut:]


def every_fifth_sample(samples):
    return [sample for place, sample in enumerate(samples) if place % 5], samples[::5]


def holding_back(writers, samples):
    train = [sample for sample in samples if sample.writer not in writers]
    return train, [sample for sample in samples if sample.writer in writers]


def pairs_of_files(samples, folder):
    for number, sample in enumerate(samples):
        Image.fromarray(sample.load()).save(folder / f"{number}.png")
        (folder / f"{number}.gt.txt").write_text(sample.text, encoding="utf-8")


def table(samples, folder, texts=None):
    with open(folder / "labels.csv", "w", newline="", encoding="utf-8") as stream:
        rows = csv.writer(stream)
        rows.writerow(["image", "text", "writer"])
        for number, sample in enumerate(samples[: len(texts or samples)]):
            Image.fromarray(sample.load()).save(folder / (name := f"{number}.png"))
            rows.writerow([name, texts[number] if texts else sample.text, sample.writer])


def as_thumbnails(samples, folder):
    table([replace(sample, image=sample.load()[:32, :32]) for sample in samples], folder)


def without_commas(samples, folder):
    table(samples, folder, [sample.text.replace(",", "") for sample in samples])


WRONG = {
    "01.1": [
        (lambda row: ("a01-000u", "MOVE"), "first two parts"),
        (lambda row: (row[:8], row.strip().split(" ", 8)[8]), "same length"),
        (lambda row: ("-".join(row.split("-")[:2]), row.split()[-1]), "may hold a space"),
        (lambda row: ("-".join(row.split("-")[:2]), row.split(" ", 8)[8]), "line end"),
    ],
    "01.2": [
        (partial(holding_back, {"w0", "w1", "w2", "w3"}), "Aim for a fifth"),
        (every_fifth_sample, "Divide writers"),
        (first_and_last, "Divide writers"),
        (lambda samples: (samples, samples[::5]), "exactly one side"),
    ],
    "01.3": [
        (partial(table, texts=["NA", "007", 'say "hi"']), "did not come back"),
        (pairs_of_files, "writers were lost"),
        (without_commas, "need quoting"),
        (as_thumbnails, "its own image"),
    ],
}
