"""Run a student's work in a process of its own, within limits of time and memory."""

import subprocess
import time
from collections.abc import Callable
from contextlib import suppress
from typing import Any

import psutil


def run_within(
    command: list[str],
    seconds: float,
    gigabytes: float,
    is_stuck: Callable[[], str | None] = lambda: None,
    **options: Any,
) -> str | None:
    """Return which limit the command passed, or None if it ended by itself, however it did."""
    quiet = dict.fromkeys(("stdin", "stdout", "stderr"), subprocess.DEVNULL)
    process, start = psutil.Popen(command, **quiet, **options), time.monotonic()
    family, reason = {process}, None
    try:
        while not reason and process.poll() is None:
            time.sleep(0.1)
            with suppress(psutil.Error):
                running = [process, *process.children(recursive=True)]
                family.update(running)
                if max(member.memory_info().rss for member in running) > gigabytes * 2**30:
                    reason = f"stopped at {gigabytes:g} GB of memory"
            if time.monotonic() - start > seconds:
                reason = f"stopped after {seconds:g} s"
            reason = reason or is_stuck()
    finally:
        for member in family:
            with suppress(psutil.Error):
                member.kill()
        process.wait()
    return reason
