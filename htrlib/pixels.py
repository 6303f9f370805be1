"""From a picture or a document in any form to grey pixels, (height, width) uint8.

A PDF, TIFF or GIF gives its pages one at a time. Any other image is a document of one page.
"""

import gc
import io
import os
import threading
import warnings
import zlib
from collections.abc import Iterator
from contextlib import closing, contextmanager, suppress
from functools import reduce
from itertools import islice
from pathlib import Path
from typing import Any, NamedTuple, TypeAlias

import numpy as np
from PIL import ExifTags, Image, ImageOps, ImageSequence

from htrlib.errors import HtrError

try:
    import cv2
except ImportError as error:
    if "libGL" not in str(error) and "libg" not in str(error):
        raise
    raise HtrError(
        f"OpenCV cannot start ({error}). Run: sudo apt-get install libgl1 libglib2.0-0"
    ) from error

Source: TypeAlias = str | os.PathLike[str] | bytes
ImageLike: TypeAlias = Source | np.ndarray | Image.Image

MAX_PIXELS = 120_000_000
SUFFIXES = (
    ".png", ".jpg", ".jpeg", ".jfif", ".jpe", ".tif", ".tiff", ".bmp", ".webp", ".heic", ".heif",
    ".avif", ".gif", ".jp2", ".pbm", ".pgm", ".ppm", ".pnm", ".pcx", ".tga",
)  # fmt: skip
_NOT_PICTURES = ("EPS", "WMF", "HDF5", "GRIB", "BUFR", "MPEG")  # the first is a program
warnings.filterwarnings("ignore", category=Image.DecompressionBombWarning)  # we have our own limit
warnings.filterwarnings("ignore", module="PIL.TiffImagePlugin")  # a damaged file gets one message
MAX_PAGES = 2_000
PDF_DPI = 250
_MOST_PDF_PIXELS = 9_000_000  # a PDF may call a photo's pixels points, and so be a yard wide
_pdfium = threading.Lock()  # the library may not be used by two threads at once


def load_image(
    source: ImageLike,
    name: str | None = None,
    frame: int = 0,
    colour: bool = False,
    darken_colours: bool = False,
) -> np.ndarray:
    """Return a path, bytes, array or PIL image as upright grey pixels, (height, width) uint8.

    name: what messages call it. frame: which page of a TIFF or GIF, from 0.
    colour: give RGB, (height, width, 3), to show to a person.
    darken_colours: keep a light pen's contrast. By its brightness, yellow is nearly white.
    """
    convert = _to_colour if colour else _to_darker_grey if darken_colours else _to_grey
    if isinstance(source, np.ndarray):
        return convert(_from_array(source))
    if isinstance(source, Image.Image):
        return convert(ImageOps.exif_transpose(source))
    with open_picture(source, name) as image:
        if frame:
            image.seek(frame)
        if image.width * image.height > MAX_PIXELS:
            raise Image.DecompressionBombError
        if convert is _to_grey:
            image.draft("L", None)  # a JPEG's colours need not be decoded at all
        ImageOps.exif_transpose(image, in_place=True)
        return convert(image)


def stored_shape(data: bytes, name: str) -> tuple[int, int, int]:
    """Return an image file's width, height and EXIF orientation (1 to 8), without decoding it.

    From 5 on, a viewer shows it on its side, with width and height swapped.
    """
    with open_picture(data, name) as image:
        # Asking a PNG for its EXIF would decode it, so only what came before its pixels counts.
        has_exif = image.format != "PNG" or "exif" in image.info
        orientation = image.getexif().get(ExifTags.Base.Orientation) if has_exif else 1
        return *image.size, orientation if orientation and orientation in range(1, 9) else 1


