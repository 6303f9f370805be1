"""A stored run and export of each format. A new format needs a folder in tests/formats.

Each is one epoch of a tiny `crnn`. `logits.npy` is its answer to `input.npy`, and `next-loss.txt`
the loss of its second epoch. From format 4 on, the data and the input are those of format 3.
"""

import shutil

import numpy as np
import pytest

import htrlib
from htrlib.runs.versions import FORMAT_VERSION
from tests.helpers import ROOT, history_of, newest

FORMATS = ROOT / "tests" / "formats"


@pytest.mark.parametrize("version", range(1, FORMAT_VERSION + 1))
def test_a_stored_run_opens_reads_and_resumes(tmp_path, version):
    stored, inputs = (FORMATS / f"version-{number}" for number in (version, min(version, 3)))
    run = shutil.copytree(stored / "run", tmp_path / "run")
    assert f"of format {version}" in htrlib.status(run)

    models = [htrlib.load_model(path) for path in (run, stored / "model.onnx")]
    for model in models:
        logits = model.logits(np.load(inputs / "input.npy"))
        np.testing.assert_allclose(logits, np.load(stored / "logits.npy"), atol=1e-4)
    texts = [htrlib.read(inputs / "data/2.png", model, decoder="greedy").text for model in models]
    assert texts[0] == texts[1]

    history = htrlib.train("crnn", inputs / "data", run, epochs=2)
    assert history_of(run)[0] == history_of(stored / "run")[0]
    # Before format 4, the augmenter drew other random numbers, and an epoch here is one batch.
    next_loss = float((stored / "next-loss.txt").read_text())
    assert history[1]["loss"] == pytest.approx(next_loss, rel=5e-2 if version < 4 else 1e-3)
    before, after = newest(stored / "run").arrays, newest(run).arrays
    assert after["optimizer"]["iteration"] == 2 * before["optimizer"]["iteration"]
    np.testing.assert_allclose(after["current"]["0000"], before["current"]["0000"], atol=1e-3)
    assert history[1]["val_loss"] == pytest.approx(history[0]["val_loss"], rel=0.05)
    assert newest(run).version == FORMAT_VERSION
