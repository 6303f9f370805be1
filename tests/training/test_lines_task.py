"""A line finder goes through the one loop, like any other model."""

import numpy as np

import htrlib
from htrlib.data.synthetic.layouts import synthetic_pages
from tests.helpers import assert_same_run

TINY = {"options": {"filters": [4, 4, 4, 4, 4]}, "batch_size": 4, "warmup_steps": 0}


def test_a_finder_resumes_exactly_learns_and_exports(tmp_path):
    pages = synthetic_pages(3)
    history = htrlib.train("line-finder", pages, tmp_path / "whole", epochs=2, **TINY)
    for epochs in (1, 2):
        htrlib.train("line-finder", pages, tmp_path / "parts", epochs=epochs, **TINY)
    assert_same_run(tmp_path / "parts", tmp_path / "whole")
    assert history[1]["loss"] < history[0]["loss"]
    exported = htrlib.export(tmp_path / "whole", tmp_path / "finder.onnx")
    page = np.random.default_rng(0).random((1, 96, 160, 1), np.float32)
    maps = [htrlib.load_model(model).logits(page) for model in (exported, tmp_path / "whole")]
    assert maps[0].shape == (1, 24, 40, 8)
    np.testing.assert_allclose(*maps, atol=1e-3)
