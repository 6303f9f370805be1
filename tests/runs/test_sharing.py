"""The checksum of a short label or name gives it away. A file that is for sharing has none."""

from dataclasses import replace

import numpy as np
import pytest

import htrlib
from htrlib.data.fingerprint import IMAGE, LABEL, NAME
from htrlib.runs import model_file
from tests.helpers import characters, newest
from tests.own_models import normalised_classifier


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    """A run, its exports, and a run that starts from it. Some images are made, and some are not."""
    folder = tmp_path_factory.mktemp("shared")
    samples = characters()[:15] + [replace(s, image=s.load()) for s in characters()[15:]]
    settings = {"task": "character", "epochs": 1}
    htrlib.train(normalised_classifier, samples, folder / "run", **settings)
    htrlib.train(
        normalised_classifier, samples[::2], folder / "next", start_from=folder / "run", **settings
    )
    for name in ("model.h5", "model.onnx"):
        htrlib.export(folder / "run", folder / name)
    return folder


@pytest.mark.parametrize("name", ["model.h5", "model.onnx", "run/best.h5", "next/best.h5"])
def test_a_file_for_sharing_knows_its_images_but_no_label_and_no_name(folder, name):
    recorded = newest(folder / "run").arrays["data"]["fingerprint"]
    private, stored = np.unique(recorded[:, [NAME, LABEL]]), (folder / name).read_bytes()
    assert not any(checksum.tobytes() in stored for checksum in private)
    assert b"synthetic-" not in stored
    known = htrlib.load_model(folder / name).fingerprint
    assert not np.isin(known, private).any() and np.isin(known[:, IMAGE], recorded[:, IMAGE]).all()
    assert len(known) >= 10
    if name.endswith(".h5"):  # a checkpoint has the names too, compressed
        assert model_file.load(folder / name).arrays["data"].keys() == {"inherited"}
