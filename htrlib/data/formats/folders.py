"""Labels that need no table: `NAME.gt.txt` beside `NAME.png`, or a folder for each class."""

import hashlib
import re
from pathlib import Path

import cv2
import numpy as np

from htrlib.data.archives import File, comparable
from htrlib.data.formats.iam import form_of
from htrlib.data.formats.label_text import names_an_image, read_text
from htrlib.data.sample import Sample
from htrlib.data.splits import split_named
from htrlib.errors import HtrError
from htrlib.files import make_folder, write_new
from htrlib.text import clean_text

_SUFFIX = ".gt.txt"
FOLDER_NAMES = "the folders' names"  # as a sample's `source`
PLAIN_TEXT = ("txt", "lst", "dat", "gt", "tab", "label", "labels", "yaml", "yml", "toml", "")
MADE_FOR_DATA = (
    "csv", "tsv", "json", "jsonl", "xml", "xls", "xlsx", "ods", "parquet", "arrow", "pkl", "npy",
    "npz", "mat", "mdb", "db", "sqlite", "zip", "tgz", "tar", "gz",
)  # fmt: skip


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
