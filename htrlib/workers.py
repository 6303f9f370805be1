"""Work through many items on all the cores, and give the results in order."""

import multiprocessing
import os
import signal
import sys
import warnings
from collections import deque
from collections.abc import Callable, Iterable, Iterator, Sequence
from concurrent.futures import (
    BrokenExecutor,
    Executor,
    Future,
    ProcessPoolExecutor,
    ThreadPoolExecutor,
)
from itertools import chain
from typing import Any, TypeVar

import cv2

from htrlib.errors import HtrError, ModelError, progress_bar, report_skipped

Item = TypeVar("Item")
Result = TypeVar("Result")
_job: list[Callable[[Any], Any]] = []  # in a worker process, the function that it was forked for
_CHUNK = 16  # items that a process is given at a time
_WORTH_THREADS = 4  # items
# The warning is for children that use the parent's threads, which ours never do.
warnings.filterwarnings("ignore", ".*use of fork", DeprecationWarning, "multiprocessing")


def usable_cores(most: int = 4) -> int:
    """Return how many cores this process may use, up to `most`."""
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    return min(most, cores or 1)


def prefetch(
    make: Callable[[Item], Result],
    items: Iterable[Item],
    ahead: int = 6,
    workers: Executor | None = None,
) -> Iterator[Result]:
    """Yield `make(item)` in order, while `workers`, or else two threads, work ahead."""
    with workers or ThreadPoolExecutor(2) as pool:
        waiting: deque[Future[Result]] = deque()
        for item in items:
            waiting.append(pool.submit(make, item))
            if len(waiting) > ahead:
                yield waiting.popleft().result()
        while waiting:
            yield waiting.popleft().result()


def on_all_cores(
    function: Callable[[Item], Result], items: Iterable[Item], forks: bool, cores: int | None = None
) -> Iterator[Result]:
    """Yield `function(item)` in order, from threads, or if it `forks`, from processes.

    Only one thread at a time runs Python, so processes are quicker. But they take time to start,
    only Linux forks safely, and `function` must not run TensorFlow in them.
    """
    cores = cores or usable_cores()
    if not forks or sys.platform != "linux":
        yield from prefetch(function, items, cores + 1, ThreadPoolExecutor(cores))
        return
    threads = cv2.getNumThreads()
    cv2.setNumThreads(0)  # a copy of this process would wait for threads that it does not have
    try:
        context = multiprocessing.get_context("fork")
        workers = ProcessPoolExecutor(cores, context, _start_worker, (function, os.getpid()))
        yield from prefetch(_work, items, 2 * cores, workers)
    except BrokenExecutor as error:
        raise HtrError(
            "A worker process was ended, most likely for lack of memory. Close other programs or "
            "use smaller images, and run the same command again."
        ) from error
    finally:
        cv2.setNumThreads(threads)


def map_lines(function: Callable[[Item], Result], items: Sequence[Item]) -> list[Result]:
    """Return `function(item)` for a page's lines: on threads, unless pages share the cores."""
    if len(items) < _WORTH_THREADS or _job:
        return list(map(function, items))
    with ThreadPoolExecutor(usable_cores()) as pool:
        return list(pool.map(function, items))


def skipping(
    make: Callable[[Item], Result],
    items: Sequence[Item],
    title: str,
    forks: bool = False,
    cores: int | None = None,
) -> list[Result | None]:
    """Return `make(item)` for each, with a bar. Those that it refuses give None, and are listed."""

    def attempt(item: Item) -> Result | HtrError:
        try:
            return make(item)
        except ModelError:
            raise
        except HtrError as error:
            return error

    def chunk(start: int) -> list[Result | HtrError]:
        return list(map(attempt, items[start : start + size]))

    size = _CHUNK if forks else 1
    made = chain.from_iterable(on_all_cores(chunk, range(0, len(items), size), forks, cores))
    results = list(progress_bar(made, title, "image", total=len(items)))
    report_skipped([str(result) for result in results if isinstance(result, HtrError)])
    return [None if isinstance(result, HtrError) else result for result in results]


def _start_worker(function: Callable[[Any], Any], parent: int) -> None:
    import ctypes

    signal.signal(signal.SIGINT, signal.SIG_IGN)  # Ctrl-C is for the parent to answer
    ctypes.CDLL(None).prctl(1, signal.SIGKILL)  # PR_SET_PDEATHSIG: do not outlive a killed parent
    if os.getppid() != parent:
        os._exit(1)
    _job.append(function)


def _work(item: Any) -> Any:
    return _job[0](item)
