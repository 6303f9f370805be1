"""Time a command as a whole process, and take its peak memory. Needs Linux's GNU time."""

import subprocess
import sys
import time

HTR = [sys.executable, "-m", "htrlib"]


def measure(command: list[str]) -> tuple[str, float, float]:
    """Return the command's output, its seconds and its megabytes."""
    start = time.perf_counter()
    # Asked from here, the peak would include what this process held when it forked.
    done = subprocess.run(
        ["/usr/bin/time", "-f", "%M", *command], check=True, capture_output=True, text=True
    )
    return done.stdout, time.perf_counter() - start, int(done.stderr.split()[-1]) / 1000
