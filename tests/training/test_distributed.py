import json
import os
import socket
from contextlib import ExitStack, contextmanager

import pytest

import htrlib
from tests.helpers import TINY_CRNN, history_of, start_python, tiny_words, training_code, wait_for

# Without dropout, whose masks differ between devices, only the order of additions differs.
SETTINGS = {"options": TINY_CRNN | {"dropout": 0}, "batch_size": 2}
TOLERANCE = 5e-3
TWO_DEVICES = """import htrlib, tensorflow as tf
cpu = tf.config.list_physical_devices("CPU")[0]
tf.config.set_logical_device_configuration(cpu, [tf.config.LogicalDeviceConfiguration()] * 2)
"""


def training(run, epochs):
    return training_code(run, epochs=epochs, **SETTINGS)


def assert_same_losses(run, expected):
    found, wanted = (
        [float(row[name]) for row in history_of(folder) for name in ("loss", "val_loss")]
        for folder in (run, expected)
    )
    print(
        "largest relative difference:",
        max(abs(a / b - 1) for a, b in zip(found, wanted, strict=True)),
    )
    assert found == pytest.approx(wanted, rel=TOLERANCE)


@contextmanager
def two_workers(tmp_path, epochs):
    with (
        socket.create_server(("127.0.0.1", 0)) as first,
        socket.create_server(("127.0.0.1", 0)) as second,
    ):
        cluster = {"worker": [f"127.0.0.1:{server.getsockname()[1]}" for server in (first, second)]}
    with ExitStack() as cleanup:
        workers = []
        for index in range(2):
            config = json.dumps({"cluster": cluster, "task": {"type": "worker", "index": index}})
            code = training(tmp_path / f"run-{index}", epochs)
            worker = start_python(
                code, tmp_path / f"log-{index}", env=os.environ | {"TF_CONFIG": config}
            )
            workers.append(cleanup.enter_context(worker))
            cleanup.callback(worker.kill)
        yield workers


def test_two_devices_and_two_workers_train_as_one_does_and_survive_a_kill(tmp_path, crnn_run):
    """One run is passed along: one device, two devices, two workers, and two workers again."""
    run = tmp_path / "run-0"
    htrlib.train("crnn", tiny_words(), run, epochs=1, **SETTINGS)

    assert start_python(TWO_DEVICES + training(run, 2), tmp_path / "log").wait() == 0, (
        tmp_path / "log"
    ).read_text()
    assert "on 2 CPU" in (tmp_path / "log").read_text()

    with two_workers(tmp_path, epochs=99) as (chief, other):
        wait_for(lambda: "Epoch 3:" in (tmp_path / "log-0").read_text(), chief)
        other.kill()
    with two_workers(tmp_path, epochs=5) as workers:
        assert [worker.wait(600) for worker in workers] == [0, 0], (tmp_path / "log-0").read_text()
    assert "on 2 CPU" in (tmp_path / "log-1").read_text()
    assert "Resuming" in (tmp_path / "log-1").read_text()
    assert not (tmp_path / "run-1").exists()  # only the chief writes

    htrlib.train("crnn", tiny_words(), run, epochs=6, **SETTINGS)
    assert_same_losses(run, crnn_run)
