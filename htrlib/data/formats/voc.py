"""Pascal VOC files, as labelImg writes them. Fields we do not use are kept on saving."""

import copy
import math
import os
import re
from dataclasses import dataclass, field
from pathlib import Path
from xml.etree import ElementTree
from xml.etree.ElementTree import Element

from htrlib.boxes import Letter
from htrlib.data.archives import File
from htrlib.data.formats.xml_files import parse_xml
from htrlib.errors import HtrError
from htrlib.files import write_new

_EDGES = ("xmin", "ymin", "xmax", "ymax")
_NEW_FILE = (
    "<annotation><folder/><filename/><source><database>Unknown</database></source>"
    "<size><width/><height/><depth>1</depth></size><segmented>0</segmented></annotation>"
)
_NEW_OBJECT = (
    "<object><name/><pose>Unspecified</pose>"
    "<truncated>0</truncated><difficult>0</difficult></object>"
)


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
        return {_text(one, "name"): _text(one, "value") for one in found}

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
        return tuple(
            sorted((one.letter for one in self.objects), key=lambda one: one.box[0] + one.box[2])
        )


def read_voc(source: str | os.PathLike[str] | File) -> Annotation:
    """Read one XML file."""
    file = source if isinstance(source, File) else File(Path(), str(source))
    root = parse_xml(file)
    if root.tag != "annotation":
        raise HtrError(
            f"{file.path}: <{root.tag[-40:]}> is not VOC, ALTO or PAGE XML. See docs/data.md."
        )
    objects = [
        VocObject(
            _text(element, "name"),
            tuple(_number(element, f"bndbox/{edge}", file.path) for edge in _EDGES),
            _flag(element, "difficult"),
            _text(element, "proposed_by"),
            _flag(element, "corrected"),
            element,
        )
        for element in root.findall("object")
    ]
    width, height = (
        int(_number(root, side, file.path)) if _text(root, side) else 0
        for side in ("size/width", "size/height")
    )
    return Annotation(_text(root, "filename"), width, height, objects, root)


def write_voc(annotation: Annotation, path: str | os.PathLike[str]) -> None:
    """Write one XML file. An interruption leaves the old file as it was."""
    root = _copy(annotation.element, _NEW_FILE)
    _update(root, "filename", annotation.filename)
    _update(root, "size/width", annotation.width)
    _update(root, "size/height", annotation.height)
    old = root.findall("object")
    place = list(root).index(old[0]) if old else len(root)
    root[:] = [child for child in root if child.tag != "object"]
    root[place:place] = [_object_element(one) for one in annotation.objects]
    ElementTree.indent(root, "\t")
    text = ElementTree.tostring(root, encoding="unicode")
    if re.search(r"[\x00-\x08\x0b\x0c\x0e-\x1f\ud800-\udfff\ufffe\uffff]", text):
        raise HtrError(
            f"{path}: a label holds a control character, which XML cannot store. Retype it."
        )
    write_new(Path(path), f"{text}\n".encode())


def _text(element: Element, path: str) -> str:
    return (element.findtext(path) or "").strip()


def _flag(element: Element, path: str) -> bool:
    return _text(element, path).lower() in ("1", "true")


def _number(element: Element, path: str, name: str) -> float:
    try:
        value = float(_text(element, path))
    except ValueError:
        value = math.nan
    if not abs(value) < 1e9:
        raise HtrError(
            f'{name}: <{path}> is "{_text(element, path)}", not a number of pixels. Fix it.'
        )
    return int(value) if value.is_integer() else value


def _copy(element: Element | None, template: str) -> Element:
    return ElementTree.fromstring(template) if element is None else copy.deepcopy(element)


def _object_element(one: VocObject) -> Element:
    element = _copy(one.element, _NEW_OBJECT)
    _update(element, "name", one.label)
    for edge, value in zip(_EDGES, one.box, strict=True):
        _update(element, f"bndbox/{edge}", value)
    _update(element, "proposed_by", one.proposed_by)
    for name, flag in [("difficult", one.difficult), ("corrected", one.corrected)]:
        if flag != _flag(element, name):
            _update(element, name, int(flag))
    return element


def _update(element: Element, path: str, value: str | float) -> None:
    """Set a field, unless it already means this: "12.0" stays so, and no size stays none."""
    present = _text(element, path)
    if isinstance(value, str):
        is_same = present == value
    elif re.fullmatch(r"-?\d+\.?\d*", present):
        is_same = float(present) == value
    else:
        is_same = path.startswith("size") and not value
    if is_same:
        return
    for tag in path.split("/"):
        child = element.find(tag)
        element = ElementTree.SubElement(element, tag) if child is None else child
    element.text = (
        value if isinstance(value, str) else str(int(value) if value == int(value) else value)
    )
