"""How htrlib speaks to its user: one error type, and notices and bars on standard error."""

import os
import re
import sys
from collections.abc import Collection, Iterable, Sequence
from importlib.util import find_spec
from typing import Any, TextIO

# Lines of information, and the CUDA build's complaints of plugins that it registers twice.
_START_UP = re.compile(
    rb"I\d{4} |[\d-]+ [\d:.]+: I |WARNING: All log messages|To enable the following instructions"
    rb"|.*(Unable to register cu\w+ factory|computation placer already registered)"
)


class HtrError(Exception):
    """A problem the user can fix. The message names the cause and the fix in one line."""


class ModelError(HtrError):
    """The model is at fault, so the next image would fare no better."""


def check_choice(kind: str, value: str, choices: Collection[str]) -> None:
    """Refuse a `value` that is not among `choices`, and list them."""
    if value not in choices:
        raise HtrError(f'There is no {kind} "{value}". Choose from {", ".join(choices)}.')


def need_tensorflow(purpose: str) -> None:
    """Refuse, with what to install, if this is the install that only reads."""
    if not (find_spec("tensorflow") and find_spec("keras")):
        raise HtrError(
            f"{purpose} needs TensorFlow, which is not installed. In the course's folder, run "
            "`pip install .`; where TensorFlow has no wheel, such as on an Intel Mac, use Colab."
        )


def import_tensorflow_quietly() -> None:
    """Import TensorFlow without its start-up notices. All else that it writes is passed on."""
    if "tensorflow" in sys.modules:
        return
    import tempfile

    with tempfile.TemporaryFile() as written:
        kept = os.dup(2)
        os.dup2(written.fileno(), 2)
        try:
            import tensorflow  # noqa: F401
        finally:
            os.dup2(kept, 2)
            os.close(kept)
            written.seek(0)
            os.write(2, b"".join(line for line in written if not _START_UP.match(line)))


def notice(message: str) -> None:
    """Tell the user something without mixing it into results or tearing a progress bar."""
    from tqdm import tqdm  # slow to import, and a plain reading says nothing

    tqdm.write(message, file=_stream())


def progress_bar(items: Iterable[Any] | None, title: str, unit: str, **options: Any) -> Any:
    """Return a bar that clears itself, and that writes seldom when it only goes to a log file."""
    from tqdm import tqdm

    is_watched = sys.stderr.isatty() or "ipykernel" in sys.modules
    pause = 0.5 if is_watched else 30
    timing = {"mininterval": pause, "delay": pause}
    return tqdm(items, title, unit=unit, leave=False, file=_stream(), **timing, **options)


def _stream() -> TextIO:
    """A notebook shows standard error in red, as if something had gone wrong."""
    return sys.stdout if type(sys.stderr).__module__.startswith("ipykernel") else sys.stderr


def cause_of(error: Exception) -> str:
    """Return the start of another library's error, on one line."""
    return " ".join(str(error).split())[:300] or repr(error)


def first_few(names: Sequence[str], shown: int = 3) -> str:
    """Return the start of a list, for a message."""
    return ", ".join([*names[:shown], *["..."] * (len(names) > shown)])


def report_skipped(problems: Sequence[str], shown: int = 10) -> None:
    """Count the samples that were left out, and list the first few."""
    if not problems:
        return
    lines = [f"Skipped {len(problems):,} sample{'s' if len(problems) > 1 else ''}:"]
    lines += [f"  {problem}" for problem in problems[:shown]]
    if len(problems) > shown:
        lines.append(f"  ... and {len(problems) - shown:,} more")
    notice("\n".join(lines))
