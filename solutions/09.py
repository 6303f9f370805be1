"""Solutions to the exercises of notebook 09."""

from dataclasses import replace

from rapidfuzz.distance import Levenshtein


# 09.1
def folds(lines, count):
    """Return `count` pairs of (taught, kept_back)."""
    return [
        ([line for place, line in enumerate(lines) if place % count != turn], lines[turn::count])
        for turn in range(count)
    ]


# 09.2
def nearest_name(reading, names):
    """Return one of `names`, or None."""
    edits = [Levenshtein.distance(reading.lower(), name.lower()) for name in names]
    least = min(edits)
    return names[edits.index(least)] if least <= 2 and edits.count(least) == 1 else None


# 09.3
my_text = (
    "Just six lazy brown cows moved quickly past the big farm. We have 1234 jugs of "
    "frozen milk, 5678 boxes and 90 quiet sheep."
)


# 09.4
def with_rehearsal(new, old):
    """Return both lists as one, so that an epoch draws as many old samples as new ones."""
    share = sum(sample.share for sample in new) / len(old)
    return new + [replace(sample, share=share) for sample in old]
