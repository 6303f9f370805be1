"""The devices and machines that train a run together, through tf.distribute."""

import json
import os
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from functools import cache

import numpy as np
import tensorflow as tf

from htrlib.errors import HtrError


@dataclass(frozen=True)
class Team:
    """A worker is a process, and a replica is a device in one. Worker 0 is the chief."""

    strategy: tf.distribute.Strategy
    worker: int = 0
    workers: int = 1

    @property
    def replicas(self) -> int:
        return int(self.strategy.num_replicas_in_sync)

    @property
    def my_replicas(self) -> range:
        each = self.replicas // self.workers
        return range(self.worker * each, (self.worker + 1) * each)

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


@cache  # a process can join a cluster only once
def join_team() -> Team:
    """Use the cluster in TF_CONFIG if there is one, else every GPU, else the CPU."""
    gpus = tf.config.list_physical_devices("GPU")
    for gpu in gpus:
        with suppress(RuntimeError, ValueError):  # too late, if TensorFlow has already run
            tf.config.experimental.set_memory_growth(gpu, True)
    if os.environ.get("TF_CONFIG"):
        worker, workers = _place_in_cluster()
        return Team(tf.distribute.MultiWorkerMirroredStrategy(), worker, workers)
    devices = tf.config.list_logical_devices("GPU" if gpus else "CPU")
    if len(devices) > 1:
        return Team(tf.distribute.MirroredStrategy([device.name for device in devices]))
    return Team(tf.distribute.get_strategy())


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
