"""Who is training a run right now.

File locks do not cross Drive, and a dead runtime releases nothing. So the trainer keeps
rewriting a small file, and a newcomer watches it: a holder whose file stands still is dead.
"""

import getpass
import json
import os
import socket
import threading
import time
import uuid
from contextlib import suppress
from pathlib import Path
from typing import Any

from htrlib.errors import HtrError, notice
from htrlib.files import discard

BEAT_SECONDS = 3.0
WATCH_SECONDS = 10.0
SURELY_DEAD_SECONDS = 300.0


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
