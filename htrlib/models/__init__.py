"""Keras builders and their losses. Import each from its own file: all but `catalog.py` load
TensorFlow.
"""
