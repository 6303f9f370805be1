"""A plausible wrong answer to each exercise. The tests make sure that each gets a hint."""

from collections import Counter
from dataclasses import replace
from itertools import groupby, pairwise, product
from xml.etree import ElementTree

import keras
import numpy as np
import tensorflow as tf
from keras import layers
from PIL import Image
from rapidfuzz.distance import Levenshtein

from htrlib.data.synthetic.writing import Style


# 01.1
def parse_row(row):
    return "-".join(row.split("-")[:2]), row.split()[-1]


# 01.2
def split_by_writer(samples):
    cut = len(samples) * 4 // 5
    return samples[:cut], samples[cut:]


# 01.3
def save_data_set(samples, folder):
    for number, sample in enumerate(samples):
        Image.fromarray(sample.load()).save(folder / f"{number}.png")
        (folder / f"{number}.gt.txt").write_text(sample.text, encoding="utf-8")


# 02.1
def overlap(a, b):
    shared = (min(a[2], b[2]) - max(a[0], b[0])) * (min(a[3], b[3]) - max(a[1], b[1]))
    return shared / ((a[2] - a[0]) * (a[3] - a[1]) + (b[2] - b[0]) * (b[3] - b[1]) - shared)


# 02.2
def boxes_in(xml):
    return [
        (element.findtext("name"), tuple(float(edge.text) for edge in element.find("bndbox")))
        for element in ElementTree.fromstring(xml).findall("object")
    ]


# 02.3
def guess_boxes(ink, text):
    return [(a, 0, b, len(ink)) for a, b in pairwise(np.linspace(0, ink.shape[1], len(text) + 1))]


# 03.1
def otsu(grey):
    return grey.mean()


# 03.2
def shear_grid(shape, amount):
    rows, columns = np.indices(shape, np.float32)
    return columns + amount * (shape[0] - 1 - rows), rows


# 03.3
def my_augmentation(ink, rng):
    return ink[:, ::-1] * rng.uniform(0.8, 1)


# 04.1
def max_pool(values):
    return values[::2, ::2]


# 04.2
def pad_to_square(ink):
    return np.pad(ink, [(0, max(ink.shape) - side) for side in ink.shape])


# 04.3

hard_style = Style("Delius", spacing=8, stroke=0.8, slant=0.1)


# 05.1
def offsets_to(box, anchor):
    (low, high), (anchor_low, anchor_high) = np.reshape([box, anchor], (2, 2, 2))
    size = anchor_high - anchor_low
    return [*((low - anchor_low) / size), *np.log((high - low) / size)]


# 05.2
def my_average_precision(hits, true_boxes):
    precisions = np.cumsum(hits) / np.arange(1, len(hits) + 1)
    return np.mean([precisions[place:].max() for place, hit in enumerate(hits) if hit] or [1])


# 05.3

my_anchors = [(16, 16), (32, 32), (64, 64)]


# 06.1
def fewest_frames(text):
    return 2 * len(text) - len(set(text))


# 06.2
def text_probabilities(frames):
    totals = Counter()
    for path in product(range(3), repeat=len(frames)):
        text = "".join("-ab"[index] for index, _ in groupby(symbol for symbol in path if symbol))
        totals[text] += frames[np.arange(len(frames)), path].prod()
    return totals


# 06.3

misleading_frames = [[0.6, 0.4, 0.0]] * 2


# 07.1
def word_error_rate(truths, readings):
    pairs = [(a.split(), b.split()) for a, b in zip(truths, readings, strict=True)]
    return np.mean([Levenshtein.distance(a, b) / len(a) for a, b in pairs])


# 07.2
def difference_interval(first_edits, second_edits, lengths):
    first, second = np.random.default_rng(0).integers(len(lengths), size=(2, 2000, len(lengths)))
    differences = first_edits[first].sum(axis=1) - second_edits[second].sum(axis=1)
    return np.percentile(differences / lengths.sum(), [2.5, 97.5])


# 07.3

two_readers = (["cat", "dog"], ["cot", "dog"], ["cat", "big"])


# 08.1
def line_bands(ink):
    return (np.flatnonzero(np.diff(ink.any(axis=1))) + 1).reshape(-1, 2).tolist()


# 08.2
def move_point(matrix, x, y):
    return (matrix @ (x, y, 1))[:2]


# 08.3
def make_upright(grey):
    return np.rot90(grey) if grey.shape[0] > grey.shape[1] else grey


# 09.1
def folds(lines, count):
    size = len(lines) // count
    starts = range(0, size * count, size)
    return [(lines[:at] + lines[at + size :], lines[at : at + size]) for at in starts]


# 09.2
def nearest_name(reading, names):
    return min(names, key=lambda name: Levenshtein.distance(reading.lower(), name.lower()))


# 09.3

my_text = "The quick brown fox jumps over the lazy dog 1234567890 times."


# 04.4
def lean_cnn(classes, size):
    parts = [layers.Conv2D(8, 3), layers.Conv2D(8, 3), layers.Flatten(), layers.Dense(classes)]
    return keras.Sequential([keras.Input((size, size, 1)), *parts])


# 05.4
def focal_loss(is_letter, logits):
    cross_entropy = tf.nn.sigmoid_cross_entropy_with_logits(is_letter, logits)
    return (1 - tf.sigmoid(logits)) ** 2 * cross_entropy


# 06.4
def no_lstm_reader(classes, height):
    parts = [layers.Conv2D(classes, (height, 4), (1, 4)), layers.Reshape((-1, classes))]
    return keras.Sequential([keras.Input((height, None, 1)), *parts])


# 08.4
def no_skips(classes, height):
    return keras.Sequential([keras.Input((None, None, 1)), layers.Conv2D(classes, 4, 4)])


# 08.5
def group_lines(lines):
    blocks = [lines[:1]]
    for before, line in pairwise(lines):
        if line.box[1] - before.box[3] > 20:
            blocks.append([])
        blocks[-1].append(line)
    return blocks


# 09.4
def with_rehearsal(new, old):
    return new + [replace(sample, share=len(new) / len(old)) for sample in old]


# 10.1
def local_attention(scores, reach):
    places, powers = np.arange(len(scores)), np.exp(scores)
    return powers / powers.sum(axis=1, keepdims=True) * (np.abs(places[:, None] - places) <= reach)


# 10.2
def count_weights(channels, heads, key_dim):
    return 4 * (channels + 1) * channels


# 10.3
hybrid_reader = no_lstm_reader


# 11.1
def leaking(train, test):
    return [sample.name for sample in test if sample.writer in {other.writer for other in train}]


# 11.2
def changed_settings(baseline, experiment):
    return [name for name in baseline if baseline[name] != experiment.get(name)]


# 11.3
def verdict(low, high):
    return "better" if low + high < 0 else "worse"


# 12.1
def multiplications(height, width, channels, filters, kernel, stride):
    return height * width * kernel * kernel * channels * filters


# 12.2
def blank_first(labels, letters):
    return labels + 1


# 12.3
def disagreeing():
    return ["handwriting", ","], ["typewriter", ","]
