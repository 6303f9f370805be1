"""From a name, folder or zip to samples: find the data and tell which layout it has."""

import gc
import os
import posixpath
import re
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from pathlib import Path
from zipfile import is_zipfile

from htrlib.data.archives import File, files_around, is_archive, list_files, unpacked
from htrlib.data.formats import iam
from htrlib.data.formats.box_lists import load_box_rows, load_coco
from htrlib.data.formats.emnist import load_emnist
from htrlib.data.formats.iam import add_line_boxes, rebuilt_pages
from htrlib.data.formats.label_studio import load_label_studio
from htrlib.data.formats.outlined_pages import load_outlined_pages
from htrlib.data.formats.voc import load_voc
from htrlib.data.formats.whole_images import (
    MADE_FOR_DATA,
    PLAIN_TEXT,
    load_class_folders,
    load_pairs,
    load_tables,
    possible_labels,
)
from htrlib.data.kaggle import download, find_local, needed_part
from htrlib.data.sample import Sample
from htrlib.data.splits import assign_splits
from htrlib.data.synthetic.layouts import synthetic_pages
from htrlib.data.synthetic.writing import (
    synthetic_boxed_words,
    synthetic_characters,
    synthetic_samples,
)
from htrlib.errors import HtrError, first_few, notice, report_skipped

# Each takes a data set's files, and a list to add problems to. The first to give samples is used.
Loader = Callable[[list[File], list[str]], list[Sample]]
LOADERS: tuple[Loader, ...] = (
    iam.load_iam,
    load_emnist,
    load_outlined_pages,
    load_pairs,
    load_voc,
    load_label_studio,
    load_coco,
    load_box_rows,
    load_tables,
    load_class_folders,
)
_KNOWN = (
    'The known ones are: a CSV, TSV or JSON Lines file with "image" and "text"; a .txt of paths '
    "and texts; a JSON object from file name to text; NAME.gt.txt beside each NAME.png; Pascal "
    "VOC; COCO; a CSV with a row for each box; Label Studio; ALTO; PAGE XML; GNHK; IAM; EMNIST; "
    "and a folder for each class. See docs/data.md."
)
_DEEPEST = 2  # levels of archives inside a data set
_SYNTHETIC: dict[str, Callable[[], list[Sample]]] = {
    "synthetic": synthetic_samples,
    "synthetic#characters": synthetic_characters,
    "synthetic#boxes": synthetic_boxed_words,
    "synthetic#pages": synthetic_pages,
}


def load_dataset(data: str | os.PathLike[str], seed: int = 0) -> list[Sample]:
    """Return the samples of a folder, zip, label file or named data set, each with its split."""
    return assign_splits(load_samples(data), seed)


def load_samples(data: str | os.PathLike[str]) -> list[Sample]:
    """Return the samples with only the splits that the data itself gives them."""
    if str(data) in _SYNTHETIC:
        return _SYNTHETIC[str(data)]()
    path, part = Path(data).expanduser(), None
    if not path.exists() and "#" in path.name:
        data, _, part = str(data).rpartition("#")
        path = Path(data).expanduser()
    if is_named := not path.exists():
        path = download(needed_part(f"{data}#{part or ''}"))
    files, problems = _files_at(path), list[str]()
    # The folders around a label file are not its labels, whatever the file holds.
    loaders = [
        loader for loader in LOADERS if loader is not load_class_folders or not _is_label_file(path)
    ]
    loaders = [
        partial(load_emnist, part=part) if loader is load_emnist else loader for loader in loaders
    ]
    samples = _load(files, loaders, problems)
    for _ in range(_DEEPEST):  # archives are opened only if nothing outside them will do
        if not samples and (inner := [file for file in files if is_archive(file.name)]):
            files = [
                member for file in files for member in (unpacked(file) if file in inner else [file])
            ]
            samples = _load(files, loaders, problems := [])
    if samples:
        if any(map(iam.is_label_file, files)) and _without_a_label(samples, files, problems):
            lists = _full_iam_labels(path, is_named)
            forms = {sample.form for sample in samples}
            added = iam.with_full_labels(samples, files, lists, problems)[len(samples) :]
            # A page that was rebuilt from the short list stays as it was, so that its runs resume.
            samples += [sample for sample in added if part != "pages" or sample.form not in forms]
            files = lists + files
        report_skipped(problems)
        if left := _without_a_label(samples, files, problems):
            first = first_few([file.name for file in left])
            notice(f"{len(left):,} images have no label, and are left out: {first}")
        samples = add_line_boxes(samples, files)
        if part == "pages":
            samples = rebuilt_pages(samples, files) or samples
        return iam.with_standard_splits(_relative_names(samples))
    if deeper := next((file for file in files if is_archive(file.name)), None):
        raise HtrError(
            f"{path}: {deeper.path} is over the limit of {_DEEPEST} levels of archives inside a "
            "data set. Unpack it yourself."
        )
    if problems:
        raise HtrError(f"{path}: no usable sample. First of {len(problems):,}: {problems[0]}")
    if (unknown := possible_labels(files)) is None:
        raise HtrError(f"{path}: no known layout among its {len(files):,} files. {_KNOWN}")
    if unknown.suffix in ("csv", "tsv"):
        raise HtrError(f"{path}: no row of {unknown.path} names an image that is here. Check both.")
    raise HtrError(f"{path}: {unknown.path} may hold labels, but in no known layout. {_KNOWN}")


