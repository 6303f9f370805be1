"""A folder of VOC files: pair them with their images, check them, and load them as samples."""

import os
import re
from collections import Counter
from dataclasses import dataclass, field
from pathlib import Path

from htrlib.data.archives import File, comparable, list_files
from htrlib.data.formats.boxed import Boxed, boxed_samples
from htrlib.data.formats.image_index import ImageIndex
from htrlib.data.formats.label_text import read_text
from htrlib.data.formats.voc import Annotation, VocObject, read_voc
from htrlib.data.sample import Sample
from htrlib.data.splits import split_named
from htrlib.errors import HtrError
from htrlib.images import load_image


@dataclass
class VocReport:
    """What `check_voc` found: a line for each problem, and the number of boxes in each class."""

    files: int = 0
    problems: list[str] = field(default_factory=list)
    counts: Counter[str] = field(default_factory=Counter)


def pair_voc(files: list[File], problems: list[str]) -> list[tuple[File, Annotation, File]]:
    """Return (XML file, its annotation, its image) for each pair. The rest go to `problems`."""
    labels = [file for file in files if file.name.lower().endswith(".xml")]
    images, pairs = ImageIndex(files), []
    for label in labels:
        try:
            annotation = read_voc(label)
            pairs.append((label, annotation, images.beside(label, annotation.filename)))
        except HtrError as error:
            problems.append(str(error))
    if labels:
        used = {image.path for _, _, image in pairs}
        problems += [
            f"{file.path}: no usable XML file."
            for file in files
            if file.is_image and file.path not in used
        ]
    return pairs


def check_voc(path: str | os.PathLike[str]) -> VocReport:
    """Check a folder or zip for missing pairs and for empty, swapped or outlying boxes."""
    files, report = list_files(Path(path)), VocReport()
    pairs = pair_voc(files, report.problems)
    if not pairs and not report.problems:
        report.problems.append(f"{path}: holds no XML files.")
    for label, annotation, image in pairs:
        report.files += 1
        report.counts.update(one.label for one in annotation.objects)
        try:
            height, width = load_image(image.read(), image.path).shape
        except HtrError as error:
            report.problems.append(str(error))
            continue
        report.problems += [
            f"{label.path}: {fault}." for fault in _faults(annotation, width, height)
        ]
    return report


def load_voc(files: list[File], problems: list[str]) -> list[Sample]:
    """Return each image cropped to its boxed letters, or if the boxes are words, each word."""
    lists, found = _listed_splits(files), []
    for label, annotation, image in pair_voc(files, problems):
        split = lists.get(comparable(label.stem)) or split_named(image.folder)
        found.append(
            Boxed(
                label.path, image, annotation, split, [one.attributes for one in annotation.objects]
            )
        )
    return boxed_samples(found, problems)


def _listed_splits(files: list[File]) -> dict[str, str]:
    """Return the split of each name in ImageSets' lists. "trainval" counts unless one is surer."""
    lists = [file for file in files if re.search(r"(?i)(^|/)ImageSets(/Main)?$", file.folder)]
    splits = {}
    for file in sorted(lists, key=lambda file: file.stem.lower() != "trainval"):
        if split := "train" if file.stem.lower() == "trainval" else split_named(file.stem):
            for row in filter(None, map(comparable, read_text(file).split("\n"))):
                name = row.rpartition("/")[2]
                splits[name] = splits[name.rpartition(".")[0] or name] = split
    return splits


def _faults(annotation: Annotation, width: int, height: int) -> list[str]:
    faults = [] if annotation.objects else ["has no boxes"]
    stated = (annotation.width, annotation.height)
    if all(stated) and stated != (width, height):
        turned = " (labelled without its EXIF rotation?)" if stated == (height, width) else ""
        faults.append(
            f"says {stated[0]} x {stated[1]}, but the image is {width} x {height}{turned}"
        )
    for number, one in enumerate(annotation.objects, start=1):
        faults += [
            f'box {number} ("{one.label}") {fault}' for fault in _box_faults(one, width, height)
        ]
    return faults


def _box_faults(one: VocObject, width: int, height: int) -> list[str]:
    x0, y0, x1, y1 = one.box
    checks = {
        "has no label": not one.label,
        "has its corners swapped": x0 > x1 or y0 > y1,
        "is empty": x0 == x1 or y0 == y1,
        "lies outside the image": min(one.box) < 0 or max(x0, x1) > width or max(y0, y1) > height,
    }
    return [fault for fault, found in checks.items() if found]
