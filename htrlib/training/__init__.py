"""From samples to a run folder. `loop.py` shows a training step from top to bottom."""
