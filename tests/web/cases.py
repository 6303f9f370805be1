"""The cases that the Python reading code and its JavaScript twins must both pass.

After a deliberate change to the Python code, store its answers with `python -m tests.web.cases`,
and bring the twin up to date. cases.js has a function of the same name for each in `ANSWERS`.
No trained network is used.
"""

import base64
import gzip
import json
from pathlib import Path

import cv2
import numpy as np

from htrlib import pixels, text
from htrlib.data.synthetic.writing import Style, write
from htrlib.decoding import languages, words
from htrlib.decoding.lexicon import Lexicon
from htrlib.labelling.transcripts import correct_line
from htrlib.outputs.formats import to_markdown
from htrlib.page import line_map, order
from htrlib.page.finding import Finder
from htrlib.preparation import Preparation, prepare_grey, strip
from htrlib.reading.result import Line, Reading, Word
from htrlib.strips import Track
from tests.decoding.frames import ALPHABET

STORED = Path(__file__).with_name("cases.json.gz")
FLOOR = 1e-5  # the probability of each class that a stored frame does not list
LOGIT_STEP = 1 / 16  # a stored map has a byte for each logit


def picture(array):
    """Return bytes in rows as they are stored."""
    data = base64.b64encode(np.ascontiguousarray(array, np.uint8)).decode()
    return {"width": array.shape[1], "height": len(array), "bytes": data}


def array_of(picture):
    data = np.frombuffer(base64.b64decode(picture["bytes"]), np.uint8)
    return data.reshape(picture["height"], picture["width"]).copy()


def _stored(tracks):
    return [{"points": points.round(3).tolist(), "height": round(h, 3)} for points, h in tracks]


def _tracks(stored):
    return [Track(np.array(track["points"], float), track["height"]) for track in stored]


def _probabilities(frames):
    rows = np.full((len(frames), len(ALPHABET) + 1), FLOOR)
    for row, frame in zip(rows, frames, strict=True):
        for number, probability in frame:
            row[number] = probability
    return rows / rows.sum(axis=1, keepdims=True)


def _guesses(guesses):
    return [
        [word.text, int(word.start), int(word.end), round(word.confidence, 4), word.nearest]
        for word in guesses
    ]


def _level_strip(image, track, rows, has_light_pen):
    (track,) = _tracks([track])
    return picture(strip.level_strip(array_of(image), track, rows, has_light_pen=has_light_pen))


def _prepare_grey(image, method, height):
    prepared = prepare_grey(array_of(image), Preparation(method, height))
    return [picture(prepared.image), float(prepared.left), float(prepared.step)]


def _trace_map(logits):
    steps = array_of(logits).reshape(logits["height"], -1, 8).astype(np.float32)
    logits = (steps - 128) * LOGIT_STEP
    return [
        _stored(line_map.trace_map(logits)),
        np.c_[line_map.hints_of_map(logits)][::20].tolist(),
    ]


