"""The plainest layout: `NAME.png` beside `NAME.gt.txt`."""

import hashlib
from pathlib import Path

import cv2
import numpy as np

from htrlib.data.archives import File, comparable
from htrlib.data.formats.iam import form_of
from htrlib.data.formats.label_text import read_text
from htrlib.data.sample import Sample
from htrlib.data.splits import split_named
from htrlib.errors import HtrError
from htrlib.files import make_folder, write_new
from htrlib.text import clean_text

_SUFFIX = ".gt.txt"


def load_pairs(files: list[File], problems: list[str]) -> list[Sample]:
    """Return a sample for each pair. A page's text keeps its line breaks."""
    labels = {
        comparable(file.path[: -len(_SUFFIX)]): file
        for file in files
        if file.path.lower().endswith(_SUFFIX)
    }
    if not labels:
        return []
    images = {comparable(file.path.rpartition(".")[0]): file for file in files if file.is_image}
    problems += [
        f"{file.path}: no image of that name." for key, file in labels.items() if key not in images
    ]
    samples = []
    for key, image in images.items():
        try:
            if key not in labels:
                raise HtrError(f"{image.path}: no {image.stem}{_SUFFIX} beside it.")
            text = "\n".join(filter(None, map(clean_text, read_text(labels[key]).split("\n"))))
            if not text:
                raise HtrError(f"{labels[key].path}: is empty.")
        except HtrError as error:
            problems.append(str(error))
            continue
        samples.append(
            Sample(
                key,
                text,
                image,
                form=form_of(image.stem),
                split=split_named(image.folder),
                source=labels[key].path,
            )
        )
    return samples


def save_pair(grey: np.ndarray, text: str, folder: Path) -> Sample:
    """Write an image and its text. It is named for its pixels, so saving it again corrects it."""
    name = f"line-{hashlib.sha256(grey.tobytes()).hexdigest()[:12]}"
    make_folder(folder)
    write_new(folder / f"{name}.png", cv2.imencode(".png", grey)[1].tobytes())
    write_new(folder / f"{name}.gt.txt", f"{text}\n".encode())
    return Sample(f"{name}.png", text, grey)
