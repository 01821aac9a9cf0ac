"""What the service needs from Kafka, as protocols.

`client/` implements them with kafka-python, and `tests/service/kafka/memory/` in memory. One set of
tests runs against both.

Every call returns, or raises `InterruptedKafkaError` (drop all clients and start again), or raises
another `AdvisorError` (trying again cannot help). No call blocks for ever.
"""

from collections.abc import Callable, Collection, Iterable, Iterator, Mapping, Sequence
from typing import Protocol, Self

from rotation_advisor.clock import Clock
from rotation_advisor.service.kafka.types import (
    END_TRANSACTION,
    ConsumerRecord,
    DuplicateInstanceError,
    InterruptedKafkaError,
    Offset,
    Partition,
    ProducerRecord,
    TopicConfig,
    TopicInfo,
    TopicPlan,
)
from rotation_advisor.settings import Settings
from rotation_advisor.settings.service import KafkaSettings
from rotation_advisor.units import SECOND, span

READ_WAIT_MS = 100
_READ_GRACE_MS = 45 * SECOND


class Client(Protocol):
    """A connection that is closed at the end of a `with` block. Use it from one thread."""

    transport: "Transport"

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        """Close the connection, even if it is broken."""


class Admin(Client, Protocol):
    """Asks the cluster about topics, offsets and the consumer group."""

    def has_topic_ids(self) -> bool:
        """Return whether the brokers give topics ids, as they do from Apache Kafka 2.8."""

    def broker_count(self) -> int:
        """Return how many brokers are up."""

    def topic_names(self) -> list[str]:
        """Return the name of every topic that we may describe, except Kafka's own."""

    def topics(self, names: Collection[str]) -> dict[str, TopicInfo]:
        """Describe topics, without ever creating one."""

    def create(self, name: str, plan: TopicPlan, *, dry_run: bool = False) -> None:
        """Create a topic unless it exists, and wait until it can be used."""

    def configs(self, name: str) -> dict[str, TopicConfig]:
        """Return a topic's settings, or nothing if we may not read them."""

    def alter(self, name: str, configs: Mapping[str, str]) -> str | None:
        """Change some of a topic's settings. Return the broker's reason if it refuses."""

    def starts(self, partitions: Collection[Partition]) -> dict[Partition, int]:
        """Return the first offset that retention has left in each partition."""

    def ends(self, partitions: Collection[Partition]) -> dict[Partition, int]:
        """Return each partition's high watermark. No committed record lies past it."""

    def readable_ends(self, partitions: Collection[Partition]) -> dict[Partition, int]:
        """Return how far each partition can be read now: up to its first open transaction."""

    def committed(self) -> dict[Partition, Offset]:
        """Return the group's offsets, without waiting for open transactions."""

    def committed_epochs(self) -> dict[Partition, tuple[int, int]]:
        """Return the position and leader epoch of each of the group's offsets that has an epoch."""

    def epoch_ends(self, epochs: Mapping[Partition, int]) -> dict[Partition, int]:
        """Return the offset at which each leader epoch ends, or -1 if the log lacks that epoch."""

    def members(self, group: str | None = None) -> dict[str, str]:
        """Return the client id of each member of a group, ours by default, by instance id.

        The client id is empty during a rebalance. The instance id is empty for a member that
        belongs to another application.
        """

    def remove_member(self, instance_id: str) -> None:
        """Take a member out of the group, if it is there. A static member never leaves unasked."""

    def check_unique_instance(self, instance_id: str) -> None:
        """Raise `DuplicateInstanceError` if another process holds our place in the group."""
        if self.members().get(instance_id, "") not in ("", self.transport.client_id):
            raise DuplicateInstanceError

    def cleanup_policy(self, name: str) -> str | None:
        """Return a topic's `cleanup.policy`, or `None` if we may not read it."""
        policy = self.configs(name).get("cleanup.policy")
        return None if policy is None else policy.value


