"""From the line finder's map to level lines in reading order. Start with `finding.py`."""

from htrlib.page.line_map import draw_map, finder_input, trace_map
from htrlib.page.order import reading_order
from htrlib.page.outlines import line_samples, page_tracks

__all__ = [
    "draw_map", "finder_input", "line_samples", "page_tracks", "reading_order",
    "trace_map",
]  # fmt: skip
