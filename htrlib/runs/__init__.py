"""What is on disk: the model file, run folders and their logs, and who holds a run."""

from htrlib.runs.opening import open_model

__all__ = [
    "open_model",
]  # fmt: skip
