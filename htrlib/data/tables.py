"""Images with a CSV or TSV that gives each one's text."""

import csv
import io
import re
from collections import defaultdict

from htrlib.data.files import File, comparable
from htrlib.data.iam import form_of
from htrlib.data.label_text import read_text
from htrlib.data.sample import Sample
from htrlib.data.splits import split_named
from htrlib.errors import HtrError
from htrlib.text import clean_text

TEXT_HEADERS = (
    "text", "label", "transcription", "transcript", "gt", "ground_truth", "identity",
    "medicine_name", "word", "sentence", "character", "class",
)  # fmt: skip
_IMAGE_HEADERS = ("image", "img", "file", "filename", "file_name", "path", "image_path", "id")
_WRITER_HEADERS = ("writer", "writer_id", "author")

Row = tuple[int, list[str]]  # its line in the file, and its cells


def load_tables(files: list[File], problems: list[str]) -> list[Sample]:
    """Return the samples of every table that names images among `files`."""
    by_name: dict[str, list[File]] = defaultdict(list)
    for file in files:
        if file.is_image:
            by_name[comparable(file.name).lower()].append(file)
            by_name[comparable(file.stem).lower()].append(file)
    samples: dict[str, Sample] = {}
    for table in files:
        if by_name and table.name.lower().endswith((".csv", ".tsv")):
            for sample in _load_table(table, by_name, problems):
                if samples.setdefault(sample.name, sample).text != sample.text:
                    raise HtrError(
                        f'{table.path}: "{sample.name}" is labelled both "{sample.text}" and '
                        f'"{samples[sample.name].text}". Remove one of the two rows.'
                    )
    return list(samples.values())


def read_rows(text: str, name: str) -> list[Row]:
    """Return a table's non-empty rows, whether commas, semicolons, tabs or bars part its cells."""
    text = re.sub(r'\A"?sep=."?(?=\n)', "", text)  # Excel's own hint
    lines = [line for line in text.split("\n", 200)[:200] if line.strip()]
    # A label may hold any of the marks, but only the delimiter is in (nearly) every line.
    counts = {mark: sum(mark in line for line in lines) for mark in "\t;,|"}
    delimiter = max(counts, key=lambda mark: (counts[mark], -_first_place(lines, mark)))
    try:
        rows = _parse(text, delimiter, csv.QUOTE_MINIMAL)
        # A quoted cell that runs on over a whole row is a bare " that was meant as a label.
        swallowed = re.compile(rf"\n.*{re.escape(delimiter)}")
        if not any(swallowed.search(cell) for _, cells in rows for cell in cells):
            return rows
    except csv.Error:
        pass
    try:
        return [
            (number, cells)
            for number, line in enumerate(text.split("\n"), start=1)
            for _, cells in _parse_line(line, delimiter)
        ]
    except csv.Error as error:
        raise HtrError(f"{name}: not a table ({error}). Save it as CSV.") from error


def _first_place(lines: list[str], mark: str) -> int:
    return sum(line.find(mark) for line in lines)


def _parse(text: str, delimiter: str, quoting: int) -> list[Row]:
    reader = csv.reader(
        io.StringIO(text), delimiter=delimiter, quoting=quoting,  # type: ignore[arg-type]
        strict=True, skipinitialspace=True,
    )  # fmt: skip
    rows = [(reader.line_num, [cell.strip() for cell in cells]) for cells in reader]
    return [(number, cells) for number, cells in rows if any(cells)]


def _parse_line(line: str, delimiter: str) -> list[Row]:
    try:
        return _parse(line.rstrip(" "), delimiter, csv.QUOTE_MINIMAL)
    except csv.Error:
        return _parse(line, delimiter, csv.QUOTE_NONE)


def _key(cell: str) -> str:
    return comparable(cell).rpartition("/")[2].lower()


