"""What each `htr` command does with its options. One that returns True has failed in part."""

import json
import runpy
import sys
from argparse import Namespace
from collections.abc import Callable
from itertools import chain
from pathlib import Path
from typing import Any

import numpy as np

import htrlib
from htrlib.boxes import Detection, Letter
from htrlib.cli.reading import make_reader, reader_files
from htrlib.errors import HtrError, notice
from htrlib.files import check_is_no_input
from htrlib.labelling.proposals import save_proposals
from htrlib.outputs.report import check_report_path
from htrlib.pixels import load_image
from htrlib.reading.letters import detect_lines, load_detector, settle
from htrlib.training.settings import make_settings
from htrlib.workers import on_all_cores

SETTING_FLAGS = {
    "epochs": (int, "stop when the run has this many"),
    "minutes": (float, "stop when the run has trained this long in all"),
    "patience": (int, "stop after this many epochs without improvement"),
    "limit": (int, "use only this many training samples"),
    "seed": (int, "for the first weights, the order of batches, augmentation and dropout"),
    "batch_size": (int, "samples in a step; for text, lines, or up to four times as many words"),
    "learning_rate": (float, "the highest rate of the schedule"),
}


def download(options: Namespace) -> None:
    print(htrlib.download(options.name, options.to))


def train(options: Namespace) -> None:
    flags = {name: value for name in SETTING_FLAGS if (value := getattr(options, name)) is not None}
    settings = dict(options.set) | flags
    task = settings.pop("task", None)
    make_settings(settings)  # so that a name in --set cannot pass for an argument of train
    htrlib.train(
        _builder(options.model) if ".py:" in options.model else options.model,
        options.data, options.run, task=task,
        start_from=options.start_from, options=dict(options.option), **settings,
    )  # fmt: skip


def detect(options: Namespace) -> bool:
    model, failed = load_detector(options.model, options.min_score), False

    def attempt(path: str) -> tuple[np.ndarray, list[list[Detection]]] | HtrError:
        try:
            grey = load_image(path)
        except HtrError as error:
            return error
        return grey, detect_lines(grey, model, options.min_score)

    results = on_all_cores(
        attempt, options.images, len(options.images) > 1 and "tensorflow" not in sys.modules
    )
    for path, result in zip(options.images, results, strict=True):
        try:
            if isinstance(result, HtrError):
                raise result
            grey, lines = result
            boxes = [
                detection._replace(score=round(detection.score, 4))._asdict()
                for detection in chain(*lines)
            ]
            print(json.dumps({"path": path, "boxes": boxes}, ensure_ascii=False))
            if options.voc:
                letters = [
                    Letter(letter.label, letter.box) for line in lines for letter in settle(line)
                ]
                save_proposals(grey, letters, Path(options.voc, Path(path).stem), options.model)
        except HtrError as error:
            notice(f"htr: {error}")
            failed = True
    return failed


def evaluate(options: Namespace) -> None:
    reports = list(map(check_report_path, options.report))
    for path in reports:
        check_is_no_input(path, [options.data, *reader_files(options)])
    result = htrlib.evaluate(
        options.model, options.data, options.split,
        decoder=options.decoder, lexicon=options.lexicon, language=options.language,
        finder=options.finder, level=options.level,
    )  # fmt: skip
    about = {name: getattr(options, name) for name in ("model", "data", "split", "decoder")}
    about["samples"] = len(result.samples)
    title = "{model} on {data}, {split} split".format(**about)
    title += f", {options.decoder} decoding" if result.readings else ""
    title += f", lexicon {options.lexicon}" if options.lexicon else ""
    if options.format == "json":
        print(
            json.dumps(about | result.figures | {"intervals": result.intervals}, ensure_ascii=False)
        )
    else:
        print(f"{title}, {len(result.samples):,} samples")
        for name, value in result.figures.items():
            label = name.replace("_", " ").replace("cer", "CER").replace("wer", "WER")
            row = f"{label.replace('map', 'mAP').replace('f1', 'F1'):<26}{value:>8.2%}"
            if name in result.intervals:
                low, high = result.intervals[name]
                row += f"   (95% over {result.resampled}: {low:.2%} to {high:.2%})"
            print(row)
    for path in reports:
        htrlib.save_report(result, path, title)


def export(options: Namespace) -> None:
    print(htrlib.export(options.model, options.file, quantise=options.quantise))


def status(options: Namespace) -> None:
    print(htrlib.status(options.run))


def serve(options: Namespace) -> None:
    from htrlib.web.app import make_server

    reader = make_reader(options)
    server, url = make_server(reader, Path(options.pairs), options.host, options.port)
    print(url, flush=True)
    notice("Open that address in a browser. Ctrl+C stops the server.")
    server.run()


def app(options: Namespace) -> None:
    choices = {
        name: getattr(options, name) for name in ("decoder", "lexicon", "language", "finder")
    }
    print(htrlib.make_app(options.folder, options.model, **choices))


def _builder(address: str) -> Callable[..., Any]:
    """Return the function that "my_model.py:build" names. The file is the user's, and is run."""
    path, _, name = address.rpartition(":")
    if not Path(path).is_file():
        raise HtrError(f"{path}: no such file. Give the path of the file that builds your model.")
    sys.path.insert(0, str(Path(path).resolve().parent))
    if not callable(function := runpy.run_path(path).get(name)):
        raise HtrError(f'{path}: defines no function "{name}". Give its name after the colon.')
    return function
