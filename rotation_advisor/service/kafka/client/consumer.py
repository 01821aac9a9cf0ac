"""One worker's place in the consumer group."""

from collections.abc import Collection, Mapping
from functools import partial
from typing import TYPE_CHECKING, Any

from kafka import ConsumerRebalanceListener, TopicPartition, errors
from kafka.coordinator.assignors.range import RangePartitionAssignor
from kafka.protocol.consumer.metadata import ConsumerProtocolSubscription
from kafka.structs import MemberState

from rotation_advisor.service.kafka import transport
from rotation_advisor.service.kafka.client.base import (
    REQUEST_SECONDS,
    Client,
    detached,
    guarded,
    within,
)
from rotation_advisor.service.kafka.client.batches import require_readable
from rotation_advisor.service.kafka.client.patches import calls
from rotation_advisor.service.kafka.types import (
    NO_EPOCH,
    ConsumerRecord,
    InterruptedKafkaError,
    Offset,
    Partition,
)
from rotation_advisor.units import SECOND, span

if TYPE_CHECKING:
    from rotation_advisor.service.kafka.client.connection import Cluster

POLL_RECORDS = 5000
_JOIN_POLL_MS = 500
_FETCH_WAIT_MS = 50


class _SignedRange(RangePartitionAssignor):  # type: ignore[misc]
    """Puts the client id in the subscription, since the group keeps a replaced member's old one."""

    def __init__(self, signature: str) -> None:
        self._signature = signature.encode()

    def metadata(self, topics: Collection[str]) -> Any:
        return ConsumerProtocolSubscription(self.version, list(topics), self._signature)


class _Listener(ConsumerRebalanceListener):  # type: ignore[misc]
    """Runs on the client's I/O thread, where most calls raise and a slow one stops heartbeats."""

    def __init__(self, consumer: Any) -> None:
        self._consumer = consumer
        self.joining = True
        self.assignments = 0

    def on_partitions_revoked(self, revoked: Collection[Any]) -> None:
        self.joining = True
        calls.finish_joining(self._consumer)

    def on_partitions_assigned(self, assigned: Collection[Any]) -> None:
        self._consumer.pause(*assigned)
        # A stand-in position, or the poll under way would fail for want of a committed one.
        for partition in assigned:
            self._consumer.seek(partition, 0)
        self.assignments += 1
        self.joining = False


class GroupConsumer(Client, transport.GroupConsumer):
    """A consumer on kafka-python that gives records only for an assignment that was taken up."""

    def __init__(self, cluster: "Cluster", instance_id: str, topics: Collection[str]) -> None:
        self.transport = cluster
        session_ms = span(cluster.settings.session_timeout)
        self._timeout = session_ms // SECOND + 60
        self._consumer = cluster.open_consumer(
            group_id=cluster.settings.group_id,
            group_instance_id=instance_id,
            partition_assignment_strategy=[_SignedRange(cluster.client_id)],
            session_timeout_ms=session_ms,
            heartbeat_interval_ms=min(SECOND, session_ms // 5),
            max_poll_records=POLL_RECORDS,
            fetch_max_wait_ms=_FETCH_WAIT_MS,
            # A fetch is drained before the next is sent, so a large one starves other partitions.
            fetch_max_bytes=4 * 2**20,
            # How soon the group's leader notices new partitions.
            metadata_max_age_ms=5 * SECOND,
        )
        self._listener = _Listener(self._consumer)
        self._consumer.subscribe(list(topics), listener=self._listener)
        self._not_looked_up = list(topics)
        self._polled: tuple[int, int, str] | None = None
        self._begun: tuple[int, int, str] | None = None
        self.membership = None

    def _close(self) -> None:
        self._consumer.close(autocommit=False, timeout_ms=SECOND)

    def _look_up_topics(self) -> None:
        """Fetch the topics' metadata, or this worker may lead a rebalance that assigns nothing."""
        while self._not_looked_up:
            look_up = partial(self._consumer.partitions_for_topic, self._not_looked_up.pop())
            with guarded("look up the input topics"):
                within(REQUEST_SECONDS, look_up, self.transport.tick)

    @property
    def term(self) -> object:
        return self._polled

    @property
    def settled(self) -> bool:
        return self._polled is not None and self._polled == self._begun

    @property
    def assignment(self) -> set[Partition] | None:
        if self._polled is None:
            return None
        return {Partition(*partition) for partition in self._consumer.assignment()}

    def poll(self, wait_ms: int) -> dict[Partition, list[ConsumerRecord]]:
        self._look_up_topics()
        # A join that completes between two polls is thrown away, so stay inside one meanwhile.
        wait_ms = _JOIN_POLL_MS if self._polled is None else wait_ms
        with guarded("read the input"):
            records = detached(self._consumer.poll(wait_ms))
            self.membership = group = self._consumer.group_metadata()
        for partition in records:
            if partition.topic == self.transport.settings.routed_topic:
                require_readable(partition, records[partition])
        # The callback for lost partitions can be skipped, so the generation is what counts.
        stable = group.state is MemberState.STABLE and not self._listener.joining
        term = (self._listener.assignments, group.generation_id, group.member_id)
        self._polled = term if stable else None
        return records if self.settled else {}

    def committed(self, partition: Partition) -> Offset | None:
        for _ in range(self._timeout):
            self.transport.tick()
            with guarded(f"read the group's offset in {partition.topic}"):
                try:
                    found = self._consumer.committed(TopicPartition(*partition), True, SECOND)
                except errors.KafkaTimeoutError:
                    continue
            return None if found is None else Offset(found.offset, found.metadata or "")
        raise InterruptedKafkaError(f"the group's offset in {partition.topic} never settled")

    def begin(
        self, positions: Mapping[Partition, int], epochs: Mapping[Partition, int] | None = None
    ) -> None:
        # Positions and pauses survive a rebalance, so both are always set.
        with guarded("seek"):
            for partition, position in positions.items():
                epoch = (epochs or {}).get(partition, NO_EPOCH)
                calls.seek(self._consumer, partition, position, epoch)
                self._consumer.resume(TopicPartition(*partition))
        self._begun = self._polled

    def positions(self) -> dict[Partition, int]:
        return {p: offset for p, (offset, _) in calls.positions(self._consumer).items()}

    def epochs(self) -> dict[Partition, int]:
        return {p: epoch for p, (_, epoch) in calls.positions(self._consumer).items()}

    def set_paused(self, partition: Partition, paused: bool) -> None:
        (self._consumer.pause if paused else self._consumer.resume)(TopicPartition(*partition))
