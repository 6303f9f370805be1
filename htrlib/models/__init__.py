"""Keras builders and their losses. All but `catalog.py` load TensorFlow, so each name here is
imported only when it is asked for.
"""

import importlib
from typing import Any

_FILES = {
    "build": ["load_network"],
    "crnn": ["ctc_loss", "resnet_crnn", "vgg_crnn"],
    "trocr": ["TrOCR", "TrOCRReader", "load_trocr"],
    "catalog": ["Design"],
    "detector.network": [
        "crop_regions", "decode_boxes", "encode_boxes", "make_anchors", "pool_regions", "propose",
    ],
    "detector.losses": ["anchor_targets", "region_targets"],
}  # fmt: skip
__all__ = [name for names in _FILES.values() for name in names]


def __getattr__(name: str) -> Any:
    for file, names in _FILES.items():
        if name in names:
            return getattr(importlib.import_module(f"htrlib.models.{file}"), name)
    raise AttributeError(f"module 'htrlib.models' has no attribute {name!r}")
