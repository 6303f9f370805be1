"""The `htr` command: its options, and what each command does."""

from htrlib.cli.parser import main, run

__all__ = [
    "main", "run",
]  # fmt: skip
