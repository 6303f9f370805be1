"""Faster R-CNN. Read `anchors`, `regions`, `network` and `losses`, in that order."""
