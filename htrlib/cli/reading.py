"""`htr read`: which files it takes, and where their results go."""

import glob
import os
import sys
from argparse import Namespace
from collections import Counter
from collections.abc import Iterable, Iterator
from itertools import chain, groupby
from pathlib import Path

from htrlib.errors import HtrError, notice, progress_bar
from htrlib.files import make_folder, write_new
from htrlib.images import SUFFIXES
from htrlib.outputs.crops import save_crops
from htrlib.outputs.formats import FORMATS, format_of, save
from htrlib.reading.batch import read_files
from htrlib.reading.reader import Reader
from htrlib.reading.result import Reading

STANDARD_INPUT = "-"


def make_reader(options: Namespace) -> Reader:
    """Return the reader that the options `read`, `serve` and `evaluate` share describe."""
    return Reader(options.model, options.decoder, options.lexicon, options.language, options.finder)


def read(options: Namespace) -> bool:
    output = options.output and Path(options.output).expanduser()
    folder = options.output_dir and Path(options.output_dir).expanduser()
    format = options.format or (format_of(output) if output else "text")
    problems: list[HtrError] = []
    paths = _inputs(options.images, folder, problems)
    is_there = output and output.exists()
    if is_there and any(Path(one).exists() and output.samefile(one) for one in paths):
        raise HtrError(f"{output}: is also an input, and would be lost. Choose another --output.")
    if folder:
        _read_into(folder, paths, format, options, problems)
        return bool(problems)
    if not output and format in ("overlay", "pdf", "docx") and sys.stdout.isatty():
        raise HtrError(
            f"A terminal cannot show {format}. Add --output FILE{FORMATS[format].suffix}."
        )
    readings = _readings(paths, format, options, problems)
    if (first := next(readings, None)) is None:
        return True
    readings = chain([first], readings)
    if output:
        save(readings, output, format)
    elif format in ("text", "json"):  # printed as they come; the others are one whole document
        # A script that lists its files gets their text alone, and their names beside it.
        is_named = sys.stdout.isatty() or paths != options.images
        for reading in readings:
            if format == "text" and len(paths) > 1 and reading.page in (None, 1):
                (print if is_named else notice)(f"==> {reading.path} <==")
            print(FORMATS[format].write([reading]).decode(), end="", flush=True)
    else:
        sys.stdout.buffer.write(FORMATS[format].write(readings))
    return bool(problems)


def _inputs(names: list[str], outputs: Path | None, problems: list[HtrError]) -> list[str]:
    """Return the files that names, folders and patterns stand for. Windows expands no pattern."""
    paths = []
    for name in names:
        is_pattern = glob.has_magic(name) and not Path(name).exists()
        if name == STANDARD_INPUT or not (is_pattern or Path(name).is_dir()):
            paths.append(name)
            continue
        tops = map(
            Path, glob.glob(os.path.expanduser(name), recursive=True) if is_pattern else [name]
        )
        found = {str(one) for top in tops for one in _images_in(top, outputs)}
        if not found:
            _report(HtrError(f"{name}: no image or PDF is there. Check the path."), problems)
        paths += sorted(found - set(paths))
    return paths


def _images_in(top: Path, outputs: Path | None) -> Iterator[Path]:
    is_apart = outputs and not top.resolve().is_relative_to(outputs.resolve())
    for path in top.rglob("*") if top.is_dir() else [top]:
        is_hidden = any(part.startswith((".", "__MACOSX")) for part in path.relative_to(top).parts)
        is_result = is_apart and outputs and path.resolve().is_relative_to(outputs.resolve())
        if (
            path.suffix.lower() in (*SUFFIXES, ".pdf")
            and path.is_file()
            and not (is_hidden or is_result)
        ):
            yield path


