"""Take the pictures of docs/tour.md and the README from the notebooks, run with no data sets.

python teaching/tour.py BUILD_FOLDER OUTPUT_FOLDER
"""

import base64
import io
import sys
from pathlib import Path

import nbformat
from PIL import Image
from run_course import executed

# For each notebook, text that only the cell of its picture has.
PICTURES = {
    "00": "Meet me at the old bridge",
    "01": "for sample in some], titles",
    "02": "Proposed by the model",
    "03": 'proposed boxes")',
    "04": "bottom.imshow(maps",
    "05": "unnamed(cells[6, 8])",
    "06": "The lattice of",
    "07": "95% intervals",
    "08": "your finder's\"]",
    "09": "for line in lines[:6]], columns=2",
    "10": "Learnt attention",
    "11": "left is better",
    "12": "eight figures",
    "13": "np.tile(weights.repeat(4)",
}
IN_THE_STRIP, STRIP_HEIGHT, GAP = ("06", "08", "10"), 300, 30


def cell_of_picture(number: str, notebook: nbformat.NotebookNode) -> nbformat.NotebookNode:
    cells = (cell for cell in notebook.cells if cell.cell_type == "code")
    (cell,) = (cell for cell in cells if PICTURES[number] in cell.source)
    return cell


def picture(cell: nbformat.NotebookNode) -> Image.Image:
    shown = [output.data for output in cell.outputs if "data" in output][-1]
    png = shown.get("image/png") or shown["text/html"].partition("base64,")[2].partition('"')[0]
    return Image.open(io.BytesIO(base64.b64decode(png)))


def save(image: Image.Image, path: Path) -> None:
    image.convert("RGB").quantize(128).save(path, optimize=True)


def strip(folder: Path) -> Image.Image:
    images = [Image.open(folder / f"{number}.png").convert("RGB") for number in IN_THE_STRIP]
    widths = [image.width * STRIP_HEIGHT // image.height for image in images]
    whole = Image.new("RGB", (sum(widths) + GAP * (len(images) - 1), STRIP_HEIGHT), "white")
    for place, (image, width) in enumerate(zip(images, widths, strict=True)):
        whole.paste(image.resize((width, STRIP_HEIGHT)), (sum(widths[:place]) + GAP * place, 0))
    return whole


def main(build: Path, folder: Path) -> None:
    folder.mkdir(parents=True, exist_ok=True)
    for name, notebook in executed(build, "synthetic").items():
        save(picture(cell_of_picture(name[:2], notebook)), folder / f"{name[:2]}.png")
    save(strip(folder), folder / "strip.png")


if __name__ == "__main__":
    main(*map(Path, sys.argv[1:]))
