"""Score `htr detect` on the uncropped images of a VOC data set, and time it.

python benchmarks/detector.py letter-boxes-voc [MODEL] [SPLIT]
"""

import json
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import htrlib
from htrlib.boxes import Detection, Letter, shift
from htrlib.evaluation.metrics import mean_average_precision


def main(data: str, model: str = "faster-rcnn", split: str = "test") -> None:
    words = [sample for sample in htrlib.load_dataset(data) if sample.split == split]
    truths = [
        [Letter(label, shift(box, *word.region[:2])) for label, box in word.letters]
        for word in words
    ]
    with tempfile.TemporaryDirectory() as folder:
        paths = [Path(folder, f"{number}-{word.image.name}") for number, word in enumerate(words)]
        for path, word in zip(paths, words, strict=True):
            path.write_bytes(word.image.read())
        start = time.perf_counter()
        command = [sys.executable, "-m", "htrlib", "detect", "--model", model, *paths]
        output = subprocess.run(command, check=True, capture_output=True).stdout
        seconds = time.perf_counter() - start
    found = [[Detection(**box) for box in json.loads(row)["boxes"]] for row in output.splitlines()]
    print(f"{model} on {data}, {split} split, {len(words)} uncropped images")
    print(f"mAP at IoU 0.5: {mean_average_precision(truths, found):.1%}")
    sure = [[detection for detection in image if detection.score >= 0.5] for image in found]
    print(f"with only the scores of 0.5 or more: {mean_average_precision(truths, sure):.1%}")
    print(f"{seconds / len(words):.3f} s a word, as a whole process")


if __name__ == "__main__":
    main(*sys.argv[1:])
