"""Other tools' lists of images and texts, turned into the rows of a table."""

import json
import re
from typing import Any

from htrlib.data.formats.csv_rows import Row
from htrlib.errors import HtrError
from htrlib.images import SUFFIXES

_HEADER: Row = (0, ["image", "text"])
_PATH_AND_TEXT = re.compile(rf"(.*?(?:{'|'.join(map(re.escape, SUFFIXES))}))(?:\s+(.*))?", re.I)
_MOST_KEYS = 100


def rows_of_text(text: str, name: str) -> list[Row]:
    """PaddleOCR and mltu: a path, then a tab or a space, then the text as it stands."""
    lines = [(number, line.strip()) for number, line in enumerate(text.split("\n"), start=1)]
    rows = []
    for number, line in filter(lambda row: row[1], lines):
        match = None if "\t" in line else _PATH_AND_TEXT.fullmatch(line)
        cells = [match[1], match[2] or ""] if match else line.split("\t")
        rows.append((number, [cell.strip() for cell in cells]))
    # A list of paths alone gives no labels, and nor does PaddleOCR's list of boxes.
    return rows if any(cells[1:] and cells[1][:2] not in ("", "[{") for _, cells in rows) else []


def rows_of_json(text: str, name: str) -> list[Row]:
    """docTR: one object from file name to text. Or a list of records, as in `rows_of_records`."""
    content = parse_json(text, name)
    if isinstance(content, dict) and all(isinstance(one, str | None) for one in content.values()):
        pairs = enumerate(content.items(), start=1)
        return [_HEADER, *((number, [image, label or ""]) for number, (image, label) in pairs)]
    return _table(list(enumerate(content, start=1))) if isinstance(content, list) else []


def rows_of_records(text: str, name: str) -> list[Row]:
    """Hugging Face's `metadata.jsonl`: an object on each line, with "file_name" and a text."""
    lines = [pair for pair in enumerate(text.split("\n"), start=1) if pair[1].strip()]
    return _table([(number, parse_json(line, f"{name}, row {number}")) for number, line in lines])


def _table(records: list[tuple[int, Any]]) -> list[Row]:
    records = [(number, record) for number, record in records if isinstance(record, dict)]
    texts = (key for _, one in records for key, value in one.items() if isinstance(value, str))
    keys = list(dict.fromkeys(texts))[:_MOST_KEYS]
    return [(0, keys)] + [
        (number, [cell if isinstance(cell := record.get(key), str) else "" for key in keys])
        for number, record in records
    ]


def parse_json(text: str, name: str) -> Any:
    """Return the content of a JSON text, with its numbers as they are written."""
    try:
        return json.loads(text, parse_int=str, parse_float=str)  # so that 1.50 keeps its zero
    except (ValueError, RecursionError) as error:
        raise HtrError(f"{name}: not valid JSON ({error}). Fix it.") from error
