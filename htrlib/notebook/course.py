"""A notebook's surroundings: how large to run, where runs are kept, and which data there is."""

import os
import shutil
import subprocess
import sys
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple, TypeVar

from htrlib.data.datasets import load_dataset
from htrlib.data.kaggle import DATASETS, download, find_local, needed_part
from htrlib.data.sample import Sample
from htrlib.data.splits import assign_splits, select, shuffled
from htrlib.errors import HtrError, check_choice, import_tensorflow_quietly
from htrlib.files import is_on_drive
from htrlib.version import VERSION

SIZES = ("smoke", "quick", "full")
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
    size = size or os.environ.get("HTR_SIZE") or "quick"
    check_choice("size", size, SIZES)
    on_colab = "google.colab" in sys.modules
    here = Path.cwd()
    folder = (here.parent if here.name == "notebooks" else here) / "checkpoints"
    if on_colab:
        folder = _drive_folder() or folder
    folder.mkdir(parents=True, exist_ok=True)
    print(f"htrlib {VERSION}. Size: {size}. Work is kept in {folder}.")
    if not on_colab and (link := _second_name(folder)):
        print(
            f'Jupyter\'s file browser cannot open that folder. It is also "{link.name}": open that.'
        )
    if on_colab and not shutil.which("nvidia-smi"):
        print("No GPU: quick size runs without one. For full, use Runtime > Change runtime type.")
    if "ipykernel" in sys.modules and not on_colab:
        import_tensorflow_quietly()  # Jupyter would show its notices in red. Colab hides them
    return Course(size, folder)


def _second_name(folder: Path) -> Path | None:
    """Link another name to the folder: Jupyter takes "checkpoints" for a request of its own."""
    for link in map(folder.with_name, ("work", "course-work")):
        with suppress(OSError):
            if (
                not os.path.lexists(link) and sys.platform == "win32"
            ):  # a link needs an administrator
                subprocess.run(
                    ["cmd", "/c", "mklink", "/J", link.name, folder.name],
                    cwd=folder.parent,
                    capture_output=True,
                )
            elif not os.path.lexists(link):
                link.symlink_to(folder.name, target_is_directory=True)
            if link.samefile(folder):
                return link
    return None


def _drive_folder() -> Path | None:
    from google.colab import drive

    mount = Path.cwd() / "drive"
    try:
        drive.mount(str(mount))
    except Exception as error:  # Colab has several errors for a refusal or a failure
        print(f"Warning: no Google Drive ({error}). Your work will be lost when the runtime ends.")
        return None
    return mount / "MyDrive" / "htr-course"
