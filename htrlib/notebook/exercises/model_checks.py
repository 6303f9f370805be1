"""Checks for notebooks 04 to 06."""

from typing import Any

import numpy as np

from htrlib.boxes import crop, ink_box, iou
from htrlib.data.synthetic.writing import Style, synthetic_boxed_words, write
from htrlib.decoding.ctc import beam_search, greedy_decode, log_probabilities
from htrlib.evaluation.metrics import cer
from htrlib.images import find_ink
from htrlib.notebook.exercises import cases
from htrlib.notebook.exercises.registry import exercise, require
from htrlib.preparation import Preparation, prepare
from htrlib.reading.reader import read
from htrlib.text import encode


@exercise("04.1")
def max_pool(answer: Any, rng: np.random.Generator) -> None:
    """Reshape to (rows / 2, 2, columns / 2, 2), and two of those axes are the windows."""
    largest = rng.normal(size=rng.integers((5, 9), (9, 14)))
    values = np.kron(largest, np.ones((2, 2))) - rng.uniform(0.1, 2, np.multiply(largest.shape, 2))
    rows, columns = 2 * np.indices(largest.shape) + rng.integers(2, size=(2, *largest.shape))
    values[rows, columns] = largest
    found = np.asarray(answer(values))
    require(found.shape == largest.shape, f"{values.shape} must be halved. Got {found.shape}.")
    require(cases.matches(found, largest), "Keep the largest of each 2 x 2 block, even if below 0.")


@exercise("04.2")
def pad_to_square(answer: Any, rng: np.random.Generator) -> None:
    """`np.pad(ink, ((above, below), (left, right)))` adds paper."""
    side, gap = int(rng.integers(15, 30)), 2 * int(rng.integers(2, 6))
    for shape in [(side, side - gap), (side - gap, side), (side, side - 3), (side - 1, side)]:
        ink = rng.uniform(0.1, 1, shape).astype(np.float32)
        found = np.asarray(answer(ink.copy()))
        require(found.shape == (side, side), f"{shape} must get sides of {side}. Is the gap odd?")
        left, top, right, bottom = box = ink_box(found) or (0, 0, 0, 0)
        require(cases.matches(crop(found, box), ink), "Add paper, which is 0, and keep the ink.")
        off_centre = max(abs(left + right - side), abs(top + bottom - side))
        require(off_centre <= 1, "Share the paper between both sides.")


@exercise("04.3")
def hard_style(answer: Any, rng: np.random.Generator) -> None:
    """The classifier needs gaps between letters. `htrlib.data.synthetic.FONTS` lists the fonts."""
    require(isinstance(answer, Style), "Give a `Style`.")
    texts = cases.words(rng, 20)
    images = [write(text, answer, cases.seed(rng)).image for text in texts]
    cnn = cer(texts, [read(image, "cnn", level="word").text for image in images])
    slack = cases.allowance(rng, 0.15)
    require(cnn >= 0.6 - slack, f"The cnn's CER is only {cnn:.0%}. Make the letters touch.")
    crnn = cer(texts, [read(image, "crnn", level="word").text for image in images])
    require(crnn <= 0.1 + slack, f"The crnn's CER is {crnn:.0%}. Keep the writing legible.")


@exercise("05.1")
def offsets_to(answer: Any, rng: np.random.Generator) -> None:
    """Turn both boxes into a centre and a size first."""
    for centre, size in rng.uniform(10, 60, (3, 2, 2)):
        move, growth = rng.uniform(-0.8, 0.8, (2, 2))
        middle, half = centre + move * size, size * np.exp(growth) / 2
        box, anchor = (*middle - half, *middle + half), (*centre - size / 2, *centre + size / 2)
        found = np.ravel(answer(box, anchor))
        require(not cases.matches(found[:2], 10 * move), "Leave out the factors 10 and 5.")
        require(cases.matches(found[:2], move), "Move the centre, in units of the anchor's size.")
        require(cases.matches(found[2:], growth), "A growth is the natural log of box over anchor.")


