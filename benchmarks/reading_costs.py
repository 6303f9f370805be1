"""The time and memory of `htr read` for one line, for large photos, and for long notes and PDFs.

python benchmarks/reading_costs.py FOLDER_WITH_ZIPS
"""

import statistics
import sys
import tempfile
import zipfile
from itertools import cycle, islice
from pathlib import Path

import cv2
import numpy as np
from PIL import Image
from processes import HTR, measure

import htrlib
from htrlib.data.splits import select


def report(name: str, path: Path, repeats: int = 1) -> None:
    _, seconds, megabytes = zip(
        *(measure([*HTR, "read", str(path)]) for _ in range(repeats)), strict=True
    )
    print(f"{name}: {statistics.median(seconds):.2f} s, {max(megabytes):.0f} MB", flush=True)


def hard_photos(data: Path) -> dict[str, np.ndarray]:
    """Return pictures with ten times the specks or the lines of another, and one of noise."""
    rng, shape, photos = np.random.default_rng(0), (4000, 3000), {}
    lines = select(htrlib.load_dataset(data / "iam-lines.zip"), "val")
    for count in (6, 60):
        photos[f"{count} lines"] = page = np.full(shape, 255, np.uint8)
        for row, line in enumerate(lines[:count]):
            page[20 + 66 * row : 80 + 66 * row, 900:2100] = cv2.resize(line.load(), (1200, 60))
    for count in (5_000, 50_000):
        specks = np.where(rng.random(shape) < count / 12e6, 40, 255).astype(np.uint8)
        photos[f"6 lines, {count:,} specks"] = np.minimum(
            photos["6 lines"], cv2.erode(specks, None)
        )
    return photos | {"noise": rng.integers(256, size=shape, dtype=np.uint8)}


def long_note(data: Path, count: int) -> np.ndarray:
    """Return so many lines under each other, each at its own size."""
    lines = select(htrlib.load_dataset(data / "iam-lines.zip"), "val")[:count]
    images = [line.load()[:, :2000] for line in lines]
    spare = [((20, 20), (50, 2050 - image.shape[1])) for image in images]
    padded = zip(images, spare, strict=True)
    return np.vstack([np.pad(image, edges, constant_values=255) for image, edges in padded])


def main(data: Path, folder: Path) -> None:
    line = select(htrlib.load_dataset(data / "iam-lines.zip"), "test")[0]
    (folder / "line.png").write_bytes(line.image.read())
    report("one line from a cold start, median of 5", folder / "line.png", 5)
    with zipfile.ZipFile(data / "phone-photos.zip") as photos:
        photos.extractall(folder)
    for photo in sorted(folder.rglob("*.jpg")):
        report(f"{photo.name}, 12 megapixels", photo)
    for name, grey in hard_photos(data).items():
        Image.fromarray(grey).save(folder / "hard.jpg")
        report(f"{name}, 12 megapixels", folder / "hard.jpg")
    for count in (13, 130):
        Image.fromarray(long_note(data, count)).save(folder / "note.png")
        report(f"a note of {count} lines", folder / "note.png", 3)
    # Both PDFs have the same ten pages, so that they differ in length alone.
    pages = select(htrlib.load_dataset(data / "iam-pages.zip"), "test")[:10]
    images = [Image.fromarray(page.load()) for page in pages]
    for count in (10, 100):
        first, *rest = (image.copy() for image in islice(cycle(images), count))
        first.save(folder / "pages.pdf", save_all=True, append_images=rest, resolution=300)
        report(f"a PDF of {count} pages", folder / "pages.pdf")


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        main(Path(sys.argv[1]), Path(scratch))
