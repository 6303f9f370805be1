from dataclasses import replace

import keras
import numpy as np
import pytest

import htrlib
from htrlib.data.splits import select, shuffled
from htrlib.models import classifiers
from htrlib.models.build import build
from htrlib.models.catalog import CATALOG, frame_count
from htrlib.models.crnn import ctc_loss, resnet_crnn
from htrlib.runs.description import Description
from tests.helpers import characters, newest, tiny_words


def built(name, characters):
    entry = CATALOG[name]
    return build(
        Description(
            name, [chr(48 + n) for n in range(characters)], entry.preparation, entry.options
        )
    )


@pytest.mark.parametrize(
    "name, alphabet, weights",
    [("vgg-crnn", 78, 8_743_247), ("lenet", 47, 372_319), ("small-cnn", 26, 142_160)],
)
def test_reference_models_have_the_published_size(name, alphabet, weights):
    assert built(name, alphabet).count_params() == weights


@pytest.mark.parametrize(
    "name, width, frames", [("crnn", 48, 12), ("vgg-crnn", 128, 31), ("resnet-crnn", 96, 6)]
)
def test_crnns_give_the_frames_we_count_on_and_suit_cudnn(name, width, frames):
    model, height = built(name, 5), CATALOG[name].preparation.height
    logits = keras.tree.flatten(model(np.zeros((2, height, width, 1))))[0]
    assert logits.shape == (2, frames, 6)
    description = Description(name, [], CATALOG[name].preparation, CATALOG[name].options)
    assert frame_count(description, width) == frames
    needed = {
        "activation": "tanh",
        "recurrent_activation": "sigmoid",
        "recurrent_dropout": 0,
        "unroll": False,
        "use_bias": True,
    }
    lstms = [
        layer.forward_layer
        for layer in model.layers
        if isinstance(layer, keras.layers.Bidirectional)
    ]
    assert [lstm.get_config().items() >= needed.items() for lstm in lstms] == [True, True]


@pytest.mark.parametrize(
    "name", [name for name, entry in CATALOG.items() if entry.task == "character"]
)
def test_classifiers_give_a_logit_for_each_class(name):
    size = CATALOG[name].preparation.height
    assert built(name, 7)(np.zeros((2, size, size, 1))).shape == (2, 7)


@pytest.mark.parametrize("name", CATALOG)
def test_the_seed_decides_every_random_first_weight(name):
    def random_weights(seed):
        keras.utils.set_random_seed(seed)
        kernels = [
            weight.numpy() for weight in built(name, 5).weights if weight.name.endswith("kernel")
        ]
        return [kernel for kernel in kernels if kernel.any()]  # a frame block's last starts at zero

    first, again, other = map(random_weights, (1, 1, 2))
    assert first and all(map(np.array_equal, first, again))
    assert not any(map(np.array_equal, first, other))


def test_transfer_starts_from_downloaded_weights_and_a_frozen_backbone_keeps_them(
    tmp_path, monkeypatch
):
    def download(name, size, weights):
        assert weights in (None, "imagenet")
        start = keras.initializers.Constant(0.01) if weights else "glorot_uniform"
        image = keras.Input((size, size, 3))
        return keras.Model(
            image, keras.layers.Conv2D(4, 3, kernel_initializer=start)(image), name=name
        )

    monkeypatch.setattr(classifiers, "_backbone", download)
    monkeypatch.setattr(classifiers, "is_offline", lambda: False)
    htrlib.train("transfer", characters(), tmp_path, options={"frozen": True}, epochs=1)
    assert (newest(tmp_path).arrays["current"]["0000"] == np.float32(0.01)).all()


def test_transfer_says_when_it_has_no_imagenet_weights(capsys):
    classifiers.load_imagenet(None, "MobileNetV2")
    assert "random weights" in capsys.readouterr().err


class Learnt(Exception):
    pass


@pytest.mark.parametrize(
    "name, rate, repeats",
    [
        ("crnn", 0.003, 20),
        pytest.param("vgg-crnn", 0.0005, 20, marks=pytest.mark.slow),
        # With repeats, it learns to tell a batch of one word by its batch statistics.
        pytest.param("resnet-crnn", 0.002, 1, marks=pytest.mark.slow),
    ],
)
def test_each_crnn_overfits_a_few_real_words(real_data, tmp_path, name, rate, repeats):
    words = shuffled(select(htrlib.load_dataset(real_data("iam-words")), "train"))
    narrow = [word for word in words if len(word.text) == 2 and np.less(*word.load().shape[::-1])]
    few = [next(word for word in narrow if word.text == text) for text in ("of", "it", "by")]
    samples = [replace(word, share=repeats) for word in few]  # longer epochs, and so fewer saves

    def stop_when_learnt(history):
        if history[-1]["val_cer"] == 0:
            raise Learnt

    settings = {
        "epochs": 1600 // repeats,
        "batch_size": 1,
        "learning_rate": rate,
        "warmup_steps": 10,
    }
    with pytest.raises(Learnt):
        htrlib.train(name, samples, tmp_path, augment=False, on_epoch=stop_when_learnt, **settings)
    assert htrlib.evaluate(tmp_path, few, decoder="greedy").readings == ["of", "it", "by"]


@pytest.mark.slow
def test_a_resnet_run_without_options_keeps_its_rows_and_resumes(tmp_path, monkeypatch):
    words = tiny_words()[:2]
    with monkeypatch.context() as released:
        released.setitem(CATALOG, "resnet-crnn", replace(CATALOG["resnet-crnn"], options={}))
        htrlib.train("resnet-crnn", words, tmp_path, epochs=1)
    assert len(htrlib.train("resnet-crnn", words, tmp_path, epochs=2)) == 2
    model = htrlib.load_model(tmp_path)
    (frames,) = model.probabilities([np.zeros((96, 96), np.uint8)])
    assert len(frames) == frame_count(model.description, 96) == 36


def test_an_untrained_resnet_mostly_answers_blank_and_its_loss_is_that_of_mltu():
    from mltu.tensorflow.losses import CTCloss

    keras.utils.set_random_seed(0)
    logits = resnet_crnn(80)(np.random.default_rng(0).random((2, 96, 48, 1)), training=True)
    probabilities, labels = keras.ops.softmax(logits).numpy(), np.int32([[3, 3, 7], [5, 0, 0]])
    assert probabilities[..., 0].mean() > 0.85
    theirs = CTCloss()((labels - 1) % 80, np.roll(probabilities, -1, axis=2))
    np.testing.assert_allclose(ctc_loss(labels, logits), np.ravel(theirs), rtol=1e-3)
