"""Runs in a submission's kernel: writes down what each check saw, and the cells that failed."""

import json
from pathlib import Path
from typing import Any

from htrlib.notebook.exercises import EXERCISES, registry


def watch(shell: Any, record: str) -> None:
    """Add a line of JSON to the file `record` for each check, as it happens, and for each error."""
    hint_for = registry.hint_for

    def note(**facts: Any) -> None:
        with Path(record).open("a", encoding="utf-8") as stream:
            stream.write(json.dumps(facts) + "\n")

    def noting_hint_for(number: str, answer: Any) -> str | None:
        note(number=number, hint=(hint := hint_for(number, answer)))
        return hint

    def after_cell(result: Any) -> None:
        if error := result.error_before_exec or result.error_in_exec:
            note(cell=result.info.raw_cell, error=f"{type(error).__name__}: {error}")

    registry.hint_for = noting_hint_for
    shell.events.register("post_run_cell", after_cell)


def check_the_rest(shell: Any, record: str, numbers: list[str]) -> None:
    """Check the answers whose own check was deleted, or never reached."""
    rows = Path(record).read_text(encoding="utf-8").splitlines()
    checked = {json.loads(row).get("number") for row in rows}
    for number in numbers:
        if (
            number not in checked
            and (answer := shell.user_ns.get(EXERCISES[number].variable)) is not None
        ):
            registry.hint_for(number, answer)
