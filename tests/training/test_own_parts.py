"""A user's own augmentation, optimizer, loss and frozen layers: used, and resumed exactly."""

import shutil
import signal
from dataclasses import replace

import keras
import numpy as np
import pytest
import tensorflow as tf

import htrlib
from htrlib.data.augment import augment_text
from htrlib.data.sample import Example
from htrlib.errors import HtrError
from htrlib.models import load_network
from htrlib.preparation import Preparation
from htrlib.runs.description import Description
from htrlib.training.loop import make_batches, plan_epoch
from htrlib.training.settings import Parts, Settings
from htrlib.training.tasks import TextTask
from tests.helpers import assert_same_run, characters, newest, start_python, tiny_words
from tests.own_models import normalised_classifier
from tests.training import own_parts

SETTINGS = {"epochs": 1, "batch_size": 8}
cross_entropy = tf.nn.sparse_softmax_cross_entropy_with_logits


def train(run, **settings):
    settings = SETTINGS | settings
    return htrlib.train(normalised_classifier, characters(), run, task="character", **settings)


def frozen(parent, *names):
    network = load_network(parent)
    for name in names:
        network.get_layer(name).trainable = False
    return network


def noisy(image, rng):
    return image + 0.1 * rng.random(image.shape)


def smoothed(labels, logits):
    return cross_entropy(labels, logits) + 0.1 * tf.reduce_mean(logits**2, axis=1)


def decaying(steps=20):
    return keras.optimizers.schedules.CosineDecay(0.05, steps)


@pytest.fixture(scope="module")
def parent(tmp_path_factory):
    """A run with the usual parts."""
    run = tmp_path_factory.mktemp("parent") / "run"
    train(run)
    return run


def tune(parent, run, layers=("convolution", "early_statistics"), **changes):
    parts = {"augment": noisy, "loss": smoothed, "optimizer": keras.optimizers.SGD(decaying(), 0.5)}
    network = frozen(parent, *layers)
    return htrlib.train(network, characters(), run, start_from=parent, **SETTINGS | parts | changes)


@pytest.fixture(scope="module")
def tuned(tmp_path_factory, parent):
    """A run from `parent` with parts of its own."""
    run = tmp_path_factory.mktemp("tuned") / "run"
    tune(parent, run)
    return run


def test_with_all_its_own_parts_a_run_that_is_killed_twice_ends_as_one_that_is_not(
    tmp_path, quick_reader_run
):
    run, log = tmp_path / "killed", tmp_path / "log"
    own_parts.train(quick_reader_run, tmp_path / "whole")
    steps = newest(tmp_path / "whole").training["progress"]["step"]
    for step in (3, steps - 1):
        call = f"train({str(quick_reader_run)!r}, {str(run)!r}, killed_at={step})"
        process = start_python(f"from tests.training.own_parts import train; {call}", log)
        assert process.wait() == -signal.SIGKILL, log.read_text()
        assert newest(run).training["progress"]["step"] == step - 1
    own_parts.train(quick_reader_run, run)
    assert_same_run(run, tmp_path / "whole")


def batches_of(augment, examples, epoch=0, **settings):
    description = Description("crnn", ["a"], Preparation())
    task = TextTask(description, Settings(**settings), Parts(augment))
    return list(make_batches(task, plan_epoch(task, examples, epoch)))


def test_the_generator_depends_only_on_the_seed_the_epoch_and_the_sample():
    examples = [Example(np.full((32, 64), shade, np.uint8), "a", seed=shade) for shade in range(20)]

    def draws(examples, **settings):
        drawn = {}

        def record(image, rng):
            drawn[round(255 * image.max())] = rng.random()
            return image

        batches_of(record, examples, **settings)
        return drawn

    first = draws(examples, batch_size=1)
    assert len(set(first.values())) == 20
    assert draws(examples[:4:-1], batch_size=3) == {shade: first[shade] for shade in range(5, 20)}
    for other in (draws(examples, epoch=1), draws(examples, seed=1)):
        assert not set(other.values()) & set(first.values())


def test_a_function_takes_the_place_of_ours_and_may_change_the_width_of_a_line():
    def doubled(image, rng):
        assert (image.shape, image.dtype, image.max()) == ((32, 64), np.float32, 1)
        return np.hstack([image, image / 2])

    (batch,) = batches_of(doubled, [Example(np.full((32, 64), 255, np.uint8), "a")])
    np.testing.assert_array_equal(batch["image"][0, 0, :128, 0], [1] * 64 + [0.5] * 64)


