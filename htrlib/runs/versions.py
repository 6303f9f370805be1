"""The versions of htrlib and its files. An old file is brought up to date here, and only here."""

import zlib
from typing import Any

import numpy as np

from htrlib.errors import HtrError

VERSION = "2.0.0"
FORMAT_VERSION = 4
Arrays = dict[str, dict[str, np.ndarray]]


def upgrade(header: dict[str, Any], arrays: Arrays, name: str) -> None:
    """Change a file's header and arrays in place. `name` is only for messages."""
    if (version := header["format_version"]) > FORMAT_VERSION:
        raise HtrError(f"{name}: has format {version}, too new for this htrlib. Update htrlib.")
    for step in (_from_1, _from_2, _from_3)[max(version, 1) - 1 :]:
        step(header, arrays)


def _from_1(header: dict[str, Any], arrays: Arrays) -> None:
    added = {"language": None, "right_to_left": False, "network": None}
    header["description"] = added | header["description"]


def _from_2(header: dict[str, Any], arrays: Arrays) -> None:
    header.setdefault("keras", None)


def _from_3(header: dict[str, Any], arrays: Arrays) -> None:
    header.setdefault("sha256", None)  # an ONNX file had no checksum
    if "fingerprint" in (data := arrays.get("data", {})):
        # A run that began before format 3 has no names for its samples.
        blanks = zlib.compress(b"\0" * (len(data["fingerprint"]) - 1))
        data.setdefault("names", np.frombuffer(blanks, np.uint8))
        # Only fewer than 300 training samples were rehearsed with, and a run keeps its batches.
        training, count = header["training"], np.count_nonzero(data["fingerprint"][:, 3] == 0)
        settings = training["settings"]
        is_few = bool(training["parent"]) and min(count, settings.get("limit") or count) < 300
        if settings.get("rehearse") and not is_few:
            settings["rehearse"] = False
            training["given"] = sorted({*training["given"]} - {"rehearse"})
        training["parts"] = {}
