"""Read one partition outside any group."""

from collections.abc import Sequence
from typing import TYPE_CHECKING

from kafka import TopicPartition

from rotation_advisor.service.kafka import transport
from rotation_advisor.service.kafka.client.base import Client, guarded
from rotation_advisor.service.kafka.client.batches import require_readable
from rotation_advisor.service.kafka.types import ConsumerRecord, Partition
from rotation_advisor.units import SECOND

if TYPE_CHECKING:
    from rotation_advisor.service.kafka.client.connection import Cluster


class PartitionReader(Client, transport.Reader):
    """A consumer of committed records, which never commits."""

    def __init__(self, cluster: "Cluster", fetch_wait_ms: int) -> None:
        self.transport = cluster
        self._consumer = cluster.open_consumer(fetch_max_wait_ms=fetch_wait_ms)
        self.partition, self.position = Partition("", 0), 0

    def _close(self) -> None:
        self._consumer.close(autocommit=False, timeout_ms=SECOND)

    def seek(self, partition: Partition, position: int) -> None:
        self.partition, self.position = partition, position
        with guarded(f"read {partition.topic}"):
            self._consumer.assign([TopicPartition(*partition)])
            self._consumer.seek(TopicPartition(*partition), position)

    def poll(self, wait_ms: int = 0) -> Sequence[ConsumerRecord]:
        partition = TopicPartition(*self.partition)
        with guarded(f"read {partition.topic}"):
            records: Sequence[ConsumerRecord] = self._consumer.poll(wait_ms).get(partition, ())
            self.position = self._consumer.position(partition, 0) or self.position
        require_readable(self.partition, records)
        return records
