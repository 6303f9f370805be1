"""Handwriting recognition, small enough to read. Start with `htrlib.read("note.jpg").text`."""

import os
import platform

from htrlib.data.datasets import load_dataset
from htrlib.data.kaggle import download
from htrlib.data.sample import Sample
from htrlib.errors import HtrError
from htrlib.evaluation.scoring import evaluate
from htrlib.labelling.transcripts import pair_lines
from htrlib.outputs.formats import save
from htrlib.outputs.report import save_report
from htrlib.reading.letters import detect
from htrlib.reading.model import from_keras, load_model
from htrlib.reading.reader import read, read_pages
from htrlib.reading.result import Reading
from htrlib.runs.versions import VERSION
from htrlib.training.export import export
from htrlib.training.progress import status
from htrlib.training.train import train
from htrlib.web.static_app import make_app

__version__ = VERSION
__all__ = [
    "HtrError", "Reading", "Sample", "detect", "download", "evaluate", "export", "from_keras",
    "load_dataset", "load_model", "make_app", "pair_lines", "read", "read_pages", "save",
    "save_report", "status", "train",
]  # fmt: skip

# The libraries read these when they are first imported, which nothing above has done.
os.environ.setdefault("ORT_DISABLE_TELEMETRY", "1")
os.environ.setdefault("ENABLE_RUNTIME_UPTIME_TELEMETRY", "0")
os.environ.setdefault("HF_HUB_DISABLE_TELEMETRY", "1")
os.environ.setdefault("TF_CPP_MIN_LOG_LEVEL", "3")
if platform.machine() == "x86_64":
    os.environ.setdefault("TF_ENABLE_ONEDNN_OPTS", "1")  # off by default on AMD, where it helps too
