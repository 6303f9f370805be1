"""Every format that a reading can be saved in. Text, JSON, Markdown and Word are written here."""

import io
import json
import os
import re
from collections.abc import Callable, Iterable, Iterator, Sequence
from pathlib import Path
from typing import Any, NamedTuple

from htrlib.errors import HtrError, check_choice
from htrlib.files import check_is_no_input, write_new
from htrlib.outputs.page_formats import to_alto, to_page_xml
from htrlib.outputs.pdf import to_pdf
from htrlib.outputs.pictures import to_overlay
from htrlib.reading.result import Block, Reading, Word
from htrlib.text import printable

_BULLETS = ("-", "–", "*", "•", "·")
_TASKS = {"☐": "- [ ] ", "☑": "- [x] "}


def to_markdown(readings: Iterable[Reading]) -> bytes:
    """Return GitHub's kind of Markdown, with a rule between pages. Writing stays text."""
    pages = []
    for reading in readings:
        text, in_list = "", False
        for block in reading.blocks:
            is_tight, in_list = in_list and block.kind == "item", block.kind == "item"
            text += "\n" * bool(text and not is_tight) + _markdown(block) + "\n"
        pages.append(text)
    return "\n---\n\n".join(pages).encode(errors="backslashreplace")


def _markdown(block: Block) -> str:
    if block.kind == "code":
        fence = "`" * max([3, *(len(run) + 1 for run in re.findall("`+", block.text))])
        return f"{fence}\n{block.text}\n{fence}"
    if block.kind == "table":
        rows = [" | ".join(map(_escaped, row)) for row in block.cells]
        rows.insert(1, " | ".join(["---"] * len(block.cells[0])))
        return "\n".join(f"| {row} |" for row in rows)
    indent, opening, text = "    " * block.level, "", block.text
    if block.kind == "item":
        # Markdown would number a list afresh, and a number that was written must stay.
        opening = _TASKS.get(block.marker, "- ")
        text = text if block.marker in (*_BULLETS, *_TASKS) else f"{block.marker} {text}"
    line_break = "  \n" + indent + "  " * bool(opening)
    return indent + opening + line_break.join(map(_escaped, text.split("\n")))


def _escaped(text: str) -> str:
    text = re.sub(r"([\\`*_\[\]<>|~&$])", r"\\\1", text)
    return re.sub(r"^(\d+(?=[.)]( |$))|(?=[-+=#:]))", r"\1\\", text)


def to_docx(readings: Iterable[Reading]) -> bytes:
    """Return a Word document, with the doubtful words highlighted."""
    import docx

    document, stream = docx.Document(), io.BytesIO()
    document.core_properties.author = document.core_properties.comments = ""
    for number, reading in enumerate(readings):
        if number:
            document.add_page_break()
        for block in reading.blocks:
            _add_block(document, block)
    document.save(stream)
    return stream.getvalue()


def _add_block(document: Any, block: Block) -> None:
    words = [word for line in block.lines for word in line.words]
    if block.kind == "table":
        table = document.add_table(len(block.cells), len(block.cells[0]), "Table Grid")
        for row, texts, line in zip(table.rows, block.cells, block.lines, strict=True):
            for column, (cell, text) in enumerate(zip(row.cells, texts, strict=True)):
                in_cell = [word for word in line.words if word.column == column]
                _add_text(cell.paragraphs[0], text, in_cell)
    elif block.kind == "item":
        is_bullet, depth = block.marker in _BULLETS, ("", " 2", " 3")[min(block.level, 2)]
        paragraph = document.add_paragraph(style=("List Bullet" if is_bullet else "List") + depth)
        _add_text(paragraph, block.text if is_bullet else f"{block.marker} {block.text}", words)
    else:
        style = "macro" if block.kind == "code" else None  # Word's style with a fixed-width font
        _add_text(document.add_paragraph(style=style), block.text, words)


def _add_text(paragraph: Any, text: str, words: Sequence[Word]) -> None:
    """Add `text`, which is the last of `words`: a marker may come before it."""
    from docx.enum.text import WD_COLOR_INDEX

    # Characters are counted, since a word that was broken at a line's end is two of `words`.
    doubts = [word.is_doubtful for word in words for _ in re.sub(r"[\s-]", "", word.text)]
    start = len(doubts) - len(re.sub(r"[\s-]", "", text))
    for part in filter(None, re.split(r"(\s+)", text)):
        run = paragraph.add_run(part if part.isspace() else printable(part))
        if any(doubts[start : (start := start + len(re.sub(r"[\s-]", "", part)))]):
            run.font.highlight_color = WD_COLOR_INDEX.YELLOW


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
