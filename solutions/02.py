"""Solutions to the exercises of notebook 02."""

from itertools import pairwise
from xml.etree import ElementTree

import numpy as np


# 02.1
def overlap(a, b):
    """Return the IoU, from 0 to 1."""
    width = max(0, min(a[2], b[2]) - max(a[0], b[0]))
    height = max(0, min(a[3], b[3]) - max(a[1], b[1]))
    areas = (a[2] - a[0]) * (a[3] - a[1]) + (b[2] - b[0]) * (b[3] - b[1])
    return width * height / (areas - width * height)


# 02.2
def boxes_in(xml):
    """Return a list of (label, (xmin, ymin, xmax, ymax)) from the text of a VOC file."""
    edges = ("xmin", "ymin", "xmax", "ymax")
    return [
        (
            element.findtext("name"),
            tuple(float(element.findtext(f"bndbox/{edge}")) for edge in edges),
        )
        for element in ElementTree.fromstring(xml).findall("object")
    ]


# 02.3
def guess_boxes(ink, text):
    """Return a box (x0, y0, x1, y1) for each character of `text`. Ink is 0 for paper."""
    columns = np.flatnonzero(ink.max(axis=0) > 0.5)
    widths = np.cumsum([0, *(0.55 if c in "iIljtf" else 1.4 if c in "mwMW" else 1 for c in text)])
    cuts = np.round(columns[0] + widths / widths[-1] * (columns[-1] + 1 - columns[0])).astype(int)
    boxes = []
    for left, right in pairwise(cuts):
        rows = np.flatnonzero(ink[:, left:right].max(axis=1) > 0.5)
        boxes.append((left, rows[0], right, rows[-1] + 1) if rows.size else (left, 0, right, 1))
    return boxes
