"""IAM words, lines and sentences, with their writers and the standard lists of forms."""

import re
from dataclasses import replace
from functools import cache
from pathlib import Path

from htrlib.boxes import Box
from htrlib.data.archives import File
from htrlib.data.formats.label_text import read_text
from htrlib.data.sample import Sample
from htrlib.text import join_tokens

FORM = re.compile(r"[a-z]\d\d-\d\d\d[a-z]?(?=-|$)")
_LABEL_FILE = re.compile(r"(words|lines|sentences)(_new)?\.txt", re.IGNORECASE)
_SPLIT_FILE = re.compile(r"(train|tr|val|va|valid|validation|test|te)(set)?\d?\.(txt|lst|uttlist)")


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
    labelled = {one.name for one in samples}
    rest = [file for file in files if file.is_image and file.stem not in labelled]
    reported, found = " ".join(problems), list[str]()
    added = load_iam(rest + lists, found)
    known = set(re.findall(r'"(\S+)"', reported))
    problems += [one for one in found if "badly" in one and one.split('"')[1] not in known]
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
    known = [replace(one, writer=one.writer or table[str(one.form)][0]) for one in samples]
    standard = [replace(one, split=table[str(one.form)][1]) for one in known]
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
