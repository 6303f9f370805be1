"""Train `vgg-crnn` and `resnet-crnn` from nothing, and score them. Run again to resume.

python recipes/reference_readers.py FOLDER_WITH_ZIPS RUNS vgg|resnet
"""

import sys
from pathlib import Path

from common import PRECISION, save_last

from htrlib import Sample, evaluate, load_dataset, train
from htrlib.data import select, shuffled

TRAINING_WORDS, VALIDATION_WORDS = 7_850, 876  # as in the reference system
AUGMENTED_EPOCHS = 8
# Each stage's first learning rate, and the epochs after which it would be zero.
RESNET_RATES = ((0.001, None), (0.001, None), (0.001, None), (0.001, 2), (0.0005, 1), (0.0005, 1))


def some(data: Path, name: str, split: str, count: int | None = None) -> list[Sample]:
    return shuffled(select(load_dataset(data / f"{name}.zip"), split))[:count]


def report(run: Path, samples: list[Sample], kind: str) -> None:
    figures = evaluate(run, samples, decoder="greedy").figures
    print(run, len(samples), kind, {name: round(figure, 4) for name, figure in figures.items()})


def vgg(data: Path, runs: Path) -> None:
    words = some(data, "iam-grey-words", "train", TRAINING_WORDS)
    val = some(data, "iam-grey-words", "val", VALIDATION_WORDS)
    plain, augmented = runs / "vgg-crnn", runs / "vgg-crnn-augmented"
    train("vgg-crnn", words + val, plain, augment=False, epochs=10, precision=PRECISION)
    report(plain, val, "words")
    # The reference recipe ends there: validation has levelled, and only the training loss falls.
    train(
        "vgg-crnn", words + val, augmented, start_from=plain, epochs=AUGMENTED_EPOCHS,
        cooldown_end=AUGMENTED_EPOCHS, learning_rate=0.0003, fixed_statistics=True,
        precision=PRECISION,
    )  # fmt: skip
    report(augmented, val, "words")


def resnet(data: Path, runs: Path) -> None:
    """Start on short words, where CTC soon finds the letters, and end on lines."""
    words = some(data, "iam-grey-words", "train")
    short = [word for word in words if 2 <= len(word.text) <= 4]
    stages = [short[:4_800], *(words[start::4][:11_000] for start in range(4))]
    stages.append(some(data, "iam-grey-lines", "train", 1_000))
    val_words = some(data, "iam-grey-words", "val", VALIDATION_WORDS)
    val_lines, before = some(data, "iam-grey-lines", "val", 200), None
    for number, (rate, end) in enumerate(RESNET_RATES):
        run, is_of_lines = runs / f"resnet-crnn-{number}", number == len(stages) - 1
        # Small batches give a CPU many steps. Few words are seen twice, so there is no need of
        # augmentation or dropout.
        train(
            "resnet-crnn", stages[number] + (val_lines[:50] if is_of_lines else val_words[:300]),
            run, start_from=before, epochs=1, batch_size=2, learning_rate=rate, cooldown_end=end,
            options={"dropout": 0}, fixed_statistics=end == 1, augment=False, precision=PRECISION,
        )  # fmt: skip
        save_last(run)
        before = run / "last.h5"
        if end == 1:
            report(before, val_words, "words")
            report(before, val_lines, "lines")


if __name__ == "__main__":
    {"vgg": vgg, "resnet": resnet}[sys.argv[3]](Path(sys.argv[1]), Path(sys.argv[2]))
