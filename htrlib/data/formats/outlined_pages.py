"""Pages whose lines are outlined: pair each label file with its image, whatever its format."""

import re
from collections.abc import Callable
from functools import partial

from htrlib.data.archives import File, comparable
from htrlib.data.formats.alto import read_alto
from htrlib.data.formats.gnhk import read_gnhk
from htrlib.data.formats.iam import form_of
from htrlib.data.formats.image_index import ImageIndex
from htrlib.data.formats.label_text import MAX_LABEL_BYTES
from htrlib.data.formats.page_xml import read_page_xml
from htrlib.data.formats.xml_files import LabelledPage
from htrlib.data.sample import Sample
from htrlib.data.splits import split_named
from htrlib.errors import HtrError
from htrlib.images import stored_shape
from htrlib.strips import Outline, Points

_ENOUGH_TO_TELL = 8192  # bytes at the start of a file, in which its format shows


def load_outlined_pages(files: list[File], problems: list[str]) -> list[Sample]:
    """Return a sample for each page of ALTO, PAGE XML or GNHK's JSON."""
    images = ImageIndex(files)
    samples: dict[str, Sample] = {}
    for label in files:
        if reader := _reader_of(label):
            try:
                sample = _sample(reader(), label, images)
                # Transkribus exports a page in both formats, and the first one is enough.
                samples.setdefault(sample.name, sample)
            except HtrError as error:
                problems.append(str(error))
    return list(samples.values())


def _reader_of(label: File) -> Callable[[], LabelledPage] | None:
    """Return what reads a file, if it is in one of these formats. Others have their own loaders."""
    if not label.name.lower().endswith((".xml", ".json")):
        return None
    try:
        start = label.read(MAX_LABEL_BYTES)[:_ENOUGH_TO_TELL].replace(b"\0", b"")  # UTF-16's zeros
    except HtrError:
        return None
    if re.search(rb"<(\w+:)?alto\b", start):
        return partial(read_alto, label)
    if re.search(rb"<(\w+:)?PcGts\b", start):
        return partial(read_page_xml, label)
    return partial(read_gnhk, label) if b'"line_idx"' in start else None


def _sample(page: LabelledPage, label: File, images: ImageIndex) -> Sample:
    image = images.beside(label, page.image_name)
    lines = page.lines
    if not any(line.text for line in lines):
        raise HtrError(f"{label.path}: has no line with a text. Transcribe the page.")
    if all(page.size):  # the image may have been scaled since, or the unit may not be pixels
        width, height, orientation = stored_shape(image.read(), image.path)
        width, height = (height, width) if orientation > 4 else (width, height)
        across, down = width / page.size[0], height / page.size[1]
        if not 0.97 < across / down < 1.03:
            raise HtrError(
                f"{label.path}: is for a page of {page.size[0]:g} x {page.size[1]:g}, and "
                f"{image.name} is {width} x {height}. Use the image that was labelled."
            )
        lines = [_scaled(line, across, down) for line in lines]
    text = "\n".join(line.text for line in lines if line.text)
    name = comparable(image.path.rpartition(".")[0])
    form, split = form_of(image.stem) or name, split_named(image.folder)
    return Sample(name, text, image, form=form, split=split, lines=tuple(lines), source=label.path)


def _scaled(line: Outline, across: float, down: float) -> Outline:
    def scale(points: Points) -> Points:
        return tuple((x * across, y * down) for x, y in points)

    return line._replace(polygons=tuple(map(scale, line.polygons)), baseline=scale(line.baseline))
