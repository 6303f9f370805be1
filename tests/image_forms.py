"""The forms in which people bring an image. Each takes grey pixels at 300 dpi."""

import cv2
import numpy as np
import pillow_heif
from PIL import Image

from htrlib.images import resize
from tests.helpers import encoded


def converted(grey, mode):
    return Image.fromarray(grey).convert(mode)


def transparent(grey, pen):
    return encoded(np.dstack([np.full_like(grey, pen)] * 3 + [255 - grey]))


def turned(grey):
    exif = Image.Exif()
    exif[0x0112] = 6
    return encoded(np.rot90(grey), "JPEG", exif=exif, quality=95)


def heic(grey):
    pillow_heif.register_heif_opener()
    return encoded(converted(grey, "RGB"), "HEIF", quality=90, enc_params={"preset": "ultrafast"})


def at_dpi(grey, dpi):
    return encoded(resize(grey, grey.shape[1] * dpi / 300, len(grey) * dpi / 300))


FORMS = {
    "jpeg": lambda grey: encoded(grey, "JPEG", quality=90),
    "tiff": lambda grey: encoded(grey, "TIFF"),
    "bmp": lambda grey: encoded(grey, "BMP"),
    "webp": lambda grey: encoded(grey, "WEBP", quality=90),
    "heic": heic,
    "blue pen": lambda grey: encoded(
        np.dstack([grey, 40 + 0.8 * grey, 160 + 0.3 * grey]).astype(np.uint8)
    ),
    "cmyk": lambda grey: encoded(converted(grey, "CMYK"), "JPEG", quality=95),
    "palette": lambda grey: encoded(converted(grey, "P")),
    "1-bit": lambda grey: encoded(Image.fromarray(grey > 127)),
    "16-bit": lambda grey: encoded(grey.astype(np.uint16) * 257),
    "dark on transparent": lambda grey: transparent(grey, 0),
    "light on transparent": lambda grey: transparent(grey, 255),
    "exif": turned,
    "light on dark": lambda grey: 255 - grey,
    "floats": lambda grey: grey / 255,
    "pil": lambda grey: converted(grey, "RGB"),
    "phone glow": lambda grey: cv2.addWeighted(grey, 1.4, cv2.blur(grey, (5, 5)), -0.85, 10),
    "pencil": lambda grey: (170 + grey * 0.25).astype(np.uint8),
    "shadow": lambda grey: (grey * np.linspace(0.45, 1, grey.shape[1])).astype(np.uint8),
    "white patch": lambda grey: np.where(np.arange(grey.shape[1]) < 90, grey, grey * 0.85).astype(
        np.uint8
    ),
}
RESIZED = {
    "wide margins": lambda grey: encoded(np.pad(grey, 500, constant_values=255)),
    "100 dpi": lambda grey: at_dpi(grey, 100),
    "600 dpi": lambda grey: at_dpi(grey, 600),
}
