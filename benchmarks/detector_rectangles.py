"""Do printed rectangles help the detector or hinder it? Draws them on clean validation words.

The test images of letter-boxes-voc have another detector's rectangles printed into them.

python benchmarks/detector_rectangles.py letter-boxes-voc [MODEL]
"""

import sys

import cv2
import numpy as np

import htrlib
from htrlib.boxes import Letter, shift
from htrlib.evaluation.average_precision import mean_average_precision


def marked(word: htrlib.Sample, offset: float | None) -> tuple[np.ndarray, list[Letter]]:
    """Return the word on a square of paper, with rectangles `offset` letters to the right."""
    grey = word.load()
    top = max(len(grey), (grey.shape[1] - len(grey)) // 2)
    image = np.pad(grey, ((top, top), (8, 8)), constant_values=np.median(grey))
    letters = [Letter(label, shift(box, 8, top)) for label, box in word.letters]
    rng = np.random.default_rng(0)
    for _, (x0, y0, x1, y1) in letters if offset is not None else []:
        edges = np.add((x0, y0, x1, y1), (x1 - x0) * (rng.normal(0, 0.05, 4) + [offset, 0] * 2))
        corners = edges.astype(int).reshape(2, 2).tolist()
        cv2.rectangle(image, *corners, (0,), 1 + len(word.text) % 2)
    image = cv2.imdecode(cv2.imencode(".jpg", cv2.GaussianBlur(image, (3, 3), 0.4))[1], 0)
    return image, letters


def main(data: str, model: str = "faster-rcnn") -> None:
    words = [sample for sample in htrlib.load_dataset(data) if sample.split == "val"]
    detector = htrlib.load_model(model)
    for name, offset in [("no rectangles", None), ("on the letters", 0), ("between them", 0.5)]:
        images, truths = zip(*(marked(word, offset) for word in words), strict=True)
        found = [htrlib.detect(image, detector) for image in images]
        print(f"{name}: mAP {mean_average_precision(truths, found):.1%} on {len(words)} val words")


if __name__ == "__main__":
    main(*sys.argv[1:])
