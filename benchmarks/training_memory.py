"""Peak memory while training on a data set, repeated COPIES times under other names.

python benchmarks/training_memory.py DATA [COPIES] [MINUTES]
"""

import resource
import sys
import tempfile
from dataclasses import replace

import htrlib


def main(data: str, copies: str = "1", minutes: str = "1") -> None:
    samples = [
        replace(sample, name=f"{sample.name} copy {number}")
        for number in range(int(copies))
        for sample in htrlib.load_dataset(data)  # loaded afresh, so that copies share nothing
    ]
    with tempfile.TemporaryDirectory() as run:
        htrlib.train("crnn", samples, run, minutes=float(minutes))
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * 1024  # Linux counts in kB
    print(f"{len(samples):,} samples: {peak / 1e9:.2f} GB at the peak")


if __name__ == "__main__":
    main(*sys.argv[1:])
