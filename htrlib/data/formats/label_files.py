"""What all loaders share: a label file's content, which may come from anyone, and its images."""

import csv
import io
import json
import re
import unicodedata
from collections import defaultdict
from collections.abc import Iterable
from pathlib import Path
from typing import Any
from xml.etree.ElementTree import Element, ParseError

import webencodings
from defusedxml import DefusedXmlException
from defusedxml.ElementTree import fromstring

from htrlib.data.archives import File, comparable
from htrlib.data.splits import split_in, split_named
from htrlib.errors import HtrError, first_few
from htrlib.pixels import SUFFIXES

MAX_LABEL_BYTES = 256 * 2**20
MAX_XML_BYTES = 8 * 2**20
Row = tuple[int, list[str]]  # its line in the file, and its cells
TEXT_HEADERS = (
    "text", "label", "transcription", "transcript", "gt", "ground_truth", "identity",
    "medicine_name", "word", "sentence", "character", "class",
)  # fmt: skip
WRITER_HEADERS = ("writer", "writer_id", "writerid", "author", "author_id", "scribe")
_MOST_COMPARED = 50  # of the images that are left with one name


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
    """Return Unicode `data` as text. Another code page cannot be known, so it is refused."""
    try:
        text, _ = webencodings.decode(data, "utf-8", errors="strict")  # or UTF-16, by its BOM
    except UnicodeError:
        text = "\0"
    if "\0" in text:
        raise HtrError(
            f'{name}: is not Unicode text. Save it as UTF-8: in Excel as "CSV UTF-8", and in '
            'Notepad with the encoding "UTF-8".'
        )
    text = re.sub(r"\r+\n?", "\n", text).replace("\ufeff", "").rstrip("\x1a")
    return unicodedata.normalize("NFC", text)


def parse_xml(file: File) -> Element:
    """Return the root element of a file, refusing entities and files over the limit."""
    data = file.read(MAX_XML_BYTES)
    declared = re.match(rb"""<\?xml[^>]*encoding=["'](?!utf)([\w-]+)""", data, re.IGNORECASE)
    try:
        text = data.decode(declared[1].decode()) if declared else decode_text(data, file.path)
        root: Element = fromstring(re.sub(r"^\s*<\?xml[^>]*>", "", text))
    except DefusedXmlException as error:
        raise HtrError(
            f"{file.path}: XML entities are not allowed. Remove its <!DOCTYPE>."
        ) from error
    except (ParseError, LookupError, UnicodeError) as error:
        raise HtrError(
            f"{file.path}: not valid XML ({error}). Fix it, or label the image again."
        ) from error
    return root


def parse_json(text: str, name: str) -> Any:
    """Return the content of a JSON text, with its numbers as they are written."""
    try:
        return json.loads(text, parse_int=str, parse_float=str)  # so that 1.50 keeps its zero
    except (ValueError, RecursionError) as error:
        raise HtrError(f"{name}: not valid JSON ({error}). Fix it.") from error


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


def find_split_column(table: File, header: list[str], rows: list[Row]) -> int:
    """Return the column that is named for the split, or holds splits' names. -1 is none."""
    for column, name in enumerate(header):
        values = [cells[column] for _, cells in rows if cells[column:] and cells[column]]
        unknown = [value for value in values if not split_named(value)]
        is_named = re.search(r"(split|partition|subset)_?(name|type)?$", name)
        if is_named or (
            len(unknown) < len(values) / 2
            and name not in (*TEXT_HEADERS, *WRITER_HEADERS)
            and "." not in values[0]
        ):
            if unknown:
                raise HtrError(
                    f'{table.path}: the column "{name}" has splits that are not known: '
                    f"{first_few(sorted(set(unknown)), 10)}. Change them to train, val or test."
                )
            return column
    return -1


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


class ImageIndex:
    """Names are compared in lower case, with or without their ending."""

    def __init__(self, files: Iterable[File]) -> None:
        self._by_path: dict[str, File] = {}
        self._by_ending: dict[tuple[str, ...], list[File]] = defaultdict(list)
        self._below: dict[tuple[str, str], list[File]] = defaultdict(list)
        self._folders: set[str] = set()  # the whole paths of those with images anywhere below
        self._folder_names: set[str] = set()  # the last names of those that hold images
        for image in (file for file in files if file.is_image):
            self._by_path[comparable(image.path)] = image
            folders, above = _parts(image.folder), _above(image.folder)
            self._folders.update(above)
            self._folder_names.add(folders[0])
            for name in {_parts(image.name)[0], _parts(image.stem)[0]}:
                for count in range(len(folders) + 1):
                    self._by_ending[name, *folders[:count]].append(image)
                for folder in above:
                    self._below[folder, name].append(image)

    def __contains__(self, path: str) -> bool:
        return (_parts(path)[0],) in self._by_ending

    def named(self, path: str, table: File) -> File:
        """Return the image at a path in `table`, though the path is from another machine."""
        if exact := self._by_path.get(f"{table.folder}/{comparable(path)}".lstrip("/")):
            return exact
        name, *folders = parts = _parts(path)
        # A missing "val/7.png" must not be taken for "train/7.png".
        if folders and folders[0] in self._folder_names:
            endings = (self._by_ending.get(tuple(parts[:end])) for end in range(len(parts), 1, -1))
            found = next(filter(None, endings), [])
        else:
            found = self._below.get((table.folder * (table.folder in self._folders), name), [])
        if not found:
            raise HtrError(f'no image "{path}". Fix the name, or add the image.')
        found, split = found[:_MOST_COMPARED], split_in(table.path)
        same_split = [image for image in found if split_in(image.folder) == split] or found
        nearby = [image for image in same_split if image.path.startswith(f"{table.folder}/")]
        best, *others = (
            [file for file in nearby if file.folder == table.folder] or nearby or same_split
        )
        if others:
            raise HtrError(f'"{path}" could be {best.path} or {others[0].path}. Give its folder.')
        return best

    def beside(self, label: File, stated: str) -> File:
        """Return the image of a label file: the nearest one of its name, or of the `stated` one."""
        # Files get renamed after labelling, so the label's own name counts for more.
        for stem in (_parts(label.stem)[0], _parts(Path(comparable(stated)).stem)[0]):
            nearby = (self._below.get((folder, stem)) for folder in _above(label.folder))
            if found := next(filter(None, nearby), None):
                if len(found) > _MOST_COMPARED:
                    found = self._by_ending.get((stem, _parts(label.folder)[0]), found)
                folders = {*label.folder.split("/")}
                return max(
                    found[:_MOST_COMPARED],
                    key=lambda file: (
                        file.folder == label.folder,
                        len(folders & {*file.folder.split("/")}),
                    ),
                )
        raise HtrError(f"{label.path}: no image of that name.")


def _parts(path: str) -> list[str]:
    """Return a path's names in lower case, from the last to the first."""
    return comparable(path).lower().split("/")[::-1]


def _above(folder: str) -> list[str]:
    """Return a folder and those that hold it, up to the data set's own, which is ""."""
    names = folder.split("/") if folder else []
    return ["/".join(names[:count]) for count in range(len(names), -1, -1)]
