import re
import runpy
from collections import Counter

import nbformat
import pytest

from htrlib.notebook.exercises import EXERCISES, hint_for
from tests.helpers import ROOT

BLANKS = {
    found[1]: cell.source
    for path in (ROOT / "notebooks").glob("*.ipynb")
    for cell in nbformat.read(path, 4).cells
    if (found := re.search(r'^check\("(.*)", \w+\)$', cell.source, re.MULTILINE))
}


def test_each_notebook_after_the_first_has_three_exercises_and_most_model_notebooks_more():
    assert BLANKS.keys() == EXERCISES.keys()
    wanted = {f"{number:02d}": 3 + (number in (4, 5, 6, 8, 9)) for number in range(1, 13)}
    wanted["08"] += 1
    assert Counter(number[:2] for number in BLANKS) == wanted


@pytest.mark.parametrize("number", EXERCISES)
def test_a_check_passes_the_solution_and_hints_at_the_blank_and_at_a_wrong_answer(number):
    if not (ROOT / "solutions").is_dir():
        pytest.skip("this is the student edition")
    exercise, blank = EXERCISES[number], {"check": lambda *_: None}
    exec(BLANKS[number], blank)
    right, wrong = (
        runpy.run_path(str(ROOT / "solutions" / f"{name}.py")) for name in (number[:2], "wrong")
    )
    assert hint_for(number, right[exercise.variable]) is None
    assert hint_for(number, blank[exercise.variable]) == f"It is still blank. {exercise.start}"
    hint = hint_for(number, wrong[exercise.variable])
    assert hint and exercise.start not in hint  # a hint of its own, and not a crash
