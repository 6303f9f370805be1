"""From boxes with labels, whichever tool drew them, to samples."""

import math
import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import partial
from typing import NamedTuple
from xml.etree.ElementTree import Element

import numpy as np

from htrlib.boxes import Box, Letter, crop, enclose, shift, split_at_gaps
from htrlib.data.archives import File, comparable
from htrlib.data.sample import Sample
from htrlib.errors import HtrError, notice
from htrlib.images import find_ink
from htrlib.pixels import load_image, stored_shape
from htrlib.text import clean_text

_NAMES_A_TEXT = re.compile(r"(?i)text|transcri|^(ocr|content|string|word|value|label|utf8_string)$")
_CVATS_OWN = ("rotation", "occluded", "track_id", "keyframe", "outside", "group", "score")
_FEW_CLASSES = 3  # so few names on many boxes are kinds of box, such as "word", and not texts


@dataclass
class VocObject:
    """One labelled box. `proposed_by` names the model that drew it, if a model did."""

    label: str
    box: tuple[float, ...]
    difficult: bool = False
    proposed_by: str = ""
    corrected: bool = False  # changed since it was proposed
    element: Element | None = field(default=None, repr=False, compare=False)

    @property
    def attributes(self) -> dict[str, str]:
        """What CVAT stores of a box beside its name."""
        found = [] if self.element is None else self.element.findall("attributes/attribute")
        return {
            tag.findtext("name", "").strip(): tag.findtext("value", "").strip() for tag in found
        }

    @property
    def letter(self) -> Letter:
        """The object with its box in whole pixels, and swapped corners put right."""
        (x0, x1), (y0, y1) = sorted(self.box[::2]), sorted(self.box[1::2])
        return Letter(self.label, (round(x0), round(y0), round(x1), round(y1)))


@dataclass
class Annotation:
    """One image's boxes. A `width` and `height` of 0 mean that the file does not say."""

    filename: str
    width: int = 0
    height: int = 0
    objects: list[VocObject] = field(default_factory=list)
    element: Element | None = field(default=None, repr=False, compare=False)

    @property
    def letters(self) -> tuple[Letter, ...]:
        """The objects from left to right."""
        letters = (item.letter for item in self.objects)
        return tuple(sorted(letters, key=lambda letter: letter.box[0] + letter.box[2]))


class Boxed(NamedTuple):
    """An image with its boxes, and each box's attributes if the tool has such."""

    source: str
    image: File
    annotation: Annotation
    split: str | None = None
    attributes: Sequence[Mapping[str, str]] = ()
    is_as_shown: bool = False  # its tool is known to follow the image's EXIF rotation


def boxed_samples(images: Sequence[Boxed], problems: list[str]) -> list[Sample]:
    """Return a sample for each word, whether the boxes are on words or on their letters."""
    attribute = _text_attribute(images)
    images = [image._replace(annotation=_with_attributes(image, attribute)) for image in images]
    names = [box.label for image in images for box in image.annotation.objects if box.label]
    are_words, samples, turned = sum(len(name) > 1 for name in names) > len(names) / 2, [], 0
    for source, image, annotation, split, _, is_as_shown in images:
        try:
            letters = annotation.letters if is_as_shown else _as_shown(annotation, image)
        except HtrError:  # a broken image is reported, once, when it is loaded
            letters = annotation.letters
        turned += letters != annotation.letters
        sound = [
            letter
            for letter in letters
            if letter.label and letter.box[0] < letter.box[2] and letter.box[1] < letter.box[3]
        ]
        if not letters or len(sound) < len(letters):
            problems.append(f"{source}: {image.name} has no boxes, or an empty or unnamed one.")
        name = comparable(image.path)
        page = Sample(name, "", image, form=name, split=split, source=source)
        if are_words:
            samples += [
                replace(page, name=f"{name}#{number}", text=clean_text(word.label), region=word.box)
                for number, word in enumerate(letters, start=1)
                if word in sound
            ]
        elif letters and len(sound) == len(letters):
            words = [word for line in _lines_of(letters) for word in split_at_gaps(line)]
            pages = [replace(page, name=f"{name}#{number + 1}") for number in range(len(words))]
            samples += map(_word_of, words, pages if words[1:] else [replace(page, form=None)])
    if turned:
        notice(
            f"{turned:,} images were labelled without their EXIF rotation: their boxes are turned."
        )
    return samples


