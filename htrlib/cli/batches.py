"""Which files `htr read` takes, and which results in its --output-dir are up to date."""

import glob
import hashlib
import json
import os
from collections import Counter
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path

from htrlib.errors import HtrError, first_few, notice
from htrlib.files import files_in, make_folder, write_new
from htrlib.pixels import SUFFIXES, open_picture
from htrlib.reading.documents import is_pdf

RECORD = ".htr-results"  # a line of JSON for each result, with checksums only. The last one counts


def find_inputs(name: str, is_output: Callable[[Path, Path], bool]) -> list[str]:
    """Return the pictures and PDFs that `name` means, page 2 before page 10.

    is_output: tells whether a file under a folder is one that this command wrote.
    """
    is_pattern = glob.has_magic(name) and not Path(name).exists()  # Windows expands none
    if not is_pattern and not Path(name).is_dir():
        return [name]
    from natsort import natsorted, ns  # slow to import, and one file has no order

    found, others = set[str](), set[str]()
    tops = glob.glob(os.path.expanduser(name), recursive=True) if is_pattern else [name]
    for top in map(Path, tops):
        for path in files_in(top) if top.is_dir() else [top]:
            if not is_output(path, top):
                (found if _is_readable(path) else others).add(str(path))
    if others:
        notice(f"Passed over {len(others):,}, as no picture or PDF: {first_few(sorted(others))}")
    if not found:
        raise HtrError(f"{name}: no image or PDF is there. Check the path.")
    return list(natsorted(found, alg=ns.PATH | ns.IGNORECASE))


def _is_readable(path: Path) -> bool:
    if path.suffix.lower() in (*SUFFIXES, ".pdf") or is_pdf(path):  # if it is damaged, we say so
        return True
    with suppress(HtrError):
        if path.is_file():
            with open_picture(path):
                return True
    return False


class ResultFolder:
    """`recipe` stands for all else that a result depends on: the models and the options."""

    def __init__(self, folder: Path, recipe: str) -> None:
        self.folder, self._recipe = folder, recipe
        self._records: dict[str, dict[str, str]] = {}
        self._targets: dict[str, Path] = {}
        self._origins: dict[str, dict[str, str]] = {}
        for line in (
            (folder / RECORD).read_bytes().splitlines() if (folder / RECORD).exists() else ()
        ):
            with suppress(ValueError, TypeError):  # a line that an interruption cut short
                name, self._records[name] = json.loads(line)

    def holds(self, path: Path, top: Path) -> bool:
        """Tell whether a file that was found under `top` is one of these results."""
        folder, path = self.folder.resolve(), path.resolve()
        if not path.is_relative_to(folder):
            return False
        return (
            not top.resolve().is_relative_to(folder)
            or path.relative_to(folder).as_posix() in self._records
        )

    def waiting(self, paths: list[str], names: list[str], suffix: str) -> list[str]:
        """Return the inputs that have no result from their present content and these options."""
        self._targets, waiting, edited = _targets(self.folder, paths, names, suffix), [], []
        for path, target in self._targets.items():
            place = hashlib.sha256(os.fsencode(Path(path).resolve())).hexdigest()
            self._origins[path] = {"place": place, "input": checksum(path), "recipe": self._recipe}
            record = self._records.get(self._name(target), {})
            is_current = all(
                record.get(key) == self._origins[path][key] for key in ("input", "recipe")
            )
            if not (is_current and target.is_file() and target.stat().st_size):
                waiting.append(path)
            elif checksum(target) != record.get("result"):
                edited.append(str(target))
        if done := len(paths) - len(waiting):
            notice(
                f"Skipping {done:,} of {len(paths):,} files, whose results are in {self.folder}."
            )
        if edited:
            notice(f"{len(edited):,} of those were edited, and stay so: {first_few(edited)}")
        return waiting

    def write(self, path: str, data: bytes) -> None:
        """Store an input's result. Only an older result of the same input is replaced."""
        target, origin = self._targets[path], self._origins[path]
        record = self._records.get(self._name(target), {})
        is_ours = any(record.get(key) == origin[key] for key in ("place", "input"))
        is_ours = is_ours and checksum(target) == record.get("result")
        if not is_ours and target.exists() and target.read_bytes() not in (b"", data):
            raise HtrError(
                f"{target} is not replaced: it is from another input, or was edited, or was not "
                "written here. Delete it, or choose another --output-dir."
            )
        make_folder(target.parent)
        write_new(target, data)
        with open(self.folder / RECORD, "a") as stream:
            stream.write(
                "\n" + json.dumps([self._name(target), origin | {"result": checksum(target)}])
            )

    def _name(self, target: Path) -> str:
        return target.relative_to(self.folder).as_posix()


def checksum(path: str | Path) -> str:
    """Return the SHA-256 of a file, or "" if it cannot be read."""
    with suppress(OSError), open(Path(path).expanduser(), "rb") as stream:
        return hashlib.file_digest(stream, "sha256").hexdigest()
    return ""


def _targets(folder: Path, paths: list[str], names: list[str], suffix: str) -> dict[str, Path]:
    """Mirror the inputs' folders. "a.png" gives "a.txt", or "a.png.txt" if "a.jpg" is read too."""
    files = {path: Path(os.path.abspath(path)) for path in paths}
    tops = [os.path.abspath(name) for name in names if Path(name).is_dir()]
    try:
        top = os.path.commonpath([*tops, *(str(file.parent) for file in files.values())] or ["."])
    except ValueError as error:
        raise HtrError("The inputs are on several drives. Read one drive at a time.") from error
    stems = Counter(str(file.with_suffix("")).lower() for file in files.values())
    targets = {}
    for path, file in files.items():
        stem = file.with_suffix("") if stems[str(file.with_suffix("")).lower()] == 1 else file
        targets[path] = folder / f"{stem.relative_to(top)}{suffix}"
        if targets[path].resolve() == file.resolve():
            raise HtrError(f"{path}: its result would have its name. Choose another --output-dir.")
    return targets