def _without_a_label(samples: list[Sample], files: list[File], problems: list[str]) -> list[File]:
    """Return the images that are no sample's, and that no problem has named already."""
    used = {sample.image.path for sample in samples if isinstance(sample.image, File)}
    named = {
        part
        for problem in problems
        for part in (problem.partition(": ")[0], *re.split('[" ]', problem))
    }
    unused = (file for file in files if file.is_image and file.path not in used)
    return [file for file in unused if not {file.path, file.name, file.stem} & named]


def _full_iam_labels(path: Path, may_download: bool) -> list[File]:
    """Kaggle's copy of IAM's words has labels for only some of them. Another set has all."""
    try:
        found = find_local("iam-forms", path.parent)
        if not found and not may_download:
            return []
        files = _files_at(found or download("iam-forms"))
        lists = list(filter(iam.is_label_file, files))
        inner = [] if lists else [file for file in files if file.name == "ascii.tgz"]
        return lists or [
            member for file in inner for member in unpacked(file) if iam.is_label_file(member)
        ]
    except HtrError as error:
        notice(f"Going on without IAM's full list of labels. {error}")
        return []


def _files_at(path: Path) -> list[File]:
    if _is_label_file(path):
        return files_around(path)
    is_tar = path.is_file() and is_archive(path.name) and path.suffix.lower() != ".zip"
    return [File(path.parent, path.name)] if is_tar else list_files(path)


def _is_label_file(path: Path) -> bool:
    suffix = path.suffix[1:].lower()
    if not path.is_file() or is_archive(path.name):
        return False
    return suffix in (("xlsx", "ods") if is_zipfile(path) else (*PLAIN_TEXT, *MADE_FOR_DATA))


def _load(files: list[File], loaders: list[Loader], problems: list[str]) -> list[Sample]:
    was_collecting = gc.isenabled()
    gc.disable()  # it would search all the rows for cycles, again and again as they grow
    try:
        return next(filter(None, (load(files, problems) for load in loaders)), [])
    finally:
        if was_collecting:
            gc.enable()


def for_task(data: str | os.PathLike[str], task: str) -> str | os.PathLike[str]:
    """Return what `data` means to a model: to a classifier, "synthetic" is single characters."""
    if task == "lines" and not str(data).endswith("#pages"):
        return f"{data}#pages"
    part = {"character": "#characters", "detection": "#boxes"}.get(task, "")
    return f"synthetic{part}" if str(data) == "synthetic" else data


def _relative_names(samples: list[Sample]) -> list[Sample]:
    # A zip often wraps its files in one more folder than the unpacked copy has.
    top = posixpath.commonpath([posixpath.dirname(sample.name) for sample in samples])
    start = len(top) + 1
    return [replace(sample, name=sample.name[start:]) for sample in samples] if top else samples
