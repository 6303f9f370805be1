"""From any picture to grey pixels, and from grey pixels to ink.

Two kinds of array run through the package, both of shape (height, width):
*grey* is uint8 as scanned, and *ink* is float32, 0 for paper and 1 for the pen.
"""

import io
import os
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from functools import reduce
from itertools import islice
from pathlib import Path
from typing import BinaryIO, TypeAlias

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

ImageLike: TypeAlias = str | os.PathLike[str] | bytes | np.ndarray | Image.Image

MAX_PIXELS = 120_000_000
SUFFIXES = (".png", ".jpg", ".jpeg", ".tif", ".tiff", ".bmp", ".webp", ".heic", ".heif", ".gif")
PAPER = 55  # the darkness of bare paper, which leaves room for its grain on both sides
FAINT = 0.3  # in shade, the level up to which a mark is too faint to count as ink
_TINY = 24  # an image this narrow may be a tight crop of a dot or a dash, and nearly all ink
_FORMATS = ["PNG", "JPEG", "TIFF", "BMP", "WEBP", "GIF"]
warnings.filterwarnings("ignore", category=Image.DecompressionBombWarning)  # we have our own limit
warnings.filterwarnings("ignore", module="PIL.TiffImagePlugin")  # a damaged file gets one message


def load_image(
    source: ImageLike,
    name: str | None = None,
    frame: int = 0,
    colour: bool = False,
    darken_colours: bool = False,
) -> np.ndarray:
    """Return a path, bytes, array or PIL image as upright grey pixels, (height, width) uint8.

    name: what messages call it. frame: which page of a TIFF file, from 0.
    colour: give RGB, (height, width, 3), to show to a person.
    darken_colours: keep a light pen's contrast. By its brightness, yellow is nearly white.
    """
    convert = _to_colour if colour else _to_darker_grey if darken_colours else _to_grey
    if isinstance(source, np.ndarray):
        return convert(_from_array(source))
    if isinstance(source, Image.Image):
        return convert(ImageOps.exif_transpose(source))
    with _opened(source, name) as image:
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
    with _opened(data, name) as image:
        # Asking a PNG for its EXIF would decode it, so only what came before its pixels counts.
        has_exif = image.format != "PNG" or "exif" in image.info
        orientation = image.getexif().get(ExifTags.Base.Orientation) if has_exif else 1
        return *image.size, orientation if orientation and orientation in range(1, 9) else 1


def pixel_shape(source: bytes | str | os.PathLike[str], frame: int = 0) -> float:
    """Return how many times as high as wide a file's pixels are: about 2 in a fax."""
    with _opened(source, None) as image:
        image.seek(frame)
        across, down = map(float, image.info.get("dpi") or image.info.get("resolution") or (1, 1))
        if image.getexif().get(ExifTags.Base.Orientation) in (5, 6, 7, 8):
            across, down = down, across
    return across / down if 0 < across < 10 * down < 100 * across else 1.0


def count_frames(source: bytes | str | os.PathLike[str], name: str, most: int) -> int:
    """Return the number of pages in a TIFF file, counting no further than `most`."""
    with _opened(source, name) as image:
        return sum(1 for _ in islice(ImageSequence.Iterator(image), most))


@contextmanager
def _opened(source: bytes | str | os.PathLike[str], name: str | None) -> Iterator[Image.Image]:
    """Open an image file, and turn all that can go wrong with its pixels into a clear error."""
    name = name or ("image bytes" if isinstance(source, bytes | bytearray) else str(source))
    with _stream(source) as stream:
        formats = _FORMATS
        if stream.read(8)[4:] == b"ftyp":
            import pillow_heif  # slow to import, and only phone photos need it

            pillow_heif.register_heif_opener()
            formats = ["HEIF"]
        stream.seek(0)
        try:
            yield Image.open(stream, formats=formats)
        except Image.DecompressionBombError as error:
            raise HtrError(
                f"{name}: over the limit of {MAX_PIXELS:,} pixels. Scale it down."
            ) from error
        except (
            OSError,
            ValueError,
            SyntaxError,
            EOFError,
            RuntimeError,
            TypeError,
            KeyError,
        ) as error:
            raise HtrError(
                f"{name}: not an image, or a damaged one. Use PNG, JPEG, TIFF, BMP, WebP or HEIC."
            ) from error


