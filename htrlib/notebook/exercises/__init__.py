"""The checks of the notebooks' exercises. They hold hints, and no solutions."""

from htrlib.notebook.exercises import (  # noqa: F401
    data_checks,
    model_checks,
    project_checks,
    reading_checks,
)
from htrlib.notebook.exercises.cases import EXERCISES, check, hint_for, solved

__all__ = ["EXERCISES", "check", "hint_for", "solved"]
