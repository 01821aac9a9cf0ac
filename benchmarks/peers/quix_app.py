"""Quix Streams with keyed state, exactly-once. Usage: ADDRESS INPUT OUTPUT COUNT.

It keeps each key's rotations and sends a message for each. The input is already keyed by subject,
which spares it the hop that the advisor makes. Prints the seconds taken from the first record.
"""

import sys
import tempfile
import time
from typing import Any

from quixstreams import Application, State

address, source, sink, count = sys.argv[1:]
seen, began = 0, 0.0


def is_rotation(record: dict[str, Any]) -> bool:
    """Pick out the relevant records, and stop after the last."""
    global seen, began
    seen, began = seen + 1, began or time.perf_counter()
    if seen == int(count):
        app.stop()
    return record.get("type") == "rotation" or record.get("eventType", "").endswith("_password")


def advise(record: dict[str, Any], state: State) -> dict[str, Any]:
    """Remember the rotation, and answer it."""
    rotations = [*state.get("rotations", []), record.get("time") or record["published"]]
    state.set("rotations", rotations)
    return {"action": "schedule", "after": rotations[-1], "period_days": 90}


with tempfile.TemporaryDirectory() as folder:
    app = Application(
        broker_address=address,
        consumer_group=sink,
        auto_offset_reset="earliest",
        processing_guarantee="exactly-once",
        commit_interval=0.5,
        state_dir=folder,
        loglevel="ERROR",
    )
    frame = app.dataframe(app.topic(source)).filter(is_rotation)
    frame.apply(advise, stateful=True).to_topic(app.topic(sink))
    app.run()
    print(time.perf_counter() - began)
