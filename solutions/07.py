"""Solutions to the exercises of notebook 07."""

import numpy as np
from rapidfuzz.distance import Levenshtein


# 07.1
def word_error_rate(truths, readings):
    """Return all word edits over all true words."""
    pairs = [(a.split(), b.split()) for a, b in zip(truths, readings, strict=True)]
    return sum(Levenshtein.distance(a, b) for a, b in pairs) / sum(len(a) for a, _ in pairs)


# 07.2
def difference_interval(first_edits, second_edits, lengths):
    """Return the 95% interval, (low, high), of the first model's CER minus the second's."""
    drawn = np.random.default_rng(0).integers(len(lengths), size=(2000, len(lengths)))
    differences = (first_edits - second_edits)[drawn].sum(axis=1) / lengths[drawn].sum(axis=1)
    return np.percentile(differences, [2.5, 97.5])


# 07.3
two_readers = (["a", "handwriting"], ["o", "handwriting"], ["a", "hardwiring"])
