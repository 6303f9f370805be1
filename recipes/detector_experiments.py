"""What EMNIST and augmentation each give a detector, when every run sees equally many words.

python recipes/detector_experiments.py FOLDER_WITH_ZIPS RUNS
"""

import sys
from dataclasses import replace
from pathlib import Path

import htrlib
from htrlib.data.splits import select, shuffled
from htrlib.data.synthetic.compose import favour_rare_letters, for_detector

EPOCHS, WORDS_IN_AN_EPOCH = 6, 1_000


def within_budget(samples: list[htrlib.Sample]) -> list[htrlib.Sample]:
    drawn = sum(sample.share for sample in favour_rare_letters(samples))  # as `train` will
    return [replace(sample, share=sample.share * WORDS_IN_AN_EPOCH / drawn) for sample in samples]


def main(data: Path, runs: Path) -> None:
    boxed = htrlib.load_dataset(data / "letter-boxes-voc.zip")
    words = select(boxed, "train")
    emnist = select(for_detector(htrlib.load_dataset(data / "emnist.zip")), "train")
    # About three words in ten are composed.
    mixed = words + [replace(word, share=0.12) for word in emnist[:1_500]]
    iam = select(htrlib.load_dataset(data / "iam-words.zip"), "val")
    strangers = shuffled([word for word in iam if word.text.isalpha()])[:200]
    for name, samples, augment in [
        ("words", words, False), ("with-emnist", mixed, False), ("with-augmentation", mixed, True),
    ]:  # fmt: skip
        htrlib.train(
            "faster-rcnn", within_budget(samples) + select(boxed, "val"), runs / name,
            augment=augment, epochs=EPOCHS, cooldown_start=EPOCHS // 2, cooldown_end=EPOCHS,
        )  # fmt: skip
        model = htrlib.load_model(htrlib.export(runs / name, runs / f"{name}.onnx"))
        precision = htrlib.evaluate(model, select(boxed, "val")).figures["map"]
        cer = htrlib.evaluate(model, strangers).figures["cer"]
        print(f"{name}: mAP {precision:.1%} on the val words; CER {cer:.1%} on 200 IAM val words")


if __name__ == "__main__":
    main(Path(sys.argv[1]), Path(sys.argv[2]))
