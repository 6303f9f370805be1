"""How an exercise is checked: its check either returns, or raises `NotYet` with a hint.

A check draws its cases from a generator. A student sees seed 0, and grading uses other seeds.
"""

from collections.abc import Callable
from copy import deepcopy
from itertools import islice
from typing import Any, NamedTuple
from unittest.mock import patch

import numpy as np

from htrlib.data.words import english_counts, is_unfit
from htrlib.errors import check_choice

Check = Callable[[Any, np.random.Generator], None]


class NotYet(Exception):
    """The answer is not right. The message is a hint."""


class Exercise(NamedTuple):
    """`variable` is the name that the notebook gives the answer. `start` is a first hint."""

    variable: str
    start: str
    check: Check


EXERCISES: dict[str, Exercise] = {}


def exercise(number: str) -> Callable[[Check], Check]:
    """Register a check, named for the answer's variable. Its docstring is a first hint."""

    def register(function: Check) -> Check:
        start = " ".join((function.__doc__ or "").split())
        EXERCISES[number] = Exercise(function.__name__, start, function)
        return function

    return register


def require(holds: object, hint: str) -> None:
    """Stop the check with `hint` unless the condition holds."""
    if not holds:
        raise NotYet(hint)


def hint_for(number: str, answer: Any, seed: int = 0, *, check: Check | None = None) -> str | None:
    """Return a hint, or None if `answer` is right. `check` runs in place of the exercise's own."""
    check_choice("exercise", number, EXERCISES)
    try:
        if answer is None:
            raise NotImplementedError
        (check or EXERCISES[number].check)(answer, np.random.default_rng(seed))
    except NotImplementedError:
        return f"It is still blank. {EXERCISES[number].start}"
    except NotYet as hint:
        return str(hint)
    except Exception as error:  # a student's code may raise anything, and the notebook must go on
        return f"Trying it raised {type(error).__name__}: {error}. {EXERCISES[number].start}"
    return None


def solved(number: str, answer: Any) -> bool:
    """Tell whether `answer` is right, so that a cell can go on to measure its effect."""
    return hint_for(number, answer) is None


def check(number: str, answer: Any) -> None:
    """Print whether `answer` solves the exercise, and a hint if it does not."""
    hint = hint_for(number, answer)
    print(f"Exercise {number}: right." if hint is None else f"Exercise {number}: not yet. {hint}")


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
