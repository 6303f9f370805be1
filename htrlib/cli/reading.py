"""`htr read`: find the files, read them on all the cores, and put each result in its place."""

import glob
import hashlib
import json
import os
import sys
import unicodedata
from argparse import Namespace
from collections import Counter
from collections.abc import Callable, Iterable, Iterator
from contextlib import suppress
from dataclasses import replace
from itertools import chain, groupby, islice
from pathlib import Path

import numpy as np

from htrlib.errors import HtrError, first_few, notice, progress_bar
from htrlib.files import check_is_no_input, files_in, make_folder, write_new
from htrlib.outputs.formats import FORMATS, format_of
from htrlib.outputs.pictures import save_crops
from htrlib.pixels import SUFFIXES, count_pages, is_pdf, load_page, open_picture
from htrlib.reading.reader import Reader
from htrlib.reading.result import DOUBTFUL, MIRRORED, NO_TEXT, Reading
from htrlib.runs.description import locate
from htrlib.runs.versions import VERSION
from htrlib.workers import on_all_cores

STANDARD_INPUT = "-"
RECORD = ".htr-results"  # a line of JSON for each result, with checksums only. The last one counts


def make_reader(options: Namespace) -> Reader:
    """Return the reader that the options `read`, `serve` and `evaluate` share describe."""
    return Reader(options.model, options.decoder, options.lexicon, options.language, options.finder)


def reader_files(options: Namespace) -> list[Path]:
    """Return the files that those options name."""
    models = [locate(model, ".onnx") for model in (options.model, options.finder)]
    weights = [file for model in models for file in sorted(model.glob("*.h5")) or [model]]
    return weights + [Path(name) for name in [options.lexicon, *(options.language or [])] if name]


def read(options: Namespace) -> bool:
    output = options.output and Path(options.output).expanduser()
    format = options.format or (format_of(output) if output else "text")
    results = options.output_dir and ResultFolder(
        Path(options.output_dir).expanduser(), _recipe(options, format)
    )
    failed: set[str] = set()

    def is_output(path: Path, top: Path) -> bool:
        is_crop = options.crops and path.resolve().is_relative_to(Path(options.crops).resolve())
        return bool(
            (results and results.holds(path, top))
            or (is_crop and not top.is_relative_to(options.crops))
        )

    paths: list[str] = []
    for name in options.images:
        try:
            found = find_inputs(name, is_output)
            paths = [*paths, name] if found == [name] else list(dict.fromkeys(paths + found))
        except HtrError as error:
            _report(name, error, failed)
    if results:
        if STANDARD_INPUT in paths:
            raise HtrError("Standard input has no name for --output-dir. Use --output FILE.")
        waiting = results.waiting(paths, options.images, FORMATS[format].suffix)
        readings = _readings(waiting, format, options, failed)
        for path, pages in groupby(readings, key=lambda reading: str(reading.path)):
            try:
                if (data := FORMATS[format].write(pages)) and path not in failed:
                    results.write(path, data)
            except HtrError as error:
                _report(path, HtrError(f"{path}: {error}"), failed)
        return bool(failed)
    if output:
        check_is_no_input(output, [*paths, *reader_files(options)])
        if not output.parent.is_dir() or output.is_dir():
            raise HtrError(f"{output}: must be a file's name, in a folder that exists.")
    elif not FORMATS[format].is_text and sys.stdout.isatty():
        raise HtrError(
            f"A terminal cannot show {format}. Add --output FILE{FORMATS[format].suffix}."
        )
    readings = _readings(paths, format, options, failed)
    if (first := next(readings, None)) is None:
        return True
    readings = chain([first], readings)
    if output:
        data = FORMATS[format].write(readings)
        if failed and output.is_file():
            raise HtrError(
                f"{output}: is left as it was, since not all inputs could be read. Mend "
                "those, or choose a new --output."
            )
        write_new(output, data)
    elif format in ("text", "json"):  # printed as they come; the others are one whole document
        # A script that lists its files gets their text alone, and their names beside it.
        is_named = sys.stdout.isatty() or paths != options.images
        for reading in readings:
            if format == "text" and len(paths) > 1 and reading.page in (None, 1):
                (print if is_named else notice)(f"==> {reading.path} <==")
            print(FORMATS[format].write([reading]).decode(), end="", flush=True)
    else:
        sys.stdout.buffer.write(FORMATS[format].write(readings))
    return bool(failed)