class Reader(Client, Protocol):
    """Reads the committed records of one partition, outside any consumer group."""

    partition: Partition
    position: int
    """The next offset to read. It moves past transaction markers and aborted records too."""

    def seek(self, partition: Partition, position: int) -> None:
        """Read from this offset on, and from no other partition."""

    def poll(self, wait_ms: int = 0) -> Sequence[ConsumerRecord]:
        """Return the records that have arrived."""

    def read_all(self, partition: Partition, admin: Admin) -> Iterator[Sequence[ConsumerRecord]]:
        """Yield batches of all the records that a partition holds now."""
        self.seek(partition, admin.starts([partition])[partition])
        return self.read_to(admin.ends([partition])[partition])

    def read_to(self, end: int) -> Iterator[Sequence[ConsumerRecord]]:
        """Yield batches, some of them empty, until every offset before `end` has been read."""
        # A dead worker's open transaction blocks the way until the broker times it out.
        timeout = (span(self.transport.settings.session_timeout) + _READ_GRACE_MS) // READ_WAIT_MS
        stalled = 0
        while (before := self.position) < end:
            self.transport.tick()
            yield self.poll(READ_WAIT_MS)
            stalled = stalled + 1 if self.position == before else 0
            if stalled > timeout:
                raise InterruptedKafkaError(
                    f"reading {self.partition.topic} partition {self.partition.number} is "
                    f"stuck at offset {before} of {end}; if this recurs, {END_TRANSACTION}"
                )


class GroupConsumer(Client, Protocol):
    """A worker's membership of the consumer group.

    Call `poll` in a loop. When `settled` is false after a poll and `assignment` is not `None`,
    restore the state up to the `committed` offsets and call `begin`. Until then `poll` returns
    no records.
    """

    membership: object
    """The group's generation as of the last poll, by which the broker refuses a stale commit."""

    @property
    def term(self) -> object:
        """A value that differs after every rebalance, and is `None` during one."""

    @property
    def settled(self) -> bool:
        """Whether the assignment is still the one that `begin` was called for."""

    @property
    def assignment(self) -> set[Partition] | None:
        """This worker's partitions, or `None` while the group is rebalancing."""

    def poll(self, wait_ms: int) -> dict[Partition, list[ConsumerRecord]]:
        """Return the next records. Polling also keeps the worker in the group, or rejoins it.

        Clear the result after use, since the client may keep the caller's variables alive.
        """

    def committed(self, partition: Partition) -> Offset | None:
        """Return the group's offset, once any open transaction that would move it has ended."""

    def begin(
        self, positions: Mapping[Partition, int], epochs: Mapping[Partition, int] | None = None
    ) -> None:
        """Start reading the assigned partitions at these offsets.

        `epochs` gives the leader epoch of the record before each position. With it, `poll` fails
        if the log has been truncated past that record, even if the log has since grown again.
        """

    def positions(self) -> dict[Partition, int]:
        """Return the next offsets to read. They move past markers and aborted records too."""

    def epochs(self) -> dict[Partition, int]:
        """Return the leader epoch of the last record that was read from each partition."""

    def set_paused(self, partition: Partition, paused: bool) -> None:
        """Stop or resume fetching one partition."""


class TransactionalProducer(Client, Protocol):
    """Writes in transactions. After any failure it refuses to work, and must be replaced."""

    def fence(self) -> None:
        """Take over the transactional id, and abort whatever its last holder left open."""

    def commit(
        self,
        records: Iterable[ProducerRecord],
        offsets: Mapping[Partition, Offset] | None = None,
        membership: object = None,
        epochs: Mapping[Partition, int] | None = None,
    ) -> None:
        """Make records and offsets visible together, or not at all.

        If this raises, the transaction may still have committed. Only the topics can tell.

        Args:
            records: What to send, in order.
            offsets: At least one for each partition whose state the records change.
            membership: `GroupConsumer.membership` as of the poll that the work is based on.
            epochs: The leader epochs to store with the offsets.
        """


class Producer(Client, Protocol):
    """Writes without transactions."""

    def send(self, records: Iterable[ProducerRecord]) -> None:
        """Return once the broker has every record."""


class Transport(Protocol):
    """One process's way to one cluster. It opens the clients."""

    settings: KafkaSettings
    clock: Clock
    client_id: str
    """How the brokers' logs and the group's description name this process."""
    tick: Callable[[], None]
    """Called often during every long wait. It may raise to end the wait."""

    def admin(self) -> Admin:
        """Open an administrative client."""

    def reader(self, fetch_wait_ms: int = READ_WAIT_MS) -> Reader:
        """Open a reader, whose requests the broker may hold this long while it has no records."""

    def consumer(self, instance_id: str, topics: Collection[str]) -> GroupConsumer:
        """Open a consumer that joins the group, as a static member, at its first poll."""

    def transactional_producer(self, transactional_id: str) -> TransactionalProducer:
        """Open a producer whose transactions time out after `kafka.session_timeout`."""

    def producer(self) -> Producer:
        """Open an idempotent producer."""


Connect = Callable[[Settings], Transport]
"""Makes a transport from the settings, without opening a connection yet."""
