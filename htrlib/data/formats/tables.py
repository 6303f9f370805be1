"""Images with a CSV or TSV that gives each one's text."""

import re
from collections import Counter, defaultdict
from itertools import takewhile

from htrlib.data.archives import File, comparable
from htrlib.data.formats.csv_rows import Row, read_rows
from htrlib.data.formats.iam import form_of
from htrlib.data.formats.label_text import read_text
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


class _Images:
    """Finds the image that a cell of one table means, though the path is from another machine."""

    def __init__(self, files: list[File], table: File) -> None:
        self._table = table
        self._by_name: dict[str, list[File]] = defaultdict(list)
        images = [file for file in files if file.is_image]
        for image in images:
            for name in (image.name, image.stem):
                self._by_name[_parts(name)[0]].append(image)
        self._folders = {_parts(image.folder)[0] for image in images}
        self._has_own = any(image.path.startswith(f"{table.folder}/") for image in images)

    def __contains__(self, cell: str) -> bool:
        return _parts(cell)[0] in self._by_name

    def find(self, cell: str) -> File:
        name, *folders = _parts(cell)
        found = self._by_name.get(name, [])
        # A missing "val/7.png" must not be taken for "train/7.png".
        if folders and folders[0] in self._folders:
            found = [image for image in found if _parts(image.folder)[0] == folders[0]]
        elif self._has_own:
            found = [image for image in found if image.path.startswith(f"{self._table.folder}/")]
        if not found:
            raise HtrError(f'no image "{cell}". Fix the name, or remove the row.')
        best, *others = sorted(found, key=lambda image: self._closeness(cell, image), reverse=True)
        if others and self._closeness(cell, best) == self._closeness(cell, others[0]):
            raise HtrError(f'"{cell}" could be {best.path} or {others[0].path}. Give its folder.')
        return best

    def _closeness(self, cell: str, image: File) -> tuple[bool, int, bool]:
        exact = comparable(image.path) == f"{self._table.folder}/{comparable(cell)}".lstrip("/")
        pairs = zip(_parts(cell)[1:], _parts(image.folder), strict=False)
        same_folders = len(list(takewhile(lambda pair: pair[0] == pair[1], pairs)))
        return exact, same_folders, _split_in(self._table.path) == _split_in(image.folder)


def load_tables(files: list[File], problems: list[str]) -> list[Sample]:
    """Return the samples of every table that names images among `files`."""
    samples: dict[str, Sample] = {}
    for table in files:
        if table.name.lower().endswith((".csv", ".tsv")):
            for sample in _load_table(table, _Images(files, table), problems):
                if samples.setdefault(sample.name, sample).text != sample.text:
                    raise HtrError(
                        f'{table.path}: "{sample.name}" is labelled both "{sample.text}" and '
                        f'"{samples[sample.name].text}". Remove one of the two rows.'
                    )
    return list(samples.values())


def _load_table(table: File, images: _Images, problems: list[str]) -> list[Sample]:
    header, rows = _take_header(read_rows(read_text(table), table.path), images)
    scores: Counter[int] = Counter()
    for _, cells in rows[:500]:
        # A row number can pass for "7.png" without its suffix, so a whole name counts for more.
        scores.update({i: 1 + 2 * ("." in cell) for i, cell in enumerate(cells) if cell in images})
    if not scores:
        return []
    image_column = max(sorted(scores), key=scores.__getitem__)
    text_column = _text_column(table, header, rows, image_column)

    samples = []
    for number, cells in rows:
        row = defaultdict(str, enumerate(cells))
        try:
            if any(cells[len(header) or 2 :]):
                raise HtrError("more cells than columns. Put quotes around a text with a comma.")
            image = images.find(row[image_column])
            if not (text := clean_text(row[text_column])):
                raise HtrError("no text.")
        except HtrError as error:
            problems.append(f"{table.path}, row {number}: {error}")
            continue
        named = dict(zip(header, cells, strict=False))
        writer = next(filter(None, map(named.get, _WRITER_HEADERS)), None)
        split = split_named(named.get("split", "")) or _split_in(table.stem)
        split = split or split_named(f"{table.folder}/{image.folder}")
        samples.append(
            Sample(comparable(image.path), text, image, writer, form_of(image.stem), split)
        )
    return samples


def _take_header(rows: list[Row], images: _Images) -> tuple[list[str], list[Row]]:
    """Return the header, if one comes before the first image, and the rows under it."""
    for index, (_, cells) in enumerate(rows):
        if any(cell in images for cell in cells):
            break
        names = [re.sub(r"[\s-]+", "_", cell.lower()) for cell in cells]
        if len(names) > 1 and {*TEXT_HEADERS, *_IMAGE_HEADERS} & {*names}:
            return names, rows[index + 1 :]
    return [], rows


def _text_column(table: File, header: list[str], rows: list[Row], image_column: int) -> int:
    for name in TEXT_HEADERS:
        if name in header and header.index(name) != image_column:
            return header.index(name)
    if header:
        others = [i for i, name in enumerate(header) if name not in ("", "split", *_WRITER_HEADERS)]
    else:
        others = list(range(min((len(cells) for _, cells in rows if len(cells) > 1), default=0)))
    others = [column for column in others if column != image_column]
    if len(others) != 1:
        raise HtrError(
            f'{table.path}: cannot tell which column holds the text. Name it "text" in a '
            "header row."
        )
    return others[0]


def _parts(path: str) -> list[str]:
    """Return a path's names in lower case, from the last to the first."""
    return comparable(path).lower().split("/")[::-1]


def _split_in(name: str) -> str | None:
    return split_named(re.sub(r"[_\W]", "/", name))
