"""The devices and machines that train a run together, through tf.distribute."""

import json
import os
import shutil
import sys
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from functools import cache
from typing import Any, TypeAlias

import keras
import numpy as np
import tensorflow as tf

from htrlib.errors import HtrError, notice
from htrlib.models.keras_internals import all_layers

Batch: TypeAlias = dict[str, np.ndarray]


@dataclass(frozen=True)
class Devices:
    """A worker is a process, and a replica is a device in one. Worker 0 is the chief."""

    strategy: tf.distribute.Strategy
    worker: int = 0
    workers: int = 1

    @property
    def replicas(self) -> int:
        return int(self.strategy.num_replicas_in_sync)

    @property
    def is_chief(self) -> bool:
        return self.worker == 0

    def shards(self, batch: Batch) -> list[Batch]:
        """Return the rows of a batch that each replica of this worker takes."""
        count, shards = self.replicas // self.workers, []
        for replica in range(self.worker * count, (self.worker + 1) * count):
            shard = {name: rows[replica :: self.replicas] for name, rows in batch.items()}
            # Every replica must take every step: one with no rows gets a row that counts for 0.
            if not len(shard["weight"]):
                shard = {name: rows[:1] for name, rows in batch.items()} | {
                    "weight": np.zeros(1, np.float32)
                }
            shards.append(shard)
        return shards

    def agree(self, decision: bool) -> bool:
        """Let the chief decide for all: if only some workers stopped, the rest would hang."""
        return bool(self.from_chief_as_json(lambda: decision))

    def from_chief_as_json(self, make: Callable[[], Any]) -> Any:
        return json.loads(self.from_chief(lambda: json.dumps(make()).encode()))

    def from_chief(self, make: Callable[[], bytes]) -> bytes:
        """Call `make` on the chief alone, and give every worker its result or its error."""
        if self.workers == 1:
            return make()
        message = b""
        if self.worker == 0:
            try:
                message = b"+" + make()
            except HtrError as error:
                message = b"-" + str(error).encode()
        # The others add zeros, so each sum is what the chief put in.
        size = int(self._sum(np.array([len(message)], np.int32))[0])
        padded = message.ljust(-(-size // 4) * 4, b"\0")
        message = self._sum(np.frombuffer(padded, np.int32)).tobytes()[:size]
        if message.startswith(b"-"):
            raise HtrError(message[1:].decode())
        return message[1:]

    def _sum(self, values: np.ndarray) -> np.ndarray:
        def first_replica_only(context: tf.distribute.experimental.ValueContext) -> tf.Tensor:
            return tf.constant(values) * int(context.replica_id_in_sync_group == 0)

        shared = self.strategy.experimental_distribute_values_from_function(first_replica_only)
        return np.asarray(self.strategy.reduce("SUM", shared, axis=None))


class DistributedStep:
    """A training step as one graph, which runs on every device and then calls `after`.

    A step that leaves a loss or a weight not finite changes nothing, and its loss is not finite.
    """

    def __init__(
        self, step: Callable[..., Any], after: Callable[..., Any], state: Any, devices: Devices
    ) -> None:
        self.step, self.after, self.state, self.devices = step, after, state, devices
        self._graph: Any = None

    def __call__(self, batch: Batch, step: int, stop: bool) -> tuple[dict[str, tf.Tensor], bool]:
        """Return the losses, which are still on the device, and whether any worker must stop."""
        shards = self.devices.shards(batch)
        if self._graph is None:
            scalars = [tf.TensorSpec([], kind) for kind in (tf.int64, tf.float32)]
            signature = [[open_signature(batch, self.state.network)] * len(shards), *scalars]
            graph = tf.function(self._on_all, autograph=False)
            self._graph = graph.get_concrete_function(*signature)
        arguments = shards, np.int64(step), np.float32(stop)
        totals = self._graph(*tf.nest.map_structure(tf.constant, arguments))
        stops = totals.pop("stop")
        return totals, bool(stops > 0) if self.devices.workers > 1 else stop

    def _on_all(
        self, shards: list[Batch], step: tf.Tensor, stop: tf.Tensor
    ) -> dict[str, tf.Tensor]:
        strategy, state = self.devices.strategy, self.state
        batch = strategy.experimental_distribute_values_from_function(
            lambda context: shards[context.replica_id_in_sync_group % len(shards)]
        )
        variables = [*state.network.weights, *state.optimizer.variables]  # the loss scale too
        before = [tf.identity(variable.value) for variable in variables]
        results = strategy.run(self._on_one, (batch, step, stop))
        totals = {name: strategy.reduce("SUM", value, axis=None) for name, value in results.items()}
        is_finite = _are_finite([totals["loss"], *(variable.value for variable in variables)])

        def undo() -> None:
            for variable, value in zip(variables, before, strict=True):
                variable.assign(value)

        tf.cond(is_finite, lambda: None, undo)  # on all devices, if it went wrong on one
        self.after(step)
        is_shown = is_finite | ~tf.math.is_finite(totals["loss"])
        return totals | {"loss": tf.where(is_shown, totals["loss"], np.nan)}

    def _on_one(self, batch: Batch, step: tf.Tensor, stop: tf.Tensor) -> dict[str, tf.Tensor]:
        # Seeded from the step, dropout has no state of its own for a checkpoint to forget.
        replica = tf.cast(tf.distribute.get_replica_context().replica_id_in_sync_group, tf.int64)
        layers = [
            layer for layer in all_layers(self.state.network) if getattr(layer, "seed_generator", 0)
        ]
        layers.sort(key=lambda layer: not isinstance(layer, keras.layers.Dropout))
        for number, layer in enumerate(layers, start=1):
            seed = tf.stack([self.state.settings.seed + number * 7919 + replica * 104729, step])
            layer.seed_generator.state.assign(tf.cast(seed, layer.seed_generator.state.dtype))
        return {**self.step(batch), "stop": tf.identity(stop)}


class LossScaleOptimizer(keras.optimizers.LossScaleOptimizer):
    """Keras's skips a step whose gradients overflow, but looks at the first replica's alone."""

    def apply(self, gradients: list[tf.Tensor], variables: Any = None) -> None:
        gradients = list(map(tf.convert_to_tensor, gradients))
        overflows = 1 - tf.cast(_are_finite(gradients), tf.float32)
        anywhere = tf.distribute.get_replica_context().all_reduce("SUM", overflows) > 0
        super().apply([gradients[0] + tf.where(anywhere, np.nan, 0.0), *gradients[1:]], variables)


def open_signature(batch: Batch, network: keras.Model) -> dict[str, tf.TensorSpec]:
    """Leave sizes open, so that a step is traced once and not again for each width."""
    shapes = {name: [None] * array.ndim for name, array in batch.items()}
    shapes["image"] = network.inputs[0].shape
    return {name: tf.TensorSpec(shapes[name], array.dtype) for name, array in batch.items()}


def _are_finite(tensors: list[tf.Tensor]) -> tf.Tensor:
    return tf.math.is_finite(tf.add_n([tf.reduce_sum(tf.cast(t, tf.float32)) for t in tensors]))


@cache  # a process can join a cluster only once
def join_devices() -> Devices:
    """Use the cluster in TF_CONFIG if there is one, else every GPU, else the CPU."""
    gpus = tf.config.list_physical_devices("GPU")
    for gpu in gpus:
        with suppress(RuntimeError, ValueError):  # too late, if TensorFlow has already run
            tf.config.experimental.set_memory_growth(gpu, True)
    if not gpus and shutil.which("nvidia-smi") and "CUDA_VISIBLE_DEVICES" not in os.environ:
        fix = "train in WSL2, and there run" if sys.platform == "win32" else "run"
        notice(f'TensorFlow does not see your NVIDIA card. To use it, {fix} pip install ".[gpu]".')
    if os.environ.get("TF_CONFIG"):
        worker, workers = _place_in_cluster()
        return Devices(tf.distribute.MultiWorkerMirroredStrategy(), worker, workers)
    devices = tf.config.list_logical_devices("GPU" if gpus else "CPU")
    if len(devices) > 1:
        return Devices(tf.distribute.MirroredStrategy([device.name for device in devices]))
    return Devices(tf.distribute.get_strategy())


def has_gpu() -> bool:
    """Tell whether TensorFlow sees a GPU."""
    return bool(tf.config.list_physical_devices("GPU"))


def choose_precision(setting: str) -> str:
    """Resolve "auto": half precision on GPUs that have tensor cores, such as Colab's T4."""
    if setting != "auto":
        return setting
    details = map(tf.config.experimental.get_device_details, tf.config.list_physical_devices("GPU"))
    capabilities = [gpu.get("compute_capability") or (0, 0) for gpu in details]
    return "mixed_float16" if capabilities and min(capabilities) >= (7, 0) else "float32"


def _place_in_cluster() -> tuple[int, int]:
    try:
        config = json.loads(os.environ["TF_CONFIG"])
        jobs = config["cluster"]
        members = [(job, i) for job in ("chief", "worker") for i in range(len(jobs.get(job, [])))]
        return members.index((config["task"]["type"], int(config["task"]["index"]))), len(members)
    except (ValueError, KeyError, TypeError, AttributeError) as error:
        raise HtrError(
            'TF_CONFIG must be JSON like {"cluster": {"worker": ["host:port", ...]}, '
            '"task": {"type": "worker", "index": 0}}. Fix it, or unset it.'
        ) from error
