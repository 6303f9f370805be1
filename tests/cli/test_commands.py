import json
import shutil
import subprocess
import sys
import zipfile

import numpy as np
import onnx
import pytest

import htrlib
from htrlib.cli import main
from htrlib.data.synthetic.layouts import synthetic_pages
from htrlib.data.synthetic.writing import write
from htrlib.evaluation.metrics import line_figures
from htrlib.images import find_ink
from htrlib.preparation import prepare
from htrlib.reading.model import load_finder
from htrlib.runs.description import SHIPPED
from tests.helpers import ROOT, characters, encoded, write_files, write_pairs


@pytest.fixture
def note(tmp_path):
    return str(
        write_files(tmp_path, {"nöte 1.png": encoded(write("two words").image)}) / "nöte 1.png"
    )


def test_the_text_is_printed_even_if_its_crops_cannot_be_saved(note, tmp_path, capsys):
    write_files(tmp_path, {"crops/nöte 1/mine.txt": b"keep"})
    assert main(["read", note, "--crops", str(tmp_path / "crops")]) == 1
    out, err = capsys.readouterr()
    assert out.strip() == "two words" and "already holds files" in err


def test_json_has_the_promised_fields_and_a_bad_file_does_not_stop_the_rest(note, capsys):
    assert main(["read", "missing.png", __file__, note, "--format", "json"]) == 1
    out, err = capsys.readouterr()
    reading = json.loads(out)
    assert (reading["path"], reading["text"]) == (note, "two words")
    assert " ".join(reading) == "path text confidence rotation lines blocks left_out"
    assert list(reading["lines"][0]) == ["text", "box", "confidence", "polygon", "words"]
    assert list(reading["lines"][0]["words"][1]) == ["text", "box", "confidence"]
    assert ["missing.png" in err, "not an image" in err, err.count("\n")] == [True, True, 2]


@pytest.mark.parametrize(
    "command, message",
    [
        ("read x.png --level book", "invalid choice"),
        ("read x.png --model nothing", "no such model"),
        ("read x.png --model junk.onnx", "not an ONNX file"),
        ("read x.png --model junk.h5", "wrong checksum"),
        ("read x.png --model .", "no usable checkpoint"),
        ("train crnn --data nowhere --run run", "no such folder"),
        ("train crnn --data junk.h5 --run run", "not a folder or a whole zip"),
        ("train crnn --data synthetic --run run --epochs 0", "above 0"),
        ("train crnn --data synthetic --run run --set run=1", "no setting"),
        ("train crnn --data synthetic --run junk.h5", "cannot be a run folder"),
        ("evaluate --data iam-words", "HTR_OFFLINE"),
        ("evaluate --data synthetic --report a.pdf", "must end in"),
        ("read a.png --model cnn --lexicon junk.h5", "takes no lexicon"),
        ("read a.png --decoder greedy --language english", "only used by the beam"),
        ("read a.png --language gone.txt", "gone.txt"),
        ("detect junk.h5", "not an image"),
        ("serve --port 99999", "no port"),
        ("export crnn model.txt", "must end in"),
        ("status .", "not a run folder"),
    ],
)
def test_bad_input_gets_one_line(tmp_path, monkeypatch, capsys, command, message):
    monkeypatch.chdir(write_files(tmp_path, {"junk.onnx": "junk", "junk.h5": "junk"}))
    monkeypatch.setenv("HOME", str(tmp_path))
    with pytest.raises(SystemExit) as ending:
        sys.exit(main(command.split()))
    out, err = capsys.readouterr()
    assert ending.value.code and not out
    assert message in err and err.count("\n") == 1


def test_train_status_evaluate_and_export(tmp_path, capsys):
    data, run = str(write_pairs(tmp_path / "data", characters())), str(tmp_path / "run")
    assert (
        main(
            [
                "train",
                "lenet",
                "--data",
                data,
                "--run",
                run,
                "--epochs",
                "12",
                "--set",
                "augment=false",
            ]
        )
        == 0
    )
    assert main(["status", run]) == 0
    assert "12 of 12" in capsys.readouterr().out
    assert main(["export", run, f"{run}/best.h5"]) == 1
    assert main(["export", run, str(tmp_path / "small.h5")]) == 0
    capsys.readouterr()
    main(
        [
            "evaluate",
            "--model",
            str(tmp_path / "small.h5"),
            "--data",
            data,
            "--split",
            "train",
            "--format",
            "json",
        ]
    )
    figures = json.loads(capsys.readouterr().out)
    assert figures["samples"] == 24 and figures["mean_class_accuracy"] > 0.7


