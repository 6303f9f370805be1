"""The pages of a PDF or TIFF, one at a time. Any other image is a document of one page."""

import gc
import os
import threading
from collections.abc import Iterator
from contextlib import closing, contextmanager
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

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


def load_pages(source: ImageLike, name: str | None = None, first: int = 1) -> Iterator[Scan]:
    """Yield each page from number `first` on, as upright grey pixels. `name` is for messages."""
    start = _first_bytes(source)
    is_pdf, is_tiff = start.startswith(b"%PDF"), start[:2] in (b"II", b"MM")
    if not (is_pdf or is_tiff) and first == 1:
        yield Scan(load_image(source, name))
        return
    assert isinstance(source, bytes | str | os.PathLike)
    name = name or ("the document" if isinstance(source, bytes) else str(source))
    if is_pdf:
        with _opened_pdf(source, name) as document:
            count = len(document)
    else:
        count = count_frames(source, name, MAX_PAGES + 1) if is_tiff else 1
    if count > MAX_PAGES:
        raise HtrError(f"{name}: over the limit of {MAX_PAGES:,} pages. Split it.")
    if not 1 <= first <= count:
        raise HtrError(f"{name}: has no such page. Choose one from 1 to {count}.")
    for index in range(first - 1, count):
        grey = _pdf_page(source, index, name) if is_pdf else load_image(source, name, index)
        yield Scan(grey, index + 1 if is_pdf or count > 1 else None, count)


def _first_bytes(source: ImageLike) -> bytes:
    if isinstance(source, bytes):
        return source[:4]
    try:
        if isinstance(source, str | os.PathLike) and Path(source).is_file():
            with open(source, "rb") as stream:
                return stream.read(4)
    except OSError:
        pass  # `load_image` will say what is wrong
    return b""


def _pdf_page(source: bytes | str | os.PathLike[str], index: int, name: str) -> np.ndarray:
    gc.collect(0)  # the last page's objects refer to each other, and hold its pixels
    # Opened afresh for each page: an open document keeps every image that it has drawn.
    with _opened_pdf(source, name) as document:
        page = document[index]
        scale = min(PDF_DPI / 72, (_MOST_PDF_PIXELS / max(np.prod(page.get_size()), 1)) ** 0.5)
        with closing(page.render(scale, grayscale=True)) as bitmap:
            return np.array(bitmap.to_numpy()).reshape(bitmap.height, bitmap.width)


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
