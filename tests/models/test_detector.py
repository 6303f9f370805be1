"""The detector's hand-written parts against independent ones, and the whole of it in training."""

import shutil
from dataclasses import replace

import keras
import numpy as np
import pytest
import tensorflow as tf

import htrlib
from htrlib.boxes import iou
from htrlib.data.splits import assign_splits, select, shuffled
from htrlib.data.synthetic.compose import for_detector
from htrlib.data.synthetic.writing import synthetic_boxed_words
from htrlib.errors import HtrError
from htrlib.models import classifiers
from htrlib.models.build import build
from htrlib.models.catalog import CATALOG, REFERENCE, Design
from htrlib.models.detector import losses, network
from htrlib.models.detector.losses import smooth_l1
from htrlib.preparation import Preparation
from htrlib.runs.description import Description
from htrlib.training.devices import DistributedStep
from htrlib.training.finding_tasks import DetectionTask, anchor_coverage
from htrlib.training.settings import Parts, Settings
from htrlib.training.tasks import Draws
from tests.helpers import TINY_DETECTOR, assert_same_run, characters, tiny_words


def random_boxes(seed, *shape):
    rng = np.random.default_rng(seed)
    low = rng.uniform(4, 30, (*shape, 2))
    return np.concatenate([low, low + rng.uniform(2, 16, (*shape, 2))], axis=-1).astype(np.float32)


def task_for(words, **settings):
    entry, alphabet = CATALOG["faster-rcnn"], sorted(set("".join(word.text for word in words)))
    description = Description(
        "faster-rcnn", alphabet, entry.preparation, entry.options | TINY_DETECTOR
    )
    task = DetectionTask(description, Settings(**settings), Parts())
    return task, [task.prepare(word) for word in words]


def test_anchors_run_through_shapes_then_columns_then_rows():
    design = Design(scales=[8], ratios=[1, 4])
    found = network.make_anchors(2, 3, design).numpy()
    assert found.shape == (12, 4)
    assert found[[0, 1, 2, 6]].tolist() == [
        [-2, -2, 6, 6],
        [0, -6, 4, 10],
        [2, -2, 10, 6],
        [-2, 2, 6, 10],
    ]


def test_iou_agrees_with_numpy_and_offsets_round_trip():
    first, second = random_boxes(0, 20), random_boxes(1, 20)
    np.testing.assert_allclose(network.pairwise_iou(first, second), iou(first, second), atol=1e-5)
    offsets = network.encode_boxes(first, second)
    np.testing.assert_allclose(network.decode_boxes(offsets, second), first, atol=1e-3)
    moved = network.encode_boxes(np.float32([5, 0, 15, 20]), np.float32([0, 0, 10, 10]))
    np.testing.assert_allclose(moved / network.OFFSET_SCALE, [0.5, 0.5, 0, np.log(2)], atol=1e-6)


@pytest.mark.parametrize("threshold", [0.1, 0.4, 0.7])
def test_nms_agrees_with_tensorflow(threshold):
    boxes, scores = random_boxes(2, 3, 150), np.random.default_rng(3).random((3, 150), np.float32)
    chosen, kept = network.best_boxes(boxes, scores, 150, 40, threshold)
    for row in range(3):
        wanted = tf.image.non_max_suppression(boxes[row], scores[row], 40, threshold)
        np.testing.assert_array_equal(chosen[row][kept[row] > 0], boxes[row][wanted])


