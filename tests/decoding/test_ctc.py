from itertools import groupby, product

import numpy as np
import pytest
import tensorflow as tf

from htrlib.decoding.ctc import beam_search, force_align, greedy_decode, log_probabilities, softmax
from htrlib.models.crnn import ctc_loss
from htrlib.text import encode

ALPHABET = ["a", "b"]


def paths_that_spell(text, probabilities):
    for path in product(range(3), repeat=len(probabilities)):
        if "".join(ALPHABET[index - 1] for index, _ in groupby(path) if index) == text:
            yield path, probabilities[np.arange(len(path)), path].prod()


@pytest.mark.parametrize("seed", range(5))
def test_greedy_decoding_agrees_with_tensorflow(seed):
    logits = np.random.default_rng(seed).normal(size=(30, 3)).astype(np.float32)
    (decoded,), _ = tf.nn.ctc_greedy_decoder(logits[:, None], [30], blank_index=0)
    assert greedy_decode(logits, ALPHABET) == "".join(
        ALPHABET[i - 1] for i in decoded.values.numpy()
    )


@pytest.mark.parametrize("text", ["a", "ab", "aa", "bab", "abba"])
def test_loss_and_alignment_agree_with_trying_every_path(text):
    logits = np.random.default_rng(len(text)).normal(size=(6, 3)).astype(np.float32)
    paths = dict(paths_that_spell(text, softmax(logits)))
    padded_label = np.array([[ALPHABET.index(letter) + 1 for letter in text] + [0]], np.int32)
    assert float(ctc_loss(padded_label, logits[None])[0]) == pytest.approx(
        -np.log(sum(paths.values())), rel=1e-4
    )

    aligned = np.zeros(6, int)
    for span in force_align(softmax(logits), text, ALPHABET):
        aligned[span.start : span.end] = ALPHABET.index(span.character) + 1
    assert tuple(aligned) == max(paths, key=paths.get)


@pytest.mark.parametrize("seed", range(8))
@pytest.mark.parametrize("liking_for_b", [1, 3])
def test_beam_search_finds_the_text_that_trying_every_path_does(seed, liking_for_b):
    probabilities = softmax(np.random.default_rng(seed).normal(size=(5, 3)))
    texts = ["".join(letters) for length in range(6) for letters in product("ab", repeat=length)]

    def score(text):
        return sum(
            dict(paths_that_spell(text, probabilities)).values()
        ) * liking_for_b ** text.count("b")

    def factor(_, character):
        return liking_for_b if character == "b" else 1

    found = beam_search(probabilities, ALPHABET, factor, width=99, floor=0)
    assert next(iter(found)) == max(texts, key=score)
    total = sum(map(score, texts))
    assert found == pytest.approx({text: score(text) / total for text in texts if score(text)})


def test_many_labels_at_once_agree_with_trying_every_path():
    probabilities = softmax(np.random.default_rng(0).normal(size=(6, 3)))
    texts = ["", "a", "aa", "bab", "abba"]
    found = log_probabilities(probabilities, [encode(text, ALPHABET) for text in texts])
    wanted = [sum(dict(paths_that_spell(text, probabilities)).values()) for text in texts]
    np.testing.assert_allclose(np.exp(found), wanted)
