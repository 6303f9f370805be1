"""What notebook 09 trains on when the student brings no photo, or there are no prescriptions."""

import random
import textwrap
from collections import Counter
from collections.abc import Callable, Sequence

import numpy as np
from matplotlib import font_manager

from htrlib.data.batches import stack_padded
from htrlib.data.sample import Sample
from htrlib.data.splits import select
from htrlib.data.synthetic.writing import Style, random_style, write
from htrlib.evaluation.scoring import evaluate


def one_writers_page(samples: Sequence[Sample], lines: int) -> tuple[np.ndarray, str]:
    """Return a page, and its text, in the hardest hand of the four keenest validation writers."""
    val = select(samples, "val")
    keenest = Counter(sample.writer for sample in val).most_common(4)
    hands = [[sample for sample in val if sample.writer == writer][:lines] for writer, _ in keenest]
    hardest = max(hands, key=lambda hand: evaluate("crnn", hand[:12]).figures["cer"])
    inks = [np.pad(255 - sample.load(), 30) for sample in hardest]
    width = max(ink.shape[1] for ink in inks)
    page = np.vstack([stack_padded([ink], width)[0] for ink in inks])
    return 255 - page, " ".join(sample.text for sample in hardest)


def odd_hand(text: str) -> list[Sample]:
    """Return `text` in synthetic lines, with habits that the shipped reader has not met."""
    habits = str.maketrans("aers", "αεʀſ")
    style = Style(font_manager.findfont("DejaVu Sans"), slant=0.3, stroke=-0.5, wobble=1, grain=0)
    return [
        Sample(
            str(number),
            row,
            write(row.translate(habits), style, number).image,
            "synthetic",
            split="val",
        )
        for number, row in enumerate(textwrap.wrap(text, 30))
    ]


def made_up_medicines(
    names: int = 30, writers: int = 30, case: Callable[[str], str] = str.capitalize
) -> list[Sample]:
    """Return invented names, each written by every synthetic writer."""
    rng, syllables = (
        random.Random(0),
        ["zo", "lex", "tra", "mi", "vak", "ne", "quo", "dil", "pha", "rux"],
    )
    texts = sorted({case("".join(rng.sample(syllables, 3))) for _ in range(names)})
    return [
        Sample(
            f"{writer}-{text}",
            text,
            write(text, random_style(writer), writer).image,
            f"synthetic-{writer}",
        )
        for writer in range(writers)
        for text in texts
    ]
