"""The layouts of labels, one file each. `LOADERS` in `data/datasets.py` lists them."""

from htrlib.data.formats.voc import Annotation, VocObject, read_voc, write_voc
from htrlib.data.formats.voc_folder import check_voc
from htrlib.data.formats.voc_rows import read_box_rows, write_box_rows

__all__ = [
    "Annotation", "VocObject", "check_voc", "read_box_rows", "read_voc", "write_box_rows",
    "write_voc",
]  # fmt: skip