def _finder(width, height, bars, scale, turns, lower=0):
    """Run a made-up network, which takes each dark bar for a line. No `scale` is the whole way.

    lower: the logarithm of the height that it gives to lines in the lower half.
    """
    grey, sizes = np.full((height, width), 230, np.uint8), []
    for x0, y0, x1, y1 in bars:
        grey[y0:y1, x0:x1] = 30

    def logits(batch):
        _, rows, columns, _ = batch.shape
        sizes.append([columns, rows])
        dark = batch.reshape(rows // 4, 4, columns // 4, 4).mean(axis=(1, 3)) * 255 - 128
        around, answer = np.pad(dark, 3), np.zeros((*dark.shape, 8), np.float32)
        answer[..., [0, 4, 5, 6, 7]] = (dark[..., None] - 45) / 8
        answer[..., 2] = around[3:-3, :-6] + around[3:-3, 6:] - around[:-6, 3:-3] - around[6:, 3:-3]
        answer[rows // 8 :, :, 1] = lower
        return answer[None]

    finder = Finder(logits, 36)
    found = finder.run(grey, scale, turns) if scale else finder.on_page(grey)
    across, steep = map(_stored, found.pieces())
    strokes = [found.strokes.shape[1], len(found.strokes)]
    return {"sizes": sizes, "strokes": strokes, "across": across, "steep": steep}


def _cut_at_gutters(tracks, gaps):
    spaces = [np.reshape(pairs, (-1, 2, 2)) for pairs in gaps]
    return list(map(_stored, order.cut_at_gutters(_tracks(tracks), spaces)))


def _arrange(tracks, right_to_left):
    groups = order.arrange(order.level(_tracks(tracks), right_to_left))
    return [[group.rows, np.round(group.columns, 3).tolist()] for group in groups]


def _beam_words(frames, language, is_cautious, is_alone):
    model = language and languages.named_language(language)
    probabilities = _probabilities(frames)
    return _guesses(words.beam_words(probabilities, ALPHABET, model, is_cautious, is_alone))


def _fitting_language(reading):
    model = languages.fitting_language(reading)
    fitting = (name for name in languages.LANGUAGES if languages.named_language(name) is model)
    return next(fitting) if model else "none"


def _lexicon_words(entries, lines):
    lexicon = Lexicon(entries, ALPHABET)
    return [lexicon.unspellable, *(_guesses(lexicon.words(_probabilities(f))) for f in lines)]


def _reading(rows):
    empty = (Word("", (0, 0, 900, 30), 1.0),)
    lines = (
        correct_line(Line(empty, group=row["group"], span=row["span"]), row["text"]) for row in rows
    )
    return Reading(tuple(line for line in lines if line.words), np.zeros((1, 1), np.uint8))


ANSWERS = {
    "resize": lambda image, width, height: picture(pixels.resize(array_of(image), width, height)),
    "finder_input": lambda image: picture(line_map.finder_input(array_of(image))),
    "trace_map": _trace_map,
    "level_strip": _level_strip,
    "prepare_strip": lambda image, rows: picture(strip.prepare_strip(array_of(image), rows)),
    "prepare_grey": _prepare_grey,
    "finder": _finder,
    "join_close": lambda tracks: _stored(order.join_close(_tracks(tracks))),
    "cut_at_gutters": _cut_at_gutters,
    "arrange": _arrange,
    "greedy_words": lambda frames: _guesses(words.greedy_words(_probabilities(frames), ALPHABET)),
    "beam_words": _beam_words,
    "fitting_language": _fitting_language,
    "lexicon_words": _lexicon_words,
    "figures": lambda written: " ".join(text.figures(written)),
    "to_visual_order": text.to_visual_order,
    "typed_words": lambda visual: list(map(list, text.typed_words(visual))),
    "blocks": lambda rows: [[b.kind, b.level, b.marker, b.text] for b in _reading(rows).blocks],
    "markdown": lambda pages: to_markdown(map(_reading, pages)).decode(),
}


def _written(written, font, rows):
    image = write(written, Style(font, grain=0)).image
    return pixels.resize(image, image.shape[1] * rows / len(image), rows)


def _picture_cases(rng):
    word, line = _written("Bagel", "Kalam", 48), _written("fog in July", "Delius", 56)
    two_rows = _written("big jugs of tea\nhalf full", "Kalam", 100)
    shaded = (line * np.linspace(0.55, 1, line.shape[1])).astype(np.uint8)
    grainy = (word * 0.8 + rng.normal(20, 3, word.shape)).clip(0, 255).astype(np.uint8)
    noise = rng.integers(0, 256, (18, 25))
    for size in [(12.5, 9), (11, 7), (40, 31), (30, 6), (7, 24), (25, 18), (0.2, 0.2)]:
        yield "resize", picture(noise), *size
    for image in (shaded, 255 - word, word[:3, :4]):
        yield "finder_input", picture(image)
    bent = {"points": [[8, 32], [60, 25], [line.shape[1] - 8, 30]], "height": 30}
    backwards = {"points": [[70, 26], [2, 18]], "height": 44}
    yield "level_strip", picture(shaded), bent, 32, False
    yield "level_strip", picture(255 - word), backwards, 16, True
    for image, rows in ((shaded, 48), (grainy, 32), (np.full((20, 50), 200), 32)):
        yield "prepare_strip", picture(image), rows
    with_neighbour = two_rows[: len(two_rows) * 2 // 3]
    for image in (shaded, grainy, 255 - word, with_neighbour, np.full((30, 50), 240)):
        for method, height in (("writing", 32), ("height", 32), ("shade", 40)):
            yield "prepare_grey", picture(image), method, height


def _map_cases(rng):
    def track(*points, height=24):
        return Track(np.array(points, float), height)

    apart = [track((10, 20), (120, 30), (240, 22)), track((30, 70), (200, 90), height=34)]
    steep = [track((40, 10), (48, 118)), track((120, 20), (230, 100)), track((90, 90), (92, 90))]
    forked = [track((10, 50), (245, 54)), track((20, 90), (110, 80), (150, 56))]
    crossed = [track((10, 30), (130, 60), (245, 30)), track((10, 95), (130, 66), (220, 95))]
    for tracks in (apart, steep, forked, crossed, []):
        logits = line_map.draw_map(tracks, np.zeros((128, 256), np.float32))
        core = cv2.GaussianBlur(logits[..., 0], (3, 3), 0.5)
        logits[..., 0] = 10 * core - 4 + (core > 0) * rng.normal(0, 0.4, core.shape)
        yield "trace_map", picture((logits / LOGIT_STEP + 128).clip(0, 255).reshape(32, -1))
    bars = [[30, 40, 200, 48], [214, 42, 330, 50], [32, 100, 280, 108], [370, 30, 378, 170]]
    for scale, turns in ((1, 0), (0.8, 1), (1.3, 2), (0.9, 3), (None, 0)):
        yield "finder", 420, 200, bars, scale, turns
    on_its_side = [[y0, x0, y1, x1] for x0, y0, x1, y1 in bars]
    yield "finder", 200, 420, on_its_side, None, 0
    yield "finder", 300, 200, [], None, 0
    # Small writing gets a run of its own.
    yield "finder", 1600, 900, [[100, 100, 900, 116], [100, 800, 1300, 816]], None, 0, -1.2
    yield (
        "finder",
        1600,
        1500,
        [[100, y, 900, y + 16] for y in (100, 200, 300, 900, 1470)],
        None,
        0,
        -1.2,
    )
    # These bars lie on and across the places where the parts meet.
    starts = (50, 3000, 3068, 3130, 6140, 6900)
    yield "finder", 400, 7000, [[40, y, 300, y + 8] for y in starts], 1, 0
    upright = [[x, y, x + 8, y + 500] for x, y in ((300, 50), (220, 2800), (140, 3700), (60, 5900))]
    yield "finder", 400, 7000, upright, 1, 1


def _layout(rng, kind):
    """Return the start, the end and the depth of each piece of a page, in line heights."""
    pitch, rows = rng.uniform(1.3, 2.2), range(rng.integers(4, 10))
    if kind == "scattered":
        places = rng.uniform((0, 0, 0.5), (25, 14, 7), (18, 3))
        return [(x, x + length, y) for x, y, length in places]
    if kind == "table":
        cells = [(x, x + rng.uniform(1, 4), pitch * row) for row in rows for x in (0, 7, 14)]
        return [(0, 12, -3), *(cell for cell in cells if rng.random() > 0.08)]
    if kind == "columns":
        lines = [(x, x + rng.uniform(8, 11), pitch * row) for row in rows for x in (0, 13)]
        return [(4, 20, -2.5), *lines, (1, 22, pitch * len(rows) + 1)]
    pieces = []
    for row in rows:
        cut, gap = rng.uniform(2, 12), rng.uniform(-0.3, 1.6)
        pieces += [(0, cut, pitch * row), (cut + gap, rng.uniform(15, 20), pitch * row)]
    return pieces


def _page_cases(rng, pages=5):
    for kind in ("prose", "columns", "table", "scattered") * pages:
        angle, tracks = rng.normal(0, 0.08) + np.pi / 2 * rng.integers(4), []
        turn = 30 * np.array([(np.cos(angle), np.sin(angle)), (-np.sin(angle), np.cos(angle))])
        for start, end, depth in rng.permutation(_layout(rng, kind)):
            ends = np.array([(start, depth), (end, depth)]) + rng.normal(0, 0.08, (2, 2))
            tracks.append(Track((ends @ turn).round(1), round(rng.normal(30, 2), 1)))
        tracks = _stored(tracks)
        yield "arrange", tracks, False
        yield "arrange", tracks, True
        if kind in ("prose", "scattered"):
            yield "join_close", tracks
    yield "arrange", tracks[:1], False
    for jumps in (0, 0.2, 0.4, 1):  # the share of the rows in which one track jumps the gutter
        tracks, gaps = [], []
        for row in range(9):
            xs = np.array([10, 300, 370, 680]) + rng.normal(0, 8, 4)
            points = np.c_[xs, 50 * row + rng.normal(0, 2, 4)].round(1)
            parts = [points] if rng.random() < jumps else [points[:2], points[2:]]
            tracks += [Track(part, 30) for part in parts]
            gaps += [[part[1:3].tolist()] if len(part) == 4 else [] for part in parts]
        yield "cut_at_gutters", _stored(tracks), gaps


def _frames(rng, written, doubts):
    """Return the likely classes of each frame. A share `doubts` of the letters have rivals."""
    frames = []
    for character in written:
        rivals = [0, *(ALPHABET.index(rival) + 1 for rival in "aeonrlt 1S" if rival != character)]
        numbers = [ALPHABET.index(character) + 1, *rng.choice(rivals, 2, replace=False).tolist()]
        shares = rng.dirichlet((3, 2.5, 0.6) if rng.random() < doubts else (80, 1, 0.5))
        frames.append(list(zip(numbers, (shares + 1e-4).round(5).tolist(), strict=True)))
        frames.append([(0, 0.97), (numbers[0], round(rng.uniform(0.01, 0.03), 5))])
    return frames


SENTENCES = {
    "en": [
        "The morning train was late again.",
        "John's sister didn't see Mr Smyth",
        "take 2.5 mg at 10:30, then 5 ml",
        "it costs $40 + 7% or -3",
        "Ketozol",
        "walking",
        "",
    ],
    "fr": ["l'eau de la riviere est froide", "c'est un été qu'il aime", "prendre 2 sachets"],
}
MEDICINES = ["Napa", "Napa Extend", "Napa 500 mg", "Napa 665 mg", "Céfixime", "Ace", "Vitamin B12"]
PRESCRIPTIONS = ["napa-extend", "Napa 500 mg", "Napa 50 mg", "Cefixime 2 tabs", "Vitamin B6 Ace"]
READINGS = [
    "the morning train was late again",
    "nous avons acheté du pain et des pommes au marché",
    "wir haben Brot und Äpfel auf der Straße gekauft",
    "compramos pan y manzanas en el mercado",
    "abbiamo comprato il pane e le mele al mercato",
    "nós compramos pão e maçãs no mercado",
    "wij hebben brood en appels op de markt gekocht",
    "xqz vvk jjw qqp zzx kkq wwv ppz xxj qzk",
    "xqz vvk jjw qqp zzx",
    "привет как дела",
    "le pain",
    "12 + 7",
]
WITH_FIGURES = [
    *("Napa 500 mg", "Napa .5", "Napa.5", "1+0+1", "2 x 1/2 tablets", "37,5 °C", "5 mg/ml"),
    *("10 milligrams", "well-known", "-3 to - 4", "$40, 7% #2", "½ cup", "12:30 o'clock"),
    *("B12", "3 µg", "٣ حبات", "a < b = c", "1'000.50", "2 DROPS", "no number", ""),
]
RIGHT_TO_LEFT = [
    *("plain text", "שלום עולם", "שלום 123 עולם", "שלום (עולם) יפה", "مرحبا بالعالم ١٢٣"),
    *("the word שלום is short", "خذ Napa 500 مرتين يوميا", "שלום, עולם!", "אב בא אב", "מחיר 5.50%"),
]
BLOCKS = [
    [("We walked along the river and", 0, 14), ("bought some bread.", 0, 9), ("Then home", 1, 7)],
    [("It was an exam-", 0, 9), ("ple of a first-", 0, 9), ("class Anglo-", 0, 9), ("Saxon", 0, 3)],
    [("- bread", 0, 4), ("- apples that are", 0, 8), ("green", 1, 4), ("* small", 2, 5)],
    [("1. first", 0, 4), ("2) second", 0, 4), ("a) inner", 2, 6), ("- 5 degrees", 0, 5)],
    [("☐ milk", 0, 3), ("☑ eggs", 0, 3), ("-tea", 0, 2), ("-> next", 0, 3)],
    [("name\tdose", 0, 9), ("Napa\t500 mg\ta|b", 0, 12), ("\t\tlast", 10, 12)],
    [("def f(x):", 0, 5), ("return g(x)", 2, 8), ("s = '```';", 2, 6)],
    [("# <b>*no*</b> [a](b) & $5_", 0, 12), ("12. ", 0, 1), ("+ 1 = 2", 0, 3), ("3.5 kg", 0, 3)],
    [("  typed   “loosely” ", 0, 6), (" ", 0, 1), ("cafe\u0301 12", 0, 12), ("Next", 0, 12)],
]


def _text_cases(rng, repeats=3):
    for language, sentences in SENTENCES.items():
        for sentence in sentences * repeats:
            frames = _frames(rng, sentence, 0.25)
            yield "greedy_words", frames
            yield "beam_words", frames, None, False, False
            yield "beam_words", frames, language, False, False
            yield "beam_words", frames, language, True, " " not in sentence
    many = ["".join(rng.choice(list("aceinoprt"), 6)) for _ in range(220)]  # over the shortlist
    for entries in ([*MEDICINES, "Привет", "5 ₹", " "], [*many, *MEDICINES]):
        lines = [_frames(rng, line, 0.15) for line in [*PRESCRIPTIONS, "window"] * repeats]
        yield "lexicon_words", entries, lines
    yield from (("fitting_language", reading) for reading in READINGS)
    yield from (("figures", written) for written in WITH_FIGURES)
    for typed in RIGHT_TO_LEFT:
        yield "to_visual_order", typed
        yield "typed_words", text.to_visual_order(typed).split()
    blocks = [
        [{"text": typed, "group": group, "span": [start, end]} for typed, start, end in block]
        for group, block in enumerate(BLOCKS)
    ]
    for rows in blocks[:-1]:
        yield "blocks", rows
    every_row = [row for rows in blocks for row in rows]
    yield "markdown", [every_row]
    yield "markdown", [blocks[2], [], blocks[0]]


def make_cases():
    cases = {name: [] for name in ANSWERS}
    for source in (_picture_cases, _map_cases, _page_cases, _text_cases):
        for name, *given in json.loads(json.dumps(list(source(np.random.default_rng(0))))):
            cases[name].append({"given": given, "answer": ANSWERS[name](*given)})
    return {"alphabet": ALPHABET, "floor": FLOOR, "logit_step": LOGIT_STEP, "cases": cases}


if __name__ == "__main__":
    STORED.write_bytes(gzip.compress(json.dumps(make_cases()).encode(), mtime=0))
