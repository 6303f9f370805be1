"""`htr read`: read many files on all the cores, and put their results where they are asked for."""

import hashlib
import sys
import unicodedata
from argparse import Namespace
from collections import Counter
from collections.abc import Iterable, Iterator
from dataclasses import replace
from itertools import chain, groupby, islice
from pathlib import Path

import numpy as np

from htrlib.cli.batches import ResultFolder, checksum, find_inputs
from htrlib.errors import HtrError, notice, progress_bar
from htrlib.files import check_is_no_input, write_new
from htrlib.outputs.crops import save_crops
from htrlib.outputs.formats import FORMATS, format_of
from htrlib.reading.documents import count_pages, load_page
from htrlib.reading.reader import Reader
from htrlib.reading.result import MIRRORED, NO_TEXT, Reading
from htrlib.runs.description import locate
from htrlib.version import VERSION
from htrlib.workers import on_all_cores

STANDARD_INPUT = "-"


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
    if reasons[NO_TEXT] + reasons[MIRRORED] > len(reading.lines):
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