def _stream(source: bytes | str | os.PathLike[str]) -> BinaryIO:
    if isinstance(source, bytes | bytearray):
        return io.BytesIO(source)
    if not isinstance(source, str | os.PathLike):
        raise HtrError(
            f"Cannot read a {type(source).__name__}. Give a path, bytes, an array or a PIL image."
        )
    if Path(source).is_dir():
        raise HtrError(f"{source}: is a folder. Name the images inside it.")
    try:
        return open(source, "rb")
    except OSError as error:
        raise HtrError(f"{source}: {error.strerror}. Check the path.") from error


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


def is_light_on_dark(grey: np.ndarray) -> bool:
    """Tell chalk on a board from ink on paper: is the pen lighter than what surrounds it?"""
    if min(grey.shape) < _TINY:
        return False
    scale = min(1.0, 600 / min(grey.shape))
    small = resize(grey, grey.shape[1] * scale, grey.shape[0] * scale) if scale < 1 else grey
    edge = np.concatenate([small[0], small[-1], small[:, 0], small[:, -1]])
    middle = (int(small.min()) + int(small.max())) / 2
    if np.mean(edge < middle) < 0.6 or np.mean(small < middle) < 0.5:
        return False
    # Paper on a dark desk also gets this far, so compare the strokes with their surroundings.
    around = cv2.medianBlur(small, min(255, min(small.shape) // 2 | 1))
    nearby = cv2.medianBlur(small, 15)
    reference = around if min(small.shape) < 300 else nearby
    # Clipped, or one glint on dim paper would outweigh all the writing.
    differences = (small.astype(np.float32) - reference).clip(-48, 48)
    return bool(np.sum(differences * differences * differences) > 0)


def estimate_paper(grey: np.ndarray) -> np.ndarray:
    """Return the image as it would be with nothing written on it: shadows and patches stay."""
    height, width = grey.shape
    step = max(1, min(height, width) // 200)
    reach = max(31, min(height, width) // 3 // step) | 1
    # Closing paints over every dark thing narrower than its reach, and keeps wider ones.
    window = np.ones((reach, reach), np.uint8)
    small = np.ascontiguousarray(grey[::step, ::step])
    brightest = cv2.morphologyEx(small, cv2.MORPH_CLOSE, window)
    if brightest.min() == 255:
        return np.full_like(grey, 255)
    # A phone's sharpening rims each stroke with a glow brighter than the paper. The median
    # removes it, but in a tight crop it may remove the paper too: hence the floor.
    calm = cv2.morphologyEx(cv2.medianBlur(small, reach // 3 | 1), cv2.MORPH_CLOSE, window)
    paper = np.maximum(calm, brightest - brightest // (4 if max(height, width) < 400 else 2))
    return cv2.resize(paper, (width, height), interpolation=cv2.INTER_NEAREST)


def find_ink(grey: np.ndarray, soft: bool = False) -> np.ndarray:
    """Return ink, (height, width) float32, whatever the paper, pen and light. Blank gives zeros.

    A grey scan, pencil and a photo all come out alike, which is why a model that was
    trained on one of them can read the others.

    soft: give soft ink, called *shade*: faint marks are kept, as values under `FAINT`.
    """
    return to_ink(find_darkness(grey), soft)


def find_darkness(grey: np.ndarray, paper: np.ndarray | None = None) -> np.ndarray:
    """Return how dark each pixel is beside the paper, uint8, which is estimated unless given."""
    if paper is None:
        if np.ptp(grey) < 16 and min(grey.shape) >= _TINY:
            return np.full_like(grey, PAPER)
        grey = 255 - grey if is_light_on_dark(grey) else grey
        paper = estimate_paper(grey)
    return 255 - cv2.divide(grey, np.maximum(paper, 1), scale=255 - PAPER)


def to_ink(
    darkness: np.ndarray, soft: bool = False, strokes: np.ndarray | None = None
) -> np.ndarray:
    """Stretch darkness so that the paper is 0 and the pen is 1.

    strokes: where the writing is known to be, so that the ruling is not mistaken for the pen.
    """
    counts = cv2.calcHist([darkness], [0], None, [256], [0, 256]).ravel().astype(np.int64)

    def percentile(share: float, start: int = 0) -> int:
        total = np.cumsum(counts[start:])
        return start + int(np.searchsorted(total, share * total[-1]))

    # The lighter pixels are paper, except in a tight crop: their spread measures its grain.
    paper = min(percentile(0.4), 125)
    grain = paper - min(percentile(0.15), paper) if paper < 125 else 0
    faintest = min(paper + max(19, 8 * grain), 180)
    if counts[faintest:].sum() < 3:
        return np.zeros(darkness.shape, np.float32)
    if strokes is not None and np.count_nonzero(darkness[strokes] >= faintest) > 3:
        counts = np.bincount(darkness[strokes], minlength=256)
    pen = percentile(0.7, start=faintest)
    low = max(paper + 0.25 * (pen - paper), min(paper + 5 * grain, pen - 8))
    high = max(paper + 0.8 * (pen - paper), low + 8)
    levels = np.arange(256)
    ramp = np.clip((levels - low) / (high - low), 0, 1)
    if soft:
        ramp = FAINT * np.clip((levels - paper) / max(low - paper, 1), 0, 1) + (1 - FAINT) * ramp
    return cv2.LUT(darkness, ramp.astype(np.float32))


def surroundings(grey: np.ndarray, cell: float) -> np.ndarray:
    """Return the median of the 5 x 5 cells around each pixel: a quick estimate of the paper."""
    height, width = grey.shape
    around = cv2.medianBlur(resize(grey, width / cell, height / cell), 5)
    return cv2.resize(cv2.blur(around, (3, 3)), (width, height))


def drop_faint_marks(shade: np.ndarray) -> np.ndarray:
    """Turn soft ink (shade) into ink: values under `FAINT` become 0."""
    return cv2.threshold(shade - FAINT, 1e-4, 0, cv2.THRESH_TOZERO)[1] * (1 / (1 - FAINT))


def fade_around(marks: np.ndarray, own: np.ndarray, reach: int, fade: float) -> np.ndarray:
    """Return ink or shade, times `fade` wherever no pixel of `own` is within `reach`."""
    near = cv2.dilate(own.view(np.uint8), np.ones((reach | 1, reach | 1), np.uint8))
    return np.where(near, marks, np.float32(fade) * marks)


def to_grey(ink: np.ndarray) -> np.ndarray:
    """Return ink as black writing on white paper, (height, width) uint8."""
    return np.round(255 * (1 - ink.clip(0, 1))).astype(np.uint8)


def stroke_width(ink: np.ndarray) -> float:
    """Return the pen's width in pixels: a ribbon's area is its width times half its outline."""
    pixels, row = cv2.copyMakeBorder(ink, 1, 1, 1, 1, cv2.BORDER_CONSTANT).ravel(), ink.shape[1] + 2
    here, above, left = pixels[row:], pixels[:-row], pixels[row - 1 : -1]
    edge = np.flatnonzero((here != above) | (here != left))
    outline = np.hypot(here[edge] - above[edge], here[edge] - left[edge]).sum()
    return float(2 * ink.sum() / max(outline, 1e-6))


def shear(ink: np.ndarray, amount: float) -> np.ndarray:
    """Lean the writing right by `amount` pixels a row, about the middle row, on a wider canvas."""
    height, width = ink.shape
    margin = int(np.ceil(abs(amount) * height / 2))
    matrix = np.array([[1, -amount, margin + amount * (height - 1) / 2], [0, 1, 0]])
    return cv2.warpAffine(ink, matrix, (width + 2 * margin, height))


def estimate_slant(ink: np.ndarray) -> float:
    """Return how far the writing leans right, in pixels a row.

    Upright strokes pile their ink into few columns, so we try shears and keep the one
    whose column sums are the most uneven.
    """
    slants = np.linspace(-0.6, 1.0, 9)
    sharp = cv2.blur(ink, (2, 1))  # else the unsheared image wins for not being resampled
    scores = np.array([np.sum(shear(sharp, -slant).sum(axis=0) ** 2) for slant in slants])
    if scores.max() == 0:
        return 0.0
    # A soft choice: a round letter, which scores alike at every slant, is left nearly alone.
    weights = np.exp(40 * (scores / scores.max() - 1))
    return float(np.average(slants, weights=weights))
