"""Plain Keras opens our files, in a process that cannot import htrlib."""

import json
import os
import subprocess
import sys

import h5py
import keras
import numpy as np
import pytest

import htrlib
from htrlib.data.synthetic import synthetic_pages
from htrlib.models import load_network
from htrlib.runs import model_file
from htrlib.runs.description import SHIPPED
from htrlib.runs.opening import list_checkpoints
from tests.helpers import tiny_words

PLAIN = """
import json, sys
sys.modules["htrlib"] = None
import keras, numpy as np
for path, image, logits in json.loads(sys.argv[1]):
    found = keras.tree.flatten(keras.models.load_model(path, compile=False)(np.load(image)))[0]
    np.testing.assert_allclose(found, np.load(logits), atol=1e-4, err_msg=path)
    print(path)
"""


def with_attention(classes, height):
    image = keras.Input((height, None, 1))
    x = keras.layers.Conv2D(8, (height, 4), (1, 4), activation="gelu")(image)
    x = keras.ops.squeeze(x, 1) * 2
    x = x + keras.layers.MultiHeadAttention(2, 4)(x, x)
    return keras.Model(image, keras.layers.TimeDistributed(keras.layers.Dense(classes))(x))


def test_each_file_of_each_kind_of_model_gives_our_outputs(tmp_path, crnn_run, classifier_run):
    finder, custom = tmp_path / "finder", tmp_path / "custom"
    htrlib.train("line-finder", synthetic_pages(3), finder, epochs=1, options={"filters": [4] * 5})
    htrlib.train(with_attention, tiny_words(), custom, task="text", epochs=1)
    shapes = {crnn_run: (32, 64), classifier_run: (30, 30), finder: (64, 96), custom: (32, 80)}
    cases = []
    for number, (run, shape) in enumerate([*shapes.items(), ("crnn", (32, 64))]):
        stem = tmp_path / str(number)
        image = np.random.default_rng(0).random((2, *shape, 1), np.float32)
        np.save(f"{stem}-in.npy", image)
        np.save(
            f"{stem}-out.npy",
            htrlib.load_model(SHIPPED / "crnn.h5" if run == "crnn" else run).logits(image),
        )
        files = [SHIPPED / "crnn.h5"]
        if run != "crnn":
            files = [htrlib.export(run, f"{stem}{end}") for end in (".h5", ".keras")]
            files += [run / "best.h5", list_checkpoints(run)[0]]
        cases += [(str(file), f"{stem}-in.npy", f"{stem}-out.npy") for file in files]
    python = os.environ.get("PLAIN_KERAS_PYTHON", sys.executable)  # such as the Colab twin's
    done = subprocess.run([python, "-c", PLAIN, json.dumps(cases)], capture_output=True, text=True)
    assert len(done.stdout.splitlines()) == 17, done.stderr[-2000:]


@pytest.mark.parametrize("way", ["in order", "by name", "weights.h5"])
def test_load_weights_fills_a_network_of_the_same_design(tmp_path, crnn_run, way):
    network = load_network(crnn_run)
    trained = network.get_weights()
    network.set_weights([0 * weight + 7 for weight in trained])
    if way == "weights.h5":
        network.load_weights(htrlib.export(crnn_run, tmp_path / "a.weights.h5"))
    else:
        network.load_weights(
            crnn_run / "best.h5", **({"by_name": True} if way == "by name" else {})
        )
    np.testing.assert_equal(network.get_weights(), trained)


def test_the_detector_opens_once_its_layers_are_imported(tmp_path):
    import htrlib.models.detector.network

    image = np.random.default_rng(0).random((2, 48, 96, 1), np.float32)
    expected = load_network("faster-rcnn")(image)
    for path in (SHIPPED / "faster-rcnn.h5", htrlib.export("faster-rcnn", tmp_path / "a.keras")):
        np.testing.assert_allclose(
            keras.models.load_model(path, compile=False)(image), expected, atol=1e-4
        )


@pytest.mark.parametrize("path", sorted(SHIPPED.glob("*.h5")), ids=lambda path: path.stem)
def test_the_weights_are_stored_once(path):
    weights = sum(weight.nbytes for weight in model_file.load(path).arrays["weights"].values())
    with h5py.File(path) as hdf5:
        assert "model_config" in hdf5.attrs
    assert path.stat().st_size < 1.25 * weights


def test_our_loader_takes_nothing_from_what_is_there_for_keras(tmp_path, classifier_run):
    file = model_file.load(classifier_run / "best.h5")
    file.keras = file.keras._replace(config='{"module": "no_such_module", "class_name": "X"}')
    (tmp_path / "a.h5").write_bytes(model_file.to_bytes(file))
    assert load_network(tmp_path / "a.h5").name == load_network(classifier_run).name
    exported = htrlib.export(tmp_path / "a.h5", tmp_path / "b.h5")
    assert b"no_such_module" not in exported.read_bytes()
