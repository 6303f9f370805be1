"""A folder of VOC files: pair them with their images, check them, and load them as samples."""

import os
import re
from collections import Counter
from dataclasses import dataclass, field, replace
from pathlib import Path

import numpy as np

from htrlib.boxes import Letter, crop, enclose, shift
from htrlib.data.archives import File, comparable, list_files
from htrlib.data.formats.image_index import ImageIndex
from htrlib.data.formats.label_text import read_text
from htrlib.data.formats.voc import Annotation, VocObject, read_voc
from htrlib.data.sample import Sample
from htrlib.data.splits import split_named
from htrlib.errors import HtrError, notice
from htrlib.images import find_ink, load_image, stored_shape
from htrlib.text import clean_text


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
    pairs, lists, samples, turned = pair_voc(files, problems), _listed_splits(files), [], 0
    names = [one.label for _, annotation, _ in pairs for one in annotation.objects]
    are_words = sum(len(name) > 1 for name in names) > len(names) / 2
    for label, annotation, image in pairs:
        try:
            letters = _as_shown(annotation, image)
        except HtrError:  # a broken image is reported, once, when it is loaded
            letters = annotation.letters
        turned += letters != annotation.letters
        if not letters or not all(
            one.label and one.box[0] < one.box[2] and one.box[1] < one.box[3] for one in letters
        ):
            problems.append(f"{label.path}: has no boxes, or an empty or unnamed one.")
            continue
        name = comparable(image.path)
        split = lists.get(comparable(label.stem)) or split_named(image.folder)
        if are_words:
            samples += [
                Sample(
                    f"{name}#{number}", clean_text(text), image, form=name, split=split, region=box
                )
                for number, (text, box) in enumerate(letters, start=1)
            ]
            continue
        # Neighbouring words may have no boxes, so they are cropped away.
        x0, y0, x1, y1 = enclose(letter.box for letter in letters)
        margin = (y1 - y0) // 12
        region = (max(0, x0 - margin), max(0, y0 - margin), x1 + margin, y1 + margin)
        moved = tuple(Letter(one.label, shift(one.box, -region[0], -region[1])) for one in letters)
        text = "".join(letter.label for letter in letters)
        samples.append(Sample(name, text, image, split=split, letters=moved, region=region))
    if turned:
        notice(
            f"{turned:,} images were labelled without their EXIF rotation: their boxes are turned."
        )
    return samples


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


def _as_shown(annotation: Annotation, image: File) -> tuple[Letter, ...]:
    """Return the letters on the image as a viewer shows it, though some tools ignore EXIF."""
    data = image.read()
    width, height, orientation = stored_shape(data, image.path)
    if orientation == 1:
        return annotation.letters

    def shown(one: VocObject) -> VocObject:
        x, y = np.reshape(one.box, (2, 2)).T
        x = width - x if orientation in (2, 3, 7, 8) else x
        y = height - y if orientation in (3, 4, 6, 7) else y
        return replace(
            one, box=tuple(np.transpose((y, x) if orientation > 4 else (x, y)).ravel().tolist())
        )

    turned = replace(annotation, objects=list(map(shown, annotation.objects))).letters
    stated = (annotation.width, annotation.height)
    if orientation > 4 and width != height and stated in ((width, height), (height, width)):
        return turned if stated == (width, height) else annotation.letters
    ink = find_ink(load_image(data, image.path))  # the size cannot tell, so the ink must
    as_given, as_turned = (
        sum(crop(ink, box).sum() for _, box in one) for one in (annotation.letters, turned)
    )
    return turned if as_turned > 1.1 * as_given else annotation.letters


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
