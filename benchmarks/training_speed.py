"""What saving costs, and whether the input pipeline could feed a GPU. Run it on an idle machine.

python benchmarks/training_speed.py DATA [LIMIT [MODEL]]
"""

import sys
import tempfile
import time
from pathlib import Path

from htrlib.models.catalog import look_up
from htrlib.runs.saving import RunFolder
from htrlib.training.loop import Loop, epoch_batches, plan_epoch
from htrlib.training.samples import gather
from htrlib.training.session import make_task, prepare_examples
from htrlib.training.start import Request, new_run
from htrlib.training.team import join_team


class TimedLoop(Loop):
    saving = 0.0

    def _checkpoint(self) -> None:
        began = time.perf_counter()
        super()._checkpoint()
        self.saving += time.perf_counter() - began


def main(data: str, limit: str | None = None, model: str = "crnn") -> None:
    given = {"epochs": 2, "limit": int(limit) if limit else None}
    start, samples = new_run(Request(model, gather(data, look_up(model).task), given, {}, None))
    task, team = make_task(start), join_team()
    train, val = prepare_examples(task, samples)

    task.on_gpu = True  # so that the batches are made as they would be for one, on every core
    began = time.perf_counter()
    delivered = sum(
        len(shard["image"])
        for shards in epoch_batches(task, team, plan_epoch(task, train, 0), 0)
        for shard in shards
    )
    pipeline = delivered / (time.perf_counter() - began)
    task.on_gpu = False

    with tempfile.TemporaryDirectory() as scratch, RunFolder(Path(scratch)) as folder:
        loop = TimedLoop(task, team, start, folder.save)
        first, second = loop.run(train, val[:8], None).history
    # The second epoch, since the first also traces the graph.
    seconds = second["seconds"] - first["seconds"]
    training, saving = len(train) / seconds, loop.saving / 2
    print(f"{data}: {len(train):,} training samples an epoch")
    print(f"training  {training:.0f} samples/s")
    print(f"pipeline  {pipeline:.0f} samples/s, {pipeline / training:.1f} times training")
    print(f"saving    {saving:.2f} s an epoch, {saving / seconds:.2%} of its {seconds:.0f} s")


if __name__ == "__main__":
    main(*sys.argv[1:])
