"""The lines that are made for `line-reader`: in fonts, in real letters and words, and by pens."""

import pickle
import random
import unicodedata
from collections import defaultdict
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from pathlib import Path

import cv2
import lettering
import numpy as np
import pen_strokes
from common import font_files
from made_up_hands import in_any_hand, letter_forms
from splicing import collect_hands, spliced
from texts import (
    ALPHABET,
    MARKERS,
    dose,
    made_up,
    number,
    personal,
    prose,
    random_text,
    sentence,
    with_signs,
    words,
)

from htrlib import Sample, load_dataset
from htrlib.data.augment import backgrounds
from htrlib.data.splits import select
from htrlib.data.synthetic.layouts import photograph
from htrlib.data.synthetic.writing import FONTS, X_HEIGHT, Style, random_style
from htrlib.data.words import fill_in
from htrlib.images import shear, to_grey
from htrlib.page.outlines import line_samples
from htrlib.text import STRUCK

CAPITALS_ONLY = ("permanent-marker", "rock-salt", "walter-turncoat")
# The words of a line, and what gives their pieces of ink.
Words = tuple[list[str], Callable[[random.Random], list[lettering.Piece]]]


class Scribe:
    """Holds all that lines are made from."""

    def __init__(self, data: Path, fonts: Path, cache: Path) -> None:
        def training(name: str, step: int = 1) -> list[Sample]:
            return line_samples(select(load_dataset(f"{data}/{name}"), "train")[::step])

        written = [*FONTS, *font_files(fonts, "fonts.txt", "more-fonts.txt", "reader-fonts.txt")]
        self.fonts = [font for font in written if not Path(font).name.startswith(CAPITALS_ONLY)]
        self.print_fonts = font_files(fonts, "print-fonts.txt")
        self.glyphs = lettering.by_character(training("emnist.zip#byclass"))
        writers = defaultdict(list)
        for word in training("iam-grey-words.zip"):
            if word.text.isalpha():
                writers[word.writer].append(word)
        self.writers = list(writers.values())
        if not (kept := cache / "scribe.pickle").exists():  # these take minutes
            lines = training("iam-grey-lines.zip", 3) + training("german-places.zip", 4)
            lines += training("gnhk.zip") + training("wills.zip") + training("copiste.zip", 2)
            pens = (
                pen_strokes.iam_online(data / "iam-online.zip"),
                pen_strokes.imadoc(data / "imadoc.zip"),
            )
            kept.write_bytes(pickle.dumps((*pens, *collect_hands(lines))))
        self.pen_lines, self.pen_words, self.hands, self.letters = pickle.loads(kept.read_bytes())

    def samples(self, kind: str, count: int, seed: int) -> list[Sample]:
        """Return up to `count` lines of a kind. Each is drawn when it is loaded."""
        rng, samples = random.Random(f"{kind} {seed}"), []
        if kind == "nothing":
            images = (partial(_nothing, [seed, index]) for index in range(count))
            return [
                Sample(f"{kind}-{seed}-{place}", "", image) for place, image in enumerate(images)
            ]
        for index in range(count):
            text, draw = self._line(kind, rng)
            if text and set(text) <= {*ALPHABET, STRUCK}:
                image = partial(_with_seed, draw, rng.getrandbits(32))
                samples.append(Sample(f"{kind}-{seed}-{index:05d}", text, image))
        return samples

    def _line(self, kind: str, rng: random.Random) -> tuple[str, Callable[..., np.ndarray]]:
        if kind == "pen-lines":
            text, strokes = rng.choice(self.pen_lines)
            pen = pen_strokes.random_pen(rng)
            return text, lambda rng: to_grey(np.pad(pen_strokes.drawn(strokes, pen, rng)[0], 8))
        style = replace(random_style(rng.getrandbits(30), self.fonts), grain=0)
        if kind == "signs" and rng.random() < 0.4:  # the fonts that the notebooks write with
            style = replace(style, font=rng.choice(FONTS))
        if kind == "boxes":
            return self._boxes(style, rng)
        gap = 1.0
        if kind == "print":  # one in four is as uneven as a typewriter's
            wobble, stroke = rng.choice([0, 0, 0, 0.35]), rng.uniform(-1, 0.4)
            gap = 0.75
            style = Style(
                rng.choice(self.print_fonts), 0, stroke, rng.uniform(0.9, 1.1), 0, wobble, 0
            )
        elif kind in ("fonts", "glyphs") and rng.random() < 0.15:  # widely spaced letters
            style = replace(style, spacing=X_HEIGHT * rng.uniform(0.25, 0.7))
            gap = 1 + 4 * style.spacing / X_HEIGHT
        texts, pieces = self._words(kind, style, rng)
        struck = (
            _some_words(texts, rng)
            if rng.random() < (0.5 if kind == "words" else 0.07) and kind != "items"
            else range(0)
        )
        text = " ".join(STRUCK if place in struck else text for place, text in enumerate(texts))
        may_thicken = kind not in ("hands", "items")  # a felt pen would blot their small letters
        return text, lambda rng: lettering.as_line(pieces(rng), rng, struck, gap, may_thicken)

    def _words(self, kind: str, style: Style, rng: random.Random) -> Words:
        if kind == "items":
            return self._item(style, rng)
        if kind == "doses":
            texts = list(map(_without_accents, dose(rng).split()))
            if rng.random() < 0.4 and {*"".join(texts)} <= {*letter_forms()}:
                return texts, partial(in_any_hand, texts)
            texts *= lettering.can_draw(style.font, "".join(texts))
            return texts, lambda rng: [self._in_glyphs(text, style, rng) for text in texts]
        if kind == "words":  # every writer equally often, in an order that nobody wrote
            hand = rng.choice(self.writers)
            real = rng.choices(hand, [len(word.text) for word in hand], k=rng.randint(2, 5))
            return [word.text for word in real], lambda _: list(map(lettering.real_word, real))
        if kind == "pen-words":
            written = rng.choices(rng.choice(self.pen_words), k=rng.randint(1, 5))
            pen = pen_strokes.random_pen(rng)
            return [text for text, _ in written], lambda rng: [
                pen_strokes.drawn(strokes, pen, rng) for _, strokes in written
            ]
        if kind == "hands":
            texts = rng.choices([made_up, random_text, sentence], [5, 3, 2])[0](rng).split()
            texts = [text for text in map(_without_accents, texts) if {*text} <= {*letter_forms()}]
            return texts, partial(in_any_hand, texts)
        if kind == "spliced":
            texts = rng.choices([made_up, personal, prose, sentence], [8, 2, 2, 5])[0](rng).split()
            letters = rng.choice(self.hands)
            slant = rng.choice([0, rng.uniform(0, 0.8)])  # the letters were cut upright
            return texts * all(sign in self.letters for sign in "".join(texts)), lambda rng: [
                (shear(spliced(text, letters, self.letters, rng), slant), 0) for text in texts
            ]
        if kind == "signs":
            texts = with_signs(rng).split()
        else:
            is_prose = rng.random() < (0.5 if kind == "print" else 0.2)
            texts = (sentence if is_prose else random_text)(rng).split()
        texts *= lettering.can_draw(style.font, "".join(texts))
        if kind == "glyphs":
            return texts, lambda rng: [self._in_glyphs(text, style, rng) for text in texts]
        return texts, lambda rng: [lettering.in_font(text, style, rng) for text in texts]

    def _item(self, style: Style, rng: random.Random) -> Words:
        """A list's marker by a made-up hand, before any writing. An arrow may be within it."""
        marker = rng.choice(MARKERS).replace("9", rng.choice("123456789"))
        texts, pieces = self._words(rng.choice(["words", "spliced", "hands", "fonts"]), style, rng)
        place = rng.randrange(len(texts)) if texts and marker == "→" else 0

        def with_marker(rng: random.Random) -> list[lettering.Piece]:
            mark, written = in_any_hand([marker], rng)[0], pieces(rng)
            mark = lettering.in_a_ring(mark, rng) if marker.isdigit() else mark
            return written[:place] + lettering.after_marker(mark, written[place:], rng)

        spelt = f"{marker})" if marker.isdigit() else marker
        return [*texts[:place], spelt, *texts[place:]] * bool(texts), with_marker

    def _in_glyphs(self, word: str, style: Style, rng: random.Random) -> lettering.Piece:
        letters = [lettering.in_glyphs(sign, self.glyphs, style, rng) for sign in word]
        return lettering.side_by_side(letters, [style.spacing + rng.uniform(0, 5) for _ in word])

    def _boxes(self, style: Style, rng: random.Random) -> tuple[str, Callable[..., np.ndarray]]:
        digits = fill_in("9" * rng.randint(3, 10), rng)
        choices = [number(rng), digits, personal(rng).upper(), words(rng, "en", 1)[0].upper()]
        text, glyphs = (
            rng.choice(choices).split()[0][:14],
            {} if rng.random() < 0.3 else self.glyphs,
        )
        return text * lettering.can_draw(style.font, text), lambda rng: lettering.in_boxes(
            [lettering.in_glyphs(sign, glyphs, style, rng) for sign in text], rng
        )


