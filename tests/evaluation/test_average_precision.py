import numpy as np
import pytest
from pycocotools.coco import COCO
from pycocotools.cocoeval import COCOeval

from htrlib.boxes import Detection, Letter
from htrlib.errors import HtrError
from htrlib.evaluation.metrics import class_precisions, mean_average_precision
from htrlib.reading.letters import decode_detections, settle

LABELS = "abcd"
A, FAR = (0, 0, 10, 10), (50, 0, 60, 10)


def by_pycocotools(truths, detections):
    def as_coco(images):
        rows = [(image, letter) for image, letters in enumerate(images) for letter in letters]
        coco = COCO()
        coco.dataset = {
            "images": [{"id": image} for image in range(len(images))],
            "categories": [{"id": number} for number in range(len(LABELS))],
            "annotations": [
                {"id": number + 1, "image_id": image, "category_id": LABELS.index(letter.label)}
                | {"bbox": [*letter.box[:2], *np.subtract(letter.box[2:], letter.box[:2])]}
                | {"area": 1, "iscrowd": 0, "score": getattr(letter, "score", 1)}
                for number, (image, letter) in enumerate(rows)
            ],
        }
        coco.createIndex()
        return coco

    scorer = COCOeval(as_coco(truths), as_coco(detections), "bbox")
    # COCO samples the curve at 101 recalls. At 5,000 that comes to VOC's whole area.
    scorer.params.iouThrs, scorer.params.recThrs = np.array([0.5]), (np.arange(5000) + 0.5) / 5000
    scorer.params.areaRng, scorer.params.areaRngLbl = [[0, 10]], ["all"]
    scorer.evaluate()
    scorer.accumulate()
    precisions = scorer.eval["precision"][0, :, :, 0, -1].mean(axis=0)
    return {label: value for label, value in zip(LABELS, precisions, strict=True) if value >= 0}


@pytest.mark.parametrize("seed, found_each", [(0, 3), (1, 2), (2, 1), (3, 0)])
def test_it_agrees_with_pycocotools(seed, found_each):
    """ "c" is never detected, "d" is never true, and some images have no boxes."""
    rng = np.random.default_rng(seed)
    places = [(40 * place, 0, 40 * place + 20, 20) for place in range(6)]
    truths = [
        [Letter(rng.choice([*"abc"]), box) for box in places[: image % 7]] for image in range(14)
    ]
    detections = [
        [
            Detection(rng.choice([*"abd"]), rng.random(), tuple(box + rng.uniform(-6, 6, 4)))
            for box in places * found_each
        ]
        for _ in truths
    ]
    assert class_precisions(truths, detections) == pytest.approx(
        by_pycocotools(truths, detections), abs=1e-3
    )


def test_finding_nothing_scores_nothing_and_no_truth_has_no_score():
    assert mean_average_precision([[Letter("a", A)]], [[]]) == 0
    with pytest.raises(HtrError, match="no true box"):
        mean_average_precision([[]], [[Detection("a", 1, A)]])


def test_a_difficult_box_counts_neither_way():
    truths, found = [[Letter("a", A)]], [[Detection("a", 0.9, FAR), Detection("a", 0.8, A)]]
    assert mean_average_precision(truths, found) == 0.5
    assert mean_average_precision(truths, found, difficult=[[Letter("a", FAR)]]) == 1


def test_regions_become_one_detection_for_each_class_and_then_one_for_each_place():
    answers = np.array(
        [[*A, 0, 0.7, 0.3], [0, 0, 10, 11, 0.4, 0.6, 0], [*FAR, 0, 0, 1], [*FAR, 0, 0, 0]]
    )
    found = decode_detections(answers, "ab", 0)
    assert [(detection.label, detection.score) for detection in found] == [
        ("b", 1),
        ("a", 0.7),
        ("b", 0.3),
    ]
    assert [letter.label for letter in settle(found)] == ["a", "b"]
