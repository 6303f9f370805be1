"""Solutions to the exercises of notebook 11."""


# 11.1
def leaking(train, test):
    """Return a list of names."""
    writers = {sample.writer for sample in train} - {None}
    images = {sample.checksum() for sample in train}
    return [
        sample.name for sample in test if sample.writer in writers or sample.checksum() in images
    ]


# 11.2
def changed_settings(baseline, experiment):
    """Return a sorted list of names."""
    missing = object()
    names = baseline | experiment
    return sorted(
        name for name in names if baseline.get(name, missing) != experiment.get(name, missing)
    )


# 11.3
def verdict(low, high):
    """Return "better", "worse" or "not shown"."""
    return "better" if high < 0 else "worse" if low > 0 else "not shown"
