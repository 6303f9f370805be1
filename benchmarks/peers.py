"""Run htrlib and RapidOCR on the same images, each as a whole process, and Tesseract if here.

python -m venv PEERS && PEERS/bin/pip install rapidocr onnxruntime
python benchmarks/peers.py PEERS/bin/python DATA SPLIT page|line [MODEL ...]
"""

import json
import os
import shutil
import sys
import tempfile
from pathlib import Path

import cv2
from processes import HTR, measure
from readers import held_out, labelled, like_labels

import htrlib
from htrlib.evaluation import cer, word_f1
from htrlib.page import line_samples

# On lines it is told not to look for text, which is its fastest and most accurate setting there.
RAPIDOCR = """
import json, sys
from rapidocr import RapidOCR
engine, is_page = RapidOCR(params={"Global.log_level": "error"}), sys.argv[1] == "page"
for path in sys.argv[2:]:
    found = engine(path, use_det=is_page, use_cls=False)
    print(json.dumps({"text": " ".join(found.txts or ())}))
"""


def saved(sample: htrlib.Sample, stem: Path) -> str:
    """Write a sample's own file, or a PNG if it is cut from a page."""
    is_file = hasattr(sample.image, "suffix")
    path = stem.with_suffix(f".{sample.image.suffix}" if is_file else ".png")
    path.write_bytes(sample.image.read() if is_file else cv2.imencode(".png", sample.load())[1])
    return str(path)


def main(folder: Path, peers_python: str, data: str, split: str, level: str, *models: str) -> None:
    samples = held_out(data, split)
    samples = labelled(line_samples(samples) if level == "line" else samples)
    paths = [saved(sample, folder / str(number)) for number, sample in enumerate(samples)]
    commands = {
        model: [*HTR, "read", "--format", "json", "--model", model, *paths] for model in models
    }
    commands["RapidOCR"] = [peers_python, "-c", RAPIDOCR, level, *paths]
    if shutil.which("tesseract"):
        os.environ["OMP_THREAD_LIMIT"] = "1"  # it is slower with more
        (folder / "list.txt").write_text("\n".join(paths))
        mode = "7" if level == "line" else "6"
        commands["Tesseract"] = ["tesseract", str(folder / "list.txt"), "-", "--psm", mode]
    truths = [sample.text for sample in samples]
    for name, command in commands.items():
        measure([part for part in command if part not in paths[2:]])  # to fill the disk's cache
        output, seconds, megabytes = measure(command)
        if name == "Tesseract":
            texts = output.split("\f")[: len(samples)]
        else:
            texts = [json.loads(row)["text"] for row in output.splitlines()]
        texts = like_labels(texts, data)
        print(
            f"{len(samples)} {split} {level}s, {name:12} CER {cer(truths, texts):6.2%}  word F1 "
            f"{word_f1(truths, texts):5.1%}  {len(samples) / seconds:6.2f}/s  {megabytes:5.0f} MB",
            flush=True,
        )


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        main(Path(scratch), *sys.argv[1:])
