"""Pictures of a page: as it is, with its text drawn over it, or cut into its parts."""

from collections.abc import Iterable
from importlib.util import find_spec
from pathlib import Path

import cv2
import numpy as np
from PIL import Image, ImageDraw, ImageFont

from htrlib.boxes import crop
from htrlib.errors import HtrError
from htrlib.files import make_folder
from htrlib.images import find_ink
from htrlib.labelling.proposals import propose_letters
from htrlib.page.classical.cutting import cut_letters
from htrlib.pixels import resize
from htrlib.reading.result import LEFT_OUT_COLOUR, Reading

_MOST_OVERLAY_PAGES = 20


def overlay(reading: Reading, width: int = 1600) -> np.ndarray:
    """Return the faded, upright page with each word typed in its place: (height, width, 3) RGB."""
    reading = reading.upright()
    scale = min(width / reading.image.shape[1], 4 * width / len(reading.image), 2.0)
    grey = resize(reading.image, reading.image.shape[1] * scale, len(reading.image) * scale)
    picture = Image.fromarray(255 - (255 - grey) // 3).convert("RGB")
    pen, font = ImageDraw.Draw(picture), ImageFont.truetype(font_file(), 100)
    for line in reading.lines:
        boxes = scale * np.array([word.box for word in line.words])
        usual = 0.75 * np.median(boxes[:, 3] - boxes[:, 1])
        for word, (x0, y0, x1, y1) in zip(line.words, boxes.tolist(), strict=True):
            fitting = 100 * (x1 - x0 + usual / 2) / max(font.getlength(word.text), 1)
            sized = font.font_variant(size=max(6, round(min(usual, fitting))))
            colour = (213, 94, 0) if word.is_doubtful else (0, 80, 150)
            pen.text(((x0 + x1) / 2, (y0 + y1) / 2), word.text, colour, sized, anchor="mm")
    small = font.font_variant(size=max(11, picture.width // 90))
    for item in reading.left_out:
        x0, y0, x1, y1 = (scale * edge for edge in item.box)
        pen.rectangle((x0, y0, x1, y1), outline=LEFT_OUT_COLOUR, width=2)
        pen.text((x0 + 3, y0 + 1), f"left out: {item.reason}", LEFT_OUT_COLOUR, small)
    return np.asarray(picture)


def to_overlay(readings: Iterable[Reading]) -> bytes:
    """Return a PNG of the overlays, one page under the other."""
    pages: list[np.ndarray] = []
    for reading in readings:
        if len(pages) == _MOST_OVERLAY_PAGES:
            raise HtrError(f"An overlay holds up to {_MOST_OVERLAY_PAGES} pages. Choose pdf.")
        pages.append(overlay(reading))
    widest = max(page.shape[1] for page in pages)
    padded = [
        np.pad(page, ((0, 0), (0, widest - page.shape[1]), (0, 0)), constant_values=255)
        for page in pages
    ]
    return cv2.imencode(".png", np.vstack(padded)[..., ::-1])[1].tobytes()


def to_jpeg(image: np.ndarray, longest: int) -> bytes:
    """Return a JPEG of grey or RGB pixels, whose longer side is at most `longest`."""
    scale = min(1.0, longest / max(image.shape[:2]))
    small = resize(image, image.shape[1] * scale, len(image) * scale)
    small = small[..., ::-1] if small.ndim == 3 else small
    return cv2.imencode(".jpg", small, [cv2.IMWRITE_JPEG_QUALITY, 75])[1].tobytes()


def font_file() -> str:
    """Return Matplotlib's DejaVu Sans, which has many scripts, or else ReportLab's Latin font."""
    fonts = {"matplotlib": "mpl-data/fonts/ttf/DejaVuSans.ttf", "reportlab": "fonts/Vera.ttf"}
    package = next(filter(None, map(find_spec, fonts)))
    return str(Path(str(package.origin)).parent / fonts[package.name])


def save_crops(reading: Reading, folder: Path) -> None:
    """Write line-01.png, line-01/word-01.png, line-01/word-01/char-01.png, and so on."""
    if folder.exists() and any(folder.iterdir()):
        raise HtrError(f"{folder}: already holds files. Choose another folder for the crops.")
    make_folder(folder)
    reading = reading.upright()
    for number, line in enumerate(reading.lines, start=1):
        in_line = _save(crop(reading.image, line.box), folder / f"line-{number:02d}")
        for place, word in enumerate(line.words, start=1):
            grey = crop(reading.image, word.box)
            in_word = _save(grey, in_line / f"word-{place:02d}")
            try:
                boxes = [letter.box for letter in propose_letters(grey, word.text)]
            except HtrError:  # such as a letter that the shipped reader does not have
                boxes = [piece.box for piece in cut_letters(find_ink(grey))]
            for count, box in enumerate(boxes, start=1):
                _save(crop(grey, box), in_word / f"char-{count:02d}")


def _save(grey: np.ndarray, stem: Path) -> Path:
    stem.parent.mkdir(exist_ok=True)
    stem.with_suffix(".png").write_bytes(cv2.imencode(".png", grey)[1].tobytes())
    return stem
