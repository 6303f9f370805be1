"""Time a command as a whole process, and take its peak memory. Needs Linux's GNU time."""

import os
import subprocess
import sys
import time

HTR = [sys.executable, "-m", "htrlib"]
# pip compiles what it installs, and uv leaves that to the first run. If bytecode may not be kept,
# every start compiles NumPy again, which doubles the time of the imports.
os.environ.pop("PYTHONDONTWRITEBYTECODE", None)


def measure(command: list[str]) -> tuple[str, float, float]:
    """Return the command's output, its seconds and its megabytes."""
    start = time.perf_counter()
    # Asked from here, the peak would include what this process held when it forked.
    done = subprocess.run(
        ["/usr/bin/time", "-f", "%M", *command], check=True, capture_output=True, text=True
    )
    return done.stdout, time.perf_counter() - start, int(done.stderr.split()[-1]) / 1000