def test_an_exported_crnn_agrees_with_its_run_at_any_width(crnn_run, tmp_path):
    exported, kept = (
        htrlib.load_model(htrlib.export(crnn_run, tmp_path / "model.onnx")),
        htrlib.load_model(crnn_run),
    )
    assert exported.description == kept.description
    for width in (32, 400):
        batch = np.random.default_rng(0).random((3, 32, width, 1), np.float32)
        np.testing.assert_allclose(exported.logits(batch), kept.logits(batch), atol=1e-4)


@pytest.mark.parametrize("name", ["crnn", "cnn", "faster-rcnn"])
def test_the_two_files_of_a_shipped_model_hold_the_same_model(name):
    exported, kept = htrlib.load_model(name), htrlib.load_model(SHIPPED / f"{name}.h5")
    image = prepare(find_ink(write("Handwriting").image), kept.description.preparation).image
    found, wanted = (model.probabilities([image])[0] for model in (exported, kept))
    np.testing.assert_allclose(found, wanted, atol=0.1 if name == "crnn" else 2e-3)  # quantised


def test_quantising_makes_the_file_smaller_and_reads_the_same(tmp_path):
    small = htrlib.export("crnn", tmp_path / "small.onnx", quantise=True)
    assert small.stat().st_size < (SHIPPED / "crnn.h5").stat().st_size / 3
    assert htrlib.read(write("two small words").image, model=small).text == "two small words"


def test_a_finder_is_exported_without_its_padding_and_finds_the_same_lines(tmp_path):
    kept, page = SHIPPED / "line-finder.h5", synthetic_pages(1)[0].load()
    exact = htrlib.export(kept, tmp_path / "exact.onnx")
    assert "Pad" not in {node.op_type for node in onnx.load(exact).graph.node}
    batch = np.random.default_rng(0).random((2, 96, 160, 1), np.float32)
    found, wanted = (htrlib.load_model(model).logits(batch) for model in (exact, kept))
    np.testing.assert_allclose(found, wanted, atol=2e-3)
    small = htrlib.export(kept, tmp_path / "small.onnx", quantise=True)
    assert small.stat().st_size < exact.stat().st_size / 2
    truth, *others = (
        load_finder(model).run(page, 0.75, 0).tracks for model in (exact, small, "line-finder")
    )
    assert line_figures([truth] * 2, others)["f1"] > 0.93


def test_an_onnx_file_that_points_at_another_is_refused(tmp_path):
    onnx.save(onnx.load(SHIPPED / "cnn.onnx"), tmp_path / "model.onnx", save_as_external_data=True)
    with pytest.raises(htrlib.HtrError, match="other files"):
        htrlib.load_model(tmp_path / "model.onnx")


def test_the_wheel_reads_outside_the_checkout_without_tensorflow(note, tmp_path):
    source = shutil.copytree(ROOT / "htrlib", tmp_path / "source" / "htrlib").parent
    for name in (
        "pyproject.toml",
        "requirements.txt",
        "requirements-dev.txt",
        "README.md",
        "LICENSE",
    ):
        shutil.copy(ROOT / name, source)
    subprocess.run(
        [sys.executable, "-m", "build", "--wheel", "--no-isolation", source],
        check=True,
        capture_output=True,
    )
    with zipfile.ZipFile(next(source.glob("dist/*.whl"))) as wheel:
        wheel.extractall(tmp_path)
    code = f"""import sys, htrlib.cli
htrlib.cli.main(["read", {note!r}])
print(htrlib.__file__.startswith({str(tmp_path)!r}), "tensorflow" in sys.modules)"""
    done = subprocess.run(
        [sys.executable, "-c", code], cwd=tmp_path, capture_output=True, text=True
    )
    assert done.stdout == "two words\nTrue False\n", done.stderr
    assert (tmp_path / "htrlib/notebook/labeller.js").exists()


def test_worker_processes_keep_the_order_and_go_on_past_a_bad_file(tmp_path):
    texts = ["bread", "river", "garden", "morning", "window"]
    write_files(tmp_path, {f"{text}.png": encoded(write(text).image) for text in texts})
    paths = [f"{text}.png" for text in texts]
    for command in (["read", "--format", "json"], ["detect"]):
        arguments = [sys.executable, "-m", "htrlib", *command, paths[0], "gone.png", *paths[1:]]
        done = subprocess.run(arguments, cwd=tmp_path, capture_output=True, text=True)
        rows = [json.loads(row) for row in done.stdout.splitlines()]
        assert [row["path"] for row in rows] == paths and done.returncode == 1
        assert "gone.png" in done.stderr and done.stderr.count("\n") == 1
        for row, text in zip(rows, texts, strict=True):
            assert row["text"] == text if "text" in row else len(row["boxes"]) >= len(text)
