"""What the notebooks share: their set-up, their plots and the labelling widget."""

from htrlib.notebook.course import start

__all__ = ["start"]
