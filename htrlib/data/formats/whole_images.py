"""One text for each whole image: in a table or a list, in `NAME.gt.txt`, or as a folder's name."""

import hashlib
import re
from collections import Counter, defaultdict
from collections.abc import Callable
from pathlib import Path
from typing import Any

import cv2
import numpy as np

from htrlib.data.archives import File, comparable
from htrlib.data.formats.iam import form_of
from htrlib.data.formats.label_files import (
    TEXT_HEADERS,
    WRITER_HEADERS,
    ImageIndex,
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
from htrlib.files import make_folder, write_new
from htrlib.pixels import SUFFIXES
from htrlib.text import clean_text

_IMAGE_HEADERS = ("image", "img", "file", "filename", "file_name", "path", "image_path", "id")
_HEADER: Row = (0, ["image", "text"])
_PATH_AND_TEXT = re.compile(rf"(.*?(?:{'|'.join(map(re.escape, SUFFIXES))}))(?:\s+(.*))?", re.I)
_MOST_KEYS = 100
_SUFFIX = ".gt.txt"
FOLDER_NAMES = "the folders' names"  # as a sample's `source`
PLAIN_TEXT = ("txt", "lst", "dat", "gt", "tab", "label", "labels", "yaml", "yml", "toml", "")
MADE_FOR_DATA = (
    "csv", "tsv", "json", "jsonl", "xml", "xls", "xlsx", "ods", "parquet", "arrow", "pkl", "npy",
    "npz", "mat", "mdb", "db", "sqlite", "zip", "tgz", "tar", "gz",
)  # fmt: skip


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


def load_pairs(files: list[File], problems: list[str]) -> list[Sample]:
    """Return a sample for each pair. A page's text keeps its line breaks."""
    labels = {
        comparable(file.path[: -len(_SUFFIX)]): file
        for file in files
        if file.path.lower().endswith(_SUFFIX)
    }
    if not labels:
        return []
    images = {comparable(file.path.rpartition(".")[0]): file for file in files if file.is_image}
    problems += [
        f"{file.path}: no image of that name." for key, file in labels.items() if key not in images
    ]
    samples = []
    for key, image in images.items():
        try:
            if key not in labels:
                raise HtrError(f"{image.path}: no {image.stem}{_SUFFIX} beside it.")
            text = "\n".join(filter(None, map(clean_text, read_text(labels[key]).split("\n"))))
            if not text:
                raise HtrError(f"{labels[key].path}: is empty.")
        except HtrError as error:
            problems.append(str(error))
            continue
        form, split = form_of(image.stem), split_named(image.folder)
        samples.append(Sample(key, text, image, form=form, split=split, source=labels[key].path))
    return samples


def save_pair(grey: np.ndarray, text: str, folder: Path) -> Sample:
    """Write an image and its text. It is named for its pixels, so saving it again corrects it."""
    name = f"line-{hashlib.sha256(grey.tobytes()).hexdigest()[:12]}"
    make_folder(folder)
    write_new(folder / f"{name}.png", cv2.imencode(".png", grey)[1].tobytes())
    write_new(folder / f"{name}.gt.txt", f"{text}\n".encode())
    return Sample(f"{name}.png", text, grey)


def load_class_folders(files: list[File], problems: list[str]) -> list[Sample]:
    """Return each image with the name of its folder as its text."""
    if problems:  # another layout's labels are there but unusable: do not hide that
        return []
    images = [file for file in files if file.is_image]
    labels = [_label(file.folder.rpartition("/")[2]) for file in images]
    # "train" and "test", or IAM's forms, are folders of images too, but they are not classes.
    if len({*labels}) < 2 or any(split_named(label) or form_of(label) for label in {*labels}):
        return []
    if possible_labels(files):
        return []
    problems += [f"{file.path}: is in no class's folder." for file in images if not file.folder]
    return [
        Sample(
            comparable(file.path), label, file, split=split_named(file.folder), source=FOLDER_NAMES
        )
        for file, label in zip(images, labels, strict=True)
        if label
    ]


def possible_labels(files: list[File]) -> File | None:
    """Return a file that may hold labels: it names images, shares a name, or is long enough."""
    stems = {file.stem for file in files if file.is_image}
    count = sum(file.is_image for file in files)
    for file in files:
        if file.is_image or re.match(r"(?i)readme|licen[cs]e|thumbs\.db|desktop\.ini", file.name):
            continue
        if file.suffix in MADE_FOR_DATA or file.name.partition(".")[0] in stems:
            return file
        if file.suffix in PLAIN_TEXT and (
            names_an_image(file) or len(file.read().splitlines()) >= max(count / 2, 4)
        ):
            return file
    return None


def _label(folder: str) -> str:
    # Windows and macOS cannot hold both "a" and "A", so "a_upper" and "a_lower" are understood.
    if match := re.fullmatch(r"(.)_(upper|lower)", comparable(folder)):
        return match[1].upper() if match[2] == "upper" else match[1].lower()
    return comparable(folder)
