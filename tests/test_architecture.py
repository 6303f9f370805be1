import re

from tests.helpers import ROOT

# From the ground up. A file beside the folders is ground, and so is `preparation`.
LAYERS = [
    "data", "runs", "decoding", "page", "models", "reading", "evaluation", "labelling", "outputs",
    "training", "web", "notebook", "__init__", "cli", "__main__",
]  # fmt: skip


def height(name):
    return LAYERS.index(name) if name in LAYERS else -1


def test_imports_point_down():
    upwards = [
        f"{path.name} imports {imported}"
        for path in (ROOT / "htrlib").rglob("*.py")
        for imported in re.findall(
            r"(?:from htrlib\.|import htrlib\.|from htrlib import )(\w+)",
            path.read_text(encoding="utf-8"),
        )
        if height(imported) > height(path.relative_to(ROOT / "htrlib").parts[0].removesuffix(".py"))
    ]
    assert not upwards


def test_every_folder_has_its_place():
    folders = {path.parent.name for path in (ROOT / "htrlib").glob("*/__init__.py")}
    assert folders <= {*LAYERS, "preparation"}
