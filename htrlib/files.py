"""Writing to a folder that may be Google Drive, where a file is not safe just for being closed."""

import os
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
    """Write a file that gets its name only once it is whole."""
    partial = path.with_name(path.name + ".partial")
    try:
        with open(partial, "wb") as stream:
            stream.write(data)
            stream.flush()
            os.fsync(stream.fileno())
        if is_on_drive(path):
            discard(path)
        os.replace(partial, path)
    except OSError:
        discard(partial)
        raise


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
