"""Runs in a submission's kernel: marks each answer, and writes down the cells that failed."""

import json
import runpy
from pathlib import Path
from typing import Any

from htrlib.notebook.exercises import EXERCISES, cases

SEEDS = 3  # of a check, besides the one that the student has seen


class Marker:
    """Adds a line of JSON to the file `record` for each answer, as it is checked."""

    def __init__(self, shell: Any, record: str, hidden: str, numbers: list[str], seed: int) -> None:
        self.shell, self.record, self.numbers = shell, Path(record), numbers
        self.seed = abs(seed) + 1  # never the student's own, which is 0
        self.hidden = Path(hidden, f"{numbers[0][:2]}.py")
        self.hints: dict[str, str | None] = {}
        self.hint_for, cases.hint_for = cases.hint_for, self.mark
        shell.events.register("post_run_cell", self.after_cell)

    def mark(self, number: str, answer: Any) -> str | None:
        """Return what the student saw. What is written down has been tried on other cases too."""
        hint = seen = self.hint_for(number, answer)
        if number in self.numbers and self.hints.get(number, "not marked") is not None:
            for step in range(SEEDS):
                hint = hint or self.hint_for(number, answer, self.seed + step)
            if not hint:
                cases = runpy.run_path(str(self.hidden))[EXERCISES[number].variable]
                hint = self.hint_for(number, answer, self.seed, check=cases)
            self.hints[number] = f"on other cases: {hint}" if hint and not seen else hint
            self.note(number=number, hint=self.hints[number])
        return seen

    def check_the_rest(self) -> None:
        """Mark the answers whose own check was deleted, or never reached."""
        for number in self.numbers:
            answer = self.shell.user_ns.get(EXERCISES[number].variable)
            if number not in self.hints and answer is not None:
                self.mark(number, answer)

    def after_cell(self, result: Any) -> None:
        if error := result.error_before_exec or result.error_in_exec:
            self.note(cell=result.info.raw_cell, error=f"{type(error).__name__}: {error}")

    def note(self, **facts: Any) -> None:
        with self.record.open("a", encoding="utf-8") as stream:
            stream.write(json.dumps(facts) + "\n")
