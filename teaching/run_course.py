"""Run each notebook alone in a fresh kernel, and save it as HTML with an index of their times.

python teaching/run_course.py OUTPUT_FOLDER [NUMBER ...]

HTR_SIZE and HTR_DATA apply. The pages show the data, so mind its terms before publishing them.
"""

import sys
import tempfile
import time
from html import escape
from pathlib import Path

import nbformat
from nbclient import NotebookClient
from nbclient.exceptions import CellExecutionError, DeadKernelError
from nbconvert import HTMLExporter

NOTEBOOKS = Path(__file__).parent.parent / "notebooks"
WIDGET = "application/vnd.jupyter.widget-view+json"


def at_rest(output: nbformat.NotebookNode) -> nbformat.NotebookNode:
    """Return the output, or a note in place of one that needs a kernel behind it."""
    data = output.get("data", {})
    if WIDGET in data or "<iframe" in data.get("text/html", ""):
        output.data = {"text/html": "<p><i>This part works only in a running notebook.</i></p>"}
    return output


def run_notebook(
    path: Path, work: str | Path, output: Path, kernel: str = "python3"
) -> tuple[bool, str]:
    """Return whether it passed, and its line of the index."""
    notebook, start, passed = nbformat.read(path, 4), time.monotonic(), True
    try:
        NotebookClient(
            notebook,
            kernel_name=kernel,
            coalesce_streams=True,  # which also wipes what progress bars have drawn over
            resources={"metadata": {"path": work}},
        ).execute()
    except (CellExecutionError, DeadKernelError) as error:
        print(str(error)[-1500:], file=sys.stderr)
        passed = False
    seconds = round(time.monotonic() - start)
    result = f"{'passed' if passed else 'FAILED'} in {seconds // 60}:{seconds % 60:02d}"
    print(f"{path.stem}: {result}", flush=True)
    for cell in notebook.cells:
        if cell.cell_type == "code":
            cell.outputs = [
                at_rest(output) for output in cell.outputs if not output.get("text", "").isspace()
            ]
    notebook.metadata.pop("widgets", None)
    page = HTMLExporter().from_notebook_node(notebook, {"metadata": {"name": path.stem}})[0]
    (output / f"{path.stem}.html").write_text(page, encoding="utf-8")
    title = escape(notebook.cells[0].source.splitlines()[0].lstrip("# "))
    return passed, f'<p><a href="{path.stem}.html">{title}</a>: {result}</p>'


def main(output: Path, numbers: list[str]) -> None:
    output.mkdir(parents=True, exist_ok=True)
    paths = [
        path
        for path in sorted(NOTEBOOKS.glob("*.ipynb"))
        if path.name[:2] in numbers or not numbers
    ]
    results = []
    for path in paths:
        with tempfile.TemporaryDirectory() as work:
            results.append(run_notebook(path, work, output))
    head = '<!doctype html><meta charset="utf-8"><title>The course</title><h1>The course</h1>'
    (output / "index.html").write_text(
        "\n".join([head, *(row for _, row in results)]), encoding="utf-8"
    )
    print(output / "index.html")
    sys.exit(not all(passed for passed, _ in results))


if __name__ == "__main__":
    main(Path(sys.argv[1]), sys.argv[2:])
