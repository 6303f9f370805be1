"""Run the course in a twin of Colab: its Python and packages, and a stand-in for `google.colab`.

python teaching/colab_twin.py PYTHON_3_13 PREINSTALLED.txt FOLDER

The first notebook's set-up cell installs the last commit, from this checkout's git URL.
"""

import json
import os
import shutil
import subprocess
import sys
from pathlib import Path

from run_course import NOTEBOOKS, run_notebook
from set_url import set_url


def output_of(*command: str | Path) -> str:
    return subprocess.run(command, check=True, stdout=subprocess.PIPE, text=True).stdout


def make_twin(python: str, preinstalled: Path, folder: Path) -> Path:
    """Build the environment, register it as the kernel "twin", and return its Python."""
    if not output_of(python, "--version").startswith("Python 3.13"):
        sys.exit(f"{python} is not Python 3.13, which Colab has. Set COLAB_PYTHON.")
    output_of(python, "-m", "venv", folder / "env")
    twin = folder / "env/bin/python"
    output_of(twin, "-m", "pip", "install", "--quiet", "--requirement", preinstalled)
    (google,) = folder.glob("env/lib/python3.13/site-packages/google")
    shutil.copy(Path(__file__).with_name("colab_stand_in.py"), google / "colab.py")
    launch = [str(twin), "-m", "ipykernel_launcher", "-f", "{connection_file}"]
    kernel = {"display_name": "twin", "language": "python"}
    (folder / "kernels/twin").mkdir(parents=True)
    (folder / "kernels/twin/kernel.json").write_text(
        json.dumps(kernel | {"argv": [*launch, "--IPKernelApp.exec_lines=import google.colab"]})
    )
    os.environ |= {"JUPYTER_PATH": str(folder), "PATH": f"{twin.parent}:{os.environ['PATH']}"}
    os.environ.pop("PYTHON", None)  # which colab_setup.sh would take for Colab's
    return twin


def main(python: str, preinstalled: Path, folder: Path) -> None:
    if not preinstalled.is_file() or not shutil.which(python):
        sys.exit(
            "Give Colab's packages and Python 3.13: make colab-twin PREINSTALLED=FILE "
            "COLAB_PYTHON=PATH"
        )
    if folder.exists():
        sys.exit(f"{folder} exists, and a twin must be new. Remove it.")
    (folder / "scratch").mkdir(parents=True)
    # HOME itself stays, as pip's settings are there.
    for name in ("TMPDIR", "KERAS_HOME", "IPYTHONDIR", "MPLCONFIGDIR", "JUPYTER_RUNTIME_DIR"):
        os.environ[name] = str(folder / "scratch")
    twin = make_twin(python, preinstalled, folder)
    before = set(output_of(twin, "-m", "pip", "freeze").splitlines())
    shutil.copytree(NOTEBOOKS, folder / "notebooks")
    set_url(NOTEBOOKS.parent.resolve().as_uri(), "HEAD", folder=folder / "notebooks")
    passed = []
    for path in sorted(folder.glob("notebooks/*.ipynb")):
        work = folder / "content" / path.stem
        (work / "drive/MyDrive").mkdir(parents=True)  # mounted already, so /content is not needed
        passed.append(run_notebook(path, work, folder / path.name, kernel="twin"))
    (script,) = folder.glob("content/*/course/colab_setup.sh")
    output_of("bash", script)  # a second time
    changed = sorted(before - set(output_of(twin, "-m", "pip", "freeze").splitlines()))
    print(
        f"{sum(passed)} of {len(passed)} notebooks passed. Of {len(before)} packages, "
        f"changed: {changed}"
    )
    sys.exit(bool(changed) or not all(passed))


if __name__ == "__main__":
    main(sys.argv[1], Path(sys.argv[2]), Path(sys.argv[3]).resolve())
