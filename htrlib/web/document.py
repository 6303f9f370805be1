"""The document that the web page holds: from a reading to its JSON, and back with its edits."""

import base64
import os
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from htrlib.decoding.languages import LANGUAGES
from htrlib.errors import HtrError
from htrlib.labelling.transcripts import correct_line
from htrlib.outputs.formats import FORMATS
from htrlib.outputs.pictures import to_jpeg
from htrlib.page.order import joined
from htrlib.pixels import MAX_PIXELS, load_pages
from htrlib.reading.lines import picture_along
from htrlib.reading.placing import BASELINE, track_box
from htrlib.reading.reader import Reader
from htrlib.reading.result import DOUBTFUL, LeftOut, Line, Reading, Word
from htrlib.strips import Track, as_points, downwards
from htrlib.text import clean_text, printable

STATIC = Path(__file__).parent / "static"
MAX_UPLOAD_BYTES = 50 * 2**20
MAX_DOWNLOAD_PAGES = 100
Json = dict[str, Any]


def page_settings(reader: Reader) -> dict[str, Any]:
    """Return what the page must know of its reader: `Settings` in static/backend.js."""
    name = Path(reader.lexicon).name if isinstance(reader.lexicon, str | os.PathLike) else None
    return {
        "isDevice": False,
        "doubtful": DOUBTFUL,
        "languages": [*LANGUAGES, "none"],
        "formats": list(FORMATS),
        "takesLexicon": reader.uses_ctc,
        "lexicon": name or (reader.lexicon and "that came with this page"),
        "mostBytes": MAX_UPLOAD_BYTES,
        "mostPixels": MAX_PIXELS,
        "mostPages": MAX_DOWNLOAD_PAGES,
    }


def for_the_page(reading: Reading) -> Json:
    """Return a reading's JSON with a picture, and with all that is needed to mend its lines."""
    answer, jpeg = reading.to_dict(), base64.b64encode(to_jpeg(reading.in_colour(), 2400))
    for fields, line in zip(answer["lines"], reading.lines, strict=True):
        tracks = [{"points": points.round(1).tolist(), "height": h} for points, h in line.tracks]
        fields.update(tracks=tracks, baseline=line.baseline, group=line.group, span=line.span)
    answer["height"], answer["width"] = reading.image.shape
    return answer | {"preview": f"data:image/jpeg;base64,{jpeg.decode()}"}


def readings_of(pages: list[Json], files: Mapping[str, bytes]) -> Iterator[Reading]:
    """Yield each page as it is on the screen. One whose file is not given has a blank image."""
    if not pages:
        raise HtrError("There are no pages. Open a file first.")
    for page in pages:
        with _refusing_nonsense():
            shape, data = (int(page["height"]), int(page["width"])), files.get(page["file"])
            if not 0 < shape[0] * shape[1] <= MAX_PIXELS:
                raise ValueError("size")
            name, number = str(page["name"]), int(page["number"])
            image = np.broadcast_to(np.uint8(255), shape)
            if data:
                image = next(load_pages(data, name, number, darken_colours=True)).grey
            lines = (_line(fields, image.shape) for fields in page["lines"])
            left_out = (LeftOut(_box(part), str(part["reason"])) for part in page["left_out"])
            kept, rotation = tuple(line for line in lines if line.words), int(page["rotation"])
            reading = Reading(kept, image, name, number, rotation, data, tuple(left_out))
        yield reading


def ticked_pairs(page: Json, data: bytes) -> list[tuple[np.ndarray, str]]:
    """Return the picture and the text of each line of a page. All of them must be ticked."""
    with _refusing_nonsense():
        grey = next(load_pages(data, page["name"], int(page["number"]), darken_colours=True)).grey
        if not all(line["isTicked"] and line["text"].strip() for line in page["lines"]):
            raise ValueError("a line is not ticked, or has no text")
        return [
            (picture_along(grey, _tracks(line)), printable(clean_text(line["text"])))
            for line in page["lines"]
        ]


def _line(fields: Json, shape: tuple[int, ...]) -> Line:
    def on_page(points: Any) -> np.ndarray:
        return np.array(points, float).reshape(-1, 2).clip(0, shape[::-1]).round().astype(int)

    track = joined(tracks := _tracks(fields))
    under = track.points + BASELINE * track.height * downwards(track.direction)
    outline, baseline = on_page(fields["polygon"]), on_page(fields.get("baseline") or under)
    words = tuple(
        Word(word["text"], tuple(on_page(word["box"]).ravel().tolist()), float(word["confidence"]))
        for word in fields["words"]
    )
    line = Line(words or (Word("", track_box(track, shape), 1.0),), tracks=tuple(tracks))
    line = replace(line, outline=as_points(outline), baseline=as_points(baseline))
    start, end = map(float, fields["span"])
    line = replace(line, group=int(fields["group"]), span=(start, end))
    return correct_line(line, fields["text"], is_checked=bool(fields.get("isTicked")))


def _box(fields: Json) -> tuple[int, int, int, int]:
    x0, y0, x1, y1 = map(int, fields["box"])
    return x0, y0, x1, y1


def _tracks(fields: Json) -> list[Track]:
    tracks = [Track(np.array(t["points"], float), float(t["height"])) for t in fields["tracks"]]
    if not all(1 <= track.height < 1e6 and np.abs(track.points).max() < 1e6 for track in tracks):
        raise ValueError("a line's place")
    return tracks


@contextmanager
def _refusing_nonsense() -> Iterator[None]:
    try:
        yield
    except (KeyError, IndexError, TypeError, ValueError, AttributeError, OverflowError) as error:
        raise HtrError("The server cannot use what the page sent. Reload the page.") from error
