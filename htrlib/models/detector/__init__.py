"""Faster R-CNN. Read `network`, and then `losses`. Its numbers are in `models/catalog.py`."""
