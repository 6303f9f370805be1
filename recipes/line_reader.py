"""The recipe of `line-reader`, in stages that each draw fresh synthetic lines. Run again to resume.

npm install --prefix FONTS $(sed 's|^|@fontsource/|' recipes/*fonts.txt); pip install faker
python recipes/line_reader.py FOLDER_WITH_ZIPS FONTS RUNS [FIRST_STAGE START_FROM]

The first stage starts from `crnn`'s weights. To go on from a later model, such as the shipped
one, give the number of the next stage and that model.
"""

import random
import re
import sys
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import replace
from functools import partial
from itertools import chain
from pathlib import Path
from typing import Any

import cv2
import lettering
import numpy as np
from common import drawn, font_files, save_last
from splicing import Hand, collect_hands, spliced
from texts import ALPHABET, made_up, number, personal, prose, random_text, words

from htrlib import Sample, load_dataset, train
from htrlib.data.splits import select, shuffled
from htrlib.data.synthetic.english import fill_in
from htrlib.data.synthetic.fonts import FONTS, X_HEIGHT
from htrlib.data.synthetic.writing import Style, random_style
from htrlib.evaluation.line_matching import match_lines
from htrlib.images import FAINT, to_grey
from htrlib.models.build import build, inherit_weights
from htrlib.models.catalog import look_up
from htrlib.page.classical.flattening import flat_ink
from htrlib.page.cutting import cut_lines
from htrlib.page.outlines import line_samples, page_tracks
from htrlib.reading.model import load_finder
from htrlib.runs import model_file
from htrlib.runs.model_file import Description, ModelFile
from htrlib.runs.opening import open_model

# In each cycle of so many stages the learning rate falls from this to zero. Ship at a cycle's end.
CYCLES = ((1, 0.0018), (1, 0.0016), (3, 0.002), (2, 0.0018), (5, 0.0013), (1, 0.0005))
EPOCHS = (6,) * 8 + (8, 7, 7, 8, 6)  # of each stage; one takes four to seven minutes on two cores
FIRST_FIXED = 7  # from this stage the batch statistics are fixed: it learns as it will read
MOST_OF_A_SET = 6000  # each stage takes others
# How often a sample is drawn in an epoch, and how many are for validation. A page's line is up to
# three samples, in different cuts.
SETS = {
    "iam-lines": (0.7, 120), "iam-words": (1.1, 100), "gnhk": (0.9, 300), "copiste": (0.3, 60),
    "peraire": (0.08, 0), "german-places": (0.4, 100), "capitals": (1.4, 100), "amounts": (1.3, 90),
}  # fmt: skip
CAPITALS_ONLY = ("permanent-marker", "rock-salt", "walter-turncoat")
NO_LABEL = ("EMPTY", "UNREADABLE")


def label(text: str) -> str | None:
    """Return what a reader should give for a transcription, or None if it is no use."""
    text = " ".join(re.sub(r">[^<>]*<", "", text).split())  # crossed out
    is_marked_up = re.search(r"\^|⋎|<>", text)
    return text if text and set(text) <= set(ALPHABET) and not is_marked_up else None