def _read_into(
    folder: Path, paths: list[str], format: str, options: Namespace, problems: list[HtrError]
) -> None:
    """Write a result for each file that has none yet. A result gets its name only when whole."""
    if STANDARD_INPUT in paths:
        raise HtrError("Standard input has no name for --output-dir. Use --output FILE.")
    targets = _targets(folder, paths, options.images, FORMATS[format].suffix)
    waiting = [path for path, target in targets.items() if not target.exists()]
    if done := len(targets) - len(waiting):
        notice(f"Skipping {done:,} of {len(targets):,} files, whose results are in {folder}.")
    failed: set[str] = set()
    pages = _readings(waiting, format, options, problems, failed)
    for path, own in groupby(pages, key=lambda reading: str(reading.path)):
        try:
            data = FORMATS[format].write(own)
            if path not in failed:
                make_folder(targets[path].parent)
                write_new(targets[path], data)
        except HtrError as error:
            _report(HtrError(f"{path}: {error}"), problems)


def _targets(folder: Path, paths: list[str], names: list[str], suffix: str) -> dict[str, Path]:
    """Mirror the inputs' folders. "a.png" gives "a.txt", or "a.png.txt" if "a.jpg" is read too."""
    whole = {path: Path(os.path.abspath(path)) for path in paths}
    tops = [os.path.abspath(name) for name in names if Path(name).is_dir()]
    try:
        top = os.path.commonpath([*tops, *(str(one.parent) for one in whole.values())] or ["."])
    except ValueError as error:
        raise HtrError("The inputs are on several drives. Read one drive at a time.") from error
    stems = Counter(str(one.with_suffix("")).lower() for one in whole.values())
    targets = {}
    for path, one in whole.items():
        is_alone = stems[str(one.with_suffix("")).lower()] == 1
        targets[path] = (
            folder / f"{(one.with_suffix('') if is_alone else one).relative_to(top)}{suffix}"
        )
        if targets[path].resolve() == one.resolve():
            raise HtrError(f"{path}: its result would have its name. Choose another --output-dir.")
    return targets


def _readings(
    paths: list[str],
    format: str,
    options: Namespace,
    problems: list[HtrError],
    failed: set[str] | None = None,
) -> Iterator[Reading]:
    """Yield the pages in order, several being read at once, and go on past those that fail."""
    reader = make_reader(options)
    files = [(path, sys.stdin.buffer.read() if path == STANDARD_INPUT else path) for path in paths]
    needs_pixels = bool(options.crops) or format in ("overlay", "pdf")
    results: Iterable[tuple[str, Reading | HtrError]] = read_files(
        files, reader, options.level, needs_pixels
    )
    is_printed = sys.stdout.isatty() and not (options.output or options.output_dir)
    if len(paths) > 1 and sys.stderr.isatty() and not is_printed:
        results = progress_bar(results, "Reading", "page", total=len(paths))
    for path, result in results:
        if isinstance(result, HtrError):
            _report(result, problems)
            if failed is not None:
                failed.add(path)
            continue
        if options.crops:
            page = f"page-{result.page:03d}" if result.page else ""
            try:
                save_crops(result, Path(options.crops, Path(path).stem, page))
            except HtrError as error:
                _report(error, problems)
        _remark_on(result, bool(options.lexicon))
        yield result


def _remark_on(reading: Reading, has_lexicon: bool) -> None:
    place = f"{reading.path}, page {reading.page}" if reading.page else reading.path
    if reasons := Counter(one.reason for one in reading.left_out):
        counts = ", ".join(f"{count} {reason}" for reason, count in reasons.items())
        start = "left out of the text" if reading.lines else "no writing was read. Left out"
        notice(f"{place}: {start}: {counts}. The formats json and overlay show where.")
    elif not reading.lines:
        notice(f"{place}: no writing was found.")
    for word in (word for line in reading.lines for word in line.words):
        if word.nearest:
            notice(
                f'{place}: "{word.text}" is a poor match for the lexicon (nearest: {word.nearest}).'
            )
        elif has_lexicon and word.is_doubtful:
            notice(f'{place}: "{word.text}" is a doubtful match. Check it.')


def _report(error: HtrError, problems: list[HtrError]) -> None:
    notice(f"htr: {error}")
    problems.append(error)
