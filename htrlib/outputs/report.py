"""An evaluation as a CSV of its samples, or as a page of HTML that needs no other file."""

import base64
import csv
import io
import os
from collections.abc import Iterable, Sequence
from html import escape
from pathlib import Path

from rapidfuzz.distance import Levenshtein

from htrlib.data.archives import File
from htrlib.errors import HtrError
from htrlib.evaluation import analysis, metrics
from htrlib.evaluation.scoring import Evaluation
from htrlib.files import check_is_no_input, write_new
from htrlib.outputs.pictures import to_jpeg
from htrlib.text import scoring_form

_STYLE = (
    "body{font:16px/1.5 sans-serif;max-width:60em;margin:2em auto;padding:0 1em}"
    "td,th{padding:.15em 1em .15em 0;text-align:left;border-bottom:1px solid #ddd}"
    "table{border-collapse:collapse}img{max-width:100%;max-height:5em}"
)


def check_report_path(path: str | os.PathLike[str]) -> Path:
    """Return the path, if a report can be written there."""
    path = Path(path).expanduser()
    if path.suffix.lower() not in (".csv", ".html") or not path.parent.is_dir():
        raise HtrError(f"{path}: must end in .csv or .html, in a folder that exists.")
    return path


def save_report(
    result: Evaluation, path: str | os.PathLike[str], title: str = "Evaluation"
) -> Path:
    """Write a `.csv` with a row for each sample, or an `.html` with the figures and the errors."""
    path = check_report_path(path)
    folders = {
        (sample.image.root, sample.source)
        for sample in result.samples
        if isinstance(sample.image, File)
    }
    check_is_no_input(path, [root / labels for root, labels in folders if isinstance(root, Path)])
    if not result.readings:
        raise HtrError(f"{path}: a report lists readings, and a finder has none. Leave it out.")
    text = _csv(result) if path.suffix.lower() == ".csv" else _html(result, title)
    write_new(path, text.encode(errors="backslashreplace"))
    return path


def marked_differences(truth: str, reading: str) -> str:
    """Return HTML of the reading, with what is wrong struck out and what is missing underlined."""
    truth, reading, parts = scoring_form(truth), scoring_form(reading), []
    for kind, start, end, true_start, true_end in Levenshtein.opcodes(reading, truth).as_list():
        read, true = escape(reading[start:end]), escape(truth[true_start:true_end])
        wrong = f'<del style="background:#fdd;color:#900">{read}</del>' if read else ""
        missing = f'<ins style="background:#cfe8ff;color:#036">{true}</ins>' if true else ""
        parts.append(read if kind == "equal" else wrong + missing)
    return "".join(parts)


def worst_samples(result: Evaluation, count: int = 10) -> str:
    """Return HTML of the samples with the most errors: each image above its marked reading."""
    edits = metrics.edit_counts(result.truths, result.readings)[:, 0]
    parts = []
    for index in [index for index in (-edits).argsort(kind="stable")[:count] if edits[index]]:
        sample = result.samples[index]
        jpeg = base64.b64encode(to_jpeg(sample.load(), 900)).decode()
        marked = marked_differences(sample.text, result.readings[index])
        parts.append(
            f'<p><img src="data:image/jpeg;base64,{jpeg}" alt="{escape(sample.name)}" '
            f'style="max-height:5em"><br>{marked}<br><small>“{escape(sample.text)}” was read as '
            f"“{escape(result.readings[index])}”</small></p>"
        )
    return "\n".join(parts)


def _csv(result: Evaluation) -> str:
    stream, counts = io.StringIO(), metrics.edit_counts(result.truths, result.readings).tolist()
    writer = csv.writer(stream)
    writer.writerow(["name", "writer", "truth", "reading", "edits", "characters", "confidence"])
    rows = zip(result.samples, result.readings, counts, result.confidences, strict=True)
    for sample, reading, (edits, characters), confidence in rows:
        texts = [sample.name, sample.writer or "", sample.text, reading]
        # After an apostrophe, a spreadsheet shows "=1+1" and does not work it out.
        cells = ["'" + text if text.startswith(tuple("=+-@\t\r'")) else text for text in texts]
        writer.writerow([*cells, edits, characters, f"{confidence:.4f}"])
    return "\ufeff" + stream.getvalue()  # the mark tells Excel that it is UTF-8


def _html(result: Evaluation, title: str) -> str:
    truths, readings = result.truths, result.readings
    intervals = {name: f"{low:.2%} to {high:.2%}" for name, (low, high) in result.intervals.items()}
    figures = [
        (name, f"{value:.2%}", intervals.get(name, "")) for name, value in result.figures.items()
    ]
    writers = analysis.cer_by_group(
        truths, readings, [sample.writer or "unknown" for sample in result.samples]
    )
    lengths = analysis.words_right_by_length(truths, readings)
    confusions = analysis.confusions(truths, readings).most_common(15)
    sections = {
        f"Figures, on {len(truths):,} samples": _table(
            ["Figure", "Value", f"95% interval, over {result.resampled}"], figures
        ),
        "By writer": _table(
            ["Writer", "Samples", "CER"],
            [(name, count, f"{cer:.1%}") for name, (count, cer) in writers.items()],
        ),
        "By word length": _table(
            ["Characters", "Words", "Right"],
            [(length, count, f"{right:.1%}") for length, (count, right) in lengths.items()],
        ),
        "Commonest confusions": _table(
            ["Written", "Read", "Times"],
            [
                (*(f"“{side}”" if side else "nothing" for side in pair), count)
                for pair, count in confusions
            ],
        ),
        "Worst samples": worst_samples(result, 20),
    }
    body = "\n".join(f"<h2>{heading}</h2>\n{content}" for heading, content in sections.items())
    return (
        f'<!doctype html><html lang="en"><meta charset="utf-8"><title>{escape(title)}</title>'
        f"<style>{_STYLE}</style>\n<h1>{escape(title)}</h1>\n{body}\n</html>\n"
    )


def _table(header: Sequence[str], rows: Iterable[Sequence[object]]) -> str:
    def row(cells: Sequence[object], tag: str) -> str:
        return "<tr>" + "".join(f"<{tag}>{escape(str(cell))}</{tag}>" for cell in cells) + "</tr>"

    lines = [row(header, "th"), *(row(cells, "td") for cells in rows)]
    return "<table>" + "\n".join(lines) + "</table>"
