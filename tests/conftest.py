import os
import string
from pathlib import Path

import pytest
from hypothesis import HealthCheck, settings

import htrlib
from htrlib.preparation import Preparation
from htrlib.runs.description import Description
from htrlib.runs.model_file import ModelFile, numbered, to_bytes
from tests.helpers import QUICK_CRNN, TINY_CRNN, characters, refuse_outside_addresses, tiny_words

os.environ["HTR_OFFLINE"] = "1"
refuse_outside_addresses()
settings.register_profile(
    "seeded", derandomize=True, max_examples=60, deadline=None, database=None,
    suppress_health_check=list(HealthCheck),
)  # fmt: skip
settings.load_profile("seeded")

REAL_DATA = os.environ.get("HTR_DATA")


@pytest.fixture(autouse=True)
def no_real_data_by_accident(monkeypatch):
    monkeypatch.delenv("HTR_DATA", raising=False)


@pytest.fixture
def real_data():
    def find(name):
        if not REAL_DATA or not (path := Path(REAL_DATA, f"{name}.zip")).exists():
            pytest.skip(f"needs {name}.zip in HTR_DATA")
        return path

    return find


@pytest.fixture(scope="session")
def old_reader(tmp_path_factory):
    """The ONNX file of a tiny, untrained reader that sees "shade", with its `.h5` beside it."""
    import keras

    from htrlib.models.build import build

    alphabet = sorted(string.ascii_letters + string.digits + " .,")
    description = Description("line-reader", alphabet, Preparation("shade", 40), QUICK_CRNN)
    keras.utils.set_random_seed(0)
    file = ModelFile(description, {"weights": numbered(build(description).get_weights())})
    path = tmp_path_factory.mktemp("shade") / "line-reader.h5"
    path.write_bytes(to_bytes(file))
    return htrlib.export(path, path.with_suffix(".onnx"))


@pytest.fixture(scope="session")
def classifier_run(tmp_path_factory):
    """A finished run of two epochs. Copy it before changing it."""
    run = tmp_path_factory.mktemp("classifier") / "run"
    htrlib.train("small-cnn", characters(), run, epochs=2, batch_size=8)
    return run


@pytest.fixture(scope="session")
def quick_reader_run(tmp_path_factory):
    """One epoch of a reader with no LSTM, to start other runs from."""
    run = tmp_path_factory.mktemp("quick") / "run"
    htrlib.train("crnn", tiny_words(), run, options=QUICK_CRNN, epochs=1, batch_size=2)
    return run


@pytest.fixture(scope="session")
def crnn_run(tmp_path_factory):
    """The run that distributed ones are compared with. Copy it before changing it."""
    run = tmp_path_factory.mktemp("crnn") / "run"
    options = TINY_CRNN | {"dropout": 0}
    htrlib.train("crnn", tiny_words(), run, options=options, epochs=6, batch_size=2)
    return run
