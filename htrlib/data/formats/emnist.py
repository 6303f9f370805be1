"""EMNIST, as idx files (plain or gzip) or as CSV, in any of its six parts."""

import gzip
import io
import math
import re
import string
import zlib

import numpy as np

from htrlib.data.archives import File
from htrlib.data.formats.label_files import decode_text, read_text
from htrlib.data.sample import Sample
from htrlib.errors import HtrError, notice

MAX_IDX_BYTES = 2**30
# Where a capital and its small letter look alike, the merged parts keep only the capital.
_MERGED = string.digits + string.ascii_uppercase + "abdefghnqrt"
CLASSES = {
    "balanced": _MERGED,
    "bymerge": _MERGED,
    "byclass": string.digits + string.ascii_uppercase + string.ascii_lowercase,
    "letters": "?" + string.ascii_uppercase,  # its labels start at 1
    "digits": string.digits,
    "mnist": string.digits,
}
_NAME = re.compile(
    rf"emnist-({'|'.join(CLASSES)})-(train|test)(\.csv|-images[-.]idx3-ubyte|-labels[-.]idx1-ubyte)(\.gz)?"
)


def load_emnist(files: list[File], problems: list[str], part: str | None = None) -> list[Sample]:
    """Return one part of EMNIST, upright and dark on white. By default it is "balanced"."""
    found = {
        (match[1], match[2], match[3][1:4]): file
        for file in files
        if (match := _NAME.fullmatch(file.name.lower()))
    }
    parts = [name for name in CLASSES if any(key[0] == name for key in found)]
    if not parts:
        return []
    if part is None and len(parts) > 1:
        notice(
            f"Using EMNIST's \"{parts[0]}\" part. For another, end the data's name with "
            f"#{parts[1]}."
        )
    part = part or parts[0]
    if part not in parts:
        raise HtrError(f'This copy of EMNIST has no part "{part}". Choose from {", ".join(parts)}.')
    classes = _read_mapping(files, part)
    samples = []
    for split in ("train", "test"):
        images, labels, table = (found.get((part, split, kind)) for kind in ("ima", "lab", "csv"))
        if images and labels:
            pixels, numbers = read_idx(images, dimensions=3), read_idx(labels, dimensions=1)
            if len(pixels) != len(numbers):
                raise HtrError(
                    f"{labels.path}: {len(numbers):,} labels for {len(pixels):,} images. Copy "
                    "both again."
                )
        elif table:
            pixels, numbers = _read_csv(table, problems)
        elif alone := images or labels:
            raise HtrError(
                f"{alone.path}: needs both the images file and the labels file. Add the other."
            )
        else:
            continue
        upright = 255 - pixels.transpose(0, 2, 1)  # stored column by column, white on black
        for index, number in enumerate(numbers.tolist()):
            name = f"emnist-{part}-{split}-{index:06d}"
            if number in classes:
                samples.append(Sample(name, classes[number], upright[index], split=split))
            else:
                problems.append(f"{name}: its label {number} is not in the mapping.")
    return samples


def read_idx(file: File, dimensions: int) -> np.ndarray:
    """Return the uint8 array in an idx file."""
    data = _unzipped(file)
    start = 4 + 4 * dimensions
    if len(data) < start or data[:4] != bytes([0, 0, 8, dimensions]):
        raise HtrError(f"{file.path}: not an idx file of {dimensions} dimensions. Copy it again.")
    shape = np.frombuffer(data, ">u4", dimensions, 4).tolist()
    if math.prod(shape) != len(data) - start or 0 in shape:
        raise HtrError(f"{file.path}: its size does not match its header {shape}. Copy it again.")
    return np.frombuffer(data, np.uint8, offset=start).reshape(shape)


def _unzipped(file: File) -> bytes:
    data = file.read()
    if not data.startswith(b"\x1f\x8b"):
        return data
    try:
        data = gzip.GzipFile(fileobj=io.BytesIO(data)).read(MAX_IDX_BYTES + 1)
    except (OSError, EOFError, zlib.error) as error:
        raise HtrError(f"{file.path}: damaged or cut short. Copy it again.") from error
    if len(data) > MAX_IDX_BYTES:
        raise HtrError(f"{file.path}: unpacks to over the limit of {MAX_IDX_BYTES >> 30} GB.")
    return data


def _read_csv(file: File, problems: list[str]) -> tuple[np.ndarray, np.ndarray]:
    rows = []
    for number, line in enumerate(decode_text(_unzipped(file), file.path).split("\n"), start=1):
        cells = re.sub(r'[,;|"]', " ", line).split()
        try:
            row = np.array(cells, float).reshape(785)
            if not ((row >= 0) & (row <= 255)).all():
                raise ValueError
            rows.append(row.astype(np.uint8))
        except ValueError:
            is_heading = not rows and sum(map(str.isdigit, cells)) <= len(cells) / 2
            if cells and not is_heading:
                problems.append(
                    f"{file.path}, row {number}: not a label and 784 pixels from 0 to 255."
                )
    table = np.array(rows, np.uint8).reshape(-1, 785)
    return table[:, 1:].reshape(-1, 28, 28), table[:, 0]


def _read_mapping(files: list[File], part: str) -> dict[int, str]:
    for file in files:
        if file.name.lower() == f"emnist-{part}-mapping.txt":
            rows = re.findall(r"^\W*(\d{1,3})\W+?(\d{1,4})\b", read_text(file), re.MULTILINE)
            return {int(number): chr(int(code)) for number, code in rows}
    return {number: label for number, label in enumerate(CLASSES[part]) if label != "?"}
