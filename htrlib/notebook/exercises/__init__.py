"""The checks of the notebooks' exercises. They hold hints, and no solutions."""

from htrlib.notebook.exercises import data_checks, model_checks, reading_checks  # noqa: F401
from htrlib.notebook.exercises.registry import EXERCISES, check, hint_for

__all__ = ["EXERCISES", "check", "hint_for"]
