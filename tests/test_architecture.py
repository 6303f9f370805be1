import re

from tests.helpers import ROOT

LAYERS = {
    "data": 1,
    "page": 1,
    "models": 2,
    "reading": 3,
    "outputs": 4,
    "training": 4,
    "notebook": 5,
    "web": 5,
    "commands": 5,
    "cli": 5,
    "__init__": 5,
    "__main__": 6,
}


def test_imports_point_down():
    upwards = [
        f"{path.name} imports {imported}"
        for path in (ROOT / "htrlib").rglob("*.py")
        for imported in re.findall(r"from htrlib\.(\w+)", path.read_text(encoding="utf-8"))
        if LAYERS.get(imported, 0)
        > LAYERS.get(path.relative_to(ROOT / "htrlib").parts[0].removesuffix(".py"), 0)
    ]
    assert not upwards
