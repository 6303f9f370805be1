"""What the notebooks share: their set-up, plots, widgets and the checks of their exercises."""

from htrlib.notebook.course import made_up_medicines, odd_hand, one_writers_page, start
from htrlib.notebook.exercises import check, solved
from htrlib.notebook.labeller import Labeller
from htrlib.notebook.plots import LiveCurves, draw_network, show
from htrlib.notebook.web_page import own_file, show_web_page

__all__ = [
    "Labeller", "LiveCurves", "check", "draw_network", "made_up_medicines", "odd_hand",
    "one_writers_page", "own_file", "show", "show_web_page", "solved", "start",
]  # fmt: skip
