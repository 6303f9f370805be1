"""IAM words, lines, sentences and pages, with their writers and the standard lists of forms."""

import re
from collections import defaultdict
from dataclasses import replace
from functools import cache, partial
from itertools import groupby
from pathlib import Path

import numpy as np

from htrlib.boxes import Box, crop, enclose, shift
from htrlib.data.archives import File
from htrlib.data.formats.label_files import read_text
from htrlib.data.sample import Sample
from htrlib.errors import HtrError
from htrlib.pixels import resize
from htrlib.strips import Outline, corners
from htrlib.text import join_tokens

FORM = re.compile(r"[a-z]\d\d-\d\d\d[a-z]?(?=-|$)")
_LABEL_FILE = re.compile(r"(words|lines|sentences)(_new)?\.txt", re.IGNORECASE)
_SPLIT_FILE = re.compile(r"(train|tr|val|va|valid|validation|test|te)(set)?\d?\.(txt|lst|uttlist)")
_MARGIN = 120  # around a rebuilt page's writing, in pixels


def load_iam(files: list[File], problems: list[str]) -> list[Sample]:
    """Return the samples of IAM's label files. Rows that cannot be used go to `problems`."""
    images = {file.stem: file for file in files if file.is_image}
    samples: dict[str, Sample] = {}
    unusable: dict[str, str] = {}
    for file in files:
        if match := _LABEL_FILE.fullmatch(file.name):
            found, failed = _read_labels(file, match[1].lower(), images)
            # IAM's ascii folder also describes the kinds of image that were not downloaded.
            if found:
                samples = found | samples
                unusable = failed | unusable
    problems.extend(problem for name, problem in unusable.items() if name not in samples)
    return _with_own_lists(list(samples.values()), files)


def with_full_labels(
    samples: list[Sample], files: list[File], lists: list[File], problems: list[str]
) -> list[Sample]:
    """Add the images among `files` that only IAM's whole `lists` have a label for."""
    labelled = {sample.name for sample in samples}
    rest = [file for file in files if file.is_image and file.stem not in labelled]
    reported, found = " ".join(problems), list[str]()
    added = load_iam(rest + lists, found)
    known = set(re.findall(r'"(\S+)"', reported))
    problems += [
        sample for sample in found if "badly" in sample and sample.split('"')[1] not in known
    ]
    return samples + _with_own_lists(added, files)


def is_label_file(file: File) -> bool:
    """Tell IAM's list of words, lines or sentences."""
    return bool(_LABEL_FILE.fullmatch(file.name))


def form_of(name: str) -> str | None:
    """Return the form that an IAM name belongs to: "a01-000u-00-02" gives "a01-000u"."""
    match = FORM.match(name)
    return match[0] if match else None


def word_boxes(files: list[File]) -> dict[str, Box]:
    """Return the box on its form of each word that the label files give one."""
    boxes = {}
    for file in files:
        if (match := _LABEL_FILE.fullmatch(file.name)) and match[1].lower() == "words":
            for _, fields in _rows(file):
                if re.fullmatch(r"(\d{1,4} ){2}[1-9]\d{0,3} [1-9]\d{0,3}", " ".join(fields[3:7])):
                    x, y, width, height = map(int, fields[3:7])
                    boxes[fields[0]] = (x, y, x + width, y + height)
    return boxes


def _with_own_lists(samples: list[Sample], files: list[File]) -> list[Sample]:
    """Fill in what `forms.txt` and the lists of forms among `files` say about each sample."""
    writers, splits = _read_writers(files), _read_splits(files)
    return [
        replace(
            sample,
            writer=sample.writer or writers.get(sample.form or ""),
            split=sample.split or splits.get(sample.form or ""),
        )
        for sample in samples
    ]


def with_standard_splits(samples: list[Sample]) -> list[Sample]:
    """Give IAM's forms their writers and their Aachen split, whatever came with this copy.

    The shipped models learnt from the Aachen training forms, so no other split can test them.
    """
    table = _standard_forms()
    if not all(sample.form in table for sample in samples):
        return samples
    known = [
        replace(sample, writer=sample.writer or table[str(sample.form)][0]) for sample in samples
    ]
    standard = [replace(sample, split=table[str(sample.form)][1]) for sample in known]
    return standard if any(sample.split == "train" for sample in standard) else known


@cache
def _standard_forms() -> dict[str, list[str]]:
    rows = Path(__file__).with_name("iam_forms.csv").read_text(encoding="utf-8").splitlines()
    cells = (row.split(",") for row in rows if not row.startswith("#"))
    table = {form: facts for form, *facts in cells}
    # A form that is in no list goes where its writer is, so that no writer is on two sides.
    splits = {writer: split for writer, split in table.values() if split}
    return {form: [writer, splits.get(writer, "train")] for form, (writer, _) in table.items()}


