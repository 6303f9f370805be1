"""VOC annotations as flat rows, `image,x1,y1,x2,y2,class`: one box to a line."""

import csv
import io
import math
import os
from collections.abc import Iterable
from pathlib import Path

from htrlib.data.archives import File, comparable
from htrlib.data.formats.csv_rows import read_rows
from htrlib.data.formats.label_text import read_text
from htrlib.data.formats.voc import Annotation, VocObject
from htrlib.errors import HtrError
from htrlib.files import write_new

HEADER = ("image", "x1", "y1", "x2", "y2", "class")


def write_box_rows(annotations: Iterable[Annotation], path: str | os.PathLike[str]) -> None:
    """Write every box as a row. Rows have no place for VOC's other fields."""
    table = io.StringIO()
    rows = [
        (annotation.filename, *one.box, one.label)
        for annotation in annotations
        for one in annotation.objects
    ]
    csv.writer(table, lineterminator="\n").writerows([HEADER, *rows])
    write_new(Path(path), table.getvalue().encode())


def read_box_rows(path: str | os.PathLike[str]) -> list[Annotation]:
    """Return an annotation for each image that the rows name. A header row is optional."""
    rows = read_rows(read_text(File(Path(), str(path))), str(path))
    order = list(range(len(HEADER)))
    for index, (_, cells) in enumerate(rows):
        names = [cell.lower() for cell in cells]
        if {*HEADER} <= {*names}:
            order, rows = [names.index(name) for name in HEADER], rows[index + 1 :]
            break
    if not rows:
        raise HtrError(f"{path}: has no rows of boxes. Export it again.")
    annotations: dict[str, Annotation] = {}
    for number, cells in rows:
        try:
            image, *edges, label = (cells[column] for column in order)
            box = tuple(float(edge.replace(",", ".")) for edge in edges)
            if not (image and label and math.isfinite(sum(box))):
                raise ValueError
        except (IndexError, ValueError) as error:
            raise HtrError(
                f"{path}, row {number}: not {','.join(HEADER)}. Fix the row, or remove it."
            ) from error
        image = comparable(image)
        whole = tuple(int(edge) if edge.is_integer() else edge for edge in box)
        annotations.setdefault(image, Annotation(image)).objects.append(VocObject(label, whole))
    return list(annotations.values())
