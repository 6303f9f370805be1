"""Old names and import paths. Copies of released notebooks use them, so they must keep working.

When a module moves or is divided, add a row to `MOVED`. No file is left at the old path.
"""

import importlib
import sys
from collections.abc import Sequence
from functools import partial
from importlib.machinery import ModuleSpec
from types import ModuleType
from typing import Any

# Each old module, and the modules that now hold its names.
MOVED = {
    "analysis": "evaluation.analysis",
    "average_precision": "evaluation.average_precision",
    "cleaning": "page.classical.filters page.ruling",
    "commands": "cli.commands cli.reading",
    "corpus": "decoding.corpora data.word_counts",
    "ctc": "decoding.ctc",
    "data.augment": "data.augment.ink",
    "data.batches": "workers",
    "data.class_folders": "data.formats.class_folders",
    "data.compose": "data.synthetic.compose",
    "data.csv_rows": "data.formats.csv_rows",
    "data.emnist": "data.formats.emnist",
    "data.english": "data.synthetic.english",
    "data.files": "data.archives",
    "data.fonts": "data.synthetic.fonts",
    "data.formats.voc_folder": "data.formats.voc",
    "data.formats.voc_rows": "data.formats.box_rows",
    "data.iam": "data.formats.iam",
    "data.label_text": "data.formats.label_text",
    "data.pairs": "data.formats.pairs",
    "data.photos": "data.synthetic.photos",
    "data.synthetic": "data.synthetic.writing",
    "data.tables": "data.formats.tables",
    "data.voc": "data.formats.voc data.formats.boxed data.formats.xml_files",
    "data.voc_folder": "data.formats.voc",
    "data.voc_rows": "data.formats.box_rows",
    "decoding": "decoding.words",
    "detections": "reading.by_detector",
    "documents": "reading.documents",
    "drive": "files",
    "language": "decoding.language_model",
    "lexicon": "decoding.lexicon",
    "metrics": "evaluation.metrics",
    "model_file": "runs.model_file",
    "network": "data.kaggle",
    "outputs.pictures": "outputs.pdf",
    "page.classical.ruling": "page.ruling",
    "page.clean": "page.classical.flattening page.flat_ink",
    "page.sheet": "page.classical.sheet",
    "reading.blobs": "blobs",
    "reading.by_line": "decoding.decoders",
    "reading.copied_text": "labelling.copied_text",
    "reading.corrections": "labelling.corrections",
    "reading.evaluate": "evaluation.scoring",
    "reading.letters": "page.classical.letters",
    "reading.lines": "page.classical.lines",
    "reading.pieces": "page.pieces",
    "reading.projection": "page.classical.projection",
    "reading.propose": "labelling.proposals",
    "reading.read": "reading.reader",
    "reading.reader": "decoding.decoders",
    "reading.ridges": "page.classical.ridges",
    "reading.word_boxes": "reading.placing",
    "reading.words": "page.classical.words",
    "reading.writing_size": "page.classical.writing_size",
    "run_files": "runs.opening",
    "training.holder": "runs.holder",
    "training.interrupts": "training.loop",
    "training.logs": "runs.logs",
    "training.run_folder": "runs.saving",
}
# In each module, the old names and the new.
RENAMED = {
    "data.batches": {
        "bucket_by_rung": "bucket_by_fixed_width",
        "never_alone": "at_least_two_rows",
        "rung": "bucket_width",
    },
    "images": {"hardened": "drop_faint_marks"},
    "text": {"turned": "to_visual_order"},
}


class _OldPaths:
    """Python asks this last, when it finds no file for an import."""

    def find_spec(self, name: str, *_: object) -> ModuleSpec | None:
        package, _dot, old = name.partition(".")
        return ModuleSpec(name, self) if package == "htrlib" and old in MOVED else None  # type: ignore[arg-type]

    def create_module(self, spec: ModuleSpec) -> None:
        return None

    def exec_module(self, module: ModuleType) -> None:
        homes = _homes(module.__name__.partition(".")[2])
        for home in reversed(homes):
            vars(module).update({k: v for k, v in vars(home).items() if not k.startswith("__")})


def keep_old_paths() -> None:
    """Make each path in `MOVED` importable, and reachable from its package as an attribute."""
    sys.meta_path.append(_OldPaths())  # type: ignore[arg-type]
    for name, names in RENAMED.items():
        own = vars(importlib.import_module(f"htrlib.{name}"))
        own.update({old: own[new] for old, new in names.items()})
    for name in {one for old in MOVED for one in (old, old.rpartition(".")[0])}:
        if module := sys.modules.get(f"htrlib.{name}".rstrip(".")):
            vars(module).setdefault("__getattr__", partial(_old_attribute, name))


def _old_attribute(old: str, name: str) -> Any:
    """Look up what a module that is still there no longer has."""
    if (child := f"{old}.{name}".lstrip(".")) in MOVED:
        return importlib.import_module(f"htrlib.{child}")
    for home in [] if name.startswith("__") else _homes(old):
        if name in vars(home):
            return vars(home)[name]
    raise AttributeError(f"module {f'htrlib.{old}'.rstrip('.')!r} has no attribute {name!r}")


def _homes(old: str) -> Sequence[ModuleType]:
    return [importlib.import_module(f"htrlib.{home}") for home in MOVED.get(old, "").split()]
