"""Every model by name, with the numbers that define it and its usual settings.

It needs no TensorFlow.
"""

import json
from collections.abc import Sequence
from dataclasses import asdict, dataclass, field, replace
from typing import Any

from htrlib.errors import HtrError, check_choice
from htrlib.preparation import Preparation
from htrlib.runs.description import Description, task_of

STRIDES = {"compact": 4, "VGG16": 16}


@dataclass(frozen=True)
class Design:
    """The defaults are fitted to letters in an image 48 rows high.

    backbone, channels: "compact", with this many channels in its feature map, or "VGG16".
    scales, ratios: an anchor's side if it were square, and its height over its width.
    anchor_iou: under the first an anchor is background, and over the second a letter.
    region_iou: between the two a region is background, and over the second a letter.
    anchor_samples, region_samples: how many of each are trained on in one image.
    candidates: the best-scored anchors that go into NMS, which drops overlaps over `nms_iou`.
    proposals: how many regions NMS passes on, in training and in use.
    crop, pooled: a region is resampled to crop x crop, then max-pooled to pooled x pooled.
    units: the width of the head's two dense layers.
    """

    backbone: str = "compact"
    channels: int = 64
    scales: Sequence[float] = (13, 18, 25)
    ratios: Sequence[float] = (0.9, 1.6)
    anchor_iou: Sequence[float] = (0.35, 0.6)
    region_iou: Sequence[float] = (0.0, 0.5)
    anchor_samples: int = 128
    region_samples: int = 32
    candidates: int = 192
    nms_iou: float = 0.7
    proposals: Sequence[int] = (48, 64)
    crop: int = 4
    pooled: int = 4
    units: int = 256

    def __post_init__(self) -> None:
        if self.backbone not in STRIDES:
            raise ValueError(f"choose a backbone from {', '.join(STRIDES)}")
        if not len(self.anchor_iou) == len(self.region_iou) == len(self.proposals) == 2:
            raise ValueError("anchor_iou, region_iou and proposals are pairs")
        counts = (self.channels, self.anchor_samples, self.region_samples, self.candidates)
        if min(*counts, *self.proposals, self.pooled, min(self.scales), min(self.ratios)) <= 0:
            raise ValueError("sizes and counts must be above 0")
        if self.crop % self.pooled:
            raise ValueError("crop must be a multiple of pooled")

    @property
    def stride(self) -> int:
        """The pixels from one cell of the feature map to the next."""
        return STRIDES[self.backbone]

    @property
    def anchors_in_a_cell(self) -> int:
        return len(self.scales) * len(self.ratios)


# The set-up of Ren and others (2015), which was made for objects in photographs.
REFERENCE = Design(
    backbone="VGG16", channels=512, scales=(128, 256, 512), ratios=(0.5, 1, 2),
    anchor_iou=(0.3, 0.7), region_iou=(0.1, 0.5), anchor_samples=256, region_samples=128,
    candidates=3000, proposals=(2000, 300), crop=14, pooled=7, units=1024,
)  # fmt: skip


def make_design(options: dict[str, Any]) -> Design:
    """Return `Design(**options)`, with a clear error for a name or value that is wrong."""
    try:
        return Design(**options)
    except (TypeError, ValueError) as error:
        raise HtrError(f"Cannot build the detector: {error}. See docs/training.md.") from error


@dataclass(frozen=True)
class ModelSpec:
    """builder: its function, as "file.function" in this folder.

    options go to the builder, and settings to the loop.
    columns_in_a_frame: a reader's stride along the line.
    columns_lost: to its convolutions with no padding.
    """

    builder: str
    preparation: Preparation
    settings: dict[str, Any] = field(default_factory=dict)
    options: dict[str, Any] = field(default_factory=dict)
    language: str | None = None
    columns_in_a_frame: float = 4.0
    columns_lost: float = 0.0

    @property
    def task(self) -> str:
        return task_of(self.preparation)


_PLAIN_ADAM = {"weight_decay": 0.0}


def _classifier(builder: str, size: int, **settings: Any) -> ModelSpec:
    usual = {**_PLAIN_ADAM, "learning_rate": 0.001, "class_weights": True, "epochs": 20}
    return ModelSpec(builder, Preparation("square", size, size), usual | settings)


