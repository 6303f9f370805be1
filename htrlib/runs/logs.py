"""`history.csv` and the TensorBoard log.

Both are made afresh from the history in the checkpoint, never added to on their own account.
So whatever a disconnect did to them, they have each epoch exactly once after a resume.
"""

import csv
import io


def history_csv(history: list[dict[str, float]]) -> bytes:
    """Return the bytes of `history.csv`, with unrounded numbers."""
    columns = (
        [name for name in history[0] if name != "time"]
        if history
        else ["epoch", "loss", "val_loss"]
    )
    table = io.StringIO()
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