def _lines_of(letters: Sequence[Letter]) -> list[list[Letter]]:
    """Group letters, given from left to right, into lines from the top down."""
    height, lines = np.median([box[3] - box[1] for _, box in letters]), list[list[Letter]]()

    def gap(box: Box, line: list[Letter]) -> float:
        """The rows between a box and the end of a line, negative where they overlap."""
        _, top, _, bottom = enclose(letter.box for letter in line[-3:])
        return float(max(top, box[1]) - min(bottom, box[3]))

    for letter in letters:
        line = min(lines, key=partial(gap, letter.box), default=None)
        # A comma or an apostrophe may miss the rows of its neighbours, but a letter does not.
        are_letters = line and letter.label.isalnum() and line[-1].label.isalnum()
        if line and gap(letter.box, line) < (-0.2 if are_letters else 0.4) * height:
            line.append(letter)
        else:
            lines.append([letter])
    return sorted(lines, key=lambda line: line[0].box[1] + line[0].box[3])


def _word_of(letters: Sequence[Letter], sample: Sample) -> Sample:
    """Neighbouring words may have no boxes, so they are cropped away."""
    x0, y0, x1, y1 = enclose(letter.box for letter in letters)
    margin = (y1 - y0) // 12
    region = (max(0, x0 - margin), max(0, y0 - margin), x1 + margin, y1 + margin)
    moved = tuple(
        Letter(letter.label, shift(letter.box, -region[0], -region[1])) for letter in letters
    )
    return replace(
        sample, text="".join(letter.label for letter in letters), letters=moved, region=region
    )


def _text_attribute(images: Sequence[Boxed]) -> str | None:
    """Return the attribute that holds the boxes' texts. In CVAT, a box's name is only its kind."""
    pairs = [
        pair for image in images for attributes in image.attributes for pair in attributes.items()
    ]
    filled = (name for name, value in pairs if value and value.lower() not in ("true", "false"))
    names = [name for name in dict.fromkeys(filled) if name not in _CVATS_OWN]
    kinds = {box.label for image in images for box in image.annotation.objects}
    are_kinds = len(kinds) <= _FEW_CLASSES and all(len(kind) > 1 for kind in kinds)
    likely = [name for name in names if name.lower() == "text"]
    likely = likely or list(filter(_NAMES_A_TEXT.search, names)) or names * are_kinds
    if len(likely) > 1:
        raise HtrError(
            f"{images[0].source}: cannot tell which attribute holds the text: "
            f'{" or ".join(likely[:5])}. Name it "text".'
        )
    return likely[0] if likely else None


def _with_attributes(boxed: Boxed, text: str | None) -> Annotation:
    objects = []
    for place, item in enumerate(boxed.annotation.objects):
        attributes = boxed.attributes[place] if boxed.attributes else {}
        item = replace(item, label=clean_text(attributes.get(text, ""))) if text else item
        is_rotated = re.fullmatch(r"-?\d{1,3}(\.\d*)?", attributes.get("rotation", ""))
        objects.append(_upright(item, float(attributes["rotation"])) if is_rotated else item)
    return replace(boxed.annotation, objects=objects)


def _upright(item: VocObject, degrees: float) -> VocObject:
    """Return the upright box around one that is turned about its middle."""
    cosine, sine = abs(math.cos(math.radians(degrees))), abs(math.sin(math.radians(degrees)))
    start, end = np.reshape(item.box, (2, 2))
    half = np.array([[cosine, sine], [sine, cosine]]) @ np.abs(end - start) / 2
    middle = (start + end) / 2
    return replace(item, box=tuple(np.concatenate([middle - half, middle + half]).clip(0).tolist()))


def _as_shown(annotation: Annotation, image: File) -> tuple[Letter, ...]:
    """Return the letters on the image as a viewer shows it, though some tools ignore EXIF."""
    data = image.read()
    width, height, orientation = stored_shape(data, image.path)
    if orientation == 1:
        return annotation.letters

    def shown(item: VocObject) -> VocObject:
        x, y = np.reshape(item.box, (2, 2)).T
        x = width - x if orientation in (2, 3, 7, 8) else x
        y = height - y if orientation in (3, 4, 6, 7) else y
        return replace(
            item, box=tuple(np.transpose((y, x) if orientation > 4 else (x, y)).ravel().tolist())
        )

    turned = replace(annotation, objects=list(map(shown, annotation.objects))).letters
    stated = (annotation.width, annotation.height)
    if orientation > 4 and width != height and stated in ((width, height), (height, width)):
        return turned if stated == (width, height) else annotation.letters
    ink = find_ink(load_image(data, image.path))  # the size cannot tell, so the ink must
    as_given, as_turned = (
        sum(crop(ink, box).sum() for _, box in letters_given)
        for letters_given in (annotation.letters, turned)
    )
    return turned if as_turned > 1.1 * as_given else annotation.letters
