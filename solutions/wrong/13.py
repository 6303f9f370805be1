"""Wrong answers for notebook 13, each with words of its hint. The first of each is hard-coded."""

import runpy
from pathlib import Path

import numpy as np

SOLUTION = runpy.run_path(str(Path(__file__).parents[1] / "13.py"))
attend, log_probability, allowed = (
    SOLUTION[name] for name in ("cached_attention", "text_log_probability", "allowed_tokens")
)


def blind_to_itself(query, key, value, keys, values):
    powers = np.exp(keys @ query / np.sqrt(len(key)))
    return powers / powers.sum() @ values, np.vstack([keys, key]), np.vstack([values, value])


def unscaled(query, *others):
    return attend(query * np.sqrt(len(query)), *others)


def with_the_old_cache(query, key, value, keys, values):
    return attend(query, key, value, keys, values)[0], keys, values


def sum_of_targets(logs, targets, counts):
    return (counts * np.take_along_axis(logs, targets[..., None], -1)[..., 0]).sum(axis=1)


def overflowing(logits, targets, counts):
    powers = np.exp(logits)
    return sum_of_targets(np.log(powers / powers.sum(-1, keepdims=True)), targets, counts)


def by_the_last_token(written, entries, end):
    place = len(written)
    alike = [entry for entry in entries if entry[:place][-1:] == written[-1:]]
    return {[*entry, end][place] for entry in alike}


def stops_at_a_whole_entry(written, entries, end):
    return {end} if written in entries else allowed(written, entries, end)


def in_place(kernel, down, up, strength):
    kernel += strength * down @ up
    return kernel


WRONG = {
    "13.1": [
        (lambda *_: (np.zeros(4), np.zeros((2, 4)), np.zeros((2, 4))), "grow by one row"),
        (blind_to_itself, "also sees itself"),
        (unscaled, "square root"),
        (with_the_old_cache, "grow by one row"),
        (lambda *arguments: attend(*arguments)[0], "three things"),
    ],
    "13.2": [
        (lambda logits, targets, counts: np.array([-4.2, -6.3, -10.5]), "Add up the logs"),
        (lambda *arguments: -log_probability(*arguments), "That is the loss"),
        (lambda logits, targets, counts: log_probability(logits, targets, 1), "padding"),
        (lambda *arguments: log_probability(*arguments) / arguments[2].sum(axis=1), "their mean"),
        (sum_of_targets, "softmax"),
        (overflowing, "overflows"),
    ],
    "13.3": [
        (lambda written, entries, end: {3, 7}, "At the start"),
        (by_the_last_token, "not only its last token"),
        (lambda written, entries, end: allowed(written, entries, end) - {end}, "allow `end`"),
        (stops_at_a_whole_entry, "a longer one"),
        (lambda written, entries, end: allowed(written, entries, end) or {end}, "nothing"),
    ],
    "13.4": [
        (lambda kernel, down, up, strength: np.eye(3), "kernel's shape"),
        (lambda kernel, down, up, strength: strength * down @ up, "output plus"),
        (lambda kernel, down, up, strength: kernel + down @ up, "The strength"),
        (lambda kernel, down, up, strength: strength * (kernel + down @ up), "not the kernel"),
        (in_place, "changed `kernel`"),
    ],
}
