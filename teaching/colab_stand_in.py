"""The parts of `google.colab` that the course and students call. It gets that name."""

import sys
from pathlib import Path
from types import ModuleType
from typing import Any


def _module(name: str, **functions: Any) -> ModuleType:
    module = sys.modules[f"{__name__}.{name}"] = ModuleType(f"{__name__}.{name}")
    vars(module).update(functions)
    return module


def _mount(place: str, *_: Any, **__: Any) -> None:
    """Make an empty Drive, but never outside the working folder, which stands for /content."""
    mount = Path(place).resolve()
    if mount.is_relative_to("/content") and not mount.is_relative_to(Path.cwd()):
        mount = Path.cwd() / mount.relative_to("/content")
    if mount.is_relative_to(Path.cwd()):
        (mount / "MyDrive").mkdir(parents=True, exist_ok=True)


def _nothing(*_: Any, **__: Any) -> None:
    return None


__path__: list[str] = []  # so that `from google.colab.patches import ...` works
drive = _module("drive", mount=_mount, flush_and_unmount=_nothing)
files = _module("files", upload=lambda *_, **__: {}, download=_nothing, view=_nothing)
patches = _module("patches", cv2_imshow=_nothing)
userdata = _module("userdata", get={}.__getitem__)
auth = _module("auth", authenticate_user=_nothing)
output = _module(
    "output",
    serve_kernel_port_as_iframe=lambda port, height: print("port", port),
    clear=_nothing,
    enable_custom_widget_manager=_nothing,
)
