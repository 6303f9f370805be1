"""Telling a note up the margin from the body of the page."""

from types import SimpleNamespace

import numpy as np
import pytest

from htrlib.page.finding import FoundLines, without_notes
from htrlib.strips import Track


def run(*ends):
    return FoundLines([Track(np.array(end, float), 30.0) for end in ends], np.zeros((4, 4)), 1.0, 0)


@pytest.mark.parametrize("drift", [-3, 0, 3])
def test_the_body_is_no_note_when_the_turned_look_traces_it_from_its_other_end(drift):
    body, note = [((200, y), (900, y)) for y in range(100, 500, 50)], ((60, 100), (60, 400))
    seen = look(*body, note)
    turned = look(*[((900, y), (200, y + drift)) for (_, y), _ in body], note)
    finder = SimpleNamespace(look=lambda *_: turned)
    rest, notes = without_notes(np.zeros((600, 1000), np.uint8), seen, seen, finder)
    assert len(rest.tracks) == len(body)
    assert len(notes) == 1 and notes[0].points == pytest.approx(np.array(note))
