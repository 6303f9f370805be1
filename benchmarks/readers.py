"""Score a reader on the validation lines and crops of each set, by default decoding and greedily.

python benchmarks/readers.py MODEL [SET ...]
"""

import sys
from dataclasses import replace

import htrlib
from htrlib.data import select
from htrlib.evaluation.metrics import cer, exact_match
from htrlib.page import line_samples

SETS = ("gnhk", "copiste", "german-places", "capitals", "amounts", "prescriptions", "iam-lines")


def labelled(samples: list[htrlib.Sample]) -> list[htrlib.Sample]:
    return [one for one in samples if one.text not in ("EMPTY", "UNREADABLE")]


def like_labels(texts: list[str], name: str) -> list[str]:
    """The labels of `amounts` leave out the separators."""
    return ["".join(filter(str.isalnum, text)) for text in texts] if name == "amounts" else texts


def main(model: str, *names: str) -> None:
    for name in names or SETS:
        samples = labelled(line_samples(select(htrlib.load_dataset(name), "val")))
        samples = [replace(one, image=one.load()) for one in samples]
        ways = {"default": {}, "greedy": {"decoder": "greedy"}}
        ways |= {"fr": {"language": "fr"}} if name == "copiste" else {}
        if name == "prescriptions":
            names = {one.text for one in select(htrlib.load_dataset(name), "train")}
            ways["lexicon"] = {"lexicon": sorted(names)}
        for way, options in ways.items():
            result = htrlib.evaluate(model, samples, **options)
            truths, texts = result.truths, like_labels(result.readings, name)
            print(
                f"{name:14} {len(truths):4} {way:8} CER {cer(truths, texts):6.2%}  "
                f"exact {exact_match(truths, texts):5.1%}",
                flush=True,
            )


if __name__ == "__main__":
    main(*sys.argv[1:])