@exercise("05.2")
def my_average_precision(answer: Any, rng: np.random.Generator) -> None:
    """Each right detection adds 1 / true_boxes of recall, at the best precision from there on."""
    early, wrong, late = rng.integers(2, 6, 3).tolist()
    right, total = early + late, early + late + int(rng.integers(1, 9))
    start, dip, end = [True] * early, [False] * wrong, [True] * late
    best, fill = right / (right + wrong), "Fill each dip with the best precision from there on."
    for hits, area, hint in [
        (start, early, "Divide by all the true boxes."),
        ([], 0, "Finding nothing scores nothing."),
        (start + dip, early, "A wrong detection adds no recall."),
        (start + dip + end + dip, early + late * best, fill),
        ([*dip, True, False, *end], (late + 1) ** 2 / (late + wrong + 2), fill),
    ]:
        cases.expect(answer, (hits, total), area / total, hint)


@exercise("05.3")
def my_anchors(answer: Any, rng: np.random.Generator) -> None:
    """Scatter the widths against the heights. Where is the crowd, and who is left out of it?"""
    require(np.shape(answer) in [(1, 2), (2, 2), (3, 2)], "Give up to three (width, height) pairs.")
    boxes = []
    for word in synthetic_boxed_words(100, cases.seed(rng)):
        prepared = prepare(find_ink(word.load()), Preparation("letters", 48))
        boxes += [prepared.from_original(letter.box) for letter in word.letters]
    letters = [(0, 0, right - left, bottom - top) for left, top, right, bottom in boxes]
    covered = np.mean(iou(letters, np.pad(answer, ((0, 0), (2, 0)))).max(axis=1) >= 0.6)
    hint = f"They cover {covered:.0%}. Try a small, a tall and a large one."
    require(covered >= 0.85 - cases.allowance(rng, 0.08), hint)


@exercise("06.1")
def fewest_frames(answer: Any, rng: np.random.Generator) -> None:
    """Each letter takes a frame. When is a blank needed too?"""
    letters = "".join(rng.choice(list("abcdefghijklmnop"), rng.integers(3, 9), replace=False))
    count, run = len(letters), int(rng.integers(3, 7))
    for text, wanted, hint in [
        (letters, count, "Different letters need no blank between them."),
        (letters * 2 + letters[0], 2 * count + 1, "Only equal letters side by side need a blank."),
        (f"xx{letters}zzxx", count + 9, "Each doubled letter needs a blank."),
        (letters + "z" * run, count + 2 * run - 1, "A longer run needs a blank at every step."),
    ]:
        cases.expect(answer, (text,), wanted, hint)


@exercise("06.2")
def text_probabilities(answer: Any, rng: np.random.Generator) -> None:
    """Go through `product("-ab", repeat=len(frames))`, and `collapse` each path."""
    for count in rng.integers((3, 5), (5, 7)):
        frames = rng.dirichlet([2, 2, 2], count)
        found = answer(frames.copy())
        require(set("".join(found)) <= set("ab"), "A text has no blanks: collapse each path.")
        total = sum(found.values())
        require(np.isclose(total, 1), "They must add up to 1: sum a text's paths, and count ''.")
        logs = log_probabilities(frames, [encode(text, "ab") for text in found])
        for text, wanted in zip(found, np.exp(logs), strict=True):
            hint = f'P("{text}") is off. Use every frame, merge repeats, and then drop blanks.'
            require(np.isclose(found[text], wanted, rtol=1e-4), hint)


@exercise("06.3")
def misleading_frames(answer: Any, rng: np.random.Generator) -> None:
    """Let the blank win every frame narrowly, so that a letter has many more paths."""
    frames = np.array(answer, float)
    require(frames.shape[1:] == (3,) and 0 < len(frames) <= 6, "Give up to 6 rows of 3.")
    require(frames.min() >= 0, "A probability cannot be negative.")
    require(np.allclose(frames.sum(axis=1), 1), "Each row must add up to 1.")
    texts, greedy = beam_search(frames, "ab", width=200, floor=0), greedy_decode(frames, "ab")
    ratio = max(texts.values()) / texts[greedy]
    hint = f'The best text is {ratio:.1f} times as likely as the greedy "{greedy}". Add frames.'
    require(ratio >= 5, hint)
