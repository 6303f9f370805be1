"""From an image to a `Reading`, with any kind of model. Start with `reader.py`."""

from htrlib.reading.letters import decode_detections, settle
from htrlib.reading.model import load_finder
from htrlib.reading.reader import Reader

__all__ = [
    "Reader", "decode_detections", "load_finder", "settle",
]  # fmt: skip
