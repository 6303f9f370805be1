"""Time the arranging of made-up pages with 100, 1,000 and 10,000 pieces.

python benchmarks/arranging.py
"""

import timeit
from functools import partial

import numpy as np

from htrlib.page.order import arrange


def pieces(count: int, columns: int, jitter: float) -> np.ndarray:
    """Return rows of `columns` pieces, as `level` gives them."""
    rng, (row, column) = np.random.default_rng(0), np.divmod(np.arange(count), columns)
    x, y = (place + rng.normal(0, jitter, count) for place in (14.0 * column, 1.8 * row))
    return np.c_[x, y, x + rng.uniform(6, 12, count), y, np.ones(count)]


for name, layout in {"a note": (1, 0.1), "columns": (3, 0.1), "scattered": (6, 1.5)}.items():
    runs = (partial(arrange, pieces(count, *layout)) for count in (100, 1000, 10_000))
    times = [min(timeit.repeat(run, number=1, repeat=3)) for run in runs]
    print(f"{name:10}", *(f"{1000 * seconds:8.1f} ms" for seconds in times))
