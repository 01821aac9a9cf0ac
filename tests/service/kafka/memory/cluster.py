"""An in-memory twin of a Kafka cluster: its topics, groups and transactional ids.

`clients.py` implements the transport protocols on it, and `driver.py` runs workers on those.
`../test_transport.py` runs the same tests on the twin and on Apache Kafka.

The twin knowingly differs from Kafka in these ways:

- There is one broker, which never fails. There are no replicas, ACLs or truncated logs, and the
  leader epoch is always 0.
- A request is never delayed past its failure, repeated or reordered.
- Compaction and retention run only when asked. They work record by record, not by segment, and so
  reach the newest records too. Group offsets never expire.
- A rebalance has no separate phase in which the leader sends the assignment. A member that sends
  heartbeats but never polls holds it up for ever. Only a change of members starts one.
- Closing a producer leaves its transaction open, and an unknown topic fails a write at once.
- The settings of a topic are stored without being checked.
- Computing takes no simulated time.
"""

import itertools
from collections import defaultdict
from functools import lru_cache
from typing import NamedTuple

from kafka.partitioner.default import murmur2

from rotation_advisor.errors import AdvisorError
from rotation_advisor.service.kafka.types import InterruptedKafkaError, Partition
from rotation_advisor.units import DAY
from tests.service.kafka.memory.faults import Faults
from tests.service.kafka.memory.group import Group
from tests.service.kafka.memory.log import Log
from tests.service.kafka.memory.simulation import SimulatedClock, Simulation
from tests.service.kafka.memory.transactions import TransactionalId

BROKER_DEFAULTS = {
    "cleanup.policy": "delete",
    "delete.retention.ms": str(DAY),
    "min.compaction.lag.ms": "0",
    "min.insync.replicas": "1",
    "retention.ms": str(7 * DAY),
    "unclean.leader.election.enable": "false",
}
_LARGEST_RECORD = 1_020_000


class Topic(NamedTuple):
    id: str
    logs: list[Log]
    configs: dict[str, str]
    """Only those that are set on the topic itself."""


@lru_cache(maxsize=2**14)
def _java_hash(key):
    return murmur2(key) & 0x7FFFFFFF


class MemoryCluster:
    """The broker's side of the twin. Its methods take no simulated time, and meet no faults.

    Attributes:
        changed_at: When a log, an offset or a group last changed, on the monotonic clock.
    """

    def __init__(self, now, seed=0):
        self.simulation = Simulation(seed)
        self.clock = SimulatedClock(self.simulation, now)
        self.faults = Faults(self.simulation)
        self.topics = {}
        self.groups = defaultdict(lambda: Group(self))
        self.transactional_ids = defaultdict(lambda: TransactionalId(self))
        self.changed_at = 0.0
        self._serials = itertools.count()

    def note_change(self):
        self.changed_at = self.simulation.seconds
        self.simulation.notify()

    def create_topic(self, name, partitions, configs=()):
        """Create a topic unless it exists."""
        if name not in self.topics:
            logs = [Log() for _ in range(partitions)]
            self.topics[name] = Topic(f"topic-{next(self._serials)}", logs, dict(configs))

    def delete_topic(self, name):
        """Delete a topic, and every group's offsets in it."""
        for partition in self.partitions(name):
            for group in self.groups.values():
                group.offsets.pop(partition, None)
        del self.topics[name]

    def partitions(self, topic):
        """Return the partitions of a topic. One that does not exist has none."""
        count = len(self.topics[topic].logs) if topic in self.topics else 0
        return [Partition(topic, number) for number in range(count)]

    def log(self, partition):
        topic, number = partition
        try:
            return self.topics[topic].logs[number]
        except (KeyError, IndexError):
            raise InterruptedKafkaError(f"{topic} has no partition {number}") from None

    def append(self, records, transaction=None):
        """Write `ProducerRecord`s."""
        now = self.clock.now()
        for topic, key, value, number in records:
            if len(key or b"") + len(value or b"") > _LARGEST_RECORD:
                raise AdvisorError("could not send: a record was too large")
            if number is None:
                draw = self.simulation.rng.getrandbits(31) if key is None else _java_hash(key)
                number = draw % len(self.topics[topic].logs) if topic in self.topics else 0
            log = self.log((topic, number))
            log.append(key, value, now, next(self._serials), transaction)
            if transaction is not None:
                transaction.include(log)
        self.note_change()

    def compact(self):
        """Compact every topic whose `cleanup.policy` says so, as far as its settings allow."""
        for log, configs in self._logs_with_policy("compact"):
            lags = int(configs["min.compaction.lag.ms"]), int(configs["delete.retention.ms"])
            log.compact(self.clock.now(), *lags)

    def expire(self):
        """Delete the records that are older than their topic's `retention.ms`."""
        for log, configs in self._logs_with_policy("delete"):
            if (retention := int(configs["retention.ms"])) >= 0:
                log.expire(self.clock.now() - retention)

    def _logs_with_policy(self, policy):
        for topic in self.topics.values():
            configs = BROKER_DEFAULTS | topic.configs
            if policy in configs["cleanup.policy"]:
                yield from ((log, configs) for log in topic.logs)
