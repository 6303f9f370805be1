"""Fine-tune `line-reader` on 20 names in capitals, and score ordinary lines before and after.

python benchmarks/forgetting.py [MINUTES]
"""

import sys
import tempfile
from dataclasses import replace

import htrlib
from htrlib.data import select, shuffled


def main(minutes: str = "1") -> None:
    names = shuffled(select(htrlib.load_dataset("capitals"), "train"))
    few = [replace(name, split=None) for name in names if name.text not in ("EMPTY", "UNREADABLE")]
    with tempfile.TemporaryDirectory() as run:
        htrlib.train("line-reader", few[:20], run, start_from="line-reader", minutes=float(minutes))
        for when, model in [("before", "line-reader"), ("after", run)]:
            error = htrlib.evaluate(model, "iam-lines", "val").figures["cer"]
            print(f"IAM val lines {when}: CER {error:.2%}")


if __name__ == "__main__":
    main(*sys.argv[1:])
