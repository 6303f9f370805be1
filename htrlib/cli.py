"""The `htr` command. Results go to standard output; progress and errors to standard error."""

import argparse
import io
import json
import os
import sys
from collections.abc import Sequence
from typing import Any, NoReturn

import htrlib
from htrlib.data.kaggle import DATASETS
from htrlib.data.splits import SPLITS
from htrlib.errors import HtrError, notice
from htrlib.models.catalog import CATALOG
from htrlib.reading.reader import DECODERS, LEVELS
from htrlib.training.settings import make_settings

_MODEL_HELP = "a run folder, an .h5 or .onnx file, or a shipped model: crnn (default) or cnn"
_DATA_HELP = "a folder, a zip, a data set's name, or synthetic"
_SETTING_FLAGS = {
    "epochs": (int, "stop when the run has this many"),
    "minutes": (float, "stop when the run has trained this long in all"),
    "patience": (int, "stop after this many epochs without improvement"),
    "limit": (int, "use only this many training samples"),
    "seed": (int, "for the first weights, the order of batches, augmentation and dropout"),
    "batch_size": (int, "samples in a step; for text, lines, or up to four times as many words"),
    "learning_rate": (float, "the highest rate of the schedule"),
}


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
    except KeyboardInterrupt:
        return 130
    return 1


def _download(options: argparse.Namespace) -> None:
    print(htrlib.download(options.name, options.to))


def _train(options: argparse.Namespace) -> None:
    flags = {
        name: value for name in _SETTING_FLAGS if (value := getattr(options, name)) is not None
    }
    settings = dict(options.set) | flags
    make_settings(settings)  # so that a name in --set cannot pass for an argument of train
    htrlib.train(
        options.model, options.data, options.run,
        start_from=options.start_from, options=dict(options.option), **settings,
    )  # fmt: skip


def _read(options: argparse.Namespace) -> int:
    model = htrlib.load_model(options.model)
    failed = False
    for path in options.images:
        try:
            reading = htrlib.read(path, model, level=options.level, decoder=options.decoder)
        except HtrError as error:
            notice(f"htr: {error}")
            failed = True
            continue
        print(
            json.dumps(reading.to_dict(), ensure_ascii=False)
            if options.format == "json"
            else reading.text
        )
    return int(failed)


def _evaluate(options: argparse.Namespace) -> None:
    result = htrlib.evaluate(options.model, options.data, options.split, decoder=options.decoder)
    about = {
        "model": options.model,
        "data": options.data,
        "split": options.split,
        "decoder": options.decoder,
        "samples": len(result.samples),
    }
    if options.format == "json":
        print(json.dumps(about | result.figures, ensure_ascii=False))
        return
    print(
        "{model} on {data}, {split} split, {decoder} decoding, {samples:,} samples".format(**about)
    )
    for name, value in result.figures.items():
        print(
            f"{name.upper() if name in ('cer', 'wer') else name.replace('_', ' '):<20}{value:>8.2%}"
        )


def _export(options: argparse.Namespace) -> None:
    print(htrlib.export(options.model, options.file))


def _status(options: argparse.Namespace) -> None:
    print(htrlib.status(options.run))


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


def _parser() -> argparse.ArgumentParser:
    parser = _Parser(
        prog="htr",
        description="Train handwriting recognisers, and read with them.",
        allow_abbrev=False,
    )
    parser.add_argument("--version", action="version", version=htrlib.__version__)
    commands = parser.add_subparsers(required=True, metavar="COMMAND")

    def add(function: Any, summary: str) -> argparse.ArgumentParser:
        command = commands.add_parser(
            function.__name__[1:], help=summary, description=summary, allow_abbrev=False
        )
        command.set_defaults(command=function)
        return command

    download = add(
        _download, "Fetch a data set from Kaggle, unless it is here, and print its path."
    )
    download.add_argument("name", help=f"{', '.join(DATASETS)}, or Kaggle's owner/name")
    download.add_argument("--to", metavar="DIR", help="where the download is kept")

    train = add(_train, "Train a model. The same command again resumes it.")
    train.add_argument("model", choices=CATALOG, metavar="MODEL", help=", ".join(CATALOG))
    train.add_argument(
        "--data", required=True, action="append", help=f"{_DATA_HELP}; repeat it to mix"
    )
    train.add_argument(
        "--run", required=True, metavar="DIR", help="the folder for checkpoints and logs"
    )
    train.add_argument(
        "--from", dest="start_from", metavar="MODEL", help="start from this model's weights"
    )
    for name, (kind, summary) in _SETTING_FLAGS.items():
        train.add_argument(f"--{name.replace('_', '-')}", type=kind, metavar="N", help=summary)
    for flag, summary in [("--set", "any other setting"), ("--option", "an option of the network")]:
        train.add_argument(
            flag, type=_assignment, action="append", default=[], metavar="NAME=VALUE",
            help=f"{summary}; see docs/training.md",
        )  # fmt: skip

    read = add(_read, "Print the text of each image.")
    read.add_argument("images", nargs="+", metavar="IMAGE")
    read.add_argument("--level", choices=LEVELS, default="auto", help="what an image shows")

    evaluate = add(_evaluate, "Score a model on a data set.")
    evaluate.add_argument("--data", required=True, help=_DATA_HELP)
    evaluate.add_argument("--split", choices=SPLITS, default="test")
    for command in (read, evaluate):
        command.add_argument("--model", default="crnn", help=_MODEL_HELP)
        command.add_argument(
            "--decoder", choices=DECODERS, default="beam", help="greedy uses no language model"
        )
        command.add_argument("--format", choices=("text", "json"), default="text")

    export = add(_export, "Write a model as ONNX, or as an .h5 without its training state.")
    export.add_argument("model", help="a run folder, an .h5 file or a shipped model")
    export.add_argument("file", metavar="FILE.onnx")

    add(_status, "Show where a run stands.").add_argument("run", metavar="DIR")
    return parser
