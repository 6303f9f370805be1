"""The pages of a PDF or TIFF, one at a time. Any other image is a document of one page."""

import ctypes
import gc
import io
import os
import threading
from collections.abc import Iterator
from contextlib import closing, contextmanager
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from htrlib.boxes import crop, enclose
from htrlib.errors import HtrError
from htrlib.images import ImageLike, count_frames, load_image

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
    """Return the number of pages of a PDF or TIFF, within the limit, or 1 for any other image."""
    count, name = 1, _named(source, name)
    if is_pdf(source):
        with _opened_pdf(source, name) as document:
            count = len(document)
    elif _first_bytes(source)[:2] in (b"II", b"MM"):
        count = count_frames(source, name, MAX_PAGES + 1)
    if count > MAX_PAGES:
        raise HtrError(f"{name}: over the limit of {MAX_PAGES:,} pages. Split it.")
    return count


def load_page(
    source: Any,
    name: str | None,
    number: int,
    count: int,
    colour: bool = False,
    darken_colours: bool = False,
) -> Scan:
    """Return one page of `count`, in grey, or in `colour` as (height, width, 3) RGB."""
    if is_pdf(source):
        pixels = _pdf_page(source, number - 1, _named(source, name), colour or darken_colours)
        return Scan(load_image(pixels, None, 0, colour, darken_colours), number, count)
    pixels = load_image(source, name, number - 1, colour, darken_colours)
    return Scan(pixels, number if count > 1 else None, count)


def is_pdf(source: ImageLike | None) -> bool:
    """Tell whether a path or bytes are a PDF's."""
    return _first_bytes(source) == b"%PDF"


def open_bytes(source: Any) -> io.BytesIO:
    """Return a path's or bytes' content as a stream, which holds no file open."""
    return io.BytesIO(source if isinstance(source, bytes) else Path(source).read_bytes())


def typed_text_mask(source: Any, number: int, shape: tuple[int, ...]) -> np.ndarray:
    """Return 1 where a PDF's page, drawn at this shape, already has text that can be copied."""
    import pypdfium2

    mask = np.zeros(shape, np.uint8)
    with _opened_pdf(source, _named(source, None)) as document:
        page = document[number - 1]
        text = page.get_textpage()
        for left, bottom, right, top in map(text.get_rect, range(text.count_rects())):
            x, y, points = ctypes.c_int(), ctypes.c_int(), []
            for corner in ((left, bottom), (right, top)):
                pypdfium2.raw.FPDF_PageToDevice(page, 0, 0, *shape[::-1], 0, *corner, x, y)
                points.append((x.value, y.value) * 2)
            crop(mask, enclose(points))[:] = 1
    return mask


def _named(source: ImageLike, name: str | None) -> str:
    return name or (str(source) if isinstance(source, str | os.PathLike) else "the document")


def _first_bytes(source: ImageLike | None) -> bytes:
    if isinstance(source, bytes):
        return source[:4]
    try:
        if isinstance(source, str | os.PathLike) and Path(source).is_file():
            with open(source, "rb") as stream:
                return stream.read(4)
    except OSError:
        pass  # `load_image` will say what is wrong
    return b""


def _pdf_page(
    source: bytes | str | os.PathLike[str], index: int, name: str, colour: bool
) -> np.ndarray:
    gc.collect(0)  # the last page's objects refer to each other, and hold its pixels
    # Opened afresh for each page: an open document keeps every image that it has drawn.
    with _opened_pdf(source, name) as document:
        page = document[index]
        scale = min(PDF_DPI / 72, (_MOST_PDF_PIXELS / max(np.prod(page.get_size()), 1)) ** 0.5)
        with closing(page.render(scale, grayscale=not colour, rev_byteorder=colour)) as bitmap:
            pixels = np.array(bitmap.to_numpy()).reshape(bitmap.height, bitmap.width, -1)
    return pixels[..., :3] if colour else pixels[..., 0]


@contextmanager
def _opened_pdf(source: bytes | str | os.PathLike[str], name: str) -> Iterator[Any]:
    import pypdfium2

    try:
        file = source if isinstance(source, bytes) else Path(source)
        with _pdfium, closing(pypdfium2.PdfDocument(file)) as document:
            yield document
    except (pypdfium2.PdfiumError, ValueError) as error:
        raise HtrError(
            f"{name}: a damaged PDF, or one that needs a password. Save a copy without one."
        ) from error