def _rows(file: File) -> list[tuple[int, list[str]]]:
    numbered = enumerate(map(str.split, read_text(file).split("\n")), start=1)
    return [(number, fields) for number, fields in numbered if fields and fields[0][0] != "#"]


def _read_labels(
    file: File, kind: str, images: dict[str, File]
) -> tuple[dict[str, Sample], dict[str, str]]:
    text_field = 9 if kind == "sentences" else 8
    samples, problems = {}, {}
    for number, fields in _rows(file):
        name, where = fields[0], f"{file.name}, row {number}"
        if len(fields) <= text_field or not form_of(name):
            problems[where] = f"{where}: not an IAM row with a text."
        elif name not in images:
            problems[name] = f'{where}: no image "{name}.png".'
        elif kind == "words" and fields[1] != "ok":
            # A line's flag is about its words' boxes, so only a word is spoilt by it.
            problems[name] = f'{where}: IAM marks "{name}" as badly cut out.'
        else:
            tokens = [token for token in " ".join(fields[text_field:]).split("|") if token]
            samples[name] = Sample(
                name, join_tokens(tokens), images[name], form=form_of(name), source=file.path
            )
    return samples, problems


def _read_writers(files: list[File]) -> dict[str, str]:
    return {
        fields[0]: fields[1]
        for file in files
        if re.fullmatch(r"forms(_for_parsing)?\.txt", file.name.lower())
        for _, fields in _rows(file)
        if len(fields) > 1
    }


def _read_splits(files: list[File]) -> dict[str, str]:
    lists = [file for file in files if _SPLIT_FILE.fullmatch(file.name.lower())]
    # Lists of different origin contradict each other, so take those of one folder.
    folders = sorted({file.folder for file in lists}, key=lambda name: ("aachen" not in name, name))
    names = {"tr": "train", "va": "val", "te": "test"}
    return {
        form: names[file.name[:2].lower()]
        for file in lists
        if file.folder == folders[0]
        for _, fields in _rows(file)
        if (form := form_of(fields[0]))
    }


def add_line_boxes(pages: list[Sample], files: list[File]) -> list[Sample]:
    """Give each page the lines that a `boxes.tsv` among `files` lists for its form."""
    lines: dict[str | None, list[Outline]] = defaultdict(list)
    for table in (file for file in files if file.name.lower() == "boxes.tsv"):
        for number, row in enumerate(read_text(table).split("\n"), start=1):
            cells = row.split("\t")
            if len(cells) < 8 or cells[2] != "line" or not form_of(cells[0]):
                continue
            if not all(re.fullmatch(r" *-?[0-9]{1,6} *", cell) for cell in cells[3:7]):
                raise HtrError(f"{table.path}, row {number}: x, y, w and h must be whole numbers.")
            x, y, width, height = map(int, cells[3:7])
            box = corners((x, y, x + width, y + height))
            lines[form_of(cells[0])].append(Outline(join_tokens(cells[7].split()), (box,)))
    return [
        replace(page, lines=tuple(lines[page.form])) if page.form in lines else page
        for page in pages
    ]


def rebuilt_pages(words: list[Sample], files: list[File]) -> list[Sample]:
    """Return a page for each form, with its words put back where `words.txt` says they stood."""
    boxes = word_boxes(files)
    boxed = sorted((word for word in words if word.name in boxes), key=lambda word: word.name)
    pages = []
    for form, group in groupby(boxed, key=lambda word: word.form):
        members = list(group)
        left, top, _, _ = enclose(boxes[word.name] for word in members)
        placed = [
            (word, shift(boxes[word.name], _MARGIN - left, _MARGIN - top)) for word in members
        ]
        rows = groupby(placed, key=lambda pair: pair[0].name.rpartition("-")[0])
        lines = tuple(_outline(list(row)) for _, row in rows)
        text, draw = "\n".join(line.text for line in lines), partial(_draw, placed)
        pages.append(replace(members[0], name=str(form), text=text, image=draw, lines=lines))
    return pages


def _outline(row: list[tuple[Sample, Box]]) -> Outline:
    text = join_tokens([word.text for word, _ in row])
    return Outline(text, tuple(corners(box) for _, box in row))


def _draw(placed: list[tuple[Sample, Box]]) -> np.ndarray:
    _, _, width, height = enclose(box for _, box in placed)
    page = np.full((height + _MARGIN, width + _MARGIN), 255, np.uint8)
    for word, box in placed:
        place = crop(page, box)
        try:
            np.minimum(place, resize(word.load(), place.shape[1], len(place)), out=place)
        except HtrError as error:
            raise HtrError(f"{word.form}: its page cannot be rebuilt. {error}") from error
    return page
