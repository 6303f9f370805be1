"""Seconds from a fresh process's start to a resumed run's first step, with and without its cache.

python benchmarks/resume_time.py DATA
"""

import subprocess
import sys
import tempfile
import time
from pathlib import Path

from htrlib.training.examples import FILE_NAME

# It stops and saves after one step.
ONE_STEP = """
import sys, time, htrlib
from htrlib.training.learner import Learner
step = Learner.train
def last_step(self, shards, at, rate, stop):
    losses, _ = step(self, shards, at, rate, stop)
    print(time.time())
    return losses, True
Learner.train = last_step
htrlib.train("crnn", sys.argv[1], sys.argv[2])
"""


def seconds(data: str, run: str) -> float:
    start = time.time()
    return float(subprocess.check_output([sys.executable, "-c", ONE_STEP, data, run])) - start


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as run:
        seconds(sys.argv[1], run)
        size, kept = Path(run, FILE_NAME).stat().st_size, seconds(sys.argv[1], run)
        Path(run, FILE_NAME).unlink()
        print(
            f"{kept:.1f} s with {size >> 20} MB of cache, {seconds(sys.argv[1], run):.1f} without"
        )
