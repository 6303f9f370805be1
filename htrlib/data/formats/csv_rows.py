"""Cut the text of a CSV or TSV into rows of cells, without being told its dialect."""

import csv
import io
import re

from htrlib.errors import HtrError

Row = tuple[int, list[str]]  # its line in the file, and its cells


def read_rows(text: str, name: str) -> list[Row]:
    """Return a table's non-empty rows, whether commas, semicolons, tabs or bars part its cells."""
    text = re.sub(r'\A"?sep=."?(?=\n)', "", text)  # Excel's own hint
    delimiter = delimiter_of(text)
    try:
        if not _quotes_its_cells(text, delimiter):
            return _parse(text, delimiter, csv.QUOTE_NONE)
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


def delimiter_of(text: str) -> str:
    """Return the mark that parts a table's cells."""
    lines = [line for line in text.split("\n", 200)[:200] if line.strip()]
    # A label may hold any of the marks, but only the delimiter is in (nearly) every line.
    counts = {mark: sum(mark in line for line in lines) for mark in "\t;,|"}
    return max(counts, key=lambda mark: (counts[mark], -_first_place(lines, mark)))


def _quotes_its_cells(text: str, delimiter: str) -> bool:
    """Tell whether quotes around a cell are the table's own, or belong to the label."""
    mark = re.escape(delimiter)
    quoted = re.findall(rf'(?m)(?:^|{mark}) *"((?:[^"]|""){{0,5000}}+)" *(?={mark}|$)', text)
    if any(re.search(rf'{mark}|""|\n|\.\w{{3,4}}$', cell) for cell in quoted):
        return True  # such a cell needs its quotes, or is a file's name, which has none of its own
    # A program that quotes would have quoted any cell that has a quote inside it.
    has_bare_quote = re.search(rf'(?m)(?:^|{mark}) *[^" \n{mark}][^"\n{mark}]*"', text)
    return not has_bare_quote and (delimiter != "\t" or any("," in cell for cell in quoted))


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
