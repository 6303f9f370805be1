"""Run each notebook alone in a fresh kernel, save it with its outputs, and print its time.

python teaching/run_course.py OUTPUT_FOLDER [NUMBER ...]

HTR_SIZE and HTR_DATA apply. The outputs show the data, so mind its terms before publishing them.
"""

import hashlib
import os
import sys
import tempfile
import time
from pathlib import Path

import nbformat
from nbclient import NotebookClient
from nbclient.exceptions import CellExecutionError, DeadKernelError

ROOT = Path(__file__).resolve().parent.parent
NOTEBOOKS = ROOT / "notebooks"
DATA = ("synthetic", "real")
WIDGET = "application/vnd.jupyter.widget-view+json"


def without_data(empty: Path) -> dict[str, str]:
    """Return an environment in which no data set can be found or fetched."""
    (cache := empty / ".cache" / "htrlib").mkdir(parents=True)
    (cache / "npm").symlink_to(Path.home() / ".cache" / "htrlib" / "npm")  # the app's runtime
    models = {"HF_HOME": str(Path.home() / ".cache" / "huggingface")}
    places = dict.fromkeys(("HOME", "HTR_DATA", "TMPDIR"), str(empty))
    return models | os.environ | places | {"HTR_OFFLINE": "1"}


def at_rest(output: nbformat.NotebookNode, work: Path) -> nbformat.NotebookNode:
    """Return the output without its folder's path, or a note for one that needs a kernel."""
    data = output.get("data", {})
    if WIDGET in data or "<iframe" in data.get("text/html", ""):
        output.data = {"text/html": "<p><i>This part works only in a running notebook.</i></p>"}
    for holder, key in [(output, "text"), (data, "text/plain")]:
        if key in holder:
            holder[key] = holder[key].replace(f"{work}{os.sep}", "").replace(f"{ROOT}{os.sep}", "")
    return output


def run_notebook(
    path: Path, work: Path, target: Path, data: str = "real", kernel: str = "python3"
) -> bool:
    """Run a notebook in the folder `work`, save it as `target`, and tell whether it passed."""
    notebook, start, passed = nbformat.read(path, 4), time.monotonic(), True
    client = NotebookClient(
        notebook,
        kernel_name=kernel,
        coalesce_streams=True,  # which also wipes what progress bars have drawn over
        resources={"metadata": {"path": work}},
    )
    try:
        client.execute(env=os.environ if data == "real" else without_data(work))
    except (CellExecutionError, DeadKernelError) as error:
        print(str(error)[-1500:], file=sys.stderr)
        passed = False
    minutes, seconds = divmod(round(time.monotonic() - start), 60)
    print(f"{path.stem}: {'passed' if passed else 'FAILED'} in {minutes}:{seconds:02d}", flush=True)
    for cell in (cell for cell in notebook.cells if cell.cell_type == "code"):
        shown = (output for output in cell.outputs if not output.get("text", "").isspace())
        cell.outputs = [at_rest(output, work) for output in shown]
    notebook.metadata.pop("widgets", None)
    nbformat.write(notebook, target)
    return passed


def executed(build: Path, data: str) -> dict[str, nbformat.NotebookNode]:
    """Return the notebooks, with outputs. One runs again only if its code or htrlib's changed."""
    package = hashlib.sha256(f"{data} {os.getenv('HTR_SIZE')}".encode())
    for path in sorted((ROOT / "htrlib").rglob("*")):
        if path.suffix in (".py", ".onnx"):
            package.update(path.read_bytes())
    (folder := build / "executed").mkdir(parents=True, exist_ok=True)
    notebooks = {}
    for path in sorted(NOTEBOOKS.glob("*.ipynb")):
        notebook, key = nbformat.read(path, 4), package.copy()
        key.update(repr([cell.source for cell in _code(notebook)]).encode())
        if not (kept := folder / f"{path.stem}-{key.hexdigest()[:12]}.ipynb").exists():
            with tempfile.TemporaryDirectory() as work:
                if not run_notebook(path, Path(work), last := folder / "last.ipynb", data):
                    sys.exit(f"{path.name} failed. Its outputs are in {last}.")
            for stale in folder.glob(f"{path.stem}-*"):
                stale.unlink()
            last.rename(kept)
        for cell, done in zip(_code(notebook), _code(nbformat.read(kept, 4)), strict=True):
            cell.outputs, cell.execution_count = done.outputs, done.execution_count
        notebooks[path.stem] = notebook
    return notebooks


def about_the_data(data: str) -> str:
    """Return what every page that shows outputs says of them."""
    outputs = f"The lessons' outputs, at {os.getenv('HTR_SIZE') or 'quick'} size,"
    if data == "real":
        return f"{outputs} show real data sets. Mind their terms before you share them."
    return f"{outputs} are from synthetic writing. Real writing gives other scores."


def _code(notebook: nbformat.NotebookNode) -> list[nbformat.NotebookNode]:
    return [cell for cell in notebook.cells if cell.cell_type == "code"]


def main(output: Path, numbers: list[str]) -> None:
    output.mkdir(parents=True, exist_ok=True)
    passed = []
    for path in sorted(NOTEBOOKS.glob("*.ipynb")):
        if path.name[:2] in numbers or not numbers:
            with tempfile.TemporaryDirectory() as work:
                passed.append(run_notebook(path, Path(work), output / path.name))
    sys.exit(not all(passed))


if __name__ == "__main__":
    main(Path(sys.argv[1]), sys.argv[2:])
