"""Images with a table or a list that gives each one's text."""

import re
from collections import Counter, defaultdict
from collections.abc import Callable
from typing import Any

from htrlib.data.archives import File, comparable
from htrlib.data.formats.iam import form_of
from htrlib.data.formats.image_index import ImageIndex
from htrlib.data.formats.label_text import (
    TEXT_HEADERS,
    WRITER_HEADERS,
    Row,
    delimiter_of,
    find_split_column,
    names_an_image,
    parse_json,
    read_rows,
    read_text,
)
from htrlib.data.sample import Sample
from htrlib.data.splits import split_named, split_of
from htrlib.errors import HtrError
from htrlib.pixels import SUFFIXES
from htrlib.text import clean_text

_IMAGE_HEADERS = ("image", "img", "file", "filename", "file_name", "path", "image_path", "id")
_HEADER: Row = (0, ["image", "text"])
_PATH_AND_TEXT = re.compile(rf"(.*?(?:{'|'.join(map(re.escape, SUFFIXES))}))(?:\s+(.*))?", re.I)
_MOST_KEYS = 100


def load_tables(files: list[File], problems: list[str]) -> list[Sample]:
    """Return the samples of every table or list that names images among `files`."""
    samples: dict[str, Sample] = {}
    images = ImageIndex(files)
    # A list is looked at only if there is no table: it may be a copy in another tool's format.
    for endings in (("csv", "tsv"), ("jsonl", "json", "txt")):
        for table in (file for file in files if file.suffix in endings):
            for sample in _load_table(table, images, problems):
                if samples.setdefault(sample.name, sample).text != sample.text:
                    raise HtrError(
                        f'{table.path}: "{sample.name}" is labelled both "{sample.text}" and '
                        f'"{samples[sample.name].text}". Correct the wrong one. If each row is a '
                        "part of the image, add the columns xmin, ymin, xmax and ymax."
                    )
        if samples:
            break
    return list(samples.values())


def _load_table(table: File, images: ImageIndex, problems: list[str]) -> list[Sample]:
    is_list = table.suffix not in ("csv", "tsv")
    if is_list and (table.stem in images or not names_an_image(table)):
        return []
    content = read_text(table)
    header, rows = _take_header(_ROW_READERS[table.suffix](content, table.path), images)
    scores: Counter[int] = Counter()
    for _, cells in rows[:500]:
        # A row number can pass for "7.png" without its suffix, so a whole name counts for more.
        scores.update({i: 1 + 2 * ("." in cell) for i, cell in enumerate(cells) if cell in images})
    if not scores:
        return []
    image_column = max(sorted(scores), key=scores.__getitem__)
    split_column = find_split_column(table, header, rows)
    text_column = _text_column(table, header, rows, (image_column, split_column))

    samples, lines = [], content.split("\n")
    mark = "" if is_list else delimiter_of(content).strip("\t|")
    # A spreadsheet may end every row in empty cells. Only a row with more than that stands out.
    lengths = [len(cells) for _, cells in rows if len(cells) > max(image_column, text_column)]
    width = max(len(header), min(lengths, default=0))
    for number, cells in rows:
        row = defaultdict(str, enumerate(cells))
        try:
            if any(cells[len(header) or 2 :]):
                raise HtrError("more cells than columns. Put quotes around a text with a comma.")
            if mark and len(cells) > width:
                is_quoted = (
                    re.search(r'" *[,; ]*$', lines[number - 1]) and row[text_column][-1:] != '"'
                )
                if any(header[text_column + 1 :]) or text_column < image_column:
                    raise HtrError(
                        f'an empty cell too many. Put quotes around a text with a "{mark}".'
                    )
                row[text_column] += mark * (len(cells) - width) * (not is_quoted)
            image = images.named(row[image_column], table)
            if not (text := clean_text(row[text_column])):
                raise HtrError("no text.")
        except HtrError as error:
            problems.append(f"{table.path}, row {number}: {error}")
            continue
        named = dict(zip(header, cells, strict=False))
        writer = next(filter(None, map(named.get, WRITER_HEADERS)), None)
        split = split_named(row[split_column]) or split_of(table, image)
        name, form = comparable(image.path), form_of(image.stem)
        samples.append(Sample(name, text, image, writer, form, split, source=table.path))
    return samples


def _take_header(rows: list[Row], images: ImageIndex) -> tuple[list[str], list[Row]]:
    """Return the header, if one comes before the first image, and the rows under it."""
    for index, (_, cells) in enumerate(rows):
        if any(cell in images for cell in cells):
            break
        names = [re.sub(r"[\s-]+", "_", cell.lower()) for cell in cells]
        if len(names) > 1 and {*TEXT_HEADERS, *_IMAGE_HEADERS} & {*names}:
            return names, rows[index + 1 :]
    return [], rows


def _text_column(table: File, header: list[str], rows: list[Row], taken: tuple[int, int]) -> int:
    for name in TEXT_HEADERS:
        if name in header and header.index(name) not in taken:
            return header.index(name)
    names = header or ["?"] * min((len(cells) for _, cells in rows if len(cells) > 1), default=0)
    others = [
        i for i, name in enumerate(names) if i not in taken and name not in ("", *WRITER_HEADERS)
    ]
    if not header:  # a spreadsheet may end every row in empty cells
        others = [i for i in others if any(any(cells[i : i + 1]) for _, cells in rows)]
    if len(others) != 1:
        raise HtrError(
            f'{table.path}: cannot tell which column holds the text. Name it "text" in a header.'
        )
    return others[0]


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
    if isinstance(content, dict) and all(
        isinstance(value, str | None) for value in content.values()
    ):
        pairs = enumerate(content.items(), start=1)
        return [_HEADER, *((number, [image, label or ""]) for number, (image, label) in pairs)]
    return _table(list(enumerate(content, start=1))) if isinstance(content, list) else []


def rows_of_records(text: str, name: str) -> list[Row]:
    """Hugging Face's `metadata.jsonl`: an object on each line, with "file_name" and a text."""
    lines = [pair for pair in enumerate(text.split("\n"), start=1) if pair[1].strip()]
    return _table([(number, parse_json(line, f"{name}, row {number}")) for number, line in lines])


def _table(records: list[tuple[int, Any]]) -> list[Row]:
    records = [(number, record) for number, record in records if isinstance(record, dict)]
    texts = (
        key for _, record in records for key, value in record.items() if isinstance(value, str)
    )
    keys = list(dict.fromkeys(texts))[:_MOST_KEYS]
    return [(0, keys)] + [
        (number, [cell.strip() if isinstance(cell := record.get(key), str) else "" for key in keys])
        for number, record in records
    ]


_ROW_READERS: dict[str, Callable[[str, str], list[Row]]] = {
    "csv": read_rows,
    "tsv": read_rows,
    "txt": rows_of_text,
    "json": rows_of_json,
    "jsonl": rows_of_records,
}
