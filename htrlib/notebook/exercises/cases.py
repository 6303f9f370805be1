"""What the checks share: drawing a case, and comparing an answer's result with the right one."""

from copy import deepcopy
from itertools import islice
from typing import Any
from unittest.mock import patch

import numpy as np

from htrlib.data.synthetic.english import is_unfit
from htrlib.data.word_counts import english_counts
from htrlib.notebook.exercises.registry import NotYet, require


def words(rng: np.random.Generator, count: int) -> list[str]:
    """Return common English words, all different."""
    common = [word for word in islice(english_counts(), 1000) if len(word) > 4]
    return rng.choice([word for word in common if not is_unfit(word)], count, False).tolist()


def seed(rng: np.random.Generator) -> int:
    """Return a seed for synthetic writing."""
    return int(rng.integers(1, 10**6))


def matches(found: Any, wanted: Any) -> bool:
    """Compare texts, numbers or arrays of them. Only floats may differ, by a rounding error."""
    if np.asarray(wanted).dtype.kind != "f":
        return np.array_equal(found, wanted)
    same_shape = np.shape(found) == np.shape(wanted)
    return same_shape and np.allclose(np.asarray(found, float), wanted, rtol=1e-4, atol=1e-4)


def expect(answer: Any, arguments: tuple[Any, ...], wanted: Any, hint: str) -> None:
    """Stop the check with the case and `hint` unless `answer(*arguments)` matches `wanted`."""
    found, case = answer(*deepcopy(arguments)), ", ".join(map(repr, arguments))
    require(matches(found, wanted), f"For {case} it gave {found!r}, not {wanted!r}. {hint}")


def forbidden(function: str, hint: str) -> Any:
    """Return a context in which a call of the function with this full name stops the check."""
    return patch(function, autospec=True, side_effect=NotYet(hint))


def allowance(rng: np.random.Generator, amount: float) -> float:
    """Return by how much a measured figure may miss its goal: 0 with seed 0, or else `amount`.

    An answer that just reaches the goal in the notebook must not lose its mark by chance.
    """
    return amount if getattr(rng.bit_generator.seed_seq, "entropy", 1) else 0.0
