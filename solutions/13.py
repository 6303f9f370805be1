"""Solutions to the exercises of notebook 13."""

import numpy as np


# 13.1
def cached_attention(query, key, value, keys, values):
    """Return the newest token's output, and `keys` and `values` with its row at their end."""
    keys, values = np.vstack([keys, key]), np.vstack([values, value])
    scores = keys @ query / np.sqrt(len(key))  # no mask: the cache holds no later token
    powers = np.exp(scores - scores.max())
    return powers / powers.sum() @ values, keys, values


# 13.2
def text_log_probability(logits, targets, counts):
    """Return one number for each text."""
    logs = logits - np.logaddexp.reduce(logits, axis=-1, keepdims=True)
    of_targets = np.take_along_axis(logs, targets[..., None], axis=-1)[..., 0]
    return (counts * of_targets).sum(axis=1)


# 13.3
def allowed_tokens(written, entries, end):
    """Return the set of tokens that may come next."""
    place = len(written)
    return {[*entry, end][place] for entry in entries if entry[:place] == written}


# 13.4
def merged_kernel(kernel, down, up, strength):
    """Return a matrix of the same shape as `kernel`."""
    return kernel + strength * down @ up
