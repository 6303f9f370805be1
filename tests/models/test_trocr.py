"""A tiny TrOCR with random weights. `tiny-trocr/make.py` stored what `transformers` gives."""

import shutil
from pathlib import Path

import numpy as np
import pytest

import htrlib
from htrlib.models import load_trocr
from tests.helpers import PAGE

FOLDER = Path(__file__).with_name("tiny-trocr")
EXPECTED = np.load(FOLDER / "expected.npz")


@pytest.fixture(scope="module")
def trocr():
    return load_trocr(FOLDER)


def test_its_logits_are_those_of_transformers(trocr):
    logits = trocr.network(trocr.prepare(EXPECTED["grey"])[None], EXPECTED["tokens"])
    np.testing.assert_allclose(logits, EXPECTED["logits"], atol=1e-3)


def test_decoding_with_the_cache_gives_the_text_of_transformers(trocr):
    text = "".join(chr(ord("a") + token - 4) for token in EXPECTED["greedy"][0] if token > 3)
    assert len(text) > 5 and trocr(EXPECTED["grey"]) == text


def test_our_finder_gives_it_a_whole_page(trocr):
    lines = htrlib.read(PAGE.image, trocr).lines
    assert [line.text for line in lines] == [trocr(line.picture) for line in lines]
    assert len(lines) == 4


def test_offline_and_with_no_copy_it_says_what_is_missing(tmp_path, monkeypatch):
    monkeypatch.setattr("huggingface_hub.constants.HF_HUB_CACHE", str(tmp_path))
    with pytest.raises(htrlib.HtrError, match=r"trocr-base-handwritten: .* no copy .* HTR_OFFLINE"):
        load_trocr()


@pytest.mark.parametrize("name", ["config.json", "model.safetensors", "vocab.json"])
def test_a_folder_that_lacks_a_file_is_refused_by_its_name(tmp_path, name):
    folder = shutil.copytree(FOLDER, tmp_path / "copy", ignore=shutil.ignore_patterns(name))
    with pytest.raises(htrlib.HtrError, match=rf"loaded \(.*{name}"):
        load_trocr(folder)
