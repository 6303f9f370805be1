"""Score rows of digits, characters in boxes, and struck-out writing, composed from real ink.

The characters are Chars74K's, and the words and lines are by IAM's validation writers: no shipped
reader has learnt from them. The boxes and strokes are drawn here, not by the training's own code.

python benchmarks/forms_and_strikes.py MODEL [COUNT] [FOLDER_FOR_THE_WRONG_ONES]
"""

import random
import string
import sys
from collections import defaultdict
from collections.abc import Callable
from functools import cache, partial
from pathlib import Path

import cv2
import numpy as np

import htrlib
from htrlib.boxes import crop, ink_box
from htrlib.data import select
from htrlib.images import resize

Case = tuple[np.ndarray, Callable[[htrlib.Reading], bool]]


@cache
def grouped(name: str, field: str, split: str | None = None) -> dict[str, list[htrlib.Sample]]:
    samples, groups = htrlib.load_dataset(name), defaultdict(list)
    for sample in select(samples, split) if split else samples:
        groups[getattr(sample, field)].append(sample)
    return groups


def row(characters: str, spacing: float, is_boxed: bool, rng: random.Random) -> Case:
    """Return characters of one height in cells `spacing` times as wide."""
    text, height = "".join(rng.choices(characters, k=rng.randint(4, 9))), rng.randint(32, 64)
    pitch = round(height * spacing * rng.uniform(0.9, 1.1))
    sheet = np.full((2 * height + 20, pitch * len(text) + 40), 255, np.uint8)
    for place, character in enumerate(text):
        grey = rng.choice(grouped("english-characters", "text")[character]).load()
        grey = crop(grey, ink_box(1 - grey / 255))
        grey = resize(grey, min(0.8 * pitch, grey.shape[1] * height / len(grey)), height)
        left, top = 20 + place * pitch, 10 + height // 2
        sheet[top : top + height, left + (pitch - grey.shape[1]) // 2 :][:, : grey.shape[1]] = grey
        if is_boxed:
            room = height // 3
            cv2.rectangle(sheet, (left, top - room), (left + pitch, top + height + room), 40, 2)
    return sheet, lambda reading: reading.text == text


def struck(unit: str, rng: random.Random) -> Case:
    """Return three lines, or a line of four words, with a stroke or two through the second."""
    forms = [*grouped(f"iam-{unit}s", "form", "val").values()]
    form = rng.choice([form for form in forms if len(form) > 6])
    chosen = rng.sample([one for one in form if len(one.text) > 3], 3 if unit == "line" else 4)
    greys, sheet = [sample.load() for sample in chosen], np.full((900, 2800), 255, np.uint8)
    left, middle = 80, 200
    for place, grey in enumerate(greys):
        (rows, columns), top = grey.shape, middle - len(grey) // 2
        np.minimum(part := sheet[top : top + rows, left : left + columns], grey, out=part)
        if place == 1:
            box = (left, middle - 40, left + columns, middle + 40)
            for offset in rng.choice([[0], [0], [-7, 7]]):
                ends = [(x, middle + offset + rng.randint(-8, 8)) for x in box[::2]]
                cv2.line(sheet, *ends, 0, rng.randint(3, 7), cv2.LINE_AA)
        left, middle = (left, middle + 220) if unit == "line" else (left + columns + 60, middle)

    def is_left_out(reading: htrlib.Reading) -> bool:
        words = [word for line in reading.lines for word in line.words]
        middles = np.array([np.add(word.box[:2], word.box[2:]) / 2 for word in words]).reshape(
            -1, 2
        )
        return len(words) >= 3 and not ((middles > box[:2]) & (middles < box[2:])).all(1).any()

    return sheet[:, : left + 80] if unit == "word" else sheet, is_left_out


KINDS = {
    "digits in a row": partial(row, string.digits, 0.85, False),
    "digits in boxes": partial(row, string.digits, 1.4, True),
    "capitals in boxes": partial(row, string.ascii_uppercase, 1.4, True),
    "a struck line": partial(struck, "line"),
    "a struck word": partial(struck, "word"),
}


def main(model: str, count: str = "50", folder: str | None = None) -> None:
    loaded = htrlib.load_model(model)
    for name, make in KINDS.items():
        right = 0
        for seed in range(int(count)):
            image, is_right = make(random.Random(seed))
            right += (found := is_right(reading := htrlib.read(image, loaded)))
            if folder and not found:
                Path(folder).mkdir(parents=True, exist_ok=True)
                cv2.imwrite(str(Path(folder, f"{name} {seed}.png")), image)
                Path(folder, f"{name} {seed}.txt").write_text(reading.text, encoding="utf-8")
        print(f"{name:18} {right} of {count} right", flush=True)


if __name__ == "__main__":
    main(*sys.argv[1:])