def _load_table(table: File, by_name: dict[str, list[File]], problems: list[str]) -> list[Sample]:
    rows = read_rows(read_text(table), table.path)
    first = next(
        (i for i, (_, row) in enumerate(rows) if any(_key(c) in by_name for c in row)), None
    )
    if first is None:
        return []
    headers = [[re.sub(r"[\s-]+", "_", cell.lower()) for cell in cells] for _, cells in rows]
    known = {*TEXT_HEADERS, *_IMAGE_HEADERS}
    header_at = next((i for i in range(first) if len(headers[i]) > 1 and known & {*headers[i]}), -1)
    header, rows = headers[header_at] if header_at >= 0 else [], rows[header_at + 1 :]
    width = max(
        len(cells) for _, cells in rows[max(0, first - header_at - 1) :][:1] + [(0, header)]
    )
    image_column = max(range(width), key=lambda column: _image_score(rows, column, by_name))
    text_column = _text_column(table, header, rows, image_column)

    samples = []
    for number, cells in rows:
        where = f"{table.path}, row {number}"
        named = dict(zip(header, cells, strict=False))
        try:
            if any(cells[len(header) or 2 :]):
                raise HtrError("more cells than columns. Put quotes around a text with a comma.")
            cells = cells + [""] * width
            image = _find_image(cells[image_column], table, by_name)
            if not (text := clean_text(cells[text_column])):
                raise HtrError("no text.")
        except HtrError as error:
            problems.append(f"{where}: {error}")
            continue
        writer = next((named[key] for key in _WRITER_HEADERS if named.get(key)), None)
        places = [
            image.folder,
            table.folder,
            *re.split(r"[_\W]", table.stem),
            named.get("split", ""),
        ]
        split = split_named("/".join(places))
        samples.append(
            Sample(comparable(image.path), text, image, writer, form_of(image.stem), split)
        )
    return samples


def _image_score(rows: list[Row], column: int, by_name: dict[str, list[File]]) -> int:
    cells = [_key(row[column]) for _, row in rows[:500] if column < len(row)]
    # A row number can pass for "7.png" without its suffix, so a whole name counts for more.
    return sum(1 + 2 * ("." in cell) for cell in cells if cell in by_name)


def _text_column(table: File, header: list[str], rows: list[Row], image_column: int) -> int:
    for name in TEXT_HEADERS:
        if name in header and header.index(name) != image_column:
            return header.index(name)
    filled = header or min((cells for _, cells in rows if len(cells) > 1), key=len, default=[])
    others = [column for column, cell in enumerate(filled) if cell and column != image_column]
    is_something_else = (
        header and len(others) == 1 and header[others[0]] in (*_WRITER_HEADERS, "split")
    )
    if len(others) == 1 and (header or others[0] < 2) and not is_something_else:
        return others[0]
    raise HtrError(
        f'{table.path}: cannot tell which column holds the text. Name it "text" in a header row.'
    )


def _find_image(cell: str, table: File, by_name: dict[str, list[File]]) -> File:
    wanted = comparable(cell).lower().split("/")[::-1]

    def closeness(image: File) -> tuple[int, int, bool, bool]:
        parts = comparable(image.path).lower().split("/")[::-1]
        same = [a == b for a, b in zip(wanted[1:], parts[1:], strict=False)] + [False]
        beside = image.path.startswith(table.folder + "/")
        exact = comparable(image.path) == f"{table.folder}/{comparable(cell)}".lstrip("/")
        split = split_named(re.sub(r"[_\W]", "/", table.stem))
        return (
            exact,
            same.index(False),
            beside,
            split == split_named(re.sub("_", "/", image.folder)),
        )

    found = sorted(by_name.get(wanted[0], []), key=closeness, reverse=True)
    if not found:
        raise HtrError(f'no image "{cell}". Fix the name, or remove the row.')
    if len(found) > 1 and closeness(found[0]) == closeness(found[1]):
        raise HtrError(f'"{cell}" could be {found[0].path} or {found[1].path}. Give its folder.')
    return found[0]
