"""Build the course as a static site: the executed notebooks, the manual, the slides and the app.

python teaching/make_site.py BUILD_FOLDER [synthetic|real] [--url GIT_URL] [--version BRANCH]
"""

import argparse
import copy
import re
import shutil
import subprocess
import sys
from pathlib import Path

import nbformat
from links import stop_at_dead_links
from make_slides import MATHJAX, write_decks
from run_course import DATA, ROOT, about_the_data, executed
from set_url import on_github, without_url

import htrlib

MANUAL = (
    "docs/tour", "docs/reading", "docs/web", "docs/data", "docs/training", "docs/checkpoints",
    "docs/api", "docs/architecture", "docs/results", "htrlib/pretrained/README", "docs/instructors",
    "docs/troubleshooting", "docs/glossary", "CHANGELOG",
)  # fmt: skip
_NOT_PUBLISHED = shutil.ignore_patterns("__pycache__", "*.h5", "*.onnx", "*.npz")
_BUTTONS = '<p class="ways">{}</p>'


def with_links(notebook: nbformat.NotebookNode, name: str, url: str, version: str) -> None:
    """Make a notebook a page: with links to Colab and its slides, and its set-up folded away."""
    for cell in (cell for cell in notebook.cells if cell.cell_type == "markdown"):
        cell.source = without_url(cell.source)
    title, set_up = notebook.cells[:2]
    set_up.metadata["tags"] = ["hide-cell"]
    notebook.metadata["language_info"] = {"name": "python", "pygments_lexer": "ipython3"}
    url = url or "".join(re.findall(r'(?m)^COURSE = "(.*)"', set_up.source))
    colab = on_github(url, version, f"notebooks/{name}.ipynb")
    upload = '<a href="https://colab.research.google.com/">Open in Colab (upload it there)</a>'
    links = [
        f'<a href="{colab}">Open in Colab</a>' if colab else upload,
        f'<a href="../download/{name}.ipynb" download>Download</a>',
        f'<a href="../slides/{name}.html">Slides</a>',
    ]
    title.source = title.source.replace("\n\n", f"\n\n{_BUTTONS.format(' '.join(links))}\n\n", 1)


def write_sources(
    source: Path, notebooks: dict[str, nbformat.NotebookNode], url: str, version: str
) -> None:
    """Lay the files out as the repository has them, so that the same links work in both."""
    for folder in ("docs", "htrlib", "recipes", "benchmarks"):
        shutil.copytree(ROOT / folder, source / folder, ignore=_NOT_PUBLISHED)
    for name in ("CHANGELOG.md", "LICENSE"):
        shutil.copy(ROOT / name, source)
    (source / "notebooks").mkdir()
    for name, notebook in copy.deepcopy(notebooks).items():
        with_links(notebook, name, url, version)
        nbformat.write(notebook, source / f"notebooks/{name}.ipynb")
    shutil.copytree(Path(__file__).with_name("site"), source, dirs_exist_ok=True)
    shutil.copy(MATHJAX, source / "_static")
    parts = {"Lessons": [f"notebooks/{name}" for name in notebooks], "Manual": MANUAL}
    trees = [
        "\n".join(["```{toctree}", ":hidden:", f":caption: {caption}", *pages, "```"])
        for caption, pages in parts.items()
    ]
    links = [
        f'<a href="notebooks/{next(iter(notebooks))}.html">Start the course</a>',
        '<a href="app/index.html">Read your own page</a>',
        '<a href="slides/index.html">Slides</a>',
    ]
    readme = (ROOT / "README.md").read_text(encoding="utf-8")
    readme = readme.replace("\n\n", f"\n\n{_BUTTONS.format(' '.join(links))}\n\n", 1)
    (source / "README.md").write_text("\n\n".join([readme, *trees]), encoding="utf-8")


def build_site(
    build: Path, notebooks: dict[str, nbformat.NotebookNode], data: str, url: str, version: str
) -> Path:
    source, site = build / "site-source", build / "site"
    for folder in (source, site):
        shutil.rmtree(folder, ignore_errors=True)
    write_sources(source, notebooks, url, version)
    notice = f"html_theme_options.announcement={about_the_data(data)}"
    sphinx = [sys.executable, "-m", "sphinx", "--quiet", "--fail-on-warning", "-D", notice]
    if subprocess.run([*sphinx, "--doctree-dir", source / "trees", source, site]).returncode:
        sys.exit("The site has the faults above.")
    for template in site.glob("_static/*.html"):  # the theme leaves these behind
        template.unlink()
    shutil.copy(site / "README.html", site / "index.html")
    shutil.copytree(ROOT / "notebooks", site / "download", ignore=shutil.ignore_patterns(".*"))
    write_decks(site / "slides", notebooks, data)
    htrlib.make_app(site / "app")
    (site / ".nojekyll").touch()
    stop_at_dead_links(site)
    return site / "index.html"


if __name__ == "__main__":
    parser = argparse.ArgumentParser()
    parser.add_argument("build", type=Path)
    parser.add_argument("data", nargs="?", choices=DATA, default="synthetic")
    parser.add_argument("--url", default="")
    parser.add_argument("--version", default="main")
    options = parser.parse_args()
    print(build_site(notebooks=executed(options.build, options.data), **vars(options)))
