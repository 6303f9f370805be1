"""The numbers that define a detector. They are stored with it. Needs no TensorFlow."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

from htrlib.errors import HtrError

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
