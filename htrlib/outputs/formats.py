"""Every format that a reading can be saved in."""

import json
import os
from collections.abc import Callable, Iterable, Iterator
from pathlib import Path
from typing import NamedTuple

from htrlib.errors import HtrError, check_choice
from htrlib.files import check_is_no_input, write_new
from htrlib.outputs.documents import to_docx, to_markdown
from htrlib.outputs.page_formats import to_alto, to_page_xml
from htrlib.outputs.pdf import to_pdf
from htrlib.outputs.pictures import to_overlay
from htrlib.reading.result import Reading


class Format(NamedTuple):
    """`write` takes the pages one by one, so that a long document is never all in memory."""

    write: Callable[[Iterable[Reading]], bytes]
    suffix: str
    media_type: str

    @property
    def is_text(self) -> bool:
        return self.media_type.startswith("text/") or self.media_type.endswith(("/json", "/xml"))


def to_text(readings: Iterable[Reading]) -> bytes:
    """Return the lines of each page."""
    return "".join(f"{reading.text}\n" for reading in readings).encode()


def to_json(readings: Iterable[Reading]) -> bytes:
    """Return one line of JSON for each page."""
    lines = (json.dumps(reading.to_dict(), ensure_ascii=False) + "\n" for reading in readings)
    return "".join(lines).encode(errors="backslashreplace")


FORMATS = {
    "text": Format(to_text, ".txt", "text/plain"),
    "markdown": Format(to_markdown, ".md", "text/markdown"),
    "json": Format(to_json, ".json", "application/json"),
    "overlay": Format(to_overlay, ".png", "image/png"),
    "pdf": Format(to_pdf, ".pdf", "application/pdf"),
    "docx": Format(
        to_docx, ".docx", "application/vnd.openxmlformats-officedocument.wordprocessingml.document"
    ),
    "page": Format(to_page_xml, ".page.xml", "application/xml"),
    "alto": Format(to_alto, ".xml", "application/xml"),
}


def format_of(path: Path) -> str:
    """Return the format that a file's name asks for."""
    for name, file in FORMATS.items():
        if path.name.lower().endswith(file.suffix):
            return name
    suffixes = ", ".join(known.suffix for known in FORMATS.values())
    raise HtrError(f"{path}: its ending names no format. End it in one of {suffixes}.")


def save(
    readings: Reading | Iterable[Reading], path: str | os.PathLike[str], format: str | None = None
) -> Path:
    """Write one reading, or several as the pages of one file, in the format of its ending."""
    path = Path(path).expanduser()
    format = format or format_of(path)
    check_choice("format", format, FORMATS)
    if not path.parent.is_dir() or path.is_dir():
        raise HtrError(f"{path}: must be a file's name, in a folder that exists.")

    def pages() -> Iterator[Reading]:
        for reading in [readings] if isinstance(readings, Reading) else readings:
            check_is_no_input(path, [reading.path])
            yield reading

    write_new(path, FORMATS[format].write(pages()))
    return path