def test_our_list_can_be_extended_and_stays_as_it_was():
    longer = augment_text + [(lambda image, rng: np.full_like(image, 0.25), 1)]
    (batch,) = batches_of(longer, [Example(np.zeros((32, 64), np.uint8), "a")])
    assert batch["image"][0, :, :40] == pytest.approx(0.25)
    assert longer.steps[:-1] == augment_text.steps


def test_a_list_of_steps_trains_as_the_function_that_does_the_same(tmp_path, parent):
    def faded(image, rng):
        return image / 2

    def never(image, rng):
        raise AssertionError("its chance is 0")

    (by_list,) = train(tmp_path / "list", augment=[(faded, 1), (never, 0)])
    train(tmp_path / "function", augment=faded)
    assert_same_run(tmp_path / "list", tmp_path / "function")
    assert by_list["loss"] != newest(parent).training["progress"]["history"][0]["loss"]


def test_validation_is_not_augmented(tmp_path):
    def blanked(image, rng):
        return 0 * image

    still = {"learning_rate": 1e-12, "fixed_statistics": True}
    (plain,) = train(tmp_path / "plain", augment=False, **still)
    (blank,) = train(tmp_path / "blank", augment=blanked, **still)
    assert blank["val_loss"] == pytest.approx(plain["val_loss"])
    assert blank["loss"] == pytest.approx(np.log(3)) != plain["loss"]


def test_an_optimizer_follows_its_schedule_with_no_warm_up_and_is_itself_untouched(tmp_path):
    optimizer = keras.optimizers.SGD(decaying(8), momentum=0.5)
    history = train(tmp_path, optimizer=optimizer, epochs=2)
    rates = [row["learning_rate"] for row in history]
    assert rates == pytest.approx([float(decaying(8)(step)) for step in (3, 6)])
    slots = newest(tmp_path).arrays["optimizer"]
    assert any("momentum" in name for name in slots) and not any("velo" in name for name in slots)
    assert not optimizer.built and int(optimizer.iterations) == 0


def test_a_step_is_the_given_optimizers_on_the_gradient_of_the_given_loss(tmp_path, parent):
    def first_logit(labels, logits):
        return logits[:, 0]

    network = frozen(parent, "convolution", "early_statistics", "hidden", "late_statistics")
    before = network.get_weights()[-1]
    parts = {"loss": first_logit, "optimizer": keras.optimizers.SGD(0.25)}
    (row,) = htrlib.train(network, characters(), tmp_path, start_from=parent, **SETTINGS | parts)
    bias = list(newest(tmp_path).arrays["current"].values())[-1]
    np.testing.assert_allclose(bias - before, [-3 * 0.25, 0, 0], atol=1e-6)  # three steps
    assert row["loss"] < 0 and row["val_loss"] < 0


def test_frozen_layers_do_not_change_not_even_their_statistics(parent, tuned):
    weights = load_network(parent).weights
    arrays = newest(tuned).arrays
    for place, weight in enumerate(weights):
        is_frozen = weight.path.split("/")[-2] in ("convolution", "early_statistics")
        for group in ("current", "average"):
            after = arrays[group][f"{place:04d}"]
            assert np.array_equal(weight.numpy(), after) == is_frozen, (group, weight.path)
    np.testing.assert_equal(
        load_network(tuned).get_weights()[:6], load_network(parent).get_weights()[:6]
    )


def test_a_frozen_reader_stays_a_catalog_model_and_weight_decay_spares_its_layers(
    tmp_path, quick_reader_run
):
    network = load_network(quick_reader_run)
    for layer in network.layers:
        layer.trainable = layer.name == "logits"
    given = network.get_weights()
    settings = {"start_from": quick_reader_run, "epochs": 1, "weight_decay": 0.5}
    htrlib.train(network, tiny_words(), tmp_path, **settings)
    checkpoint = newest(tmp_path)
    assert checkpoint.description.model == "crnn"
    assert checkpoint.description.alphabet == newest(quick_reader_run).description.alphabet
    changed = [
        weight.path
        for weight, after in zip(
            network.weights, checkpoint.arrays["current"].values(), strict=True
        )
        if not np.array_equal(weight.numpy(), after)
    ]
    assert changed == ["logits/kernel", "logits/bias"]
    np.testing.assert_equal(network.get_weights(), given)  # the user's own network is not trained


