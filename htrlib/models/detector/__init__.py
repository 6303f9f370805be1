"""Faster R-CNN. Read `anchors`, `nms`, `roi`, `network`, `targets` and `losses`, in that order."""
