"""Lines that the finder cannot tell from upright ones: upside down, or seen through the paper.

A reader can. It is given a few lines as they are and flipped, and makes more sense of one way.
"""

import math
from collections.abc import Callable

import numpy as np

from htrlib.images import drop_faint_marks, to_ink
from htrlib.page.cutting import CutLine
from htrlib.page.pieces import Piece
from htrlib.reading.result import Line

Spell = Callable[[list[Piece]], list[Line | None]]
UPRIGHT_ODDS = 1.4  # how much more sense a flipped reading must make, since most pages are upright
_PLAINLY_RIGHT = 4.5  # with this much sense, no other way is tried. Flipped lines have about 2
_LINES_TRIED, _TRIED_LENGTH = 3, 6  # the length is in strip heights
_SHOWS_THROUGH = 0.33  # no ink is darker than this from the other side of the paper


def is_upside_down(cuts: list[CutLine], spell: Spell, odds: float) -> bool:
    """Tell whether the longest lines make `odds` times more sense when they are turned over."""
    longest = [cut.piece for cut in _longest(cuts)[:_LINES_TRIED]]
    upright = _readability(longest, spell)
    return upright < _PLAINLY_RIGHT and _readability(longest, spell, -1, -1) > odds * upright


def without_show_through(cuts: list[CutLine], spell: Spell) -> list[CutLine]:
    """Leave out the faintest lines if they are mirror writing, and all others as faint."""
    faint = _longest([cut for cut in cuts if cut.contrast < _SHOWS_THROUGH])
    tried = sorted(faint[: max(len(faint) // 2, _LINES_TRIED)], key=lambda cut: cut.contrast)[
        :_LINES_TRIED
    ]
    if not tried or _readability([cut.piece for cut in tried], spell) >= _PLAINLY_RIGHT:
        return cuts
    # With all their ink: the finder doubts such strokes, and would have thinned them.
    shades = [to_ink(cut.darkness, soft=True) for cut in tried]
    pieces = [
        cut.piece._replace(ink=drop_faint_marks(one), shade=one)
        for cut, one in zip(tried, shades, strict=True)
    ]
    if (plain := _readability(pieces, spell)) >= _PLAINLY_RIGHT:
        return cuts
    mirrored = max(_readability(pieces, spell, 1, -1), _readability(pieces, spell, -1, 1))
    if mirrored <= UPRIGHT_ODDS * max(plain, _readability(pieces, spell, -1, -1)):
        return cuts
    darkest = 1.3 * max(cut.contrast for cut in tried)
    return [cut for cut in cuts if cut.contrast > darkest]


def _longest(cuts: list[CutLine]) -> list[CutLine]:
    return sorted(cuts, key=lambda cut: -cut.track.length / cut.track.height)


def _readability(pieces: list[Piece], spell: Spell, rows: int = 1, columns: int = 1) -> float:
    """Return the letters read for each unit of -log probability. A step of -1 flips that axis."""

    def flipped(image: np.ndarray) -> np.ndarray:
        return image[:, : _TRIED_LENGTH * len(image)][::rows, ::columns].copy()

    parts = []
    for piece in pieces:
        ink, shade = flipped(piece.ink), flipped(piece.ink if piece.shade is None else piece.shade)
        parts.append(Piece((0, 0, ink.shape[1], len(ink)), ink, shade=shade))
    words = [word for line in spell(parts) if line for word in line.words]
    doubt = -sum(math.log(word.confidence + 1e-9) for word in words)
    return (sum(len(word.text) for word in words) + 1) / (doubt + 1)
