"""A searchable PDF: each page as it was, with invisible text on its words."""

import io
from collections.abc import Iterable
from contextlib import ExitStack, suppress
from itertools import groupby
from typing import Any

import cv2
import numpy as np
from PIL import ExifTags

from htrlib.boxes import crop
from htrlib.errors import HtrError, notice
from htrlib.outputs.pictures import font_file, to_jpeg
from htrlib.pixels import Source, draw_pdf_page, is_pdf, open_picture
from htrlib.reading.result import Line, Reading, Word
from htrlib.strips import Track, downwards
from htrlib.text import to_visual_order

_A4_LONG_SIDE = 842  # points
_ALREADY_TYPED = 0.5  # the share of a word's ink that must be the PDF's own text
_INVISIBLE = 3  # the way of drawing text that neither fills nor outlines it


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
        source: Any = reading.source if reading.page and is_pdf(reading.source) else None
        shows_text = _draw_page(canvas, reading, source)
        origins.append((source, reading.path or "The PDF", reading.page or 1, shows_text))
    canvas.save()
    if not any(source for source, *_ in origins):
        return drawn.getvalue()
    with ExitStack() as opened:
        ours = opened.enter_context(pikepdf.open(drawn))
        output, layers = None, iter(list(ours.pages))  # `zip` would copy pikepdf's own iterator
        for (source, name), group in groupby(origins, key=lambda origin: origin[:2]):
            pages = [origin[2:] for origin in group]
            file = io.BytesIO(source) if isinstance(source, bytes) else source
            pdf = opened.enter_context(pikepdf.open(file)) if source else ours
            # A whole PDF that comes first is added to in place, which keeps its bookmarks.
            numbers = [number for number, _ in pages]
            in_place = output is None and source and numbers == [*range(1, len(pdf.pages) + 1)]
            _check_protection(pdf, name, bool(in_place))
            output = pdf if in_place else output or opened.enter_context(pikepdf.new())
            for (number, shows_text), layer in zip(pages, layers, strict=False):
                if not in_place:
                    output.pages.append(pdf.pages[number - 1] if source else layer)
                if source:
                    page = output.pages[number - 1 if in_place else -1]
                    if _remove_hidden_text(page.obj, output, is_hidden=not shows_text, seen=set()):
                        notice(
                            f"{name}, page {number}: its hidden text is replaced by this reading."
                        )
                    page.add_overlay(layer, _visible_part(page))
        assert output is not None
        output.save(stream := io.BytesIO(), encryption=output.is_encrypted)
    return stream.getvalue()


def _check_protection(pdf: Any, name: str, in_place: bool) -> None:
    fields = pdf.acroform.fields if pdf.acroform.exists else []
    if any(field.field_type == "/Sig" and "/V" in field.obj for field in fields):
        raise HtrError(f"{name}: is signed, and new text would break that. Choose another format.")
    if pdf.is_encrypted and not in_place:
        raise HtrError(f"{name}: is encrypted, which a joined PDF would lose. Save it on its own.")


def _remove_hidden_text(content: Any, pdf: Any, is_hidden: bool, seen: set[Any]) -> bool:
    """Take a scanner's text out of a page and the forms that it draws. Tell if there was any.

    is_hidden: none of the page's text shows, as when it lies under the image.
    """
    import pikepdf

    kept, modes, has_any = [], [0], False
    resources = content.get("/Resources", {}).get("/XObject", {})
    for step in pikepdf.parse_content_stream(content):
        operator = str(step.operator)
        if operator in ("q", "Q"):  # these save and restore the way that text is drawn
            modes = [*modes, modes[-1]] if operator == "q" else modes[:-1] or [0]
        elif operator == "Tr":
            modes[-1] = int(step.operands[0])
        elif operator == "Do" and (form := resources.get(step.operands[0])) is not None:
            if form.get("/Subtype") == "/Form" and form.objgen not in seen:
                has_any |= _remove_hidden_text(form, pdf, is_hidden, seen | {form.objgen})
        elif operator in ("Tj", "TJ", "'", '"') and (is_hidden or modes[-1] == _INVISIBLE):
            has_any = True
            continue
        kept.append(step)
    if has_any and isinstance(content, pikepdf.Stream):
        content.write(pikepdf.unparse_content_stream(kept))
    elif has_any:
        content.Contents = pdf.make_stream(pikepdf.unparse_content_stream(kept))
    return has_any


def _visible_part(page: Any) -> Any:
    import pikepdf

    boxes = np.array([[float(edge) for edge in box] for box in (page.mediabox, page.cropbox)])
    corners = np.sort(boxes.reshape(2, 2, 2), axis=1)
    return pikepdf.Rectangle(*corners[:, 0].max(axis=0), *corners[:, 1].min(axis=0))


def _draw_page(canvas: Any, reading: Reading, pdf: Source | None) -> bool:
    """Draw the text, and the picture unless the page of a `pdf` is kept. Tell if that has type."""
    from reportlab.lib.utils import ImageReader

    height, width = reading.image.shape
    tall = 1.0 if pdf else _pixel_shape(reading)
    scale = _A4_LONG_SIDE / max(tall * height, width)
    canvas.setPageSize((width * scale, tall * height * scale))
    # Chrome copies the words of an upside-down line from the last to the first.
    canvas.setPageRotation(180 if reading.rotation == 180 and not pdf else 0)
    canvas.scale(scale, tall * scale)
    typed = np.zeros_like(reading.image)
    if pdf:  # typed text is what goes away when the page is drawn without its text
        pages = [
            draw_pdf_page(pdf, reading.page or 1, str(reading.path), shown)
            for shown in (True, False)
        ]
        typed = cv2.absdiff(*pages).max(axis=2)
    else:
        picture = ImageReader(io.BytesIO(to_jpeg(reading.in_colour(), 2400)))
        canvas.drawImage(picture, 0, 0, width, height)

    def is_typed(word: Word) -> bool:
        grey = crop(reading.image, word.box)
        return bool(
            crop(typed, word.box).sum() > _ALREADY_TYPED * np.abs(grey - np.median(grey)).sum()
        )

    text = canvas.beginText()
    text.setTextRenderMode(_INVISIBLE)
    for line in reading.lines:
        _write_line(text, line, [word for word in line.words if not is_typed(word)], height)
    canvas.drawText(text)
    canvas.showPage()
    return bool(typed.any())


def _pixel_shape(reading: Reading) -> float:
    """Return how many times as high as wide a file's pixels are: about 2 in a fax."""
    with suppress(HtrError), open_picture(reading.source) as image:  # type: ignore[arg-type]
        image.seek((reading.page or 1) - 1)
        across, down = map(float, image.info.get("dpi") or image.info.get("resolution") or (1, 1))
        if image.getexif().get(ExifTags.Base.Orientation) in (5, 6, 7, 8):
            across, down = down, across
        return across / down if 0 < across < 10 * down < 100 * across else 1.0
    return 1.0  # it came as pixels, or its file is gone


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
    # The text is unseen, so any shape will do for a character that the font lacks.
    for code in map(ord, to_visual_order(line.text)):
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
