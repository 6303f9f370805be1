"""Prepared examples, and the order and shape in which they reach the model."""

import os
from collections import deque
from collections.abc import Callable, Iterable, Iterator, Sequence
from concurrent.futures import Executor, Future, ThreadPoolExecutor
from dataclasses import dataclass
from typing import TypeVar

import numpy as np

from htrlib.boxes import Letter
from htrlib.errors import HtrError, progress_bar, report_skipped

Item = TypeVar("Item")
Result = TypeVar("Result")


@dataclass(frozen=True, slots=True)
class Example:
    """A sample after preparation: small enough that a whole data set stays in memory."""

    image: np.ndarray  # (height, width) uint8, 0 for paper
    text: str
    share: float = 1.0
    letters: tuple[Letter, ...] = ()
    unlabelled: str = ""

    @property
    def ink(self) -> np.ndarray:
        return self.image.astype(np.float32) / 255


def draw_epoch(examples: Sequence[Example], rng: np.random.Generator) -> list[Example]:
    """Return one epoch's examples, shuffled. A share of 1.5 is drawn once or twice."""
    shares = np.array([example.share for example in examples])
    counts = np.floor(shares + rng.random(len(shares))).astype(int)
    counts[0] += counts.sum() == 0
    return [examples[index] for index in rng.permutation(np.repeat(np.arange(len(shares)), counts))]


def bucket_by_width(
    examples: Sequence[Example], batch_size: int, rng: np.random.Generator | None = None
) -> list[list[Example]]:
    """Group examples of like width, so that little of a batch is padding.

    A batch has the area of `batch_size` lines, each 16 times as wide as tall: narrower images
    go in larger numbers, up to four times as many. With `rng`, the grouping and order vary.
    """
    widths = np.array([example.image.shape[1] for example in examples], float)
    if rng:
        widths *= rng.uniform(0.93, 1.07, len(widths))
    batches: list[list[Example]] = [[]]
    for index in np.argsort(widths, kind="stable"):
        count, columns = len(batches[-1]), batch_size * 16 * len(examples[index].image)
        if count and (count == 4 * batch_size or (count + 1) * widths[index] > columns):
            batches.append([])
        batches[-1].append(examples[index])
    return [batches[index] for index in rng.permutation(len(batches))] if rng else batches


def never_alone(count: int) -> list[int]:
    """Return the rows of a batch to run, the only row twice if there is just one.

    For a batch of one, oneDNN can fall back on a convolution that is hundreds of times slower.
    """
    return list(range(count)) if count > 1 else [0, 0]


def stack_padded(arrays: Sequence[np.ndarray], length: int) -> np.ndarray:
    """Stack arrays into one, padding the last axis of each with zeros up to `length`."""
    stacked = np.zeros((len(arrays), *arrays[0].shape[:-1], length), arrays[0].dtype)
    for row, array in zip(stacked, arrays, strict=True):
        row[..., : array.shape[-1]] = array
    return stacked


def usable_cores() -> int:
    """Return how many cores this process may use, up to four."""
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    return min(4, cores or 1)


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


def skipping(
    make: Callable[[Item], Result], items: Sequence[Item], title: str
) -> list[Result | None]:
    """Return `make(item)` for each, with a bar. Those that it refuses give None, and are listed."""

    def attempt(item: Item) -> Result | HtrError:
        try:
            return make(item)
        except HtrError as error:
            return error

    results = list(progress_bar(prefetch(attempt, items), title, "image", total=len(items)))
    report_skipped([str(one) for one in results if isinstance(one, HtrError)])
    return [None if isinstance(one, HtrError) else one for one in results]
