"""Make the pictures of docs/tour.md and the README, by running the notebooks with no data sets.

python teaching/tour.py OUTPUT_FOLDER [NUMBER ...]
"""

import base64
import io
import sys
import tempfile
from pathlib import Path

import nbformat
from nbclient import NotebookClient
from PIL import Image
from run_course import NOTEBOOKS, without_data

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


def up_to_its_picture(number: str) -> nbformat.NotebookNode:
    (path,) = NOTEBOOKS.glob(f"{number}_*.ipynb")
    notebook = nbformat.read(path, 4)
    cells = [cell for cell in notebook.cells if cell.cell_type == "code"]
    (place,) = (place for place, cell in enumerate(cells) if PICTURES[number] in cell.source)
    notebook.cells = cells[: place + 1]
    return notebook


def picture(number: str) -> Image.Image:
    notebook = up_to_its_picture(number)
    with tempfile.TemporaryDirectory() as empty:
        client = NotebookClient(notebook, resources={"metadata": {"path": empty}})
        client.execute(env=without_data(Path(empty)))
    shown = [output.data for output in notebook.cells[-1].outputs if "data" in output][-1]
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


def main(folder: Path, numbers: list[str]) -> None:
    folder.mkdir(parents=True, exist_ok=True)
    for number in numbers or PICTURES:
        save(picture(number), folder / f"{number}.png")
        print(folder / f"{number}.png", flush=True)
    if all((folder / f"{number}.png").exists() for number in IN_THE_STRIP):
        save(strip(folder), folder / "strip.png")


if __name__ == "__main__":
    main(Path(sys.argv[1]), sys.argv[2:])