@contextmanager
def open_picture(source: Source, name: str | None = None) -> Iterator[Image.Image]:
    """Open an image file, and turn all that can go wrong with its pixels into a clear error."""
    if not isinstance(source, bytes | bytearray | str | os.PathLike):
        kind = type(source).__name__
        raise HtrError(f"Cannot read a {kind}. Give a path, bytes, an array or a PIL image.")
    is_bytes = isinstance(source, bytes | bytearray)
    name = name or ("image bytes" if is_bytes else str(source))
    try:
        with io.BytesIO(source) if is_bytes else open(source, "rb") as stream:  # type: ignore[arg-type]
            if stream.read(8)[4:] == b"ftyp":
                import pillow_heif  # slow to import, and only phone photos need it

                pillow_heif.register_heif_opener()
            if (image := Image.open(stream)).format in _NOT_PICTURES:
                raise ValueError(image.format)
            yield image
    except Image.DecompressionBombError as error:
        raise HtrError(
            f"{name}: over the limit of {MAX_PIXELS:,} pixels. Scale it down."
        ) from error
    except (HtrError, MemoryError):
        raise
    except Exception as error:  # each of Pillow's decoders has errors of its own
        cause = "not an image, or a damaged one. Use PNG, JPEG, TIFF, BMP, WebP or HEIC."
        if not is_bytes and Path(name).is_dir():
            cause = "is a folder. Name the images inside it."
        elif isinstance(error, OSError) and error.filename:
            cause = f"{error.strerror}. Check the path."
        raise HtrError(f"{name}: {cause}") from error


def _from_array(array: np.ndarray) -> Image.Image:
    if array.ndim == 3 and array.shape[2] == 1:
        array = array[..., 0]
    is_picture = array.ndim == 2 or (array.ndim == 3 and array.shape[2] in (3, 4))
    if not is_picture or array.size == 0 or array.dtype.kind not in "buif":
        raise HtrError(
            f"An array of shape {array.shape} and type {array.dtype} is no image. "
            "Give numbers of shape (height, width) or (height, width, 3)."
        )
    return Image.fromarray(_to_bytes(array))


def _to_bytes(array: np.ndarray) -> np.ndarray:
    if array.dtype == np.uint8:
        return array
    array = np.nan_to_num(array.astype(np.float32)).clip(min=0)
    white = next(level for level in (1, 255, 4095, 65535, array.max()) if array.max() <= level)
    return np.round(array * (255 / white)).astype(np.uint8)


def _to_grey(image: Image.Image) -> np.ndarray:
    if image.mode.startswith(("I", "F")):  # Pillow would clip 16-bit pixels, not scale them
        return _to_bytes(np.asarray(image))
    if not image.has_transparency_data:
        return np.asarray(image.convert("L"))
    grey, alpha = (np.asarray(band) for band in image.convert("RGBA").convert("LA").split())
    visible = grey[alpha > 127]
    if visible.size and visible.min() > 160 and alpha.min() < 128:  # a light pen on no paper
        return 255 - alpha
    return 255 - cv2.multiply(255 - grey, alpha, scale=1 / 255)


def _to_darker_grey(image: Image.Image) -> np.ndarray:
    """Return the mean of each pixel's brightness and its darkest channel."""
    if image.mode in ("1", "L", "LA") or image.mode.startswith(("I", "F")):
        return _to_grey(image)
    if image.has_transparency_data:
        red, green, blue, alpha = image.convert("RGBA").split()
        darker = Image.fromarray(_to_darker_grey(Image.merge("RGB", (red, green, blue))))
        return _to_grey(Image.merge("LA", (darker, alpha)))
    image = image if image.mode == "RGB" else image.convert("RGB")
    darkest = reduce(cv2.min, map(np.asarray, image.split()))
    return cv2.addWeighted(np.asarray(image.convert("L")), 0.5, darkest, 0.5, 0)


def _to_colour(image: Image.Image) -> np.ndarray:
    if image.mode.startswith(("I", "F")) or image.has_transparency_data:
        return cv2.cvtColor(_to_grey(image), cv2.COLOR_GRAY2RGB)
    return np.asarray(image.convert("RGB"))


def resize(image: np.ndarray, width: float, height: float) -> np.ndarray:
    """Resize to at least one pixel each way, averaging when shrinking so thin strokes survive."""
    size = (max(1, round(width)), max(1, round(height)))
    shrinks = size[0] * size[1] < image.shape[0] * image.shape[1]
    return cv2.resize(image, size, interpolation=cv2.INTER_AREA if shrinks else cv2.INTER_LINEAR)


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
