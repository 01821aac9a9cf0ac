"""One worker with a million credentials: its memory, its restore, and a period that shrinks."""

import random
import time
from collections.abc import Iterator
from itertools import islice
from pathlib import Path

import orjson

from benchmarks import cluster
from benchmarks.logs import PERIODS, history
from rotation_advisor.clock import Clock
from rotation_advisor.events.observation import COMPROMISE
from rotation_advisor.simulation.fleet import as_record

_ONLY_SHORT = '["20d", "30d"]'


def restore_and_shrink(folder: Path, scale: float, repeats: int) -> None:
    """Load a history, then restart with periods that are all shorter than the one in force."""
    size = int(1_000_000 * scale)
    with cluster.broker() as broker:
        compromised: dict[str, bool] = {}
        cluster.fill(broker.address, "in", _batches(size, compromised))
        # A credential that is compromised already would rightly get no second answer.
        victims = [subject for subject, hit in compromised.items() if not hit]
        random.Random(0).shuffle(victims)
        with cluster.Worker(folder, broker.address, "in", "advisor") as worker:
            began = worker.wait_for_log("assigned")
            worker.wait_until(lambda: worker.metric("recommendations_total") >= size)
            events = worker.metric("events_total")
            print(f"  {events:,.0f} events read and advised in {time.time() - began:.0f} s")
            print("  memory: {:.0f} MB, at most {:.0f} MB".format(*worker.megabytes()))
        topics = ("advisor-state", "advisor-routed", "advisor-advice")
        sizes = (f"{name} {broker.topic_bytes(name) / 2**20:.0f} MB" for name in topics)
        print(f"  on the broker, before compaction: {', '.join(sizes)}", flush=True)

        for repeat in range(1, repeats):
            # Another list of periods makes it rebuild its tables and learn before it advises.
            periods = PERIODS.replace("]", f', "{180 + repeat}d"]')
            with cluster.Worker(folder, broker.address, "in", "advisor", periods) as worker:
                _time_restart(worker)
        with cluster.Worker(folder, broker.address, "in", "advisor", _ONLY_SHORT) as worker:
            _time_restart(worker)
            probe, sent, quiet = cluster.Probe(worker), 0.0, 0
            began = time.time()
            while quiet < 3:
                for _ in range(5):
                    probe.send("compromise", victims.pop())
                    probe.listen(0.2)
                before, sent = sent, worker.metric("recommendations_total")
                quiet = quiet + 1 if sent - before < 100 else 0
            print(f"  the shorter period: {sent:,.0f} messages in {time.time() - began - 3:.0f} s")
            print(f"  meanwhile {probe.report()}")
            print(f"  times it joined the group: {len(worker.logged('assigned'))}")
            print("  memory: {:.0f} MB, at most {:.0f} MB".format(*worker.megabytes()))


def _time_restart(worker: cluster.Worker) -> None:
    began = time.time()
    restored, advising = (worker.wait_for_log(m) - began for m in ("assigned", "advising"))
    print(
        f"  restart: restored after {restored:.0f} s, advising after {advising:.0f} s", flush=True
    )


def _batches(size: int, compromised: dict[str, bool]) -> Iterator[tuple[None, bytes]]:
    """Yield the history as JSON arrays, which load faster than an event a record."""
    events = history(size, end=Clock().now())
    while batch := list(islice(events, 20)):
        compromised.update((event.subject, event.kind == COMPROMISE) for event in batch)
        yield None, orjson.dumps([as_record(event) for event in batch])
