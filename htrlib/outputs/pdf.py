"""A searchable PDF: each page as it was, with invisible text on its words."""

import io
import os
from collections.abc import Iterable
from contextlib import ExitStack, suppress
from itertools import groupby
from typing import Any

import cv2
import numpy as np

from htrlib.boxes import crop
from htrlib.errors import HtrError
from htrlib.images import pixel_shape
from htrlib.outputs.pictures import font_file, to_jpeg
from htrlib.reading.documents import is_pdf, open_bytes, typed_text_mask
from htrlib.reading.result import Line, Reading, Word
from htrlib.strips import Track, downwards
from htrlib.text import to_visual_order

_A4_LONG_SIDE = 842  # points
_ALREADY_TYPED = 0.4  # the share of a word's box that the PDF's own text must cover


def to_pdf(readings: Iterable[Reading]) -> bytes:
    """Return a PDF of the pages. Those of a PDF are kept, and a photo becomes a page in colour."""
    import pikepdf
    from reportlab.pdfbase import pdfmetrics, ttfonts
    from reportlab.pdfgen.canvas import Canvas

    if "hidden" not in pdfmetrics.getRegisteredFontNames():
        pdfmetrics.registerFont(ttfonts.TTFont("hidden", font_file()))
    drawn, origins = io.BytesIO(), []
    canvas = Canvas(drawn, initialFontName="hidden")
    for reading in readings:
        is_kept = reading.page is not None and is_pdf(reading.source)
        origins.append((reading.source if is_kept else None, reading.page or 1))
        _draw_page(canvas, reading, is_kept)
    canvas.save()
    if not any(source is not None for source, _ in origins):
        return drawn.getvalue()
    with ExitStack() as opened:
        ours = opened.enter_context(pikepdf.open(drawn))
        output, layers = None, iter(ours.pages)
        for source, group in groupby(origins, key=lambda origin: origin[0]):
            numbers = [number for _, number in group]
            pdf = ours if source is None else opened.enter_context(pikepdf.open(open_bytes(source)))
            # A whole PDF that comes first is added to in place, which keeps its bookmarks.
            in_place = output is None and source and numbers == [*range(1, len(pdf.pages) + 1)]
            output = pdf if in_place else output or opened.enter_context(pikepdf.new())
            for number, layer in zip(numbers, layers, strict=False):
                if not in_place:
                    output.pages.append(layer if source is None else pdf.pages[number - 1])
                if source is not None:
                    page = output.pages[number - 1 if in_place else -1]
                    page.add_overlay(layer, _visible_part(page))
        assert output is not None
        output.save(stream := io.BytesIO())
    return stream.getvalue()


def _visible_part(page: Any) -> Any:
    import pikepdf

    boxes = np.array([[float(edge) for edge in box] for box in (page.mediabox, page.cropbox)])
    corners = np.sort(boxes.reshape(2, 2, 2), axis=1)
    return pikepdf.Rectangle(*corners[:, 0].max(axis=0), *corners[:, 1].min(axis=0))


def _draw_page(canvas: Any, reading: Reading, is_kept: bool) -> None:
    from reportlab.lib.utils import ImageReader

    height, width = reading.image.shape
    tall = 1.0 if is_kept else _pixel_shape(reading)
    scale = _A4_LONG_SIDE / max(tall * height, width)
    canvas.setPageSize((width * scale, tall * height * scale))
    canvas.scale(scale, tall * scale)
    typed = np.zeros_like(reading.image)
    if is_kept:
        typed = typed_text_mask(reading.source, reading.page or 1, reading.image.shape)
    else:
        picture = ImageReader(io.BytesIO(to_jpeg(reading.in_colour(), 2400)))
        canvas.drawImage(picture, 0, 0, width, height)
    text = canvas.beginText()
    text.setTextRenderMode(3)  # neither filled nor outlined
    for line in reading.lines:
        words = [one for one in line.words if crop(typed, one.box).mean() < _ALREADY_TYPED]
        _write_line(text, line, words, height)
    canvas.drawText(text)
    canvas.showPage()


def _pixel_shape(reading: Reading) -> float:
    with suppress(HtrError):  # the file may be gone
        if isinstance(reading.source, bytes | str | os.PathLike):
            return pixel_shape(reading.source, (reading.page or 1) - 1)
    return 1.0


def _write_line(text: Any, line: Line, words: list[Word], page_height: int) -> None:
    """Lay the words along the line in visual order, which is how a PDF holds any script."""
    from reportlab.pdfbase.pdfmetrics import getFont, stringWidth

    x0, y0, x1, y1 = line.box
    level = (x0, 0.2 * y0 + 0.8 * y1), (x1, 0.2 * y0 + 0.8 * y1)
    baseline = Track(np.array(line.baseline or level, float), 0)
    ahead = baseline.direction if baseline.length else np.array([1.0, 0.0])
    area = cv2.contourArea(np.array(line.polygon, np.float32))
    size = max(area / max(baseline.length, 1), 2)
    text.setFont("hidden", size)
    face = getFont("hidden").face
    for code in map(
        ord, to_visual_order(line.text)
    ):  # unseen, any shape will do for one that it lacks
        face.charToGlyph.setdefault(code, face.charToGlyph[ord("o")])
        face.charWidths.setdefault(code, face.charWidths[ord("o")])
    main = int(abs(ahead[1]) > abs(ahead[0]))
    places = [np.reshape(word.box, (2, 2)).mean(axis=0) @ ahead for word in words]
    for count, index in enumerate(np.argsort(places), start=1):
        word, written = words[index], to_visual_order(words[index].text)
        extent = word.box[2 + main] - word.box[main]  # of an upright box around a tilted word
        length = max((extent - size * abs(ahead[1 - main])) / abs(ahead[main]), extent / 2)
        start = places[index] - length / 2
        depth = np.interp(start, baseline.points @ ahead, baseline.points @ downwards(ahead))
        x, y = start * ahead + depth * downwards(ahead)
        text.setTextTransform(ahead[0], -ahead[1], ahead[1], ahead[0], x, page_height - y)
        text.setHorizScale(100 * length / max(stringWidth(written, "hidden", size), 1))
        text.textOut(written + " " * (count < len(words)))
