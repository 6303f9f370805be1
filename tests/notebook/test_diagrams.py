import keras
import matplotlib.pyplot as plt
from keras import layers
from matplotlib.patches import ConnectionStyle, FancyArrowPatch

from htrlib.notebook import draw_network


def drawn(model, shape, monkeypatch):
    monkeypatch.setattr(plt, "show", lambda: None)
    draw_network(model, shape)
    axes = plt.gca()
    plt.close()
    arrows = [patch for patch in axes.patches if isinstance(patch, FancyArrowPatch)]
    bends = [arrow.get_connectionstyle() for arrow in arrows]
    arcs = sum(isinstance(bend, ConnectionStyle.Arc3) and bend.rad != 0 for bend in bends)
    return [text.get_text() for text in axes.texts if "×" in text.get_text()], arcs


def test_a_network_is_drawn_with_its_real_shapes_and_its_skip(monkeypatch):
    image = keras.Input((8, None, 1))
    x = layers.ReLU()(layers.Conv2D(4, 3, strides=2, padding="same")(image))
    model = keras.Model(image, x + layers.Dense(4)(x))
    assert drawn(model, (8, 20, 1), monkeypatch) == (["8×20×1", *["4×10×4"] * 3], 1)


def test_a_sequential_network_is_drawn_too(monkeypatch):
    model = keras.Sequential([keras.Input((8, 8, 1)), layers.MaxPooling2D(), layers.Dense(3)])
    assert drawn(model, (8, 8, 1), monkeypatch) == (["8×8×1", "4×4×1", "4×4×3"], 0)
