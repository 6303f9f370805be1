"""Kill each notebook in its main training, and run it again from the top, twice.

What a notebook says of itself is not trusted: a probe in its kernel logs every step of every
Keras optimiser.
"""

import inspect
import json
import re
from itertools import takewhile
from typing import NamedTuple

import nbformat
import pytest
from nbclient import NotebookClient
from nbclient.exceptions import DeadKernelError

from tests.helpers import ROOT


class Training(NamedTuple):
    cell: str  # text that only the cell of the main training has
    epochs: str  # the text that gives it 1 epoch at the smoke size
    unsaved: tuple[str, ...] = ()  # text from each small experiment, which may train again
    same_batches: bool = True
    own_checkpoint: str = ""  # that of epoch 2, if the notebook saves without `htrlib.train`


TRAININGS = {
    "03": Training("augment=augmenting", "\nEPOCHS = course.pick(smoke=1"),
    "04": Training(
        "= train(my_cnn",
        "\nEPOCHS = course.pick(smoke=1",
        ("fit(*few",),
        same_batches=False,  # Keras's `fit` starts its shuffling anew
        own_checkpoint="epoch-002.weights.h5",
    ),
    "05": Training(
        'train_detector("my-detector")',
        "\nEPOCHS = course.pick(smoke=1",
        own_checkpoint="epoch-002.h5",
    ),
    "06": Training(
        "htrlib.train(my_crnn, samples, run",
        '"epochs": 1',
        ("loss = train_step(", "def press_stop", "resumed = train_tiny("),
    ),
    "08": Training("htrlib.train(my_finder", "\nEPOCHS = course.pick(smoke=1"),
    "09": Training("def fine_tune", "EPOCHS, SHARE = course.pick(smoke=(1"),
    "10": Training("train(lstm_reader)", '"epochs": 1'),
    "11": Training('experiment("baseline")', '"epochs": 1'),
    "12": Training("theirs.fit(", "smoke=(4, 4, 1)", same_batches=False),
}


class Step(NamedTuple):
    cell: int
    number: int  # the optimiser's own count of its earlier steps
    state: float  # a sum over the weights and the optimiser's variables, before the step
    gradient: float


def install_probe(log, kills):
    """Runs in the kernel. Return a function for each cell to call first."""
    import json
    import os
    import re
    import signal
    import sys

    import keras
    import tensorflow as tf

    now = {"cell": None, "in_third_epoch": False}
    apply = keras.optimizers.Optimizer.apply

    def total(tensors):
        return sum(tf.reduce_sum(tf.abs(tf.cast(tensor, tf.float64))) for tensor in tensors)

    def logged_apply(self, gradients, weights):
        def record(number, state, gradient):
            with open(log, "a") as stream:
                print(json.dumps([now["cell"], int(number), state, gradient]), file=stream)
            if kills and now["in_third_epoch"]:
                os.kill(os.getpid(), signal.SIGKILL)

        state = total([*weights, *self.variables])
        tf.numpy_function(record, [self.iterations.value, state, total(gradients)], [])
        return apply(self, gradients, weights)

    def enter(cell, is_main):
        def watching(text):
            # `htrlib.train` reports the end of an epoch, and the others its start.
            now["in_third_epoch"] |= bool(re.search("Epoch (2:|3/)", text))
            return write(text)

        now["cell"], write = cell, sys.stdout.write
        if is_main:
            sys.stdout.write = watching

    keras.optimizers.Optimizer.apply = logged_apply
    return enter


def place_of(text, cells):
    places = [place for place, source in enumerate(cells) if text in source]
    assert len(places) == 1, f"{len(places)} cells have {text!r}: bring TRAININGS up to date"
    return places[0]


def code_of(number):
    """Return a notebook's code cells, with 3 epochs of main training and its exercises solved."""
    (path,) = (ROOT / "notebooks").glob(f"{number}_*.ipynb")
    cells = [cell.source for cell in nbformat.read(path, 4).cells if cell.cell_type == "code"]
    epochs, solutions = TRAININGS[number].epochs, (ROOT / f"solutions/{number}.py").read_text()
    place = next(place for place, source in enumerate(cells) if epochs in source)
    cells[place] = cells[place].replace(epochs, epochs.replace("1", "3"))
    cells = [solutions + cell if cell.startswith("if solved(") else cell for cell in cells]
    return [re.sub("(?m)^%.*tensorboard.*", "", cell) for cell in cells]  # it outlives its kernel


def leave_saves_cut_short(second):
    """Leave half a file under the temporary name, and under the next name, as Drive may."""
    half = second.read_bytes()[: second.stat().st_size // 2]
    for name in ("partial", "epoch-003"):
        second.with_name(second.name.replace("epoch-002", name)).write_bytes(half)


@pytest.fixture
def steps_of(tmp_path, monkeypatch):
    monkeypatch.setenv("HTR_SIZE", "smoke")
    monkeypatch.setenv("HOME", str(tmp_path))  # away from any data set in the user's cache
    monkeypatch.setenv("CUDA_VISIBLE_DEVICES", "")  # only a CPU repeats a step exactly

    def run(cells, main, kills=False):
        log = tmp_path / "steps.jsonl"
        log.write_text("")
        probe = f"{inspect.getsource(install_probe)}\n_enter = install_probe({str(log)!r}, {kills})"
        sources = [f"_enter({place}, {place == main})\n{cell}" for place, cell in enumerate(cells)]
        notebook = nbformat.v4.new_notebook()
        notebook.cells = [nbformat.v4.new_code_cell(source) for source in [probe, *sources]]
        client = NotebookClient(notebook, timeout=900, resources={"metadata": {"path": tmp_path}})
        if kills:
            with pytest.raises(DeadKernelError):
                client.execute()
        else:
            client.execute()
        return [Step(*json.loads(line)) for line in log.read_text().splitlines()]

    return run


@pytest.mark.slow
@pytest.mark.parametrize("number", TRAININGS)
def test_a_killed_notebook_repeats_at_most_one_epoch_and_then_trains_no_more(
    number, steps_of, tmp_path
):
    training, cells = TRAININGS[number], code_of(number)
    main = place_of(training.cell, cells)
    unsaved = {place_of(text, cells) for text in training.unsaved}

    killed = steps_of(cells[: main + 1], main, kills=True)[-1]  # the third epoch's first step
    assert killed.cell == main
    assert killed.number >= 2
    if training.own_checkpoint:
        leave_saves_cut_short(*tmp_path.rglob(training.own_checkpoint))

    resumed = [step for step in steps_of(cells, main) if step.cell == main]
    assert resumed, "the third epoch was never trained"
    assert (resumed[0].number, resumed[0].state) == (killed.number, killed.state)
    if training.same_batches:
        assert resumed[0].gradient == killed.gradient
    taken = list(takewhile(lambda step: step.number, resumed))  # a further training counts from 0
    assert len(taken) < killed.number, "one epoch was left, but it took the steps of two"

    assert {step.cell for step in steps_of(cells, main)} == unsaved
    print(f"{number}: killed after {killed.number} steps, and {len(taken)} more finished it")
