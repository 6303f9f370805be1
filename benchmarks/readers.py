"""Score a reader on the validation lines and crops of each set, by default decoding and greedily.

python benchmarks/readers.py MODEL [SET ...]
"""

import re
import sys
from dataclasses import replace

from rapidfuzz.distance import Levenshtein

import htrlib
from htrlib.data import select
from htrlib.evaluation.metrics import cer, exact_match
from htrlib.page import line_samples

SETS = (
    "gnhk",
    "hooker",
    "prescriptions",
    "copiste",
    "german-places",
    "capitals",
    "amounts",
    "iam-lines",
)
WHOLE = ("hooker", "iam-trocr")  # never trained on, so all of each is scored


def held_out(name: str, split: str = "val") -> list[htrlib.Sample]:
    samples = htrlib.load_dataset(name)
    return samples if name in WHOLE else select(samples, split)


def labelled(samples: list[htrlib.Sample]) -> list[htrlib.Sample]:
    return [sample for sample in samples if sample.text not in ("EMPTY", "UNREADABLE")]


def like_labels(texts: list[str], name: str) -> list[str]:
    """The labels of `amounts` leave out the separators."""
    return ["".join(filter(str.isalnum, text)) for text in texts] if name == "amounts" else texts


def as_tokens(text: str) -> str:
    return " ".join(
        re.sub(r"""([,;:!?()"]|\.+(?!\w)|(?<!\w)'(?!s\b)|'(?!\w))""", r" \1 ", text).split()
    )


def main(model: str, *names: str) -> None:
    for name in names or SETS:
        samples = labelled(line_samples(held_out(name)))
        darken = htrlib.load_model(model).takes_strips
        samples = [replace(sample, image=sample.load(darken)) for sample in samples]
        ways = {"default": {}, "greedy": {"decoder": "greedy"}}
        ways |= {"fr": {"language": "fr"}} if name == "copiste" else {}
        if name == "prescriptions":
            names = {sample.text for sample in select(htrlib.load_dataset(name), "train")}
            ways["lexicon"] = {"lexicon": sorted(names)}
        for way, options in ways.items():
            result = htrlib.evaluate(model, samples, **options)
            truths, texts = result.truths, like_labels(result.readings, name)
            if name == "iam-trocr":  # its labels, like published scores, write "aid ." for "aid."
                edits = sum(map(Levenshtein.distance, truths, map(as_tokens, texts)))
                print(f"With spaces as its labels have them: {edits / sum(map(len, truths)):.2%}")
            print(
                f"{name:14} {len(truths):4} {way:8} CER {cer(truths, texts):6.2%}  "
                f"exact {exact_match(truths, texts):5.1%}",
                flush=True,
            )


if __name__ == "__main__":
    main(*sys.argv[1:])
