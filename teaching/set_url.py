"""Write the course's git URL into every set-up cell, and for GitHub add "Open in Colab" badges.

python teaching/set_url.py URL [BRANCH_TAG_OR_COMMIT] [NOTEBOOK_FOLDER]
"""

import json
import re
import sys
from pathlib import Path
from urllib.parse import quote

import nbformat

NOTEBOOKS = Path(__file__).parent.parent / "notebooks"
_BADGE = "[![Open in Colab](https://colab.research.google.com/assets/colab-badge.svg)]"


def set_url(url: str, branch: str = "main", folder: str | Path = NOTEBOOKS) -> None:
    if not re.fullmatch(r"(https?|file)://[^\s\"\\]+", url):
        sys.exit(f"{url}: Colab cannot clone that. Give an address that begins with https://.")
    if re.match(r"\w+://[^/]*@", url):
        sys.exit("The address holds a name or token, which every student would get. Leave it out.")
    if not re.fullmatch(r"\w[\w./-]*", branch) or re.fullmatch(r"[0-9a-f]{7,39}", branch):
        sys.exit(f"{branch}: give a branch, a tag, or all 40 characters of a commit's hash.")
    version = "HEAD" if branch == "main" else branch  # its main branch may have another name
    github = re.fullmatch(r"https://github\.com/([\w.-]+/[\w.-]+?)(\.git)?/?", url)
    for path in sorted(Path(folder).glob("*.ipynb")):
        notebook = nbformat.read(path, 4)
        title, set_up = notebook.cells[:2]
        set_up.source = re.sub(
            r"(?m)^COURSE = .*$", lambda _: f"COURSE = {json.dumps(url)}", set_up.source
        )
        set_up.source = re.sub(r'(?m)^VERSION = ".*?"', f'VERSION = "{version}"', set_up.source)
        paragraphs = [text for text in title.source.split("\n\n") if not text.startswith(_BADGE)]
        if github:
            place = f"{github[1]}/blob/{quote(branch)}/notebooks/{path.name}"
            paragraphs.insert(1, f"{_BADGE}(https://colab.research.google.com/github/{place})")
        title.source = "\n\n".join(paragraphs)
        nbformat.write(notebook, path)
    print(f"The notebooks now install {branch} from {url}.")
    if not github:
        print("They have no badges, as Colab opens links to GitHub only. Students upload them.")


if __name__ == "__main__":
    if len(sys.argv) < 2:
        sys.exit("Give the course's address: make url URL=https://...")
    set_url(*sys.argv[1:])
