"""A network that was trained anywhere reads, is scored and is exported like ours."""

import keras
import numpy as np
import pytest
from keras import layers

import htrlib
from htrlib.errors import HtrError
from htrlib.preparation import Preparation, prepare_grey
from tests.helpers import characters, tiny_words

WRITING, SQUARE = Preparation("writing", 32), Preparation("square", 16, 16)
WORDS = tiny_words()[:4]


def reader(width=None, activation=None, classes=3):
    """Return a network that says class 2 wherever there is much ink, and else the blank."""
    image = keras.Input((32, width, 1))
    x = layers.Reshape((-1, 1))(layers.AveragePooling2D((32, 4))(image))
    last = layers.Dense(classes, activation=activation)
    network = keras.Model(image, last(x))
    last.set_weights([40 * np.eye(classes)[2:3], 4 * np.eye(classes)[0]])
    return network


def classifier(first_class=0, activation=None):
    """Return a network for "abc", with the mean image of each class as its weights."""
    samples = characters()
    images = np.stack([prepare_grey(sample.load(), SQUARE).image.ravel() for sample in samples])
    means = images.reshape(-1, 3, 256).mean(axis=0) / 255
    kernel, bias = means.T, -(means**2).sum(axis=1) / 2
    last = layers.Dense(3 + first_class, activation=activation)
    network = keras.Sequential([keras.Input((16, 16, 1)), layers.Flatten(), last])
    spare = (first_class, 0)
    last.set_weights([np.pad(kernel, [(0, 0), spare]), np.pad(bias, spare, constant_values=-99)])
    return network


def assert_exports_read_the_same(model, samples, folder):
    expected = htrlib.evaluate(model, samples, decoder="greedy")
    for name in ("model.onnx", "model.h5"):
        exported = htrlib.load_model(htrlib.export(model, folder / name))
        assert exported.description == model.description
        found = htrlib.evaluate(exported, samples, decoder="greedy")
        assert found.readings == expected.readings
        assert found.confidences == pytest.approx(expected.confidences, abs=1e-3)


@pytest.mark.parametrize(
    "options", [{}, {"activation": "softmax"}, {"width": 128, "activation": "softmax"}], ids=str
)
def test_a_reader_spells_with_its_alphabet_and_so_do_its_exports(tmp_path, options):
    model = htrlib.from_keras(reader(**options), alphabet="ab", preparation=WRITING)
    assert set(htrlib.read(WORDS[0].load(), model, level="word").text) == {"b"}
    evaluation = htrlib.evaluate(model, WORDS, decoder="greedy")
    assert set("".join(evaluation.readings)) == {"b"} and evaluation.figures["cer"] > 0.5
    assert_exports_read_the_same(model, WORDS, tmp_path)


def test_a_softmax_at_the_end_is_not_applied_twice():
    image = prepare_grey(WORDS[0].load(), WRITING).image
    plain, with_softmax = (
        htrlib.from_keras(reader(activation=name), alphabet="ab", preparation=WRITING)
        for name in (None, "softmax")
    )
    (expected,) = plain.probabilities([image])
    np.testing.assert_allclose(with_softmax.probabilities([image])[0], expected, atol=1e-5)
    assert expected.max() > 0.95


def test_for_a_fixed_width_a_narrow_image_is_padded_and_a_wide_one_squeezed():
    model = htrlib.from_keras(reader(width=128), alphabet="ab", preparation=WRITING)
    narrow, wide = model.probabilities([np.full((32, width), 255, np.uint8) for width in (64, 400)])
    assert narrow.argmax(axis=1).tolist() == [2] * 16 + [0] * 16
    assert wide.argmax(axis=1).tolist() == [2] * 32


@pytest.mark.parametrize("first_class, activation", [(0, None), (0, "softmax"), (1, "softmax")])
def test_a_classifier_names_its_classes_and_so_do_its_exports(tmp_path, first_class, activation):
    network = classifier(first_class, activation)
    model = htrlib.from_keras(network, alphabet="abc", preparation=SQUARE)
    assert htrlib.evaluate(model, characters()).figures["mean_class_accuracy"] > 0.75
    assert_exports_read_the_same(model, characters()[:6], tmp_path)


def test_the_model_follows_its_network_as_that_learns_on(tmp_path):
    network = reader()
    model = htrlib.from_keras(network, alphabet="ab", preparation=WRITING)
    network.set_weights([weight[..., [0, 2, 1]] for weight in network.get_weights()])
    for way in (model, htrlib.export(model, tmp_path / "model.h5")):
        assert set(htrlib.read(WORDS[0].load(), way, level="word").text) == {"a"}


def test_a_network_with_a_lambda_reads_from_its_onnx_export(tmp_path):
    plain = reader()
    network = keras.Model(plain.input, layers.Lambda(lambda logits: 2 * logits)(plain.output))
    model = htrlib.from_keras(network, alphabet="ab", preparation=WRITING)
    exported = htrlib.export(model, tmp_path / "model.onnx")
    assert set(htrlib.read(WORDS[0].load(), exported, level="word").text) == {"b"}


@pytest.mark.parametrize(
    "make, alphabet, preparation, message",
    [
        (reader, "a", WRITING, "gives 3 numbers, and an alphabet of 1 needs 2"),
        (reader, "abc", WRITING, "gives 3 numbers, and an alphabet of 3 needs 4"),
        (classifier, "abcd", SQUARE, "gives 3 numbers, and an alphabet of 4 needs 4"),
        (reader, "ab", Preparation("writing", 40), r"takes \(32, None, 1\)"),
        (reader, "ab", "writing", "Give the images' preparation"),
        (lambda: reader, "ab", WRITING, "Give a built Keras model"),
        (classifier, "ab", Preparation("writing", 16), '"square"'),
        (reader, "abc", Preparation("square", 32, 32), '"square"'),
    ],
)
def test_what_does_not_fit_the_network_is_named(make, alphabet, preparation, message):
    with pytest.raises(HtrError, match=message):
        htrlib.from_keras(make(), alphabet=alphabet, preparation=preparation)


def test_a_bare_network_is_pointed_to_from_keras():
    with pytest.raises(HtrError, match="from_keras"):
        htrlib.read(WORDS[0].load(), reader())
