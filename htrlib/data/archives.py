"""A folder and a zip, seen alike: as a list of files that can be found by name and read."""

import io
import os
import re
import tarfile
import unicodedata
import zipfile
import zlib
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from functools import partial
from pathlib import Path, PurePosixPath

from htrlib.errors import HtrError
from htrlib.files import files_in, is_hidden
from htrlib.pixels import SUFFIXES

MAX_FILE_BYTES = 4 * 2**30
MAX_ARCHIVE_BYTES = 50 * 2**30
MAX_INNER_BYTES = 2 * 2**30
_READ_ERRORS = (OSError, zipfile.BadZipFile, zlib.error, RuntimeError, EOFError)


class _Zip(zipfile.ZipFile):
    """A zip that forked workers can read too. They must not share one place in the open file."""

    def __init__(self, path: Path) -> None:
        super().__init__(path)
        self._path, self._process = path.absolute(), os.getpid()

    def read(self, name: str | zipfile.ZipInfo, pwd: bytes | None = None) -> bytes:
        if self._process != os.getpid():
            self.fp, self._process = self._path.open("rb"), os.getpid()
        return super().read(name, pwd)


@dataclass(frozen=True, slots=True)
class File:
    """One file of a data set. `path` is relative to `root`, with forward slashes."""

    root: Path | zipfile.ZipFile | bytes  # bytes are the file itself, out of an inner archive
    path: str

    @property
    def name(self) -> str:
        return self.path.rpartition("/")[2]

    @property
    def stem(self) -> str:
        return self.name.rpartition(".")[0]

    @property
    def suffix(self) -> str:
        """Its ending in lower case, without the dot."""
        return self.name.rpartition(".")[2].lower() if "." in self.name else ""

    @property
    def folder(self) -> str:
        return self.path.rpartition("/")[0]

    @property
    def is_image(self) -> bool:
        return self.path.lower().endswith(SUFFIXES)

    def read(self, limit: int = MAX_FILE_BYTES) -> bytes:
        """Return the file's bytes, or refuse if there are more than `limit`."""
        try:
            if self.size <= limit:
                if isinstance(self.root, Path):
                    return (self.root / self.path).read_bytes()
                return self.root if isinstance(self.root, bytes) else self.root.read(self.path)
        except _READ_ERRORS as error:
            raise HtrError(f"{self.path}: cannot be read ({error}). Copy it again.") from error
        raise HtrError(f"{self.path}: over the limit of {limit // 2**20:,} MB for such a file.")

    @property
    def size(self) -> int:
        if isinstance(self.root, bytes):
            return len(self.root)
        if isinstance(self.root, Path):
            return (self.root / self.path).stat().st_size
        return self.root.getinfo(self.path).file_size

    def checksum(self) -> int:
        """Return the CRC-32 of the file, which a zip already knows."""
        if isinstance(self.root, Path | bytes):
            return zlib.crc32(self.read())
        return self.root.getinfo(self.path).CRC


def list_files(path: Path) -> list[File]:
    """Return the files at any depth in a folder or zip, sorted, without hidden ones."""
    root: Path | zipfile.ZipFile = path
    if not path.exists():
        raise HtrError(f"{path}: no such folder or zip. Check the path.")
    if path.is_dir():
        names = [file.relative_to(path).as_posix() for file in files_in(path)]
    else:
        root = open_zip(path)
        names = [name for name in root.namelist() if not name.endswith("/")]
    return [File(root, name) for name in sorted(names) if not is_hidden(name)]


def files_around(label: Path) -> list[File]:
    """Return one label file, and the images in its folder, or else in the folder above."""
    label = label.resolve()
    for folder in (label.parent, label.parent.parent):
        if images := [file for file in list_files(folder) if file.is_image]:
            break
    return [*images, File(folder, label.relative_to(folder).as_posix())]


def is_archive(name: str) -> bool:
    """Tell by its name whether a file holds others."""
    return name.lower().endswith((".zip", ".tar", ".tgz", ".tar.gz"))


def unpacked(archive: File) -> list[File]:
    """Return the files of an archive that is inside a data set. They are held in memory."""
    stream, members, total = io.BytesIO(archive.read(MAX_INNER_BYTES)), [], 0
    try:
        for name, size, read in _members(stream):
            check_archive(Path(archive.path), [(name, size)])
            if (total := total + size + 512) > MAX_INNER_BYTES:
                raise HtrError(
                    f"{archive.path}: unpacks to over the limit of {MAX_INNER_BYTES >> 30} GB for "
                    "an archive in an archive. Unpack it yourself."
                )
            place = re.sub(r"(?i)(\.tar)?\.\w+$", "", archive.path)
            members.append(File(read(), f"{place}/{name.removeprefix('./')}"))
    except (tarfile.TarError, *_READ_ERRORS) as error:
        raise HtrError(f"{archive.path}: this archive is damaged. Download it again.") from error
    return sorted(
        (member for member in members if not is_hidden(member.path)), key=lambda file: file.path
    )


def _members(stream: io.BytesIO) -> Iterator[tuple[str, int, Callable[[], bytes]]]:
    if stream.getbuffer()[:2] == b"PK":
        opened = zipfile.ZipFile(stream)
        for entry in (member for member in opened.infolist() if not member.is_dir()):
            yield entry.filename, entry.file_size, partial(opened.read, entry)
        return
    with tarfile.open(fileobj=stream) as tar:
        for member in tar:
            if member.isfile() and (content := tar.extractfile(member)):
                yield member.name, member.size, content.read


def open_zip(path: Path) -> zipfile.ZipFile:
    """Open a zip after checking that it is whole, within the size limit and stays in its folder."""
    try:
        archive = _Zip(path)
    except (zipfile.BadZipFile, OSError, NotImplementedError, ValueError) as error:
        raise HtrError(f"{path}: not a folder or a whole zip. Copy or unpack it again.") from error
    check_archive(path, ((member.filename, member.file_size) for member in archive.infolist()))
    return archive


def check_archive(path: Path, members: Iterable[tuple[str, int]]) -> None:
    """Refuse an archive whose (name, size) members are too large or would land outside it."""
    total = 0
    for name, size in members:
        parts = PurePosixPath(name.replace("\\", "/")).parts
        if parts and (parts[0].startswith("/") or parts[0].endswith(":") or ".." in parts):
            raise HtrError(f'{path}: "{name}" leaves the archive\'s folder. Do not use this file.')
        total += size
        if total > MAX_ARCHIVE_BYTES:
            raise HtrError(f"{path}: unpacks to over the limit of {MAX_ARCHIVE_BYTES >> 30} GB.")


def comparable(path: str) -> str:
    """Return a path in the form in which macOS, Windows and Linux spell it alike."""
    return unicodedata.normalize("NFC", path.strip().replace("\\", "/")).removeprefix("./")
