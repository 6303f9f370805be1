"""The time to load labels, when many images in different folders share a few file names.

python benchmarks/label_loading.py
"""

import tempfile
import time
import zipfile
from pathlib import Path

from htrlib.data.datasets import load_samples

VOC = (
    "<annotation><object><name>a</name><bndbox><xmin>1</xmin><ymin>1</ymin><xmax>5</xmax>"
    "<ymax>5</ymax></bndbox></object></annotation>"
)


def seconds(layout: str, rows: int, folder: Path) -> float:
    names = [f"writer{row // 5}/{row % 5}" for row in range(rows)]
    with zipfile.ZipFile(folder / "set.zip", "w") as archive:
        for name in names:
            archive.writestr(f"{name}.png", b"")
            if layout == "VOC":
                archive.writestr(f"{name}.xml", VOC)
        if layout != "VOC":
            mark = "," if layout == "csv" else " "
            archive.writestr(f"labels.{layout}", "".join(f"{one}.png{mark}a\n" for one in names))
    start = time.perf_counter()
    assert len(load_samples(folder / "set.zip")) == rows
    return time.perf_counter() - start


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        for layout in ("csv", "txt", "VOC"):
            few, many = (seconds(layout, rows, Path(scratch)) for rows in (3_000, 30_000))
            print(f"{layout}: {few:.2f} s for 3,000 and {many:.2f} s for 30,000: {many / few:.1f}x")