def test_a_network_with_a_new_head_trains_from_the_weights_that_it_has(tmp_path, parent):
    base = frozen(parent, "convolution", "early_statistics", "hidden")
    features = keras.layers.Dense(5, activation="relu")(base.get_layer("hidden").output)
    network = keras.Model(base.inputs[0], keras.layers.Dense(3)(features))
    htrlib.train(network, characters(), tmp_path, start_from=parent, **SETTINGS)
    after = list(newest(tmp_path).arrays["current"].values())
    assert list(map(np.array_equal, network.get_weights(), after)) == [True] * 8 + [False] * 4
    assert (
        len(
            htrlib.train(network, characters(), tmp_path, start_from=parent, epochs=2, batch_size=8)
        )
        == 2
    )
    assert load_network(tmp_path).count_params() == network.count_params()


@pytest.mark.parametrize(
    "change, message",
    [
        (
            {"augment": lambda image, rng: image + 0.2 * rng.random(image.shape)},
            "augment has changed",
        ),
        ({"augment": [(noisy, 0.9)]}, "augment has changed"),
        ({"augment": None}, "had an augment"),
        ({"loss": cross_entropy}, "loss has changed"),
        ({"loss": None}, "loss of your own"),
        ({"optimizer": keras.optimizers.Adam(decaying())}, "was SGD and is Adam"),
        ({"optimizer": keras.optimizers.SGD(decaying(), 0.9)}, "momentum was 0.5 and is 0.9"),
        ({"optimizer": keras.optimizers.SGD(decaying(30), 0.5)}, "rate has changed"),
        ({"optimizer": None}, "had an optimizer"),
        ({"layers": ["convolution"]}, "other layers are frozen"),
        ({"layers": []}, "other layers are frozen"),
    ],
)
def test_a_resume_with_another_part_is_refused_and_harms_nothing(
    tmp_path, parent, tuned, change, message
):
    run = shutil.copytree(tuned, tmp_path / "run")
    with pytest.raises(HtrError, match=f"cannot resume: .*{message}.*new --run"):
        tune(parent, run, epochs=2, **change)
    assert_same_run(run, tuned)


def test_a_resume_with_a_part_that_the_run_did_not_have_is_refused(tmp_path, parent):
    with pytest.raises(HtrError, match="had no loss of your own"):
        train(shutil.copytree(parent, tmp_path / "run"), epochs=2, loss=smoothed)


def test_a_resume_with_equal_parts_under_other_names_is_exact(tmp_path, parent, tuned):
    def grainy(ink, generator):
        grain = generator.random(ink.shape)
        return 0.1 * grain + ink

    run = shutil.copytree(tuned, tmp_path / "run")
    optimizer = keras.optimizers.SGD(decaying(), 0.5, name="mine")
    tune(
        parent,
        run,
        epochs=2,
        augment=grainy,
        loss=lambda *pair: smoothed(*pair),
        optimizer=optimizer,
    )
    tune(parent, tmp_path / "whole", epochs=2)
    assert_same_run(run, tmp_path / "whole")


@pytest.mark.parametrize(
    "part, message",
    [
        (
            {"augment": lambda image, rng: image * np.random.default_rng().random()},
            "argument `rng`",
        ),
        ({"augment": lambda image, rng: image[1:]}, "Return such ink"),
        ({"augment": lambda image, rng: 255 * image}, "Return such ink"),
        ({"augment": lambda image, rng: None}, "Return such ink"),
        ({"loss": lambda *pair: tf.reduce_mean(cross_entropy(*pair))}, "one loss for each sample"),
        ({"optimizer": keras.optimizers.SGD(), "learning_rate": 0.1}, "place of learning_rate"),
        ({"optimizer": keras.optimizers.SGD(decaying()), "warmup_steps": 9}, "place of warmup"),
    ],
)
def test_a_part_that_cannot_work_is_named_before_the_first_step(tmp_path, part, message):
    with pytest.raises(HtrError, match=message):
        train(tmp_path, **part)
    assert not list(tmp_path.glob("*.h5"))


def test_a_built_network_that_cannot_train_is_told_why(tmp_path, parent):
    with pytest.raises(HtrError, match="start_from"):
        htrlib.train(load_network(parent), characters(), tmp_path)
    every_layer = [layer.name for layer in load_network(parent).layers]
    with pytest.raises(HtrError, match="nothing to learn"):
        htrlib.train(frozen(parent, *every_layer), characters(), tmp_path, start_from=parent)
    new_class = [replace(sample, text=sample.text.replace("c", "z")) for sample in characters()]
    with pytest.raises(HtrError, match=r"lacks: z\..*cannot grow"):
        htrlib.train(frozen(parent, "logits"), new_class, tmp_path, start_from=parent)
