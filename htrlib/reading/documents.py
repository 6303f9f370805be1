"""The pages of a PDF, TIFF or GIF, one at a time. Any other image is a document of one page."""

import gc
import os
import threading
import zlib
from collections.abc import Iterator
from contextlib import closing, contextmanager, suppress
from itertools import islice
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from PIL import ImageSequence

from htrlib.errors import HtrError
from htrlib.pixels import MAX_PIXELS, ImageLike, Source, load_image, open_picture

MAX_PAGES = 2_000
PDF_DPI = 250
_MOST_PDF_PIXELS = 9_000_000  # a PDF may call a photo's pixels points, and so be a yard wide
_pdfium = threading.Lock()  # the library may not be used by two threads at once


class Scan(NamedTuple):
    """One page of so many `pages`. Its `number` is from 1, and None for a plain image."""

    grey: np.ndarray
    number: int | None = None
    pages: int = 1


def load_pages(
    source: ImageLike, name: str | None = None, first: int = 1, darken_colours: bool = False
) -> Iterator[Scan]:
    """Yield each page from number `first` on, as upright grey pixels. `name` is for messages."""
    count = count_pages(source, name)
    if not 1 <= first <= count:
        raise HtrError(f"{_named(source, name)}: has no such page. Choose one from 1 to {count}.")
    for number in range(first, count + 1):
        yield load_page(source, name, number, count, darken_colours=darken_colours)


def count_pages(source: Any, name: str | None = None) -> int:
    """Return the number of pages, if it is within the limit."""
    count, name = 1, _named(source, name)
    if is_pdf(source):
        with _open_pdf(source, name) as document:
            count = len(document)
    elif _first_bytes(source).startswith((b"II", b"MM", b"GIF")):
        with open_picture(source, name) as image:
            count = sum(1 for _ in islice(ImageSequence.Iterator(image), MAX_PAGES + 1))
    if count > MAX_PAGES:
        raise HtrError(f"{name}: over the limit of {MAX_PAGES:,} pages. Split it.")
    return count


def load_page(source: Any, name: str | None, number: int, count: int, **colours: bool) -> Scan:
    """Return one page of `count`. `colours` are the options of `load_image`."""
    if is_pdf(source):
        pixels = draw_pdf_page(source, number, _named(source, name))
        return Scan(load_image(pixels, None, 0, **colours), number, count)
    return Scan(
        load_image(source, name, number - 1, **colours), number if count > 1 else None, count
    )


def is_pdf(source: ImageLike | None) -> bool:
    """Tell whether a path or bytes are a PDF's."""
    return _first_bytes(source) == b"%PDF"


def draw_pdf_page(source: Source, number: int, name: str, with_text: bool = True) -> np.ndarray:
    """Return a page as a viewer shows it, with its filled fields: (height, width, 3) RGB."""
    from pypdfium2 import raw

    gc.collect(0)  # the last page's objects refer to each other, and hold its pixels
    # Opened afresh for each page: an open document keeps every image that it has drawn.
    with _open_pdf(source, name) as document:
        document.init_forms()
        page = document[number - 1]
        for part in page.get_objects():
            if part.type == raw.FPDF_PAGEOBJ_IMAGE:
                _check_image(part, f"{name}, page {number}")
            elif part.type == raw.FPDF_PAGEOBJ_TEXT and not with_text:
                raw.FPDFTextObj_SetTextRenderMode(part, raw.FPDF_TEXTRENDERMODE_INVISIBLE)
        scale = min(PDF_DPI / 72, (_MOST_PDF_PIXELS / max(np.prod(page.get_size()), 1)) ** 0.5)
        with closing(page.render(scale, rev_byteorder=True)) as bitmap:
            return np.array(bitmap.to_numpy()[..., :3])


def _check_image(image: Any, place: str) -> None:
    """PDFium draws nothing, or only the top, of a broken image, and does not say so."""
    from pypdfium2 import PdfiumError

    try:
        if image.get_filters(skip_simple=True) == ["DCTDecode"]:
            with open_picture(bytes(image.get_data(decode_simple=True))) as jpeg:
                jpeg.draft(None, (1, 1))
                jpeg.load()
        else:
            height = image.get_bitmap().height
            if image.get_filters() == ["FlateDecode"]:
                # Without its header and its checksum, which some programs get wrong.
                stream = zlib.decompressobj(-zlib.MAX_WBITS)
                size = len(stream.decompress(bytes(image.get_data())[2:], 8 * MAX_PIXELS))
                if not stream.eof and (not size or size % height):
                    raise zlib.error("cut short")
    except (PdfiumError, HtrError, zlib.error) as error:
        raise HtrError(f"{place}: an image on it is damaged. Scan or copy it again.") from error


def _named(source: ImageLike, name: str | None) -> str:
    return name or (str(source) if isinstance(source, str | os.PathLike) else "the document")


def _first_bytes(source: ImageLike | None) -> bytes:
    if isinstance(source, str | os.PathLike) and os.path.isfile(source):
        with suppress(OSError), open(source, "rb") as stream:  # `load_image` will say what is wrong
            return stream.read(4)
    return source[:4] if isinstance(source, bytes) else b""


@contextmanager
def _open_pdf(source: Source, name: str) -> Iterator[Any]:
    import pypdfium2

    try:
        file = source if isinstance(source, bytes) else Path(source)
        with _pdfium, closing(pypdfium2.PdfDocument(file)) as document:
            yield document
    except (pypdfium2.PdfiumError, ValueError) as error:
        raise HtrError(
            f"{name}: a damaged PDF, or one that needs a password. Save a copy without one."
        ) from error
