"""Writing that is made up, with its truth known: from fonts, or from real letters and words."""

from htrlib.data.synthetic.compose import compose_words, favour_rare_letters
from htrlib.data.synthetic.layouts import composed_pages, crowded_page, photograph, synthetic_pages
from htrlib.data.synthetic.writing import (
    FONTS,
    Style,
    random_style,
    synthetic_boxed_words,
    synthetic_characters,
    synthetic_samples,
    write,
)

__all__ = [
    "FONTS", "Style", "compose_words", "composed_pages", "crowded_page", "favour_rare_letters",
    "photograph", "random_style", "synthetic_boxed_words", "synthetic_characters",
    "synthetic_pages", "synthetic_samples", "write",
]  # fmt: skip
