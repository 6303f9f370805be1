"""The decoder and the adapters that students write in notebook 13, on tiny networks."""

import re
from string import ascii_letters
from types import SimpleNamespace

import h5py
import keras
import matplotlib.pyplot as plt
import nbformat
import numpy as np
import pytest
import tensorflow as tf
from keras import layers

from htrlib.data.synthetic import synthetic_samples
from tests.helpers import ROOT

DEFINED = (
    "teacher_forcing|to_tokens|causal_mask|DecoderBlock|with_positions|Decoder|tiny_trocr|"
    "trocr_tokens|LoRA|add_adapters|batches_of|save|resume|make_step|train_adapters"
)
EPOCHS = 3


@pytest.fixture(scope="module")
def lesson():
    """Run the cells that define these names, and give them six images to train on."""
    names = {"keras": keras, "layers": layers, "np": np, "tf": tf, "ascii_letters": ascii_letters}
    names["plt"] = plt
    for cell in nbformat.read(ROOT / "notebooks/13_decoders_and_trocr.ipynb", 4).cells:
        if re.search(rf"(?m)^(def|class) ({DEFINED})\b", cell.source):
            exec(cell.source, names)
        if "def tiny_trocr(" in cell.source:
            names["trocr"] = names["tiny_trocr"]()
    plt.close("all")
    names["examples"] = synthetic_samples(6, 0)
    names["patches_of"] = np.random.default_rng(0).normal(size=(6, 17, 16)).__getitem__
    return SimpleNamespace(**names)


def train(lesson, folder, batches_of=None, rank=2):
    """Do what a fresh runtime does. Return the network, its adapters and the losses."""
    network = lesson.tiny_trocr().network
    adapters, batches_of = lesson.add_adapters(network, rank), batches_of or lesson.batches_of
    losses = lesson.train_adapters(network, adapters, batches_of, folder, EPOCHS, 2 * EPOCHS)
    return SimpleNamespace(network=network, adapters=adapters, losses=losses, folder=folder)


@pytest.fixture(scope="module")
def unbroken(lesson, tmp_path_factory):
    return train(lesson, tmp_path_factory.mktemp("unbroken"))


def weights_of(run):
    return np.concatenate(
        [np.ravel(part) for lora in run.adapters for part in (lora.down, lora.up)]
    )


def logits_of(network):
    images = np.random.default_rng(0).uniform(-1, 1, (1, 32, 32, 3)).astype(np.float32)
    return network(images, tf.constant([[2, 70, 71]])).numpy()


def test_training_that_is_interrupted_in_an_epoch_resumes_to_the_same_weights(
    lesson, unbroken, tmp_path
):
    asked = []

    def interrupted_once(epoch):
        asked.append(epoch)
        for batch in lesson.batches_of(epoch):
            yield batch
            if asked == [0, 1]:
                raise InterruptedError

    with pytest.raises(InterruptedError):
        train(lesson, tmp_path, interrupted_once)
    resumed = train(lesson, tmp_path, interrupted_once)
    assert asked == [0, 1, 1, 2]
    assert np.array_equal(weights_of(resumed), weights_of(unbroken))
    assert resumed.losses == unbroken.losses
    assert sorted(path.name for path in tmp_path.iterdir()) == ["epoch-002.h5", "epoch-003.h5"]


def test_a_newest_file_that_ends_in_zeros_is_trained_again_from_the_epoch_before(
    lesson, unbroken, tmp_path, capsys
):
    for path in unbroken.folder.iterdir():
        (tmp_path / path.name).write_bytes(path.read_bytes())
    newest = tmp_path / "epoch-003.h5"
    newest.write_bytes(newest.read_bytes()[:-1000] + bytes(1000))
    assert np.array_equal(weights_of(train(lesson, tmp_path)), weights_of(unbroken))
    assert re.search("003.h5 is damaged.*\nLoaded .*002.h5", capsys.readouterr().out)


def test_an_interruption_while_saving_leaves_the_only_checkpoint_whole(lesson, tmp_path):
    def interrupt():
        raise InterruptedError

    variables = [tf.Variable([1.0, 2.0]), tf.Variable(3.0)]
    lesson.save(tmp_path, variables, [0.5])
    variables[0].assign([8.0, 9.0])
    with pytest.raises(InterruptedError):
        lesson.save(tmp_path, [variables[0], SimpleNamespace(numpy=interrupt)], [0.5, 0.25])
    assert lesson.resume(tmp_path, variables) == [0.5]
    assert variables[0].numpy().tolist() == [1, 2]


def test_a_checkpoint_is_plain_hdf5_and_is_refused_for_another_rank(lesson, unbroken):
    with h5py.File(unbroken.folder / "epoch-003.h5") as file:
        assert np.array_equal(file["variables/1"], unbroken.adapters[0].up)
    with pytest.raises(ValueError, match="is of other adapters"):
        train(lesson, unbroken.folder, rank=3)


def test_trained_adapters_lower_the_loss_and_switched_off_leave_the_first_network(lesson, unbroken):
    first = logits_of(lesson.tiny_trocr().network)
    assert unbroken.losses[-1] < unbroken.losses[0]
    assert all(np.any(adapter.up) for adapter in unbroken.adapters)
    assert not np.allclose(logits_of(unbroken.network), first)
    for adapter in unbroken.adapters:
        adapter.strength.assign(0.0)
    assert np.array_equal(logits_of(unbroken.network), first)


def test_new_adapters_replace_the_old_and_change_nothing_at_first(lesson):
    first = logits_of(network := lesson.tiny_trocr().network)
    for adapter in lesson.add_adapters(network):
        adapter.up.assign(tf.ones_like(adapter.up))
    lesson.add_adapters(network)
    assert np.array_equal(logits_of(network), first)


def test_teacher_forcing_counts_the_end_once_even_if_it_is_also_the_start(lesson):
    inputs, targets, counts = lesson.teacher_forcing([[5, 6, 7], [8]], 2, 2)
    assert inputs.tolist() == [[2, 5, 6, 7], [2, 8, 2, 2]]
    assert targets.tolist() == [[5, 6, 7, 2], [8, 2, 2, 2]]
    assert counts.tolist() == [[1, 1, 1, 1], [1, 1, 0, 0]]


def test_the_small_decoder_sees_earlier_tokens_and_the_frames_order_but_no_later_token(lesson):
    decoder, frames = lesson.Decoder(size=16), np.random.default_rng(0).normal(size=(1, 5, 8))

    def changed_places(frames_given, text):
        first, second = (
            decoder((shown.astype(np.float32), np.array([lesson.to_tokens(written)])))
            for shown, written in [(frames, "<abc"), (frames_given, text)]
        )
        return (np.abs(first - second).max(axis=2)[0] > 1e-5).tolist()

    assert changed_places(frames, "<aXc") == [False, False, True, True]
    assert changed_places(frames[:, ::-1], "<abc") == [True] * 4
