"""A notebook's surroundings: how large to run, where runs are kept, and which data there is.

Where a student has no data of their own, notebook 09 takes the stand-ins at the end.
"""

import os
import random
import shutil
import subprocess
import sys
import textwrap
from collections import Counter
from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import dataclass
from itertools import product
from pathlib import Path
from typing import NamedTuple, TypeVar

import numpy as np
import psutil
from matplotlib import font_manager

from htrlib.data.datasets import load_dataset
from htrlib.data.kaggle import DATASETS, download, find_local, needed_part, on_colab, on_kaggle
from htrlib.data.sample import Sample, stack_padded
from htrlib.data.splits import assign_splits, select, shuffled
from htrlib.data.synthetic.writing import Style, random_style, write
from htrlib.errors import HtrError, check_choice, import_tensorflow_quietly
from htrlib.evaluation.scoring import evaluate
from htrlib.files import is_on_drive
from htrlib.runs.versions import VERSION

SIZES = ("smoke", "quick", "full")
_COLAB_HOME = Path("/content")
Choice = TypeVar("Choice")


class Data(NamedTuple):
    """A data set and its name, which is "synthetic" when the real one could not be had."""

    name: str
    samples: list[Sample]

    def take(self, split: str, count: int | None = None) -> list[Sample]:
        """Return `count` samples of a split, or all: in random order, but the same every time."""
        return shuffled(select(self.samples, split))[:count]


@dataclass(frozen=True)
class Course:
    """`size` is "smoke", "quick" or "full". `folder` is where work is kept."""

    size: str
    folder: Path

    def pick(self, *, smoke: Choice, quick: Choice, full: Choice) -> Choice:
        """Return the value for this size."""
        return {"smoke": smoke, "quick": quick, "full": full}[self.size]

    def data(self, name: str, otherwise: Callable[[], list[Sample]]) -> Data:
        """Return a real data set, or say why not and return the samples that `otherwise` makes."""
        whole = name.partition("#")[0]
        try:
            if is_on_drive(self.folder) and whole in DATASETS:  # so that it outlives the runtime
                download(needed_part(name), self.folder / "datasets")
                if whole == "iam-words":  # its full list of labels, if that can be had
                    with suppress(HtrError):
                        download("iam-forms", self.folder / "datasets")
            return Data(name.replace("#", "-"), load_dataset(name))
        except HtrError as error:
            is_optional = whole not in DATASETS and find_local(whole) is None
            print(
                f"{name} is optional: it is not on Kaggle, and not here." if is_optional else error
            )
            print("Going on with SYNTHETIC data, which says little about real writing.")
            return Data("synthetic", assign_splits(otherwise()))

    def has(self, name: str) -> bool:
        """Tell whether a data set is on this machine already."""
        return find_local(name) is not None

    def path(self, *parts: str) -> Path:
        """Return a place for a run or other work, named for `parts` and the size."""
        return self.folder / "-".join([*parts, self.size])


def start(size: str | None = None) -> Course:
    """Set a notebook up. `size` is HTR_SIZE unless given, and otherwise "quick"."""
    size, here = size or os.environ.get("HTR_SIZE") or "quick", Path.cwd()
    check_choice("size", size, SIZES)
    folder = (here.parent if here.name == "notebooks" else here) / "checkpoints"
    folder = (on_colab() and _drive_folder()) or folder
    folder.mkdir(parents=True, exist_ok=True)
    print(f"htrlib {VERSION}. Size: {size}. Work is kept in {folder}.")
    if on_kaggle():
        print('Kaggle keeps it only if you set Session options > Persistence to "Files only".')
    elif on_colab():
        if not shutil.which("nvidia-smi"):
            print("No GPU: quick size needs none. For full, use Runtime > Change runtime type.")
    elif link := _second_name(folder):
        print(f'Jupyter cannot open that folder by its name. It is also "{link.name}": open that.')
    if "ipykernel" in sys.modules and not on_colab():
        import_tensorflow_quietly()  # Jupyter would show its notices in red. Colab hides them
    return Course(size, folder)


def _second_name(folder: Path) -> Path | None:
    """Link another name to the folder: Jupyter takes "checkpoints" for a request of its own."""
    for link in map(folder.with_name, ("work", "course-work")):
        with suppress(OSError):
            if not os.path.lexists(link) and sys.platform == "win32":
                junction = ["cmd", "/c", "mklink", "/J", link.name, folder.name]  # needs no rights
                subprocess.run(junction, cwd=folder.parent, capture_output=True)
            elif not os.path.lexists(link):
                link.symlink_to(folder.name, target_is_directory=True)
            if link.samefile(folder):
                return link
    return None


def _drive_folder() -> Path | None:
    from google.colab import drive

    # Mounting at a second place would end the mount that is running.
    mounts = [Path(disk.mountpoint) for disk in psutil.disk_partitions(all=True)]
    places = [*mounts, *sorted(_COLAB_HOME.glob("*")), *sorted(Path.cwd().glob("*"))]
    mount = next((place for place in places if os.path.isdir(place / "MyDrive")), None)
    try:
        if mount is None:
            drive.mount(str(mount := _COLAB_HOME / "drive"))
    except Exception as error:  # Colab has several errors for a refusal or a failure
        print(f"Warning: no Google Drive ({error}). Your work will be lost when the runtime ends.")
        return None
    return mount / "MyDrive" / "htr-course" if (mount / "MyDrive").is_dir() else None


def one_writers_page(samples: Sequence[Sample], lines: int) -> tuple[np.ndarray, str]:
    """Return a page, and its text, in the hardest hand of the four keenest validation writers."""
    val = select(samples, "val")
    keenest = Counter(sample.writer for sample in val).most_common(4)
    hands = [[sample for sample in val if sample.writer == writer][:lines] for writer, _ in keenest]
    hardest = max(hands, key=lambda hand: evaluate("crnn", hand[:12]).figures["cer"])
    inks = [np.pad(255 - sample.load(), 30) for sample in hardest]
    width = max(ink.shape[1] for ink in inks)
    page = np.vstack([stack_padded([ink], width)[0] for ink in inks])
    return 255 - page, " ".join(sample.text for sample in hardest)


def odd_hand(text: str) -> list[Sample]:
    """Return `text` in synthetic lines, with habits that the shipped reader has not met."""
    habits = str.maketrans("aers", "αεʀſ")
    style = Style(font_manager.findfont("DejaVu Sans"), slant=0.3, stroke=-0.5, wobble=1, grain=0)
    samples = []
    for number, row in enumerate(textwrap.wrap(text, 30)):
        image = write(row.translate(habits), style, number).image
        samples.append(Sample(str(number), row, image, "synthetic", split="val"))
    return samples


def made_up_medicines(
    names: int = 30, writers: int = 30, case: Callable[[str], str] = str.capitalize
) -> list[Sample]:
    """Return invented names, each written by every synthetic writer."""
    rng = random.Random(0)
    syllables = ["zo", "lex", "tra", "mi", "vak", "ne", "quo", "dil", "pha", "rux"]
    texts = sorted({case("".join(rng.sample(syllables, 3))) for _ in range(names)})
    samples = []
    for writer, text in product(range(writers), texts):
        image = write(text, random_style(writer), writer).image
        samples.append(Sample(f"{writer}-{text}", text, image, f"synthetic-{writer}"))
    return samples
