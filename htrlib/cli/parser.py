"""The `htr` command. Results go to standard output; progress and errors to standard error."""

import argparse
import gc
import io
import json
import os
import sys
from collections.abc import Sequence
from typing import Any, NoReturn

import htrlib
from htrlib.cli import commands, reading
from htrlib.data.kaggle import DATASETS
from htrlib.data.splits import SPLITS
from htrlib.decoding.decoders import DECODERS
from htrlib.decoding.languages import LANGUAGES
from htrlib.errors import HtrError, notice
from htrlib.models.catalog import CATALOG
from htrlib.outputs.formats import FORMATS
from htrlib.reading.letters import MIN_SCORE
from htrlib.reading.reader import LEVELS
from htrlib.training.settings import Settings

_MODEL_HELP = "a run folder, an .h5 or .onnx file, or a shipped model such as line-reader"
_DATA_HELP = "a folder, a zip, a data set's name, or synthetic"
_EXAMPLES = {
    "download": ("download iam-words", "download emnist#digits --to datasets"),
    "train": (
        "train crnn --data iam-words --run checkpoints/words --epochs 20",
        "train my_model.py:build --set task=text --data my-lines --run checkpoints/mine",
    ),
    "read": ("read note.jpg", 'read "scans/*.pdf" --format pdf --output-dir searchable'),
    "detect": ("detect word.png", "detect word.png --min-score 0.5 --voc labels"),
    "evaluate": ("evaluate --data iam-words", "evaluate --data pages.zip --split val --level line"),
    "serve": ("serve", "serve --model mine.onnx --language fr --port 8080"),
    "app": ("app site", "app site --model checkpoints/mine --lexicon medicines.txt"),
    "export": ("export checkpoints/words words.onnx", "export checkpoints/words words.h5"),
    "status": ("status checkpoints/words", "status drive/MyDrive/htr-course/06-crnn"),
}


def run() -> NoReturn:
    """Be the `htr` program."""
    # The language model is many small objects, which Python would search for cycles again and
    # again, and once more on the way out.
    gc.set_threshold(200_000)
    code = main()
    gc.freeze()
    sys.exit(code)


def main(arguments: Sequence[str] | None = None) -> int:
    """Run one command and return its exit code."""
    if isinstance(sys.stdout, io.TextIOWrapper):  # Windows would redirect in a narrow code page
        sys.stdout.reconfigure(encoding="utf-8", errors="backslashreplace")
    options = _parser().parse_args(arguments)
    try:
        return int(options.command(options) or 0)
    except HtrError as error:
        notice(f"htr: {error}")
    except BrokenPipeError:  # such as `htr read *.png | head`
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
    except OSError as error:
        notice(
            f"htr: {error.filename or 'a file'}: {error.strerror}. Check the path and the "
            "free space."
        )
    except MemoryError:
        notice("htr: out of memory. Close other programs, or use smaller images or batches.")
    except KeyboardInterrupt:
        return 130
    return 1


class _Help(argparse.RawDescriptionHelpFormatter):
    def _get_help_string(self, action: argparse.Action) -> str:
        has_default = action.default not in (None, False, [], argparse.SUPPRESS)
        return f"{action.help} (default: %(default)s)" if has_default else str(action.help)


class _Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        self.exit(2, f"{self.prog}: {message}. See `{self.prog} --help`.\n")


def _assignment(text: str) -> tuple[str, Any]:
    name, equals, value = text.partition("=")
    if not equals:
        raise argparse.ArgumentTypeError(f'"{text}" is not NAME=VALUE')
    try:
        return name, json.loads(value.lower() if value in ("True", "False") else value)
    except ValueError:
        return name, value


def _usual(setting: str) -> str:
    values = {spec.settings.get(setting, getattr(Settings, setting)) for spec in CATALOG.values()}
    crnn = CATALOG["crnn"].settings.get(setting, getattr(Settings, setting))
    return f"by model, {crnn} for crnn" if len(values) > 1 else str(crnn).lower()


def _model(text: str) -> str:
    if text not in CATALOG and ".py:" not in text:
        choices = ", ".join(CATALOG)
        raise argparse.ArgumentTypeError(f'"{text}" is not FILE.py:FUNCTION, nor one of {choices}')
    return text


