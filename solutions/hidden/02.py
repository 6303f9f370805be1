"""Further cases for grading the exercises of notebook 02."""

import runpy
from pathlib import Path
from xml.etree import ElementTree

import numpy as np

from htrlib.boxes import iou
from htrlib.data.synthetic.writing import synthetic_boxed_words
from htrlib.images import find_ink
from htrlib.notebook.exercises import cases
from htrlib.notebook.exercises.cases import require

SOLUTION = runpy.run_path(str(Path(__file__).parents[1] / "02.py"))


def overlap(answer, rng):
    hint = "It must hold for any two boxes."
    cases.expect(answer, ((0, 0, 4, 4), (4, 0, 8, 4)), 0.0, "Boxes that touch share nothing.")
    cases.expect(answer, ((4, 0, 6, 10), (0, 4, 10, 6)), 4 / 36, "Two boxes may form a cross.")
    for corners, sizes in rng.integers([[[0]], [[1]]], [[[15]], [[25]]], (60, 2, 2, 2)):
        pair = tuple(map(tuple, np.hstack([corners, corners + sizes]).tolist()))
        cases.expect(answer, pair, SOLUTION["overlap"](*pair), hint)


def boxes_in(answer, rng):
    """Files as labelImg writes them: indented, with more tags, and with any number of objects."""
    for labels in [[], ["7"], ["&", "é", "l", "l", "<"]]:
        root = ElementTree.fromstring("<annotation><size><width>900</width></size></annotation>")
        boxes = np.sort(rng.choice(900, (len(labels), 4), replace=False))
        for label, box in zip(labels, boxes, strict=True):
            element = ElementTree.SubElement(root, "object")
            for tag, text in [("name", label), ("pose", "Unspecified"), ("difficult", "0")]:
                ElementTree.SubElement(element, tag).text = text
            edges = ElementTree.SubElement(element, "bndbox")
            for place in rng.permutation(4):
                tag = ["xmin", "ymin", "xmax", "ymax"][place]
                ElementTree.SubElement(edges, tag).text = f"{box[place]}{rng.choice(['', '.0'])}"
        ElementTree.indent(root)
        found = [(label, list(box)) for label, box in answer(ElementTree.tostring(root, "unicode"))]
        wanted = list(zip(labels, boxes.tolist(), strict=True))
        require(found == wanted, f"Got {found}, not {wanted}.")


def guess_boxes(answer, rng):
    """The same kind of words, with more paper above them and to their left."""
    right = []
    for word in synthetic_boxed_words(60, cases.seed(rng)):
        boxes = list(answer(np.pad(find_ink(word.load()), ((2, 0), (2, 0))), word.text))
        require(len(boxes) == len(word.text), f'"{word.text}" needs {len(word.text)} boxes.')
        right += list(np.diag(iou(boxes, np.add([box for _, box in word.letters], 2))) >= 0.5)
    require(np.mean(right) >= 0.55, f"Only {np.mean(right):.0%} of other words' boxes are right.")
