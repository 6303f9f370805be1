"""Score a class's exported readers on the instructor's own test set, and print a table.

python teaching/score_models.py MODELS_FOLDER DATA [SPLIT] [--seconds S] [--gigabytes G]

With no SPLIT, all of DATA is the test set. No code of the students' is run, and each model
reads in a process of its own, so that none can cost the others their table.
"""

import argparse
import json
import pickle
import sys
import tempfile
import time
from dataclasses import replace
from pathlib import Path

import numpy as np
from limits import run_within

import htrlib
from htrlib.data import select
from htrlib.evaluation import bootstrap_interval, edit_counts
from htrlib.evaluation.scoring import Evaluation
from htrlib.text import printable

MODELS = (".onnx", ".h5")
SECONDS_FOR_ONE = 60  # image, and for the first, loading the model too
COLUMNS = ("Model", "CER", "95% interval", "Exact", "Behind the first", "MB", "Card")


def read_all(model: str, work: Path) -> None:
    """In the model's own process: write its readings, or its error, as lines of JSON."""
    samples = pickle.loads((work / "samples.pickle").read_bytes())  # our own, not a student's
    with (work / "readings.jsonl").open("a", buffering=1) as stream:
        try:
            if (loaded := htrlib.load_model(model)).task == "lines":
                raise htrlib.HtrError("it finds lines, and reads no text.")
            loaded = replace(loaded, fingerprint=None)
            for sample in samples:
                print(json.dumps(htrlib.evaluate(loaded, [sample]).readings[0]), file=stream)
        except Exception as error:  # a model of any make may fail in any way
            cause = str(error).removeprefix(f"{model}: ").partition("\n")[0] or repr(error)
            print(json.dumps({"error": cause}), file=stream)


def score(path: Path, work: Path, count: int, seconds: float, gigabytes: float) -> list[str] | str:
    """Return one model's readings of the `count` samples in `work`, or why there are none."""
    if path.suffix.lower() not in MODELS:
        return "it is no .onnx or .h5 file."
    (output := work / "readings.jsonl").write_text("")

    def is_stuck() -> str | None:
        waited = time.time() - output.stat().st_mtime
        return (
            f"stopped after {SECONDS_FOR_ONE} s on one image" if waited > SECONDS_FOR_ONE else None
        )

    command = [sys.executable, __file__, "--read", str(path), str(work)]
    if limit := run_within(command, seconds, gigabytes, is_stuck):
        return f"{limit}."
    rows = [json.loads(row) for row in output.read_text().split("\n")[:-1]]
    if rows and isinstance(rows[-1], dict):
        return str(rows[-1]["error"])
    return rows if len(rows) == count else "it crashed."


def table_rows(results: dict[Path, Evaluation], folder: Path) -> list[tuple[str, ...]]:
    """Return a row for each model, the best first."""
    counts = {path: edit_counts(result.truths, result.readings) for path, result in results.items()}
    ranked = sorted(results, key=lambda path: counts[path][:, 0].sum())
    rows = []
    for path in ranked:
        result, (edits, lengths) = results[path], counts[path].T
        by_writer = result.resampled == "writers"
        groups = [sample.writer if by_writer else sample.name for sample in result.samples]
        gap = bootstrap_interval(np.c_[edits - counts[ranked[0]][:, 0], lengths], groups)
        rows.append((
            name_of(path, folder), f"{edits.sum() / max(lengths.sum(), 1):.2%}",
            "{:.2%} to {:.2%}".format(*result.intervals["cer"]), f"{np.mean(edits == 0):.1%}",
            "" if path == ranked[0] else "{:+.2%} to {:+.2%}".format(*gap),
            f"{path.stat().st_size / 1e6:.1f}",
            "yes" if path.with_suffix(".md").is_file() else "no",
        ))  # fmt: skip
    return rows


def name_of(path: Path, folder: Path) -> str:
    return " ".join(printable(path.relative_to(folder).as_posix()).split()).replace("|", r"\|")


def test_samples(data: str, split: str | None) -> list[htrlib.Sample]:
    """Return the samples with their pixels loaded, so that a broken image stops all at once."""
    samples = htrlib.load_dataset(data)
    if not (chosen := select(samples, split) if split else samples):
        raise htrlib.HtrError(f'{data}: has no "{split}" samples. Leave the split out.')
    return [replace(sample, image=sample.load(), region=None) for sample in chosen]


def main(models: str, data: str, split: str | None, seconds: float, gigabytes: float) -> None:
    folder = Path(models)
    files = (path for path in sorted(folder.rglob("*")) if path.is_file() and path.name[0] != ".")
    paths = [path for path in files if path.suffix.lower() != ".md"]
    if not any(path.suffix.lower() in MODELS for path in paths):
        raise htrlib.HtrError(f"{folder}: holds no .onnx or .h5 file. Put the class's there.")
    samples, results, failures = test_samples(data, split), {}, []
    with tempfile.TemporaryDirectory() as work:
        Path(work, "samples.pickle").write_bytes(pickle.dumps(samples))
        for path in paths:
            if isinstance(found := score(path, Path(work), len(samples), seconds, gigabytes), str):
                failures.append(f"Not scored: {name_of(path, folder)}: {printable(found)}")
            else:
                results[path] = Evaluation(samples, found, {})
    rows = [COLUMNS, *table_rows(results, folder)]
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    rows.insert(1, tuple("-" * width for width in widths))
    drawn = Evaluation(samples, [], {}).resampled
    print(f"{len(samples):,} samples of {data}, default decoding, intervals over {drawn}.")
    print(
        f"Limits for a model: {seconds:g} s, {SECONDS_FOR_ONE} s for one image, {gigabytes:g} GB.\n"
    )
    for row in rows:
        print("|", " | ".join(map(str.ljust, row, widths)), "|")
    print("", *failures, sep="\n")


if __name__ == "__main__":
    if sys.argv[1:2] == ["--read"]:
        sys.exit(read_all(sys.argv[2], Path(sys.argv[3])))
    parser = argparse.ArgumentParser()
    for name in ("models", "data", "split"):
        parser.add_argument(name, nargs="?")
    parser.add_argument("--seconds", type=float, default=600, help="for each model")
    parser.add_argument("--gigabytes", type=float, default=4, help="of memory for each model")
    options = parser.parse_args()
    if not (options.models and options.data):
        sys.exit("Say what to score: make score-models MODELS=folder DATA=test-set")
    try:
        main(**vars(options))
    except htrlib.HtrError as error:
        sys.exit(str(error))
