"""The methods without learning, for the lessons and the reference systems. `read` finds no
lines with them.
"""

from htrlib.page.classical.cutting import cut_letters, cut_words
from htrlib.page.classical.filters import clean_page, find_sheet, level_page, sheet_corners
from htrlib.page.classical.lines import blur_along_lines, find_lines, trace_lines
from htrlib.page.ruling import remove_ruling

__all__ = [
    "blur_along_lines", "clean_page", "cut_letters", "cut_words", "find_lines", "find_sheet",
    "level_page", "remove_ruling", "sheet_corners", "trace_lines",
]  # fmt: skip