def _parser() -> argparse.ArgumentParser:
    parser = _Parser(
        prog="htr",
        description="Train handwriting recognisers, and read with them.",
        allow_abbrev=False,
    )
    parser.add_argument("--version", action="version", version=htrlib.__version__)
    choices = parser.add_subparsers(required=True, metavar="COMMAND")

    def add(function: Any, summary: str) -> argparse.ArgumentParser:
        command = choices.add_parser(
            function.__name__,
            help=summary,
            description=summary,
            allow_abbrev=False,
            epilog="examples:\n  htr " + "\n  htr ".join(_EXAMPLES[function.__name__]),
            formatter_class=_Help,
        )
        command.set_defaults(command=function)
        return command

    download = add(
        commands.download, "Fetch a data set from Kaggle, unless it is here, and print its path."
    )
    download.add_argument("name", help=f"{', '.join(DATASETS)}, or Kaggle's owner/name")
    download.add_argument(
        "--to", metavar="DIR", help="where it is kept (default: datasets/, or the cache)"
    )

    train = add(commands.train, "Train a model. The same command again resumes it.")
    train.add_argument(
        "model",
        type=_model,
        metavar="MODEL",
        help=f"{', '.join(CATALOG)}, or your own FILE.py:FUNCTION",
    )
    train.add_argument(
        "--data", required=True, action="append", help=f"{_DATA_HELP}; repeat it to mix"
    )
    train.add_argument(
        "--run", required=True, metavar="DIR", help="the folder for checkpoints and logs"
    )
    train.add_argument(
        "--from", dest="start_from", metavar="MODEL", help="start from this model's weights"
    )
    for name, (kind, summary) in commands.SETTING_FLAGS.items():
        train.add_argument(
            f"--{name.replace('_', '-')}",
            type=kind,
            metavar="N",
            help=f"{summary} (default: {_usual(name)})",
        )
    for flag, summary in [("--set", "any other setting"), ("--option", "an option of the network")]:
        train.add_argument(
            flag, type=_assignment, action="append", default=[], metavar="NAME=VALUE",
            help=f"{summary}; see docs/training.md",
        )  # fmt: skip

    read = add(reading.read, "Print the text of each image, or of each page of a PDF or TIFF.")
    read.add_argument(
        "images",
        nargs="+",
        metavar="IMAGE",
        help="a file, a folder, a pattern such as *.jpg, or - for standard input",
    )
    read.add_argument("--level", choices=LEVELS, default="auto", help="what an image shows")
    read.add_argument(
        "--format", choices=FORMATS, help="(default: as --output's ending says, or else text)"
    )
    where = read.add_mutually_exclusive_group()
    where.add_argument(
        "-o",
        "--output",
        metavar="FILE",
        help="write all the pages to this one file (default: standard output)",
    )
    where.add_argument(
        "--output-dir",
        metavar="DIR",
        help="write a result for each file, and skip those whose result is up to date",
    )
    read.add_argument("--crops", metavar="DIR", help="also save the lines, words and characters")

    detect = add(commands.detect, "Print a box and a name for each letter, as JSON.")
    detect.add_argument("images", nargs="+", metavar="IMAGE", help="of a word or a few lines")
    detect.add_argument("--model", default="faster-rcnn", help="a trained or shipped faster-rcnn")
    detect.add_argument(
        "--min-score",
        type=float,
        default=MIN_SCORE,
        metavar="S",
        help="the least score of a box, from 0 to 1",
    )
    detect.add_argument("--voc", metavar="DIR", help="also save the boxes as labels to correct")

    evaluate = add(commands.evaluate, "Score a model on a data set.")
    evaluate.add_argument("--data", required=True, help=_DATA_HELP)
    evaluate.add_argument("--split", choices=SPLITS, default="test", help="the part to score")
    evaluate.add_argument(
        "--level", choices=("page", "line"), default="page",
        help="of outlined pages, read the whole page, or each true line",
    )  # fmt: skip
    evaluate.add_argument(
        "--format", choices=("text", "json"), default="text", help="of the figures"
    )
    evaluate.add_argument(
        "--report", action="append", default=[], metavar="FILE", help="also save a .csv or .html"
    )

    serve = add(commands.serve, "Read in a web page, and answer programs with JSON.")
    serve.add_argument("--host", default="127.0.0.1", help="0.0.0.0 lets in anyone on the network")
    serve.add_argument("--port", type=int, default=8000, help="0 takes any free one")
    serve.add_argument(
        "--pairs", default="datasets/corrections", metavar="DIR", help="where corrections are saved"
    )

    app = add(commands.app, "Write the web page as static files, which read on the device.")
    app.add_argument("folder", metavar="DIR", help="any static host can serve it")

    for command in (read, evaluate, serve, app):
        command.add_argument("--model", default="line-reader", help=_MODEL_HELP)
        command.add_argument(
            "--finder", default="line-finder", metavar="MODEL", help="the model that finds lines"
        )
        command.add_argument(
            "--decoder", choices=DECODERS, default="beam", help="greedy uses no language model"
        )
        command.add_argument(
            "--lexicon", metavar="FILE", help="a closed list, one entry on each line"
        )
        command.add_argument(
            "--language", action="append", metavar="NAME",
            help=f"{', '.join(LANGUAGES)}, none, or a text to count words in; repeat it to mix "
            "(default: the model's own)",
        )  # fmt: skip

    export = add(
        commands.export, "Write a model as ONNX, or for Keras, without its training state."
    )
    export.add_argument("model", help="a run folder, an .h5 file or a shipped model")
    export.add_argument("file", metavar="FILE", help="ends in .onnx, .h5, .keras or .weights.h5")
    export.add_argument(
        "--quantise", action="store_true", help="8-bit weights: smaller and quicker"
    )

    add(commands.status, "Show where a run stands.").add_argument(
        "run", metavar="DIR", help="the folder that --run named"
    )
    return parser
