"""Faults that strike a process at a chosen point of its work with Kafka.

A point is one of `COMMIT_STEPS`, or one of `CALL_POINTS` such as "after Admin.ends".
"""

from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass

from rotation_advisor.service.kafka.types import InterruptedKafkaError
from tests.service.kafka.memory.simulation import Killed

COMMIT_STEPS = ("begun", "some records", "all records", "offsets", "committed")
"""Each names what has just been done. At "committed" the producer has not had the answer yet."""

_CALLS = {
    "Transport": "admin reader consumer transactional_producer producer",
    "Admin": "has_topic_ids broker_count topic_names topics create configs alter starts ends "
    "readable_ends committed committed_epochs epoch_ends members remove_member",
    "Reader": "seek poll",
    "GroupConsumer": "poll committed begin",
    "TransactionalProducer": "fence commit",
    "Producer": "send",
}
CALL_POINTS = tuple(
    f"{side} {protocol}.{method}"
    for protocol, methods in _CALLS.items()
    for method in methods.split()
    for side in ("before", "after")
)
KINDS = ("error", "crash", "freeze")


@dataclass(eq=False)
class Fault:
    """A fault that strikes once.

    Attributes:
        kind: "error" raises `InterruptedKafkaError`, "crash" kills the process, and "freeze"
            suspends it. A function is called instead.
        point: Where it strikes.
        worker: The name of the process to strike. By default it is any worker. The test's own
            process is named "test".
        topic: At one of `COMMIT_STEPS`, strike only a commit that has records for this topic.
        skip: How many times to let the point pass first.
        seconds: How long a freeze lasts. By default it outlasts both session and transaction.
    """

    kind: str | Callable[[], None]
    point: str
    worker: str | None = None
    topic: str | None = None
    skip: int = 0
    seconds: float | None = None

    def __post_init__(self):
        if self.point not in COMMIT_STEPS + CALL_POINTS:
            raise ValueError(f"there is no point named {self.point!r}")
        if self.kind not in KINDS and not callable(self.kind):
            raise ValueError(f"there is no kind of fault named {self.kind!r}")

    def applies_to(self, process, records):
        is_target = process.name == self.worker if self.worker else process.name != "test"
        return is_target and (self.topic is None or any(r.topic == self.topic for r in records))


class Faults:
    """The faults of one cluster.

    Attributes:
        planned: Those that have yet to strike. Tests add to it.
        struck: How many have struck, by kind and point.
    """

    def __init__(self, simulation):
        self.planned = []
        self.struck = Counter()
        self._simulation = simulation

    def reach(self, point, longest_timeout, records=()):
        """Strike the running process if a fault is planned for it at this point."""
        for fault in self.planned:
            if fault.point == point and fault.applies_to(self._simulation.process, records):
                fault.skip -= 1
                if fault.skip < 0:
                    self._strike(fault, longest_timeout)
                    return

    def _strike(self, fault, longest_timeout):
        self.planned.remove(fault)
        self.struck[fault.kind, fault.point] += 1
        process = self._simulation.process
        if fault.kind == "error":
            raise InterruptedKafkaError(f"an injected error at {fault.point!r}")
        if fault.kind == "crash":
            self._simulation.kill(process)
            raise Killed
        if fault.kind == "freeze":
            self._simulation.freeze(process, fault.seconds or longest_timeout + 2)
        else:
            fault.kind()
