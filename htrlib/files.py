"""Finding files, and writing them safely, also on Google Drive."""

import os
import re
import shutil
from collections.abc import Iterable, Iterator
from contextlib import suppress
from pathlib import Path

from htrlib.errors import HtrError

_DRIVE_ROOTS = {"MyDrive", "My Drive", "Shareddrives", ".shortcut-targets-by-id"}


def is_on_drive(path: Path) -> bool:
    """Tell whether `path` is inside Google Drive."""
    return not _DRIVE_ROOTS.isdisjoint(path.resolve().parts)


def make_folder(path: Path) -> None:
    """Make a folder and its parents, but never a lookalike of Drive on the local disk."""
    if any(
        parent.name in _DRIVE_ROOTS and not parent.exists() for parent in path.absolute().parents
    ):
        raise HtrError(f"{path}: Google Drive is not mounted. Mount it, or choose another folder.")
    path.mkdir(parents=True, exist_ok=True)


def write_new(path: Path, data: bytes) -> None:
    """Write a file that gets its name only once it is whole. Until then, the old one stays."""
    if path.exists() and not path.is_file():  # such as /dev/null, which must not be replaced
        path.write_bytes(data)
        return
    path = path.resolve()  # a link stays a link
    partial = path.with_name(path.name + ".partial")
    try:
        with open(partial, "wb") as stream:
            with suppress(OSError):  # a private file stays private, where the disk has such rights
                shutil.copymode(path, partial)
            stream.write(data)
            stream.flush()
            os.fsync(stream.fileno())
        os.replace(partial, path)
    except OSError:
        discard(partial)
        raise


def check_is_no_input(output: Path, inputs: Iterable[object]) -> None:
    """Refuse to write over a file that is being read. Those of `inputs` that are no paths pass."""
    for path in inputs if output.exists() else ():
        with suppress(OSError, TypeError, ValueError):
            if output.samefile(os.path.expanduser(path)):  # type: ignore[call-overload]
                raise HtrError(
                    f"{output}: is also an input, and would be lost. Choose another name."
                )


def files_in(top: Path) -> Iterator[Path]:
    """Yield the files at any depth, also in linked folders, but none that is hidden."""
    seen = set()
    for folder, folders, names in os.walk(top, onerror=_refuse, followlinks=True):
        if (real := os.path.realpath(folder)) in seen:  # a link may lead back up
            folders.clear()
            continue
        seen.add(real)
        folders[:] = sorted(name for name in folders if not is_hidden(name))
        yield from (Path(folder, name) for name in names if not is_hidden(name))


def is_hidden(path: str) -> bool:
    """Tell what a file browser would not show, such as the copies that macOS puts into a zip."""
    return any(re.match(r"\..|__MACOSX$|lost\+found$", part) for part in path.split("/"))


def _refuse(error: OSError) -> None:
    raise HtrError(f"{error.filename}: {error.strerror}. Let it be read, or move it away.")


def write_growing(path: Path, data: bytes) -> None:
    """Make a log hold `data`, adding only its new end if the rest is already there."""
    present = path.read_bytes() if path.exists() else None
    if present is None or not data.startswith(present):
        write_new(path, data)
    elif present != data:
        with open(path, "ab") as stream:
            stream.write(data[len(present) :])


def discard(path: Path) -> None:
    """Delete a file, emptying it first: Drive's Trash counts against the quota."""
    with suppress(OSError):
        if not path.is_symlink() and path.stat().st_nlink <= 1:  # else its bytes are shared
            os.truncate(path, 0)
        path.unlink()
