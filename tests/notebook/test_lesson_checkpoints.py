"""The saving and resuming that students write in notebooks 04 and 05, on a tiny network."""

import h5py
import keras
import nbformat
import numpy as np
import pytest
from keras import layers

from tests.helpers import ROOT

INPUTS = np.random.default_rng(0).random((8, 16), np.float32)


def functions_of(number, *names):
    """Run the cells that define these functions, and return all that they define."""
    (path,) = (ROOT / "notebooks").glob(f"{number}_*.ipynb")
    defined = {"keras": keras}
    for cell in nbformat.read(path, 4).cells:
        if any(f"def {name}(" in cell.source for name in names):
            exec(cell.source, defined)
    return defined


def new_network(activation="relu", units=(64, 64)):
    x = inputs = keras.Input((16,))
    for count in units:
        x = layers.Dense(count, activation)(x)
    network = keras.Model(inputs, x)
    network.compile(keras.optimizers.Adam(), "mse", run_eagerly=True)
    return network


def state_of(network):
    return np.concatenate(
        [np.ravel(part) for part in network.weights + network.optimizer.variables]
    )


class WithFit:
    def __init__(self):
        self.lesson = functions_of("04", "is_whole", "saving", "resume")

    def train(self, network, folder, epoch):
        history = [{"epoch": done} for done in range(1, epoch)]
        callbacks = self.lesson["saving"](network, folder, history)
        targets = np.ones((8, 64))
        network.fit(INPUTS, targets, 8, epoch, 0, callbacks, initial_epoch=epoch - 1)

    def resume(self, network, folder):
        return len(self.lesson["resume"](network, folder))


class ByHand:
    def __init__(self):
        self.lesson = functions_of("05", "is_whole", "save", "resume")

    def train(self, network, folder, epoch):
        network.train_on_batch(INPUTS, np.ones((8, 64)))
        variables = network.weights + network.optimizer.variables
        self.lesson["save"](folder, [network], variables, epoch, [[1.0] * 4] * epoch)

    def resume(self, network, folder):
        network.optimizer.build(network.trainable_weights)
        variables = network.weights + network.optimizer.variables
        return self.lesson["resume"](folder, [network], variables)[0]


@pytest.fixture(params=[WithFit, ByHand], ids=["04", "05"])
def lesson(request):
    return request.param()


@pytest.fixture
def states(lesson, tmp_path):
    """Save two epochs. Return the weights and the optimiser's state after each."""
    network, states = new_network(), {}
    for epoch in (1, 2):
        lesson.train(network, tmp_path, epoch)
        states[epoch] = state_of(network)
    return states


def zero_tail(path, share):
    data = path.read_bytes()
    path.write_bytes(data[: int(len(data) * (1 - share))].ljust(len(data), b"\0"))


def test_the_same_network_built_anew_goes_on_from_the_newest_epoch(lesson, states, tmp_path):
    assert lesson.resume(network := new_network(), tmp_path) == 2
    assert np.array_equal(state_of(network), states[2])


@pytest.mark.parametrize("share", [0.001, 0.1, 1])
def test_a_tail_of_zeros_falls_back_on_the_epoch_before(lesson, states, tmp_path, capsys, share):
    zero_tail(*tmp_path.glob("epoch-002*"), share)
    assert lesson.resume(network := new_network(), tmp_path) == 1
    assert np.array_equal(state_of(network), states[1])
    assert "is damaged" in capsys.readouterr().out


def test_with_no_whole_checkpoint_the_network_keeps_its_first_weights(lesson, states, tmp_path):
    first, second = sorted(tmp_path.glob("epoch-*"))
    zero_tail(first, 0.1)
    second.write_bytes(second.read_bytes()[:-100])
    before = (network := new_network()).get_weights()
    assert lesson.resume(network, tmp_path) == 0
    assert all(map(np.array_equal, network.get_weights(), before))


@pytest.mark.parametrize("change", [{"activation": "tanh"}, {"units": [64]}, {"units": [32, 64]}])
def test_another_network_is_refused_even_if_the_weights_fit(lesson, states, tmp_path, change):
    with pytest.raises(ValueError, match="is of another network"):
        lesson.resume(new_network(**change), tmp_path)


def test_a_file_that_was_saved_with_no_layout_and_no_checksum_resumes(lesson, states, tmp_path):
    (path,) = tmp_path.glob("epoch-002*")
    path.write_bytes(path.read_bytes()[:-32])
    with h5py.File(path, "a") as file:
        del file.attrs["layout"]
    assert lesson.resume(network := new_network(), tmp_path) == 2
    assert np.array_equal(state_of(network), states[2])
