"""From a reader's frames to words: greedy, beam search, languages and lexicons."""

from htrlib.decoding.ctc import beam_search, force_align, greedy_decode
from htrlib.decoding.languages import english, named_language

__all__ = [
    "beam_search", "english", "force_align", "greedy_decode", "named_language",
]  # fmt: skip
