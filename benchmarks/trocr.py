"""Score TrOCR or a shipped reader on 200 evenly spaced lines of three sets, on one core.

python benchmarks/trocr.py trocr|line-reader

The seconds are the CPU's, so other work on the machine changes them only a little.
"""

import os
import resource
import sys
import time

import cv2
from readers import held_out

from htrlib.evaluation.metrics import cer
from htrlib.page import line_samples
from htrlib.reading import Reader

LINES = 200


def main(model: str) -> None:
    os.environ |= {"TF_NUM_INTRAOP_THREADS": "1", "TF_NUM_INTEROP_THREADS": "1"}
    cv2.setNumThreads(0)
    if model == "trocr":
        from htrlib.models import load_trocr

        read = load_trocr()
    else:
        reader = Reader(model)
        read = lambda grey: reader.read(grey, "line").text  # noqa: E731
    for name in ("iam-trocr", "gnhk", "prescriptions"):
        lines = line_samples(held_out(name))
        lines = [lines[place * len(lines) // LINES] for place in range(LINES)]
        images = [line.load() for line in lines]
        read(images[0])  # the first call loads or traces things
        start, texts = time.process_time(), list(map(read, images))
        seconds = (time.process_time() - start) / LINES
        megabytes = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024
        rate = cer([line.text for line in lines], texts)
        print(f"{name:14} CER {rate:6.2%}  {seconds:.3f} s a line  {megabytes:.0f} MB", flush=True)


if __name__ == "__main__":
    main(sys.argv[1])
