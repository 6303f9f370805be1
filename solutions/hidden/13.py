"""Further cases for grading the exercises of notebook 13."""

import runpy
from pathlib import Path

import numpy as np

from htrlib.notebook.exercises import cases
from htrlib.notebook.exercises.cases import require

SOLUTION = runpy.run_path(str(Path(__file__).parents[1] / "13.py"))


def cached_attention(answer, rng):
    """A long text, with the cache that the answer itself gave at the step before."""
    for length, size in [(3, 1), (30, 16)]:
        cache = wanted_cache = np.zeros((2, 0, size))
        for vectors in rng.normal(size=(length, 3, size)):
            output, *cache = answer(*vectors.copy(), *cache)
            wanted, *wanted_cache = SOLUTION["cached_attention"](*vectors, *wanted_cache)
            is_right = cases.matches(output, wanted) and cases.matches(cache, wanted_cache)
            require(is_right, f"It is wrong at token {len(wanted_cache[0])}, of size {size}.")


def text_log_probability(answer, rng):
    """One text, one place, and a long text whose probability is too small for a float."""
    for shape in [(1, 4, 3), (4, 1, 2), (5, 5, 5), (2, 300, 60)]:
        logits, targets = rng.normal(500, 4, shape), rng.integers(0, shape[2], shape[:2])
        lengths = rng.integers(shape[1] // 2 + 1, shape[1] + 1, (shape[0], 1))
        counts = (np.arange(shape[1]) < lengths).astype(np.float32)
        wanted = SOLUTION["text_log_probability"](logits, targets, counts)
        is_right = cases.matches(answer(logits, targets, counts), wanted)
        require(is_right, f"It is wrong for logits of the shape {shape}.")


def allowed_tokens(answer, rng):
    """No entries, repeated entries, a text longer than any entry, and 0 as a token or the end."""
    for count, tokens, end in [(0, [1, 2], 0), (12, [1, 2, 12], 0), (30, [0, 1, 11], 2)]:
        entries = [rng.choice(tokens, rng.integers(1, 5)).tolist() for _ in range(count)]
        texts = [entry[:place] for entry in entries for place in range(len(entry) + 1)]
        for written in [*texts, *(rng.choice(tokens, size).tolist() for size in range(7))]:
            found = answer(list(written), [list(entry) for entry in entries], end)
            wanted = SOLUTION["allowed_tokens"](written, entries, end)
            require(found == wanted, f"After {written}, of {entries}, it gave {found}.")


def merged_kernel(answer, rng):
    """Other ranks, an adapter that is off, and arguments that must stay as they were."""
    for inputs, rank, outputs, strength in [(9, 1, 4, 2.0), (5, 5, 5, 0.0), (3, 8, 20, 0.5)]:
        shapes = [(inputs, outputs), (inputs, rank), (rank, outputs)]
        matrices = [rng.normal(size=shape) for shape in shapes]
        given = [matrix.copy() for matrix in matrices]
        wanted = SOLUTION["merged_kernel"](*matrices, strength)
        is_right = cases.matches(answer(*given, strength), wanted)
        require(is_right, f"It is wrong for a rank of {rank} and a strength of {strength}.")
        require(all(map(np.array_equal, given, matrices)), "It changed one of its arguments.")
