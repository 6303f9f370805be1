"""Solutions to the exercises of notebook 01."""

import csv

from PIL import Image


# 01.1
def parse_row(row):
    """Return (form, text)."""
    fields = row.rstrip("\n").split(" ", 8)
    return "-".join(fields[0].split("-")[:2]), fields[8]


# 01.2
def split_by_writer(samples):
    """Return (train, test), two lists."""
    held_back = set(sorted({sample.writer for sample in samples})[::5])
    train = [sample for sample in samples if sample.writer not in held_back]
    return train, [sample for sample in samples if sample.writer in held_back]


# 01.3
def save_data_set(samples, folder):
    """Write the samples into `folder`, a Path."""
    with open(folder / "labels.csv", "w", newline="", encoding="utf-8") as stream:
        table = csv.writer(stream)
        table.writerow(["image", "text", "writer"])
        for number, sample in enumerate(samples):
            Image.fromarray(sample.load()).save(folder / f"{number}.png")
            table.writerow([f"{number}.png", sample.text, sample.writer])
