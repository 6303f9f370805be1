"""The layouts of labels, each with its loader. `LOADERS` in `data/datasets.py` lists them."""

from htrlib.data.formats.box_lists import read_box_rows, write_box_rows
from htrlib.data.formats.boxed import Annotation, VocObject
from htrlib.data.formats.voc import check_voc, read_voc, write_voc

__all__ = [
    "Annotation", "VocObject", "check_voc", "read_box_rows", "read_voc", "write_box_rows",
    "write_voc",
]  # fmt: skip
