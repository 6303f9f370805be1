"""Write the course's git URL into every set-up cell, and for GitHub make the links work on Colab.

python teaching/set_url.py URL [BRANCH_TAG_OR_COMMIT] [NOTEBOOK_FOLDER]
"""

import json
import posixpath
import re
import sys
from pathlib import Path
from urllib.parse import quote

import nbformat

NOTEBOOKS = Path(__file__).parent.parent / "notebooks"
_BADGE = "[![Open in Colab](https://colab.research.google.com/assets/colab-badge.svg)]"
_GITHUB = re.compile(r"https://github\.com/([\w.-]+/[\w.-]+?)(\.git)?/?")
_LOCAL = "In JupyterLab: "
_MARK = ' "in the course"'  # the title of a link that was relative, and can be made so again


def on_github(url: str, branch: str, path: str) -> str | None:
    """Return the address of a file of the course: on Colab, if it is a notebook."""
    if not (github := _GITHUB.fullmatch(url)):
        return None
    site = "colab.research.google.com/github" if ".ipynb" in path else "github.com"
    return f"https://{site}/{github[1]}/blob/{quote(branch, safe='')}/{path}"


def without_url(text: str) -> str:
    """Return a Markdown cell as it was before `set_url`."""
    paragraphs = [part for part in text.split("\n\n") if not part.startswith((_BADGE, _LOCAL))]
    link = re.compile(rf"\]\(https://\S+?/blob/[^/]+/(\S+){_MARK}\)")
    text = "\n\n".join(paragraphs)
    return link.sub(lambda match: f"]({posixpath.relpath(match[1], 'notebooks')})", text)


def with_url(text: str, url: str, branch: str) -> str:
    """Colab has only the one notebook, so a link to a file beside it must be a whole address."""

    def whole(match: re.Match[str]) -> str:
        return f"]({on_github(url, branch, posixpath.normpath(f'notebooks/{match[1]}'))}{_MARK})"

    return re.sub(r"\]\(((?:\.\./|\d\d_)[^\s)]+)\)", whole, text)


def set_url(url: str, branch: str = "main", folder: str | Path = NOTEBOOKS) -> None:
    if not re.fullmatch(r"(https?|file)://[^\s\"\\]+", url):
        sys.exit(f"{url}: Colab cannot clone that. Give an address that begins with https://.")
    if re.match(r"\w+://[^/]*@", url):
        sys.exit("The address holds a name or token, which every student would get. Leave it out.")
    if not re.fullmatch(r"\w[\w./-]*", branch) or re.fullmatch(r"[0-9a-f]{7,39}", branch):
        sys.exit(f"{branch}: give a branch, a tag, or all 40 characters of a commit's hash.")
    version = "HEAD" if branch == "main" else branch  # its main branch may have another name
    github = _GITHUB.fullmatch(url)
    for path in sorted(Path(folder).glob("*.ipynb")):
        notebook = nbformat.read(path, 4)
        title, set_up = notebook.cells[:2]
        set_up.source = re.sub(
            r"(?m)^COURSE = .*$", lambda _: f"COURSE = {json.dumps(url)}", set_up.source
        )
        set_up.source = re.sub(r'(?m)^VERSION = ".*?"', f'VERSION = "{version}"', set_up.source)
        for cell in (cell for cell in notebook.cells if cell.cell_type == "markdown"):
            cell.source = plain = without_url(cell.source)
            if github:
                cell.source = with_url(plain, url, branch)
                cell.source += f"\n\n{_LOCAL}{plain}" * (cell is notebook.cells[-1])
        if github:
            badge = f"{_BADGE}({on_github(url, branch, f'notebooks/{path.name}')})"
            title.source = title.source.replace("\n\n", f"\n\n{badge}\n\n", 1)
        nbformat.write(notebook, path)
    print(f"The notebooks now install {branch} from {url}.")
    if not github:
        print("They have no badges or links for Colab, which opens only GitHub's. Upload them.")


if __name__ == "__main__":
    if len(sys.argv) < 2:
        sys.exit("Give the course's address: make url URL=https://...")
    set_url(*sys.argv[1:])
