"""`make demo`: read a page with the shipped model, then train a small reader from nothing."""

from pathlib import Path

import numpy as np
from matplotlib.figure import Figure

import htrlib
from htrlib.data.splits import assign_splits, select
from htrlib.data.synthetic.writing import Style, synthetic_samples, write

FOLDER = Path("checkpoints/demo")
PAGE = (
    "Dear reader,\nthis page was written by a font,\n"
    "and read by a small network.\nYour own writing comes next."
)
STYLE = Style("Dancing Script", slant=0.1)


def main() -> None:
    print("1. The shipped model reads a synthetic page:\n")
    page = htrlib.read(write(PAGE, STYLE).image)
    print(page.text, end="\n\n")

    print("2. A small CRNN learns synthetic words. Ctrl-C saves it; `make demo` resumes it.\n")
    words = assign_splits(synthetic_samples(words=2500, lines=0))
    small = {"filters": [16, 32, 32, 48], "units": 48, "dropout": 0.05}
    htrlib.train(
        "crnn", words, FOLDER / "run", options=small, minutes=2, batch_size=4, learning_rate=0.005
    )
    result = htrlib.evaluate(FOLDER / "run", select(words, "test"))
    cer, exact = result.figures["cer"], result.figures["exact"]
    summary = f"{len(result.samples)} synthetic test words: CER {cer:.1%}, {exact:.0%} exact"

    draw(page.draw(), page.text, result.samples[:12], result.readings[:12], summary)
    print(f"\n3. {summary}. The picture is {FOLDER / 'readings.png'}")


def draw(
    page: np.ndarray, text: str, words: list[htrlib.Sample], readings: list[str], summary: str
) -> None:
    figure = Figure(figsize=(10, 6.5), layout="constrained")
    top, bottom = figure.subfigures(2, 1)
    top.suptitle("The shipped model, on a synthetic page", fontweight="bold")
    left, right = top.subplots(1, 2)
    left.imshow(page)
    right.text(0.05, 0.5, text, fontsize=15, linespacing=2, va="center", parse_math=False)
    bottom.suptitle(f"The model just trained, on {summary}", fontweight="bold")
    for axes, word, reading in zip(bottom.subplots(3, 4).flat, words, readings, strict=True):
        axes.imshow(word.load(), cmap="gray", vmin=0, vmax=255)
        axes.set_title(
            reading, color="black" if reading == word.text else "#d55e00", parse_math=False
        )
    for axes in figure.axes:
        axes.axis("off")
    figure.savefig(FOLDER / "readings.png")


if __name__ == "__main__":
    main()
