"""A model that cannot work gets one line that names its file."""

import sys
from dataclasses import replace

import onnx
import pytest

import htrlib
from htrlib.cli import main
from htrlib.runs import model_file
from htrlib.runs.description import SHIPPED, seal_onnx
from tests.helpers import PAGE, ROOT, encoded, tiny_words, write_pairs

GRAPHS = {
    "fails on an input": "(float[b, 7, w, 1] x) => (float[b, 7, w, 1] y) { y = Neg (x) }",
    "gives the shape": "(float[b, 32, w, 1] x) => (float[b, 32, w, 1] y) { y = Neg (x) }",
    "runs out of memory": """(float[b, 32, w, 1] x) => (float[a, b, 32, w, c] y) {
        size = Constant <value = int64[5] {100000, 1, 1, 1, 10000000}> ()
        y = Expand (x, size) }""",
}


def one_line(capsys, *command):
    assert main(list(map(str, command))) == 1
    (line,) = (line for line in capsys.readouterr().err.splitlines() if line.startswith("htr: "))
    return line


@pytest.fixture
def image(tmp_path):
    (tmp_path / "a.png").write_bytes(encoded(PAGE.image))
    return tmp_path / "a.png"


@pytest.mark.parametrize("cause", GRAPHS)
def test_an_onnx_model_that_fails_as_it_reads(tmp_path, image, capsys, cause):
    model = onnx.parser.parse_model(f'<ir_version: 8, opset_import: ["" : 15]> bad {GRAPHS[cause]}')
    description = htrlib.load_model("crnn").description
    (tmp_path / "bad.onnx").write_bytes(seal_onnx(model, description, None))
    line = one_line(capsys, "read", image, "--model", tmp_path / "bad.onnx")
    assert f"bad.onnx: the model {cause}" in line


def with_a_changed_weight(data):
    weights = onnx.load_model_from_string(data).graph.initializer
    place = data.index(max((weight.raw_data for weight in weights), key=len))
    return data[:place] + bytes([data[place] ^ 1]) + data[place + 1 :]


DAMAGE = {
    "a bit of a weight": with_a_changed_weight,
    "a letter of the alphabet": lambda data: data.replace(b'"e", ', b'"x", '),
    "cut short": lambda data: data[:-100],
    "a tail of zeros": lambda data: data[: len(data) // 2].ljust(len(data), b"\0"),
    "empty": lambda data: b"",
}


@pytest.mark.parametrize("damage", DAMAGE)
def test_a_damaged_onnx_file_is_refused(tmp_path, image, capsys, damage):
    data = (ROOT / "tests/formats/version-4/model.onnx").read_bytes()
    (tmp_path / "bad.onnx").write_bytes(DAMAGE[damage](data))
    line = one_line(capsys, "read", image, "--model", tmp_path / "bad.onnx")
    assert "bad.onnx: " in line and "damaged" in line


@pytest.mark.parametrize("path", sorted(SHIPPED.glob("*.onnx")), ids=lambda path: path.stem)
def test_a_damaged_copy_of_a_shipped_model_is_refused(tmp_path, path):
    (tmp_path / "bad.onnx").write_bytes(with_a_changed_weight(path.read_bytes()))
    with pytest.raises(htrlib.HtrError, match="damaged"):
        htrlib.load_model(tmp_path / "bad.onnx")


@pytest.mark.parametrize(
    "options, cause",
    [
        ({"lstm_layers": 10**6}, "more layers"),
        ({"blocks": [10**6, 0]}, "more layers"),
        ({"units": 10**5}, "more weights"),
        (None, "no weights"),
    ],
)
def test_every_command_refuses_a_file_that_asks_for_more_than_it_holds(
    tmp_path, image, capsys, options, cause
):
    file = model_file.load(SHIPPED / "crnn.h5")
    file.description = replace(file.description, options=file.description.options | (options or {}))
    (bad := tmp_path / "bad.h5").write_bytes(
        model_file.to_bytes(file if options else replace(file, arrays={}))
    )
    data = write_pairs(tmp_path / "data", tiny_words()[:4])
    for command in (
        ["read", image, "--model", bad],
        ["export", bad, tmp_path / "a.onnx"],
        ["train", "crnn", "--data", data, "--run", tmp_path / "run", "--from", bad],
    ):
        line = one_line(capsys, *command)
        assert str(bad) in line and cause in line


def test_an_h5_file_in_the_install_that_only_reads(image, capsys, monkeypatch):
    monkeypatch.setitem(sys.modules, "h5py", None)
    assert "crnn.h5: an .h5 file needs" in one_line(
        capsys, "read", image, "--model", SHIPPED / "crnn.h5"
    )
