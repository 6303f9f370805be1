"""Decode a label file, however an editor or a spreadsheet saved it."""

import codecs
import re
import unicodedata

from htrlib.data.archives import File
from htrlib.errors import HtrError, notice
from htrlib.images import SUFFIXES

MAX_LABEL_BYTES = 256 * 2**20

_MARKS = [
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
]


def read_text(file: File) -> str:
    """Return the text of a label file, with plain line ends and composed accents."""
    return decode_text(file.read(MAX_LABEL_BYTES), file.path)


def names_an_image(file: File) -> bool:
    """Tell whether the start of a text file has anything that looks like an image's name."""
    start = file.read(MAX_LABEL_BYTES)[:20_000].replace(b"\0", b"").lower()
    return any(suffix.encode() in start for suffix in SUFFIXES)


def mentions(file: File, *words: str) -> bool:
    """Tell whether a label file has all of these ASCII words: a quick sign of its format."""
    try:
        data = file.read(MAX_LABEL_BYTES).replace(b"\0", b"")  # UTF-16's zeros
    except HtrError:
        return False
    return all(word.encode() in data for word in words)


def decode_text(data: bytes, name: str) -> str:
    """Return `data` as text. `name` is only for messages."""
    encoding = next((encoding for mark, encoding in _MARKS if data.startswith(mark)), None)
    if encoding is None and data.count(0) > len(data) / 8:
        encoding = "utf-16-le" if data[1::2].count(0) > data[::2].count(0) else "utf-16-be"
    try:
        text = data.decode(encoding or "utf-8")
    except UnicodeDecodeError as error:
        text = None if encoding else _western_text(data)  # type: ignore[assignment]
        if text is None:
            line = data.count(b"\n", 0, error.start) + 1
            raise HtrError(
                f"{name}, line {line}: the text's encoding is unclear. Save the file as UTF-8."
            ) from error
        notice(f"{name} is not UTF-8: read as Windows-1252. If accents look wrong, save as UTF-8.")
    if "\0" in text:
        raise HtrError(f"{name}: not a text file. Save it as UTF-8 text.")
    text = re.sub(r"\r+\n?", "\n", text).replace("\ufeff", "").rstrip("\x1a")
    return unicodedata.normalize("NFC", text)


def _western_text(data: bytes) -> str | None:
    # Any bytes decode as Windows-1252. Western text has its accents scattered, where Cyrillic
    # or Greek in a code page of its own comes out as long runs of them.
    if re.search(
        rb"[\x80-\xff]{4}|[\x81\x8d\x8f\x90\x9d]|[\xc3\xc4\xc5][\x80-\x90\xa1-\xbf]", data
    ):
        return None
    return data.decode("cp1252")
