"""Compare proposed letter boxes with drawn ones, on the test words of a VOC data set.

python benchmarks/proposed_boxes.py DATA
"""

import sys

import numpy as np

import htrlib
from htrlib.boxes import iou
from htrlib.data.splits import select
from htrlib.labelling.proposals import propose_letters


def main(data: str) -> None:
    words = select(htrlib.load_dataset(data), "test")
    overlaps = []
    for word in words:
        proposed = [letter.box for letter in propose_letters(word.load(), word.text)]
        drawn = [letter.box for letter in word.letters]
        overlaps += list(np.diag(iou(proposed, drawn)))  # each against its own letter's box
    share = np.mean(np.array(overlaps) >= 0.5)
    print(f"{share:.1%} of {len(overlaps)} boxes in {len(words)} words reach IoU 0.5")


if __name__ == "__main__":
    main(sys.argv[1])
