"""Run notebooks at full size, kill each after MINUTES, and run it again until its training goes on.

python benchmarks/full_size.py MINUTES NUMBER...

It prints what the notebook does, with the seconds of CPU used so far, and the peak of its memory.
"""

import os
import re
import sys
import tempfile
import time
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path
from queue import Empty

import nbformat
import psutil
from jupyter_client.blocking import BlockingKernelClient
from jupyter_client.manager import start_new_kernel

NOTEBOOKS = Path(__file__).parent.parent / "notebooks"
TRAINS = re.compile(r"(Epoch|step) \d+")


def printed(client: BlockingKernelClient, code: str) -> Iterator[str]:
    """Run a cell. Yield what it prints, and "" for each quiet second."""
    request = client.execute(code)
    while True:
        try:
            message = client.get_iopub_msg(timeout=1)
        except Empty:
            yield ""
            continue
        content = message["content"]
        if message["msg_type"] == "error":
            raise RuntimeError("\n".join(content["traceback"]))
        is_ours = message["parent_header"].get("msg_id") == request
        if is_ours and content.get("execution_state") == "idle":
            return
        yield content.get("text", "")


def memory(kernel: psutil.Process) -> int:
    """Return the bytes of a process and its children. What they share counts once."""
    total = 0
    for process in [kernel, *kernel.children(recursive=True)]:
        with suppress(psutil.Error):
            total += process.memory_full_info().pss
    return total


def run(cells: list[str], work: str, minutes: float, killed_in: int | None = None) -> int:
    """Return the cell that was running at the kill, or the number of cells if all ran."""
    manager, client = start_new_kernel(cwd=work, env=os.environ | {"HTR_SIZE": "full"})
    kernel, began, looked, peak = psutil.Process(manager.provisioner.pid), time.monotonic(), 0.0, 0
    try:
        for place, code in enumerate(cells):
            for text in printed(client, code):
                seconds = time.monotonic() - began
                if seconds > looked + 2:
                    looked, peak = seconds, max(peak, memory(kernel))
                for line in filter(str.strip, text.splitlines()):
                    print(f"cell {place}, {sum(kernel.cpu_times()[:4]):.0f} s: {line[:160]}")
                goes_on = killed_in is not None and place >= killed_in and TRAINS.search(text)
                if goes_on or seconds > 60 * minutes:
                    return place
        return len(cells)
    finally:
        print(f"Peak memory: {peak / 1e9:.2f} GB, after {time.monotonic() - began:.0f} s")
        for child in kernel.children(recursive=True):
            with suppress(psutil.Error):
                child.kill()
        client.stop_channels()
        manager.shutdown_kernel(now=True)


def main(minutes: float, numbers: list[str]) -> None:
    for number in numbers:
        (path,) = NOTEBOOKS.glob(f"{number}_*.ipynb")
        cells = [cell.source for cell in nbformat.read(path, 4).cells if cell.cell_type == "code"]
        with tempfile.TemporaryDirectory() as work:
            killed_in = run(cells, work, minutes)
            print(f"{number}: ran {killed_in} of {len(cells)} cells. Now again from the top.")
            print(f"{number}: again, it ran {run(cells, work, minutes, killed_in)} cells.")


if __name__ == "__main__":
    main(float(sys.argv[1]), sys.argv[2:])
