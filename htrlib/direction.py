"""Right-to-left scripts. Text is typed in one order and stands on the paper in another.

A CTC reader spells from left to right, so it learns and gives the paper's order. The Unicode
bidirectional algorithm turns one into the other, and keeps a number's digits in their order.
"""

import unicodedata
from collections import Counter
from collections.abc import Sequence

_UNMIRRORED = str.maketrans(")]}>»", "([{<«")


def has_right_to_left(text: str) -> bool:
    """Tell whether any letter is of a script such as Arabic or Hebrew."""
    return any(unicodedata.bidirectional(character) in ("R", "AL") for character in text)


def turned(text: str) -> str:
    """Return typed text in the paper's order, or the paper's in typed order."""
    if not has_right_to_left(text):
        return text
    from bidi.algorithm import get_display

    # The first letter differs between the two orders, so the majority sets the line's direction.
    kinds = Counter(map(unicodedata.bidirectional, text))
    return str(get_display(text, base_dir="R" if kinds["R"] + kinds["AL"] >= kinds["L"] else "L"))


def typed_words(words: Sequence[str]) -> list[tuple[int, str]]:
    """Return a line's words, given from left to right, in typed order: each place and spelling."""
    if not has_right_to_left(line := " ".join(words)):
        return list(enumerate(words))
    letters = [Counter(word.translate(_UNMIRRORED)) for word in words]
    waiting, typed = list(range(len(words)))[::-1], []
    for word in turned(line).split():
        own = Counter(word.translate(_UNMIRRORED))
        place = min(waiting, key=lambda one: ((own - letters[one]) + (letters[one] - own)).total())
        waiting.remove(place)
        typed.append((place, word))
    return typed