def _detector(height: int, design: Design, **settings: Any) -> ModelSpec:
    options = json.loads(json.dumps(asdict(design)))  # as they come back from a file
    preparation = Preparation("letters", height, height)
    return ModelSpec("detector.network.faster_rcnn", preparation, settings, options)


CATALOG = {
    "crnn": ModelSpec(
        "crnn.crnn",
        Preparation("writing", 32),
        {"learning_rate": 0.0025, "batch_size": 8, "epochs": 40},
        {"filters": [32, 64, 64, 96, 128], "units": 96, "dropout": 0.15},
    ),
    "line-reader": ModelSpec(
        "crnn.crnn",
        Preparation("strip", 40),
        {"learning_rate": 0.002, "batch_size": 12, "epochs": 40}
        | {"scenery": True, "fixed_statistics": True},
        {"filters": [32, 64, 64, 96, 128], "units": 96, "dropout": 0.1}
        | {"blocks": [1, 1], "frame_filters": 288, "bottleneck": 2},
        language="auto",
    ),
    "vgg-crnn": ModelSpec(
        "crnn.vgg_crnn",
        Preparation("height", 32, min_width=128),
        {**_PLAIN_ADAM, "learning_rate": 0.0003, "batch_size": 4},
        columns_lost=4.0,
    ),
    "resnet-crnn": ModelSpec(
        "crnn.resnet_crnn",
        Preparation("height", 96, min_width=96),
        {**_PLAIN_ADAM, "learning_rate": 0.0005, "batch_size": 32, "epochs": 200}
        | {"patience": 20, "plateau_epochs": 5, "plateau_factor": 0.9},
        {"frames": "columns"},
        columns_in_a_frame=16.0,
    ),
    "line-finder": ModelSpec(
        "line_finder.line_finder",
        Preparation("contrast", 26),
        {"learning_rate": 0.003, "batch_size": 12, "epochs": 20, "weight_decay": 0.02},
        {"filters": [16, 32, 48, 64, 96]},
    ),
    "faster-rcnn": _detector(48, Design(), learning_rate=0.002, batch_size=3, epochs=20),
    "vgg-faster-rcnn": _detector(
        320, REFERENCE, **_PLAIN_ADAM, learning_rate=1e-5, batch_size=1, epochs=40, alternating=True
    ),
    "cnn": _classifier("classifiers.cnn", 28, learning_rate=0.003, weight_decay=0.05),
    "small-cnn": _classifier(
        "classifiers.small_cnn", 30, optimizer="sgd", learning_rate=0.01, epochs=16
    ),
    "elu-cnn": _classifier("classifiers.elu_cnn", 227, batch_size=16, learning_rate=0.0005),
    "three-conv": _classifier("classifiers.three_conv", 28, learning_rate=0.002),
    "lenet": _classifier("classifiers.lenet", 28),
    "squeezenet": _classifier("classifiers.squeezenet", 64, batch_size=16, learning_rate=0.0005),
    "darknet19": _classifier("classifiers.darknet19", 32, batch_size=32, learning_rate=0.0005),
    "transfer": replace(
        _classifier("classifiers.transfer", 96, batch_size=32, learning_rate=0.0003),
        options={"backbone": "MobileNetV2", "frozen": False},
    ),
}


# What a user's own builder is trained as, for each task.
CUSTOM = {"text": "custom-reader", "character": "custom-classifier", "lines": "custom-finder"}
_CUSTOM_ENTRIES = {
    "custom-reader": ModelSpec("", Preparation("writing", 32, 64), CATALOG["crnn"].settings),
    "custom-classifier": _classifier("", 28, learning_rate=0.002),
    "custom-finder": replace(CATALOG["line-finder"], builder="", options={}),
    "custom-detector": replace(CATALOG["faster-rcnn"], builder="", options={}),
}


def look_up(model: str) -> ModelSpec:
    """Return the catalog's entry for a model's name."""
    if model not in _CUSTOM_ENTRIES:
        check_choice("model", model, CATALOG)
    return CATALOG.get(model) or _CUSTOM_ENTRIES[model]


def frame_count(description: Description, width: int) -> int:
    """Return how many frames a reader gives for an input of this width."""
    if description.model == "resnet-crnn" and description.options.get("frames") != "columns":
        return width // 16 * (description.preparation.height // 16)
    facts = description.network or asdict(look_up(description.model))
    return int((width - facts["columns_lost"]) / facts["columns_in_a_frame"] + 1e-6)
