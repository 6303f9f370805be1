"""Checks for notebooks 04 to 06."""

from collections.abc import Callable
from itertools import product
from typing import Any

import numpy as np

from htrlib.data.synthetic.writing import Style, synthetic_boxed_words, write
from htrlib.decoding.ctc import greedy_decode, log_probabilities
from htrlib.evaluation.metrics import cer
from htrlib.images import find_ink
from htrlib.notebook.exercises.registry import exercise, require
from htrlib.preparation import Preparation, prepare
from htrlib.reading.reader import read


@exercise("04.1")
def max_pool(answer: Callable[[np.ndarray], np.ndarray], rng: np.random.Generator) -> None:
    """Reshape to (rows / 2, 2, columns / 2, 2), and two of those axes are the windows."""
    found = np.asarray(answer(np.array([[1, 5, 0, 0, 7, 2], [3, 2, 0, 4, 1, 1]] * 2)))
    require(found.shape == (2, 3), f"A (4, 6) map must become (2, 3), not {found.shape}.")
    require(
        found.tolist() == [[5, 4, 7]] * 2, "Keep the largest of each 2 x 2 block, wherever it is."
    )


@exercise("04.2")
def pad_to_square(answer: Callable[[np.ndarray], np.ndarray], rng: np.random.Generator) -> None:
    """`np.pad(ink, ((above, below), (left, right)))` adds paper."""
    for shape in [(9, 3), (2, 7)]:
        found, side = answer(np.ones(shape, np.float32)), max(shape)
        require(
            found.shape == (side, side), f"{shape} must become {side} x {side}. Is the gap odd?"
        )
        require(found.sum() == np.prod(shape), "Add paper, and do not stretch the ink.")
        centre = np.argwhere(found).mean(axis=0)
        require(np.abs(centre - (side - 1) / 2).max() <= 0.5, "Share the paper between both sides.")


@exercise("04.3")
def hard_style(answer: Style, rng: np.random.Generator) -> None:
    """The classifier needs gaps between letters. `htrlib.data.synthetic.FONTS` lists the fonts."""
    texts = ["bread", "night", "garden", "yellow"]
    images = [write(text, answer).image for text in texts]
    cnn, crnn = (
        cer(texts, [read(image, model, level="word").text for image in images])
        for model in ("cnn", "crnn")
    )
    require(cnn >= 0.6, f"The cnn's CER is only {cnn:.0%}. Make the letters touch.")
    require(crnn <= 0.1, f"The crnn's CER is {crnn:.0%}. Keep the writing legible.")


@exercise("05.1")
def offsets_to(answer: Callable[..., Any], rng: np.random.Generator) -> None:
    """Turn both boxes into a centre and a size first."""
    require(np.allclose(answer((2, 2, 6, 8), (2, 2, 6, 8)), 0), "A box that fits needs four zeros.")
    found = answer((5, 0, 15, 40), (0, 0, 10, 20))
    require(
        np.allclose(found[:2], 0.5), "Move the centre, not a corner, in units of the anchor's size."
    )
    require(np.allclose(found[2:], [0, np.log(2)]), "A size changes by the natural log of a ratio.")


@exercise("05.2")
def my_average_precision(
    answer: Callable[[list[bool], int], float], rng: np.random.Generator
) -> None:
    """Each right detection adds 1 / true_boxes of recall, at the best precision from there on."""
    require(np.isclose(answer([True, True], 2), 1), "Finding both of two boxes must give 1.")
    require(
        np.isclose(answer([True], 4), 0.25), "One of four gives 0.25: divide by all the true boxes."
    )
    require(answer([], 3) == 0, "Finding nothing must give 0.")
    require(
        np.isclose(answer([False, True, True], 2), 2 / 3),
        "Fill each dip with the best later precision.",
    )


@exercise("05.3")
def my_anchors(answer: list[tuple[float, float]], rng: np.random.Generator) -> None:
    """Scatter the widths against the heights. Where is the crowd, and who is left out of it?"""
    require(1 <= len(answer) <= 3, "Give one to three pairs of (width, height).")
    boxes = []
    for word in synthetic_boxed_words(60, seed=7):
        prepared = prepare(find_ink(word.load()), Preparation("letters", 48))
        boxes += [prepared.from_original(letter.box) for letter in word.letters]
    sizes, anchors = np.diff(np.reshape(boxes, (-1, 2, 2)), axis=1), np.array(answer, float)
    shared = np.minimum(sizes, anchors).prod(axis=-1)
    covered = np.mean(
        (shared / (sizes.prod(axis=-1) + anchors.prod(axis=-1) - shared)).max(axis=1) >= 0.6
    )
    require(covered >= 0.85, f"They cover {covered:.0%}. Try a small, a tall and a large one.")


@exercise("06.1")
def fewest_frames(answer: Callable[[str], int], rng: np.random.Generator) -> None:
    """Each letter takes a frame. When is a blank needed too?"""
    require(answer("cat") == 3, 'Three frames can spell "cat".')
    require(answer("banana") == 6, "Only equal letters side by side need a blank between them.")
    require(answer("bookkeeper") == 13 and answer("aaa") == 5, "Each doubled letter needs a blank.")


@exercise("06.2")
def text_probabilities(
    answer: Callable[[np.ndarray], dict[str, float]], rng: np.random.Generator
) -> None:
    """Go through `product("-ab", repeat=len(frames))`, and `collapse` each path."""
    frames = np.random.default_rng(0).dirichlet([1, 1, 1], 4)
    found = answer(frames)
    require(
        np.isclose(sum(found.values()), 1),
        "They must add up to 1: sum a text's paths, and count ''.",
    )
    for text, wanted in _all_texts(frames).items():
        require(
            np.isclose(found.get(text, 0), wanted),
            f'P("{text}") is off. Merge repeats, then drop blanks.',
        )


@exercise("06.3")
def misleading_frames(answer: Any, rng: np.random.Generator) -> None:
    """Let the blank win every frame narrowly, so that a letter has many more paths."""
    frames = np.array(answer, float)
    require(
        frames.ndim == 2 and frames.shape[1] == 3 and len(frames) <= 6, "Give up to 6 rows of 3."
    )
    require(
        (frames >= 0).all() and np.allclose(frames.sum(axis=1), 1), "Each row must add up to 1."
    )
    texts, greedy = _all_texts(frames), greedy_decode(frames, "ab")
    ratio = max(texts.values()) / texts[greedy]
    require(
        ratio >= 5,
        f'The best text is {ratio:.1f} times as likely as greedy\'s "{greedy}". Add frames.',
    )


def _all_texts(frames: np.ndarray) -> dict[str, float]:
    labels = [label for count in range(len(frames) + 1) for label in product((1, 2), repeat=count)]
    chances = np.exp(log_probabilities(frames, labels))
    return {
        "".join(" ab"[number] for number in label): p
        for label, p in zip(labels, chances, strict=True)
    }
