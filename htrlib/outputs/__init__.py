"""A reading as text, JSON, PDF, Word or XML, and an evaluation as a report."""

from htrlib.outputs.pictures import overlay
from htrlib.outputs.report import marked_differences, worst_samples

__all__ = [
    "marked_differences", "overlay", "worst_samples",
]  # fmt: skip
