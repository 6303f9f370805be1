"""A folder of VOC files: pair them with their images, check them, and load them as samples."""

import os
from collections import Counter, defaultdict
from dataclasses import dataclass, field
from pathlib import Path

from htrlib.boxes import Letter, enclose, shift
from htrlib.data.archives import File, comparable, list_files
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
    images: dict[str, list[File]] = defaultdict(list)
    for file in files:
        if file.is_image:
            images[comparable(file.stem).lower()].append(file)
    pairs = []
    for label in labels:
        try:
            annotation = read_voc(label)
        except HtrError as error:
            problems.append(str(error))
            continue
        # Files get renamed after labelling, so the XML's own name counts for more than <filename>.
        stems = [label.stem, Path(comparable(annotation.filename)).stem]
        if found := next(
            filter(None, (images.get(comparable(stem).lower()) for stem in stems)), None
        ):
            folders = {*label.folder.split("/")}
            nearest = max(found, key=lambda image: len(folders & {*image.folder.split("/")}))
            pairs.append((label, annotation, nearest))
        else:
            problems.append(f"{label.path}: no image of that name.")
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
    """Return each image cropped to its boxed word, since neighbouring words may have no boxes."""
    samples = []
    for label, annotation, image in pair_voc(files, problems):
        letters = [
            one
            for one in annotation.letters
            if one.label and one.box[0] < one.box[2] and one.box[1] < one.box[3]
        ]
        if not letters or len(letters) < len(annotation.objects):
            problems.append(f"{label.path}: has no boxes, or an empty or unnamed one.")
            continue
        x0, y0, x1, y1 = enclose(letter.box for letter in letters)
        margin = (y1 - y0) // 12
        region = (max(0, x0 - margin), max(0, y0 - margin), x1 + margin, y1 + margin)
        moved = tuple(Letter(one.label, shift(one.box, -region[0], -region[1])) for one in letters)
        text = "".join(letter.label for letter in letters)
        samples.append(
            Sample(
                comparable(image.path),
                text,
                image,
                split=split_named(image.folder),
                letters=moved,
                region=region,
            )
        )
    return samples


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
