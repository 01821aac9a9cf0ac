"""Write records: in transactions for the service, and plainly for `publish`."""

from collections.abc import Callable, Iterable, Mapping
from contextlib import suppress
from functools import cache, partial
from typing import TYPE_CHECKING, Any

from kafka import KafkaProducer, OffsetAndMetadata, TopicPartition, errors

from rotation_advisor.service.kafka import transport
from rotation_advisor.service.kafka.client.base import REQUEST_SECONDS, Client, guarded, within
from rotation_advisor.service.kafka.client.partitioner import key_hashes
from rotation_advisor.service.kafka.client.patches import calls
from rotation_advisor.service.kafka.types import (
    NO_EPOCH,
    InterruptedKafkaError,
    Offset,
    Partition,
    ProducerRecord,
)
from rotation_advisor.units import SECOND, span

if TYPE_CHECKING:
    from rotation_advisor.service.kafka.client.connection import Cluster

_LEAST_TRANSACTION_MS = 5 * SECOND
_FLUSH_SECONDS = 0.5
_OPTIONS = {
    "batch_size": 256 * 2**10,
    # Every batch of sends ends in a flush, which cuts the wait short.
    "linger_ms": 50,
    "retry_backoff_ms": 10,
    "max_block_ms": REQUEST_SECONDS * SECOND,
    "metrics_enabled": False,
    # Room for a record of 1 MB, and under the 1,046,528 bytes at which Azure Event Hubs hangs up.
    "max_request_size": 1_020_000,
}


def _deliver(producer: Any, records: Iterable[ProducerRecord]) -> None:
    """Send records and make sure of each. A failed batch fails its futures and nothing else."""
    records = list(records)
    hashes = iter(key_hashes([r.key for r in records if r.partition is None and r.key is not None]))
    count = cache(lambda topic: len(producer.partitions_for(topic)))
    futures = []
    for topic, key, value, partition in records:
        if partition is None and key is not None:
            partition = next(hashes) % count(topic)
        futures.append(producer.send(topic, value, key, None, partition))
    # After one batch has failed, the others may never be sent, so a flush is not waited out.
    while futures:
        with suppress(errors.KafkaTimeoutError):
            producer.flush(_FLUSH_SECONDS)
        futures = [future for future in futures if not future.succeeded()]
        for future in futures:
            if future.failed():
                raise future.exception


class _Producer(Client, transport.Client):
    def __init__(self, cluster: "Cluster", **options: Any) -> None:
        self.transport = cluster
        self._producer = cluster.open(KafkaProducer, **_OPTIONS, **options)
        self._has_failed = False

    def _close(self) -> None:
        try:
            self._producer.close(timeout=0.5)
        finally:
            calls.stop_sending(self._producer)

    def _attempt(self, doing: str, seconds: float, work: Callable[[], None]) -> None:
        # After a failure the client resends the old offsets with the next transaction.
        if self._has_failed:
            raise InterruptedKafkaError(f"could not {doing}: the producer has failed before")
        self._has_failed = True
        with guarded(doing):
            within(seconds, work, self.transport.tick)
        self._has_failed = False


class TransactionalProducer(_Producer, transport.TransactionalProducer):
    """A transactional producer on kafka-python. A commit has these steps.

    1. Begin a transaction.
    2. Send the records, and see each acknowledged.
    3. Add the offsets. The broker refuses them from a worker that has lost its place.
    4. Commit.
    5. If a request had to be sent again, take a new epoch. The first copy may still be on its
       way, and a late commit would commit half of a later transaction (KAFKA-17754).
    """

    def __init__(self, cluster: "Cluster", transactional_id: str) -> None:
        timeout_ms = max(span(cluster.settings.session_timeout), _LEAST_TRANSACTION_MS)
        super().__init__(
            cluster,
            transactional_id=transactional_id,
            transaction_timeout_ms=timeout_ms,
            # A timeout costs a restore, while a transaction that waits can outlast a frozen broker.
            request_timeout_ms=timeout_ms,
            delivery_timeout_ms=timeout_ms + REQUEST_SECONDS * SECOND,
        )
        # By then the broker has aborted the transaction anyway.
        self._seconds = timeout_ms / SECOND + 5

    def fence(self) -> None:
        self._attempt("start transactions", REQUEST_SECONDS, self._producer.init_transactions)

    def commit(
        self,
        records: Iterable[ProducerRecord],
        offsets: Mapping[Partition, Offset] | None = None,
        membership: object = None,
        epochs: Mapping[Partition, int] | None = None,
    ) -> None:
        producer = self._producer
        positions = {
            TopicPartition(*p): OffsetAndMetadata(*offset, (epochs or {}).get(p, NO_EPOCH))
            for p, offset in (offsets or {}).items()
        }

        def transact() -> None:
            producer.begin_transaction()  # 1
            _deliver(producer, records)  # 2
            if positions:
                producer.send_offsets_to_transaction(positions, membership)  # 3
            producer.commit_transaction()  # 4

        self._attempt("commit a transaction", self._seconds, transact)
        if calls.has_unanswered(producer):  # 5
            self._attempt("renew the epoch", self._seconds, partial(calls.renew_epoch, producer))


class IdempotentProducer(_Producer, transport.Producer):
    """An idempotent producer without transactions."""

    def __init__(self, cluster: "Cluster") -> None:
        # Every broker takes gzip. An upload may be slow, and nobody is waiting to take over.
        super().__init__(
            cluster, compression_type="gzip", request_timeout_ms=REQUEST_SECONDS * SECOND
        )

    def send(self, records: Iterable[ProducerRecord]) -> None:
        self._attempt("send", 2 * REQUEST_SECONDS, lambda: _deliver(self._producer, records))