def cut_page(page: Sample) -> Iterator[tuple[str | None, np.ndarray]]:
    """Yield the text and image of each line as the finder cuts it, and with None bare paper."""
    grey, finder = page.load(), load_finder()
    seen = finder.closer_look(grey, finder.first_look(grey), 0)
    found, truths = seen.lines(), page_tracks(page, grey, flat_ink(grey))
    outlined = [pair for pair in zip(page.lines, truths, strict=True) if pair[1]]
    cuts = cut_lines(grey, seen, found)
    for true, own in match_lines([track for _, track in outlined], found):
        (outline, track), cut = outlined[true], cuts[own]
        if not outline.is_partial and abs(track.length - cut.track.length) < 0.8 * track.height:
            edge = len(cut.grey) // 6
            yield outline.text, to_grey(cut.piece.shade)
            yield outline.text, cut.grey[edge:-edge]  # as a person would crop it
    small = cv2.resize(grey, None, fx=48 / seen.height, fy=48 / seen.height)
    written = cv2.dilate(cv2.resize(seen.strokes, small.shape[::-1]), np.ones((9, 9))) > FAINT
    for top in range(0, len(small) - 100, 100) if np.median(grey) < 250 else []:
        patch = np.s_[top : top + 100, small.shape[1] // 4 : 3 * small.shape[1] // 4]
        if not written[patch].any() and small[patch].min() > 0.4 * np.median(small):
            yield None, small[patch]


def page_lines(data: Path, name: str, cache: Path) -> list[Sample]:
    """Return a set's training lines in each cut. They are kept, so that a resume has the same."""
    if not cache.exists():
        pages, arrays = select(load_dataset(data / f"{name}.zip"), "train"), {}
        cuts = chain(*map(cut_page, pages), ((one.text, one.load()) for one in line_samples(pages)))
        for place, (text, grey) in enumerate(cuts):
            if text is None or label(text):
                key = f"{place:05d} {(label(text) if text else '').encode().hex()}"
                arrays[key] = cv2.imencode(".png", grey)[1]
        cache.parent.mkdir(parents=True, exist_ok=True)
        np.savez(cache, **arrays)
    return [
        Sample(f"{name}-{key[:5]}", bytes.fromhex(key[6:]).decode(), partial(cv2.imdecode, png, 0))
        for key, png in np.load(cache).items()
    ]


def real_samples(data: Path, runs: Path, stage: int) -> list[Sample]:
    samples = []
    for name, (share, checked) in SETS.items():
        whole = [one for one in load_dataset(data / f"{name}.zip") if one.text not in NO_LABEL]
        if name == "amounts":
            whole = [replace(one, unlabelled=".,-=$/'* ") for one in whole]
        if whole[0].lines:
            taught = page_lines(data, name, runs / f"{name}.npz")
        else:
            taught = [one for one in select(whole, "train") if label(one.text)]
        if name == "capitals":  # a taller crop has several lines, and may be prepared as "NOM"
            taught = [one for one in taught if len(one.load()) < 50]
        samples += drawn(shuffled(taught, stage)[:MOST_OF_A_SET], share)
        checks = [replace(one, text=label(one.text)) for one in line_samples(select(whole, "val"))]
        samples += [one for one in shuffled(checks) if one.text][:checked]
    return samples


def synthetic_samples(data: Path, fonts: Path, stage: int, count: int = 13000) -> list[Sample]:
    written = [*FONTS, *font_files(fonts, "fonts.txt", "more-fonts.txt", "reader-fonts.txt")]
    written = [font for font in written if not Path(font).name.startswith(CAPITALS_ONLY)]
    printed = font_files(fonts, "print-fonts.txt")
    emnist = select(load_dataset(f"{data / 'emnist.zip'}#byclass"), "train")
    glyphs, hands = lettering.by_character(emnist), defaultdict(list)
    for word in select(load_dataset(data / "iam-words.zip"), "train"):
        if word.text.isalpha():
            hands[word.writer].append(word)
    rng, samples = random.Random(stage), []
    for index in range(count):
        kind = rng.choices(["font", "print", "glyphs", "boxes", "words"], [52, 7, 23, 7, 15])[0]
        style = replace(random_style(rng.getrandbits(30), written), grain=0)
        if kind == "print":
            style = Style(rng.choice(printed), stroke=rng.uniform(-1, 0), wobble=0, grain=0)
        tokens: list[str | Sample] = [*random_text(rng).split()]
        if kind == "boxes":
            choices = [
                number(rng),
                fill_in("9" * rng.randint(3, 10), rng),
                personal(rng).upper(),
                words(rng, "en", 1)[0].upper(),
            ]
            tokens = [rng.choice(choices).split()[0][:14]]
        if kind == "words":  # every writer equally often, in an order that nobody wrote
            hand = rng.choice(list(hands.values()))
            tokens = [*rng.choices(hand, [len(one.text) for one in hand], k=rng.randint(2, 6))]
        texts = [token if isinstance(token, str) else token.text for token in tokens]
        if set("".join(texts)) - set(ALPHABET) or (
            kind != "words" and not lettering.can_draw(style.font, "".join(texts))
        ):
            continue
        struck = (
            some_words(texts, rng)
            if rng.random() < (0.8 if kind == "words" else 0.14)
            else range(0)
        )
        text = " ".join(one for place, one in enumerate(texts) if place not in struck)
        image = partial(draw, kind, tokens, style, glyphs, struck, rng.getrandbits(32))
        samples.append(Sample(f"synthetic-{stage}-{index:05d}", text, image))
    return drawn(samples, 0.37)


def some_words(texts: list[str], rng: random.Random) -> range:
    """Return the places of a run of words to strike out: never all, and never a lone mark."""
    count = rng.choice([1, rng.randrange(len(texts))])
    first = rng.randint(0, len(texts) - count)
    can_be_struck = count < len(texts) and len("".join(texts[first : first + count])) > 2
    return range(first, first + count) if can_be_struck else range(0)


def draw(
    kind: str, tokens: list, style: Style, glyphs: lettering.Glyphs, struck: range, seed: int
) -> np.ndarray:
    rng = random.Random(seed)
    if kind == "words":
        return lettering.as_line(list(map(lettering.real_word, tokens)), rng, struck)
    if kind in ("font", "print"):
        return lettering.as_line(
            [lettering.in_font(one, style, rng) for one in tokens], rng, struck
        )
    glyphs = {} if kind == "boxes" and rng.random() < 0.3 else glyphs
    spelt = [[lettering.in_glyphs(one, glyphs, style, rng) for one in token] for token in tokens]
    if kind == "boxes":
        return lettering.in_boxes(spelt[0], rng)
    gap = X_HEIGHT * rng.uniform(0, 0.25)
    pieces = [lettering.side_by_side(one, [gap + rng.uniform(-2, 3) for _ in one]) for one in spelt]
    return lettering.as_line(pieces, rng, struck)


def real_hands(data: Path, runs: Path) -> tuple[list[Hand], Hand]:
    """Return the letters of the training writers, for `spliced_samples`."""
    lines = select(load_dataset(data / "iam-lines.zip"), "train")[::2]
    lines += select(load_dataset(data / "german-places.zip"), "train")[::4]
    for name, step in (("gnhk", 1), ("copiste", 13)):
        lines += page_lines(data, name, runs / f"{name}.npz")[::step]
    return collect_hands([line for line in lines if line.text])


def spliced_samples(
    hands: list[Hand], everyone: Hand, stage: int, count: int = 9000
) -> list[Sample]:
    def draw(text: str, seed: int) -> np.ndarray:
        rng = random.Random(seed)
        hand = rng.choice(hands)
        pieces = [(spliced(word, hand, everyone, rng), 0) for word in text.split()]
        return lettering.as_line(pieces, rng)

    rng = random.Random(stage)
    texts = [rng.choice([made_up, made_up, made_up, personal, prose])(rng) for _ in range(count)]
    samples = [
        Sample(f"spliced-{stage}-{index:05d}", text, partial(draw, text, rng.getrandbits(32)))
        for index, text in enumerate(texts)
        if all(one in everyone for one in text.replace(" ", ""))
    ]
    return drawn(samples, 0.45)


def copy_what_fits(model: Any, old: list[np.ndarray]) -> None:
    """Start a trial's network from `crnn`'s five convolutions, and from all that follows them."""
    new, front = model.get_weights(), 25
    if len(new) < len(old):  # it has no LSTMs
        old = old[: len(new) - 4] + old[-4:]
    back = len(old) - front
    for into, source in [
        *zip(new[:front], old, strict=False),
        *zip(new[-back:], old[-back:], strict=True),
    ]:
        if into.ndim == 2 and len(into) != len(
            source
        ):  # it joins the rows, of which there are more
            rows = np.linspace(0, 3, len(into) // 128).round().astype(int)
            source = source.reshape(4, 128, -1)[rows].reshape(into.shape)
        into *= 0.1 if into.ndim > 1 else 1
        into[tuple(map(slice, source.shape))] = source
    model.set_weights(new)


def from_crnn(path: Path) -> Path:
    """Write `crnn`'s weights as a `line-reader` with the whole alphabet to start from."""
    crnn, entry = open_model("crnn"), look_up("line-reader")
    alphabet = crnn.description.alphabet
    alphabet = alphabet + sorted(set(ALPHABET) - set(alphabet))
    description = Description("line-reader", alphabet, entry.preparation, entry.options, "auto")
    model = build(description)
    if len(model.weights) == len(crnn.arrays["weights"]) and (
        (entry.options["filters"], entry.preparation.height)
        == (crnn.description.options["filters"], 32)
    ):
        inherit_weights(model, crnn)
    else:
        copy_what_fits(model, list(crnn.arrays["weights"].values()))
    path.parent.mkdir(parents=True, exist_ok=True)
    weights = {"weights": model_file.numbered(model.get_weights())}
    path.write_bytes(model_file.to_bytes(ModelFile(description, weights)))
    return path


def main(data: Path, fonts: Path, runs: Path, first: int = 1, start: str | None = None) -> None:
    cv2.setNumThreads(0)  # the network needs the cores, and OpenCV's idle threads would spin
    before = start or from_crnn(runs / "from-crnn.h5")
    stages = [(left, rate * left / n) for n, rate in CYCLES for left in range(n, 0, -1)]
    hands = real_hands(data, runs)
    for stage, (left, rate) in [*enumerate(stages, start=1)][first - 1 :]:
        samples = real_samples(data, runs, stage) + synthetic_samples(data, fonts, stage)
        samples += spliced_samples(*hands, stage)
        run, epochs = runs / f"line-reader-{stage:02d}", EPOCHS[stage - 1]
        train(
            "line-reader", samples, run, start_from=before, epochs=epochs, seed=stage,
            learning_rate=rate, cooldown_end=left * epochs, plateau_factor=1.0,
            fixed_statistics=stage >= FIRST_FIXED,
        )  # fmt: skip
        save_last(run)  # in mid-cycle, the best on validation may be where the stage began
        before = run / "last.h5"


if __name__ == "__main__":
    main(*map(Path, sys.argv[1:4]), *map(int, sys.argv[4:5]), *sys.argv[5:])
