"""Moodle and Canvas: who handed a file in, by its name, and the table that each one imports."""

import html
import re
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import NamedTuple

from htrlib.text import printable

_NAMES = {
    # "Ann Lee_4711_assignsubmission_file_06.ipynb", or a folder that is named so.
    "moodle": re.compile(r"(?:^|/)([^/]*?)_(\d+)_assignsubmission_"),
    # "leeann_LATE_4711_90210_06.ipynb": the student's number comes before the file's.
    "canvas": re.compile(r"(?:^|/)([^/]*?)(?:_LATE|_late)?_([1-9]\d*)_(?:[1-9]\d*_|text\.|link\.)"),
}


@dataclass(frozen=True)
class Student:
    """With no platform, each file stands for a student of its own."""

    platform: str
    id: str = ""
    file: str = ""
    name: str = field(default="", compare=False)


class Mark(NamedTuple):
    """For each exercise, why it lost its point, or "" if it has it."""

    student: Student
    reasons: dict[str, str]

    @property
    def points(self) -> int:
        return list(self.reasons.values()).count("")


def student_of(path: str) -> Student:
    for platform, pattern in _NAMES.items():
        if match := pattern.search(path):
            return Student(platform, match[2], name=match[1])
    return Student("", file=path)


def as_text(cell: object) -> str:
    """Return a cell that no spreadsheet takes for a formula."""
    return re.sub(r"^(?=\s*[=+@-])", "'", printable(str(cell)))


def for_moodle(marks: list[Mark], title: str) -> Iterator[list[object]]:
    """Yield the rows of a grading worksheet. Moodle shows its comments as HTML."""
    yield ["Identifier", "Full name", "Grade", "Last modified (grade)", "Feedback comments"]
    for mark in marks:
        lines = [f"{number}: {reason or 'right'}" for number, reason in mark.reasons.items()]
        comments = "<br>".join(html.escape(printable(line)) for line in [title, *lines])
        yield [
            f"Participant {mark.student.id}",
            as_text(mark.student.name),
            mark.points,
            "-",
            comments,
        ]


def for_canvas(marks: list[Mark], title: str) -> Iterator[list[object]]:
    """Yield the rows of a gradebook with one assignment. Canvas finds a student by the ID."""
    yield ["Student", "ID", "SIS User ID", "SIS Login ID", "Section", title]
    yield ["Points Possible", "", "", "", "", len(marks[0].reasons)]
    for mark in marks:
        yield [as_text(mark.student.name), mark.student.id, "", "", "", mark.points]


PLATFORMS = {"moodle": for_moodle, "canvas": for_canvas}
