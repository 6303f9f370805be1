"""Wrong answers for notebook 02, each with words of its hint. The first of each is hard-coded."""

import runpy
from itertools import pairwise
from pathlib import Path
from xml.etree import ElementTree

import cv2
import numpy as np

SOLUTION = runpy.run_path(str(Path(__file__).parents[1] / "02.py"))


def area(box):
    return (box[2] - box[0]) * (box[3] - box[1])


def sides(a, b):
    return min(a[2], b[2]) - max(a[0], b[0]), min(a[3], b[3]) - max(a[1], b[1])


def one_axis(a, b):
    return max(0, sides(a, b)[0]) / (max(a[2], b[2]) - min(a[0], b[0]))


def negative_sides(a, b):
    shared = np.prod(sides(a, b))
    return shared / (area(a) + area(b) - shared)


def over_the_box_around_both(a, b):
    around = [*np.minimum(a, b)[:2], *np.maximum(a, b)[2:]]
    return np.maximum(sides(a, b), 0).prod() / area(around)


def edges_as_written(xml):
    return [
        (element.findtext("name"), tuple(float(edge.text) for edge in element.find("bndbox")))
        for element in ElementTree.fromstring(xml).findall("object")
    ]


def edges_as_text(xml):
    edges = ("xmin", "ymin", "xmax", "ymax")
    return [
        (element.findtext("name"), [element.findtext(f"bndbox/{edge}") for edge in edges])
        for element in ElementTree.fromstring(xml).findall("object")
    ]


def equal_parts(ink, text):
    cuts = np.linspace(0, ink.shape[1], len(text) + 1)
    return [(left, 0, right, len(ink)) for left, right in pairwise(cuts)]


def blobs(ink, text):
    stats = cv2.connectedComponentsWithStats((ink > 0.5).astype(np.uint8))[2][1:]
    return sorted((x, y, x + width, y + height) for x, y, width, height, _ in stats)


WRONG = {
    "02.1": [
        (lambda a, b: 1 if a == b else 1 / 3, "shared area once"),
        (one_axis, "both axes"),
        (negative_sides, "negative sides"),
        (over_the_box_around_both, "not a box around both"),
    ],
    "02.2": [
        (lambda xml: [("b", (1, 2, 9, 20)), ("y", (11, 8, 30, 21))], "each object's name"),
        (edges_as_written, "by its name"),
        (edges_as_text, "make it a number"),
        (lambda xml: SOLUTION["boxes_in"](xml)[:1], "each object's name"),
    ],
    "02.3": [
        (lambda ink, text: [(10, 10, 35, 40)] * 5, "needs"),
        (equal_parts, "Tighten each box"),
        (blobs, "needs"),
    ],
}