def _without_accents(word: str) -> str:
    parts = unicodedata.normalize("NFD", word)
    return "".join(part for part in parts if not unicodedata.combining(part))


def _some_words(texts: list[str], rng: random.Random) -> range:
    """Return the places of a run of words to strike out: never all, and never a lone mark."""
    if len(texts) < 2:
        return range(0)
    count = rng.choice([1, rng.randrange(1, len(texts))])
    first = rng.randint(0, len(texts) - count)
    return range(first, first + count * (len("".join(texts[first : first + count])) > 2))


def _nothing(seed: list[int]) -> np.ndarray:
    """Return what the finder may take for a line: a desk, ruling, dust or a drawing."""
    rng, size = np.random.default_rng(seed), 40
    shape = (size, int(size * np.exp(rng.uniform(0, 2.3))))
    if rng.random() < 0.25:  # a phone's noise in the dark, or the edge of a sheet
        photo = photograph(np.full((900, 700), 255, np.uint8), int(rng.integers(1000, 2**31)))[0]
        photo = np.rot90(photo, rng.integers(4))
        rows = int(rng.integers(20, 90))
        top, left = rng.integers(60), rng.integers(photo.shape[1] // 2)
        return photo[top : top + rows, left : left + rows * shape[1] // size].copy()
    light = (
        backgrounds.desk(shape, rng) if rng.random() < 0.35 else backgrounds.blank_paper(shape, rng)
    )
    marks = [
        backgrounds.ruling(shape, size, rng.normal(0, 1), rng),
        backgrounds.doodles(shape, size, rng),
    ]
    for mark in [*marks, backgrounds.dust(shape, size, rng)]:
        light = light * (1 - mark * (rng.random() < 0.35))
    if rng.random() < 0.45 and shape[1] > 2 * size:
        light = light * (1 - _row_of_marks(shape, rng) * rng.uniform(0.4, 1))
    return backgrounds.through_camera(light, size, rng)


def _row_of_marks(shape: tuple[int, int], rng: np.random.Generator) -> np.ndarray:
    """Return the ink of a form's dotted line, or of a binding's wire, along the middle."""
    canvas, is_wire = np.zeros(shape, np.uint8), rng.random() < 0.3
    axes = shape[0] * (rng.uniform((0.1, 0.3), (0.3, 0.9)) if is_wire else rng.uniform(0.1, 0.6))
    width, height = np.broadcast_to(axes, 2).tolist()
    row, pen = shape[0] * rng.uniform(0.4, 0.65), int(rng.integers(1, 4)) if is_wire else -1
    for x in np.arange(rng.uniform(0, 10), shape[1], width * rng.uniform(1.2, 2.4)).tolist():
        cv2.ellipse(canvas, ((x, row), (width, height), 0), (255,), pen, cv2.LINE_AA)
    return cv2.GaussianBlur(canvas, (0, 0), width * rng.uniform(0.02, 0.15)) / np.float32(255)


def _with_seed(draw: Callable[[random.Random], np.ndarray], seed: int) -> np.ndarray:
    return draw(random.Random(seed))
