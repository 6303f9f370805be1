"""The one training loop, and all that lets a run survive: checkpoints, logs, its holder."""
