"""`train` beside plain `fit`, on one network and data set. Run it on an idle machine.

python benchmarks/training_speed.py DATA [LIMIT [MODEL]]

`fit` is handed finished batches. `train` also augments them and saves, within its time.
"""

import sys
import tempfile
import time
from pathlib import Path

import keras
import tensorflow as tf

from htrlib import load_dataset, train
from htrlib.data import select, shuffled
from htrlib.models import ctc_loss, load_network
from htrlib.runs import open_model
from htrlib.training.devices import open_signature
from htrlib.training.examples import prepare_examples
from htrlib.training.loop import make_batches, plan_epoch
from htrlib.training.samples import gather
from htrlib.training.settings import Parts, make_settings
from htrlib.training.tasks import SHORTCUT_WEIGHT, TextTask


def main(data: str, limit: str = "1000", model: str = "crnn") -> None:
    everything = shuffled(load_dataset(data))
    samples = select(everything, "train")[: int(limit)] + select(everything, "val")[:4]
    with tempfile.TemporaryDirectory() as scratch:
        first, second = train(model, samples, Path(scratch), epochs=2)
        file, network = open_model(Path(scratch)), load_network(Path(scratch))
    task = TextTask(file.description, make_settings(file.training["settings"]), Parts())
    examples, _ = prepare_examples(task, gather(samples, "text").samples)

    began = time.perf_counter()
    # The next epoch's. A width that has been met before is quicker, which would favour `fit`.
    batches = list(make_batches(task, plan_epoch(task, examples, 2)))
    pipeline = time.perf_counter() - began

    shapes, outputs = open_signature(batches[0], network), len(network.outputs)

    def fetch(place: tf.Tensor) -> tuple[tf.Tensor, ...]:
        # Not `from_generator`, which makes the whole process slower at allocating memory.
        arrays = lambda place: (batches[place]["image"], batches[place]["label"])  # noqa: E731
        image, label = tf.numpy_function(arrays, [place], (tf.float32, tf.int32))
        label = tf.ensure_shape(label, shapes["label"].shape)
        return tf.ensure_shape(image, shapes["image"].shape), (label,) * outputs

    dataset = tf.data.Dataset.range(len(batches)).map(fetch).prefetch(2)
    network.compile(
        keras.optimizers.AdamW(task.settings.learning_rate),
        [lambda labels, logits: ctc_loss(tf.cast(labels, tf.int32), logits)] * outputs,
        [1, SHORTCUT_WEIGHT][:outputs],
        jit_compile=False,
    )
    network.fit(dataset.repeat(), steps_per_epoch=5, verbose=0)  # which traces the graph
    began = time.perf_counter()
    network.fit(dataset.repeat(), steps_per_epoch=len(batches), verbose=0)
    plain, ours = time.perf_counter() - began, second["seconds"] - first["seconds"]

    print(f"{data}: {len(examples):,} samples an epoch")
    print(f"fit       {len(examples) / plain:.0f} samples/s")
    print(f"train     {len(examples) / ours:.0f} samples/s, {plain / ours:.2f} of that")
    print(f"pipeline  {len(examples) / pipeline:.0f} samples/s")


if __name__ == "__main__":
    main(*sys.argv[1:])
