import inspect
import re
import runpy
from collections import Counter
from functools import cache
from itertools import cycle

import nbformat
import numpy as np
import pytest

from htrlib.notebook.exercises import EXERCISES, cases, hint_for
from htrlib.notebook.exercises.cases import require
from tests.helpers import ROOT

BLANKS = {
    found[1]: cell.source
    for path in (ROOT / "notebooks").glob("*.ipynb")
    for cell in nbformat.read(path, 4).cells
    if (found := re.search(r'^check\("(.*)", \w+\)$', cell.source, re.MULTILINE))
}
# What these return is not all that they do: one writes files, and one records a gradient.
CANNOT_BE_REPLAYED = {"01.3", "05.4"}
every_exercise = pytest.mark.parametrize("number", sorted(EXERCISES))


@cache
def load(name):
    if not (ROOT / "solutions").is_dir():
        pytest.skip("this is the student edition")
    return runpy.run_path(str(ROOT / "solutions" / f"{name}.py"))


def solution(number):
    return load(number[:2])[EXERCISES[number].variable]


def hidden(number):
    return load(f"hidden/{number[:2]}")[EXERCISES[number].variable]


def wrong(number):
    return load(f"wrong/{number[:2]}")["WRONG"][number]


def test_each_notebook_after_the_first_has_three_exercises_or_more_and_each_has_a_check():
    assert BLANKS.keys() == EXERCISES.keys()
    counts = Counter(number[:2] for number in BLANKS)
    lessons = sorted(path.name[:2] for path in (ROOT / "notebooks").glob("*.ipynb"))
    assert sorted(counts) == lessons[1:] and min(counts.values()) >= 3


@every_exercise
def test_a_blank_answer_gets_the_first_hint(number):
    exercise, blank = EXERCISES[number], {"check": lambda *_: None}
    exec(BLANKS[number], blank)
    assert hint_for(number, blank[exercise.variable]) == f"It is still blank. {exercise.start}"


@every_exercise
def test_the_solution_passes_with_other_seeds_and_with_the_hidden_cases(number):
    assert [hint_for(number, solution(number), seed) for seed in (1, 2)] == [None, None]
    assert hint_for(number, solution(number), 3, check=hidden(number)) is None


@every_exercise
def test_a_hard_coded_answer_and_plausible_wrong_ones_get_hints_that_fit(number):
    assert len(wrong(number)) >= 3
    for place, (answer, words) in enumerate(wrong(number)):
        hint = hint_for(number, answer)
        assert hint and words in hint, f"wrong answer {place}"
        assert EXERCISES[number].start not in hint  # a hint of its own, and not a crash


@every_exercise
def test_the_hidden_cases_reject_a_wrong_answer(number):
    assert any(hint_for(number, answer, 3, check=hidden(number)) for answer, _ in wrong(number))


@every_exercise
def test_the_solution_passes_in_the_notebook_but_a_replay_of_its_results_gets_no_mark(number):
    right, results = solution(number), []
    if number in CANNOT_BE_REPLAYED or not (
        callable(right) and inspect.signature(right).parameters
    ):
        assert hint_for(number, right) is None
        return

    def recording(*arguments, **options):
        results.append(right(*arguments, **options))
        return results[-1]

    def replay():
        remaining = cycle(results)
        return lambda *_, **__: next(remaining)

    assert hint_for(number, recording) is None
    assert hint_for(number, replay()) is None
    assert hint_for(number, replay(), 1) or hint_for(number, replay(), 3, check=hidden(number))


def test_an_answer_that_just_misses_a_measured_goal_fails_in_the_notebook_but_not_in_grading():
    def reaches_the_goal(answer, rng):
        require(answer >= 0.7 - cases.allowance(rng, 0.1), "Too low.")

    hints = [
        hint_for("02.3", share, seed, check=reaches_the_goal)
        for share, seed in [(0.7, 0), (0.65, 0), (0.65, 7), (0.55, 7)]
    ]
    assert hints == [None, "Too low.", None, "Too low."]


@pytest.mark.parametrize(
    ("found", "wanted", "is_same"),
    [
        (np.float32(1 / 3), 1 / 3, True),
        (10**7 + 1, 10**7, False),
        (0.5, [0.5, 0.5], False),
        (None, 0.0, False),
        ("7", 7, False),
        (["a", "b"], ("a", "b"), True),
        ("None", None, False),
    ],
)
def test_only_floats_may_differ_and_only_by_rounding(found, wanted, is_same):
    assert cases.matches(found, wanted) == is_same
