"""How an exercise is checked: its check either returns, or raises `NotYet` with a hint.

A check draws its cases from a generator. A student sees seed 0, and grading uses other seeds.
"""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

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
