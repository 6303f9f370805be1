"""Run htrlib, RapidOCR and Tesseract on the same test lines and pages, each as a whole process.

python -m venv PEERS && PEERS/bin/pip install rapidocr onnxruntime; apt-get install tesseract-ocr
python benchmarks/peers.py FOLDER_WITH_ZIPS PEERS/bin/python [LINES] [PAGES]
"""

import json
import os
import sys
import tempfile
from collections.abc import Callable
from pathlib import Path

from processes import HTR, measure

import htrlib
from htrlib.data.splits import select, shuffled
from htrlib.evaluation.metrics import cer

# On lines it is told not to look for text, which is its fastest and most accurate setting there.
RAPIDOCR = """
import json, sys
from rapidocr import RapidOCR
engine, is_page = RapidOCR(params={"Global.log_level": "error"}), sys.argv[1] == "pages"
for path in sys.argv[2:]:
    found = engine(path, use_det=is_page, use_cls=False)
    print(json.dumps({"text": " ".join(found.txts or ())}))
"""


def from_json(output: str) -> list[str]:
    return [json.loads(row)["text"] for row in output.splitlines()]


def main(data: Path, peers_python: str, lines: str = "660", pages: str = "73") -> None:
    os.environ["OMP_THREAD_LIMIT"] = "1"  # Tesseract is slower with more
    for kind, count in [("lines", int(lines)), ("pages", int(pages))]:
        samples = shuffled(select(htrlib.load_dataset(data / f"iam-{kind}.zip"), "test"))[:count]
        with tempfile.TemporaryDirectory() as folder:
            paths = [f"{folder}/{number}.png" for number in range(len(samples))]
            for path, sample in zip(paths, samples, strict=True):
                Path(path).write_bytes(sample.image.read())
            Path(folder, "list.txt").write_text("\n".join(paths))
            tesseract = [
                "tesseract",
                f"{folder}/list.txt",
                "-",
                "--psm",
                "7" if kind == "lines" else "6",
            ]
            readers: dict[str, tuple[list[str], Callable[[str], list[str]]]] = {
                "htrlib": ([*HTR, "read", "--format", "json", *paths], from_json),
                "RapidOCR": ([peers_python, "-c", RAPIDOCR, kind, *paths], from_json),
                "Tesseract": (tesseract, lambda output: output.split("\f")),
            }
            for name, (command, texts) in readers.items():
                output, seconds, megabytes = measure(command)
                rate = cer([sample.text for sample in samples], texts(output)[: len(samples)])
                print(
                    f"{len(samples)} test {kind}, {name:10} CER {rate:6.2%}  "
                    f"{len(samples) / seconds:6.2f} {kind}/s  {megabytes:5.0f} MB",
                    flush=True,
                )


if __name__ == "__main__":
    main(Path(sys.argv[1]), *sys.argv[2:])
