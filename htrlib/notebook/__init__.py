"""What the notebooks share: their set-up, plots, widgets and the checks of their exercises."""

from htrlib.notebook.course import start

__all__ = ["start"]
