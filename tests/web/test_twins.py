"""The Python reading code and its JavaScript twins give the same answers to the stored cases."""

import gzip
import json
import subprocess

import numpy as np
import pytest

from tests.web.cases import ANSWERS, STORED, array_of

CASES = json.loads(gzip.decompress(STORED.read_bytes()))["cases"]
# Texts, orders and sizes must be equal. The rest may differ by rounding: OpenCV resizes in whole
# numbers, and the app stores a language's shares to 1%.
GREY_LEVELS, MEAN_GREY_LEVELS, NUMBERS = 2, 0.3, 0.005
FINDER_GREY_LEVELS = 24  # on a black board, its input stretches one grey level to 20
FINDER_PIXELS = 0.5  # so its tracks move a little too


def assert_alike(found, wanted, name, place=""):
    if isinstance(wanted, dict) and "bytes" in wanted:
        assert array_of(found).shape == array_of(wanted).shape, place
        errors = np.abs(array_of(found).astype(int) - array_of(wanted))
        assert errors.max() <= (FINDER_GREY_LEVELS if name == "finder_input" else GREY_LEVELS), (
            place
        )
        assert errors.mean() <= MEAN_GREY_LEVELS, place
    elif isinstance(wanted, dict | list):
        assert len(found) == len(wanted), f"{place}: {found} != {wanted}"
        for key in wanted if isinstance(wanted, dict) else range(len(wanted)):
            assert_alike(found[key], wanted[key], name, f"{place}[{key!r}]")
    elif isinstance(wanted, float):
        assert abs(found - wanted) <= (FINDER_PIXELS if name == "finder" else NUMBERS), place
    else:
        assert found == wanted, place


def stored_answers(name):
    assert CASES[name]
    return [case["answer"] for case in CASES[name]]


@pytest.fixture(scope="module")
def twins_answers(built_app):
    command = ["node", STORED.with_name("cases.js"), STORED, built_app]
    return json.loads(subprocess.run(command, stdout=subprocess.PIPE, check=True).stdout)


@pytest.mark.parametrize("name", ANSWERS)
def test_python_gives_the_stored_answers(name):
    answers = [ANSWERS[name](*case["given"]) for case in CASES[name]]
    assert_alike(answers, stored_answers(name), name)


@pytest.mark.parametrize("name", ANSWERS)
def test_javascript_gives_the_stored_answers(twins_answers, name):
    assert_alike(twins_answers[name], stored_answers(name), name)