def test_roi_pooling_agrees_with_tensorflow():
    features = np.random.default_rng(4).random((2, 13, 15, 3), np.float32)
    boxes, design = random_boxes(5, 2, 6), Design(crop=6, pooled=3)
    # crop_and_resize runs from the first sample to the last, in shares of the last cell's place.
    low, high = boxes[..., :2] / 4 - 0.5, boxes[..., 2:] / 4 - 0.5
    half_step = (high - low) / 12
    ends = np.concatenate([(low + half_step)[..., ::-1], (high - half_step)[..., ::-1]], axis=-1)
    wanted = tf.image.crop_and_resize(
        features, ends.reshape(-1, 4) / [12, 14, 12, 14], np.repeat([0, 1], 6), (6, 6)
    )
    wanted = wanted.numpy().reshape(2, 6, 3, 2, 3, 2, 3).max(axis=(3, 5)).reshape(2, 6, -1)
    np.testing.assert_allclose(
        network.pool_regions(tf.constant(features), boxes, design), wanted, atol=1e-5
    )


def test_smooth_l1_is_hubers_loss():
    errors = np.float32([-3, -0.5, 0, 0.9, 2])
    np.testing.assert_allclose(
        smooth_l1(errors), keras.losses.huber(0 * errors[:, None], errors[:, None])
    )


def test_targets_follow_the_thresholds_and_padding_counts_for_nothing():
    grid = np.float32([[0, 0, 10, 10], [3, 0, 13, 10], [50, 0, 60, 10], [80, 0, 90, 10]])
    boxes, labels = (
        np.float32([[[0, 0, 10, 10], [80, 0, 83, 3], [0, 0, 0, 0]]]),
        np.int32([[7, 9, 0]]),
    )
    found = losses.anchor_targets(
        grid, boxes, labels, (0.3, 0.7), 4, np.float32([[0.1, 0.2, 0.3, 0.4]])
    )
    counted = found.counted[0].numpy() > 0
    # The second anchor is neither, and the last is a poor fit but the best that its letter has.
    assert dict(
        zip(found.chosen[0].numpy()[counted], found.labels[0].numpy()[counted], strict=True)
    ) == {0: 7, 2: 0, 3: 9}
    assert np.isfinite(found.offsets).all()


def test_a_sample_is_at_most_half_positive_and_varies_with_the_draws():
    positive, seen = np.arange(100)[None] < 30, set()
    for seed in range(8):
        draws = 1 - np.random.default_rng(seed).random((1, 100), np.float32)
        chosen, is_letter, counted = losses.sample(positive, ~positive, 20, draws)
        assert np.sum(is_letter) == np.sum(chosen < 30) == 10 and np.all(counted)
        seen |= set(chosen[0].numpy())
    assert len(seen) > 60


def test_poor_anchors_are_warned_about(capsys, monkeypatch):
    task, examples = task_for(synthetic_boxed_words(8))
    task.study(examples)
    assert anchor_coverage(examples, task.design) > 0.9 and "Warning" not in capsys.readouterr().err
    monkeypatch.setattr(DetectionTask, "design", REFERENCE)
    task.study(examples)
    assert "match 0% of the true boxes" in (said := capsys.readouterr().err) and "scales=" in said


def test_alternating_trains_the_rpn_and_the_head_in_turn():
    task, examples = task_for(synthetic_boxed_words(2), alternating=True)
    model, moved = build(task.description), []
    for place in (1, 2):
        arrays = task.batch(examples, Draws((0, 0, place), [(0,), (1,)]))
        batch = {name: tf.constant(array) for name, array in arrays.items()}
        with tf.GradientTape() as tape:
            loss = task.losses(model, batch, True)[0]["loss"]
        parts = [
            model.get_layer(name).trainable_variables[0] for name in ("backbone", "rpn", "head")
        ]
        moved.append([bool(np.any(gradient)) for gradient in tape.gradient(loss, parts)])
    assert moved == [[True, True, False], [True, False, True]]


def test_a_row_of_a_batch_does_not_depend_on_the_others():
    task, examples = task_for(synthetic_boxed_words(3))
    seeds = [(0,), (1,), (2,)]
    batch = task.batch(examples, Draws((0, 1, 2), seeds))
    turned = task.batch(examples[::-1], Draws((0, 1, 2), seeds[::-1]))
    for name in batch:
        np.testing.assert_array_equal(batch[name], turned[name][::-1])


