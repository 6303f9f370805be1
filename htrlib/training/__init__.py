"""The one loop, a task for each family of models, status and export. Start with `train.py`."""
