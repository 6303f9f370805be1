"""From a download to samples, their splits and their batches. Start with `datasets.py`."""

from htrlib.data.splits import assign_splits, select, shuffled

__all__ = [
    "assign_splits", "select", "shuffled",
]  # fmt: skip