def _recipe(options: Namespace, format: str) -> str:
    files = [checksum(path) or path.name for path in reader_files(options)]
    facts = VERSION, format, options.level, options.decoder, bool(options.lexicon), files
    return hashlib.sha256(repr(facts).encode()).hexdigest()


def _readings(
    paths: list[str], format: str, options: Namespace, failed: set[str]
) -> Iterator[Reading]:
    """Yield the pages in order, several being read at once, and go on past those that fail."""
    reader, needs_pixels = make_reader(options), bool(options.crops) or format in ("overlay", "pdf")
    sources = {path: sys.stdin.buffer.read() if path == STANDARD_INPUT else path for path in paths}

    def pages() -> Iterator[tuple[str, int, int]]:
        for path in paths:
            try:
                count = count_pages(sources[path], path)
                yield from ((path, number, count) for number in range(1, count + 1))
            except HtrError as error:
                _report(path, error, failed)

    def read_page(page: tuple[str, int, int]) -> tuple[str, Reading | HtrError]:
        path = page[0]
        try:
            scan = load_page(sources[path], *page, darken_colours=reader.darkens_colours)
        except HtrError as error:
            return path, error
        reading = reader.read(scan.grey, options.level)
        # It has to travel between processes, so pixels that no output needs stay behind.
        lines = tuple(replace(line, piece=None) for line in reading.lines)
        image = scan.grey if needs_pixels else np.empty(scan.grey.shape, "V0")
        return path, replace(reading, lines=lines, image=image, path=path, page=scan.number)

    first = list(islice(waiting := pages(), 2))
    forks = len(first) > 1 and "tensorflow" not in sys.modules
    results: Iterable[tuple[str, Reading | HtrError]] = on_all_cores(
        read_page, chain(first, waiting), forks
    )
    is_printed = sys.stdout.isatty() and not (options.output or options.output_dir)
    if len(paths) > 1 and sys.stderr.isatty() and not is_printed:
        results = progress_bar(results, "Reading", "page", total=len(paths))
    for path, result in results:
        if isinstance(result, HtrError):
            _report(path, result, failed)
            continue
        if options.crops:
            page = f"page-{result.page:03d}" if result.page else ""
            try:
                save_crops(result, Path(options.crops, Path(path).stem, page))
            except HtrError as error:
                _report(options.crops, error, failed)
        _remark_on(result, reader, bool(options.lexicon))
        yield replace(result, source=sources[path])


def _remark_on(reading: Reading, reader: Reader, has_lexicon: bool) -> None:
    place = f"{reading.path}, page {reading.page}" if reading.page else reading.path
    if reasons := Counter(item.reason for item in reading.left_out):
        counts = ", ".join(f"{count} {reason}" for reason, count in reasons.items())
        start = "left out of the text" if reading.lines else "no writing was read. Left out"
        notice(f"{place}: {start}: {counts}. The formats json and overlay show where.")
    elif not reading.lines:
        notice(f"{place}: no writing was found.")
    # Such a page also gives lines of nonsense, so a doubtful line counts as a part of one.
    read = sum(min(line.confidence / DOUBTFUL, 1) for line in reading.lines)
    if reasons[NO_TEXT] + reasons[MIRRORED] > read:
        letters = filter(str.isalpha, reader.model.description.alphabet)
        scripts = Counter(unicodedata.name(letter[0], "?").split()[0].title() for letter in letters)
        known = f"the {scripts.most_common(1)[0][0]} script" if scripts else "no letters"
        notice(f"{place}: is it a mirror image, or in another script? The model knows {known}.")
    for word in (word for line in reading.lines for word in line.words):
        if word.nearest:
            notice(
                f'{place}: "{word.text}" is a poor match for the lexicon (nearest: {word.nearest}).'
            )
        elif has_lexicon and word.is_doubtful:
            notice(f'{place}: "{word.text}" is a doubtful match. Check it.')


def _report(name: str, error: HtrError, failed: set[str]) -> None:
    notice(f"htr: {error}")
    failed.add(name)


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