def test_it_trains_on_mixed_data_resumes_exactly_and_exports(tmp_path, monkeypatch):
    data = for_detector(assign_splits(characters())) + assign_splits(
        synthetic_boxed_words(10) + tiny_words()[:6]
    )
    settings = {"options": TINY_DETECTOR, "epochs": 2, "batch_size": 1, "save_minutes": 0}
    step = DistributedStep.__call__

    def copying(self, batch, number, *rest):
        if number == 3:  # as a machine that dies here leaves it
            shutil.copytree(
                tmp_path / "whole",
                tmp_path / "cut",
                ignore=shutil.ignore_patterns("holder*", "*.lock"),
                dirs_exist_ok=True,
            )
            monkeypatch.undo()
        return step(self, batch, number, *rest)

    monkeypatch.setattr(DistributedStep, "__call__", copying)
    (row, _) = htrlib.train("faster-rcnn", data, tmp_path / "whole", **settings)
    assert row["loss"] == pytest.approx(
        sum(row[f"{a}_{b}"] for a in ("rpn", "head") for b in ("class", "box"))
    )
    htrlib.train("faster-rcnn", data, tmp_path / "cut", **settings)
    assert_same_run(tmp_path / "cut", tmp_path / "whole")
    exported = htrlib.export(tmp_path / "cut", tmp_path / "detector.onnx")
    assert htrlib.detect(data[0].load(), exported, min_score=0)


def test_a_wrong_option_is_a_clear_error(tmp_path):
    with pytest.raises(HtrError, match="multiple of pooled"):
        htrlib.train("faster-rcnn", synthetic_boxed_words(10), tmp_path, options={"crop": 5})


def test_the_reference_set_up_takes_imagenet_weights(monkeypatch):
    entry = CATALOG["vgg-faster-rcnn"]
    model = build(
        Description("vgg-faster-rcnn", ["a"], entry.preparation, entry.options | {"units": 4})
    )
    downloaded = classifiers._backbone("VGG16", 320, None)
    monkeypatch.setattr(classifiers, "_backbone", lambda *_, **__: downloaded)
    monkeypatch.setattr(classifiers, "is_offline", lambda: False)
    classifiers.load_imagenet(model, "VGG16")
    np.testing.assert_array_equal(model.get_weights()[24], downloaded.get_weights()[24])
    assert [weight.shape[-1] for weight in model.get_layer("rpn").weights[::2]] == [512, 9, 36]


class Learnt(Exception):
    pass


@pytest.mark.parametrize(
    "name", ["faster-rcnn", pytest.param("vgg-faster-rcnn", marks=pytest.mark.slow)]
)
def test_each_backbone_overfits_a_few_real_words(real_data, tmp_path, monkeypatch, name):
    words = shuffled(select(htrlib.load_dataset(real_data("letter-boxes-voc")), "train"))
    few = [replace(word, share=20) for word in words if len(word.text) == 3][:3]
    settings = {"learning_rate": 0.002}
    if name == "vgg-faster-rcnn":  # at a fifth of its size, for a CPU's sake
        monkeypatch.setitem(
            CATALOG, name, replace(CATALOG[name], preparation=Preparation("letters", 64, 64))
        )
        options = {"scales": [16, 26, 42], "units": 128, "region_samples": 16}
        settings = {"learning_rate": 0.0001, "alternating": False, "options": options}

    def stop_when_learnt(history):
        print(f"epoch {len(history)}: mAP {history[-1]['val_map']:.3f}")
        if history[-1]["val_map"] > 0.999:
            raise Learnt

    with pytest.raises(Learnt):
        htrlib.train(
            name, few, tmp_path, augment=False, batch_size=1, warmup_steps=10, epochs=40,
            on_epoch=stop_when_learnt, **settings,
        )  # fmt: skip
    assert htrlib.evaluate(tmp_path, few).figures["map"] > 0.85
