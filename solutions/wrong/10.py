"""Wrong answers for notebook 10, each with words of its hint. The first of each is hard-coded."""

import runpy
from functools import partial
from pathlib import Path

import keras
import numpy as np
from keras import layers

SOLUTION = runpy.run_path(str(Path(__file__).parents[1] / "10.py"))


def reader(classes, height, steps=()):
    image = keras.Input((height, None, 1))
    x = layers.Reshape((-1, 16))(layers.Conv2D(16, (height, 4), (1, 4))(image))
    for step in steps:
        x = step(x)
    return keras.Model(image, layers.Dense(classes)(x))


def lstm(x):
    return layers.LSTM(16, return_sequences=True)(x)


def attention(x):
    return layers.MultiHeadAttention(2, 8)(x, x)


def within(scores, reach):
    places = np.arange(len(scores))
    return np.abs(places[:, None] - places) <= reach


def softmax(scores):
    return np.exp(scores) / np.exp(scores).sum(axis=1, keepdims=True)


def by_keras(channels, heads, key_dim):
    layer, frames = layers.MultiHeadAttention(heads, key_dim), keras.Input((None, channels))
    layer(frames, frames)
    return layer.count_params()


local = SOLUTION["local_attention"]
WRONG = {
    "10.1": [
        (lambda scores, reach: np.eye(6), "on each side"),
        (lambda scores, reach: softmax(scores) * within(scores, reach), "mask first"),
        (lambda scores, reach: softmax(scores * within(scores, reach)), "no more"),
        (lambda scores, reach: local(scores, 1), "With a reach of"),
        (lambda scores, reach: local(scores * 0, reach), "still a softmax"),
    ],
    "10.2": [
        (lambda channels, heads, key_dim: 37_248, "four layers"),
        (lambda channels, heads, key_dim: 4 * (channels + 1) * channels, "one goes back"),
        (lambda channels, heads, key_dim: 4 * channels * heads * key_dim, "biases"),
        (lambda channels, heads, key_dim: 4 * (channels + 1) * heads * key_dim, "one goes back"),
        (by_keras, "a formula"),
    ],
    "10.3": [
        (lambda classes, height: reader(30, 32), "must give"),
        (partial(reader, steps=[lstm]), "no attention"),
        (partial(reader, steps=[attention]), "no LSTM"),
        (partial(reader, steps=[attention, lstm]), "LSTM first"),
        (partial(reader, steps=[lstm, attention]), "whole encoder block"),
    ],
}
