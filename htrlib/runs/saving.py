"""Writing a run folder: by one trainer at a time, and so that no failure of the disk loses work.

File locks do not cross Drive, and a dead runtime releases nothing. So the trainer keeps
rewriting a small file, and a newcomer watches it: a holder whose file stands still is dead.
"""

import csv
import getpass
import hashlib
import io
import json
import os
import shutil
import socket
import tempfile
import threading
import time
import uuid
from contextlib import suppress
from pathlib import Path
from typing import Any

from htrlib.errors import HtrError, notice
from htrlib.files import discard, is_on_drive, make_folder, write_growing, write_new
from htrlib.runs import model_file
from htrlib.runs.model_file import ModelFile
from htrlib.runs.opening import (
    BEST,
    best_of,
    check_is_no_file,
    check_no_misplaced_run,
    checkpoint_name,
    checkpoint_number,
    first_good,
    is_better,
    is_renamed,
    list_checkpoints,
)

KEPT = 3
UPLOAD_SECONDS = 600  # how far behind we allow Drive's uploads to be
BEAT_SECONDS = 3.0
WATCH_SECONDS = 10.0
SURELY_DEAD_SECONDS = 300.0


class RunFolder:
    """The one writer of a run, for the length of a `with` block."""

    def __init__(self, path: Path) -> None:
        self.path = path
        self.split_table = ""
        self._holder = Holder(path)
        self._id, self._number = "", 0
        self._damaged: list[Path] = []
        self._best_written: dict[str, float] = {}
        self._behind = False

    def __enter__(self) -> "RunFolder":
        check_is_no_file(self.path)
        if not list_checkpoints(self.path) and not any(
            (self.path / name).exists() for name in (BEST, "history.csv")
        ):
            check_no_misplaced_run(self.path)
        try:
            make_folder(self.path)
        except OSError as error:
            raise HtrError(
                f"{self.path}: cannot be a run folder ({error.strerror}). Choose another --run."
            ) from error
        self._holder.__enter__()
        try:
            record = json.loads((self.path / "run.json").read_text())
            self._id, self._number = str(record["id"]), int(record["newest_checkpoint"])
        except (OSError, ValueError, KeyError, TypeError):
            # The id tells this run's spare folder from that of a deleted run of the same name.
            # If it cannot be recorded, there is none, so that the spare folder is found again.
            self._id = "" if self.spare.exists() else uuid.uuid4().hex
            try:
                self._write_record(self.path)
            except OSError:
                self._id = ""
        return self

    def __exit__(self, *_: object) -> None:
        self._holder.__exit__()
        if self._behind:
            notice(
                f"Warning: {self.path} is out of date. The run is in {self.spare}: copy that, "
                "or run the same command on this machine once the folder is back."
            )

    @property
    def spare(self) -> Path:
        """Where checkpoints go, on the local disk, while the run folder cannot take them."""
        key = hashlib.sha256(f"{self._id}{self.path.absolute()}".encode()).hexdigest()[:16]
        return Path(tempfile.gettempdir()) / f"htrlib-run-{key}"

    def newest(self) -> ModelFile | None:
        """Return the checkpoint to resume from, with the best weights that the run ever had."""
        paths = list_checkpoints(self.path, self.spare)
        found = checkpoint_number(paths[0]) if paths else 0
        if found < self._number:
            notice(
                f"{self.path / checkpoint_name(self._number)}: missing. Falling back to the "
                "file before it."
            )
        self._number = max(self._number, found)
        checkpoint, damaged = first_good(paths)
        self._damaged = [path for path in damaged if not is_renamed(path)]
        best, _ = first_good(list(self.path.glob(BEST)))
        if checkpoint is None:
            self._allow_fresh_start(best)
            return None
        if is_renamed(path := paths[len(damaged)]):
            notice(f'Resuming from "{path.name}", which seems to be a renamed checkpoint.')
        if best and best.description == checkpoint.description:
            self._best_written = best_of(best)
            if is_better(best_of(best), best_of(checkpoint)):
                checkpoint.arrays["weights"] = best.arrays["weights"]
                checkpoint.training["progress"]["best"] = best_of(best)
        return checkpoint

    def save(self, checkpoint: ModelFile) -> None:
        """Store a new checkpoint, then bring the best model and the logs in line with it."""
        self._number += 1
        if rival := self._holder.rival():
            aside = Path(tempfile.mkdtemp(prefix="htrlib-run-"))
            self._write(aside, checkpoint, new=True)
            raise HtrError(
                f"{self.path} was taken over by {describe(rival)}. This trainer's work is in "
                f"{aside}."
            )
        self._publish(checkpoint, new=True)

    def repair(self, checkpoint: ModelFile) -> None:
        """Redo whatever an interruption cut short after `checkpoint` was stored."""
        if self._damaged or self.spare.exists():
            self.save(checkpoint)
        else:
            self._publish(checkpoint, new=False)

    def _allow_fresh_start(self, best: ModelFile | None) -> None:
        # Losing a run's first save costs little. Anything more is for the user to decide.
        foreign = self._number == 0 and any(
            (self.path / name).exists() for name in (BEST, "history.csv")
        )
        if foreign or self._number > 1:
            if not best:
                check_no_misplaced_run(self.path)
            rescue = f" with --from {self.path / BEST}" if best else ""
            raise HtrError(
                f"{self.path}: holds earlier work but no checkpoint to resume from. If Drive is "
                f"still syncing, wait and try again; otherwise choose a new --run{rescue}."
            )
        if self._number:
            notice("There is no earlier checkpoint, so training starts from the beginning.")

    def _publish(self, checkpoint: ModelFile, new: bool) -> None:
        try:
            # A vanished folder is never made again: with Drive unmounted, that would put
            # it on the local disk under Drive's name, and look as if all were well.
            self._write(self.path, checkpoint, new)
        except OSError as error:
            if not self._behind:
                notice(
                    f"Warning: cannot write to {self.path} ({error.strerror}). Saving to "
                    f"{self.spare} until it is back."
                )
            self._behind = True
            self.spare.mkdir(mode=0o700, exist_ok=True)
            self._write(self.spare, checkpoint, new=True)
            return
        if self._behind:
            notice(f"{self.path} is back, and up to date.")
        self._behind = False
        shutil.rmtree(self.spare, ignore_errors=True)

    def _write(self, folder: Path, checkpoint: ModelFile, new: bool) -> None:
        if new:
            write_new(folder / checkpoint_name(self._number), model_file.to_bytes(checkpoint))
            self._write_record(folder)
        best = best_of(checkpoint)
        if best and (best != self._best_written or self._behind or not (folder / BEST).exists()):
            if is_on_drive(folder):  # or it fills the Trash. The checkpoint has its weights too
                discard(folder / BEST)
            write_new(folder / BEST, model_file.to_bytes(checkpoint.to_share()))
            self._best_written = best
        history = checkpoint.training["progress"]["history"]
        write_growing(folder / "history.csv", history_csv(history))
        write_growing(folder / "split.csv", self.split_table.encode())
        (folder / "logs").mkdir(exist_ok=True)
        write_growing(folder / "logs" / "events.out.tfevents.htrlib", tensorboard_events(history))
        self._prune(folder)

    def _write_record(self, folder: Path) -> None:
        record = {"id": self._id, "newest_checkpoint": self._number}
        write_growing(folder / "run.json", json.dumps(record).encode())

    def _prune(self, folder: Path) -> None:
        for path in [*self._damaged, *folder.glob("*.h5.partial")]:
            discard(path)
        self._damaged = []
        # A renamed copy is not ours to delete.
        paths = [path for path in list_checkpoints(folder) if not is_renamed(path)]
        kept = paths[:KEPT]
        if is_on_drive(folder):
            # With short epochs the last few may all be still uploading: keep an old one too.
            first_of_period = {path.stat().st_mtime // UPLOAD_SECONDS: path for path in paths}
            kept += list(first_of_period.values())[:2]
        for path in paths:
            if path not in kept:
                discard(path)


def history_csv(history: list[dict[str, float]]) -> bytes:
    """Return `history.csv`. Logs are made afresh from the checkpoint, so no epoch stands twice."""
    names = dict.fromkeys(name for row in history for name in row if name != "time")
    table, columns = io.StringIO(), list(names) or ["epoch", "loss", "val_loss"]
    writer = csv.DictWriter(table, columns, extrasaction="ignore", lineterminator="\n")
    writer.writeheader()
    writer.writerows(history)
    return table.getvalue().encode()


def tensorboard_events(history: list[dict[str, float]]) -> bytes:
    """Return the bytes of a TensorBoard event file, with one point for each epoch."""
    from tensorboard.compat.proto.event_pb2 import Event
    from tensorboard.summary.writer.record_writer import RecordWriter

    stream = io.BytesIO()
    writer = RecordWriter(stream)
    writer.write(Event(file_version="brain.Event:2").SerializeToString())
    for row in history:
        event = Event(wall_time=row["time"], step=int(row["epoch"]))
        for name, value in row.items():
            if name not in ("epoch", "time"):
                event.summary.value.add(tag=name, simple_value=value)
        writer.write(event.SerializeToString())
    return stream.getvalue()


class Holder:
    """Holds a run folder for the length of a `with` block."""

    def __init__(self, folder: Path) -> None:
        self._path = folder / "holder.json"
        self._me = {
            "token": uuid.uuid4().hex,
            "user": _user(),
            "host": socket.gethostname(),
            "pid": os.getpid(),
        }
        self._done = threading.Event()
        self._heart = threading.Thread(target=self._keep_beating, daemon=True)

    def __enter__(self) -> "Holder":
        if (other := read_holder(self._path.parent)) and self._is_beating(other):
            raise HtrError(
                f"{self._path.parent} is being trained by {describe(other)}. Wait for them, "
                "watch with `htr status`, or choose another --run."
            )
        self._beat()
        self._heart.start()
        return self

    def __exit__(self, *_: object) -> None:
        self._done.set()
        self._heart.join()
        if not self.rival():
            discard(self._path)

    def rival(self) -> dict[str, Any] | None:
        """Return whoever has taken the run over, as happens if this trainer seemed dead."""
        holder = _read(self._path)
        return holder if holder and holder["token"] != self._me["token"] else None

    def _is_beating(self, other: dict[str, Any]) -> bool:
        notice(
            f"Last held by {describe(other)}. Watching up to {WATCH_SECONDS:g} s for a sign "
            "of life."
        )
        deadline = time.monotonic() + WATCH_SECONDS
        while time.monotonic() < deadline and self._path.exists():
            time.sleep(0.1)
            if _read(self._path) not in (None, other):
                return True
        return False

    def _beat(self) -> None:
        # In place: a replaced file would land in Drive's Trash at every beat.
        with suppress(OSError):
            self._path.write_text(json.dumps({**self._me, "time": time.time()}))

    def _keep_beating(self) -> None:
        while not self._done.wait(BEAT_SECONDS) and not self.rival():
            self._beat()


def read_holder(folder: Path) -> dict[str, Any] | None:
    """Return the run's holder, unless there is none or it is plainly dead."""
    holder = _read(folder / "holder.json")
    if holder is None:  # perhaps caught in the middle of a beat
        time.sleep(0.02)
        holder = _read(folder / "holder.json")
    if holder is None or time.time() - holder["time"] > SURELY_DEAD_SECONDS:
        return None
    if holder["host"] == socket.gethostname():
        try:
            import psutil  # slow to import, and reading has no need of it

            if psutil.Process(holder["pid"]).status() == psutil.STATUS_ZOMBIE:
                return None
        except psutil.NoSuchProcess:
            return None
    return holder


def describe(holder: dict[str, Any]) -> str:
    """Return a holder in words."""
    age = max(0, time.time() - holder["time"])
    return f"{holder['user']} on {holder['host']} (process {holder['pid']}, seen {age:.0f} s ago)"


def _read(path: Path) -> dict[str, Any] | None:
    try:
        fields = json.loads(path.read_text())
        names = {key: str(fields[key]) for key in ("token", "user", "host")}
        return {**names, "pid": abs(int(fields["pid"])), "time": float(fields["time"])}
    except (OSError, ValueError, KeyError, TypeError):
        return None


def _user() -> str:
    try:
        return os.environ.get("HTR_USER") or getpass.getuser()
    except (KeyError, OSError):  # a container may run under a number that has no name
        return "someone"
