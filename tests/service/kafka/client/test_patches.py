"""Each patch mends something that kafka-python still gets wrong.

When a test here fails after an upgrade of the client, remove its patch. The test for a marker that
compaction has emptied is in test_compaction.py, that for counting brokers in test_old_brokers.py,
that for a coordinator that moves in test_replicas.py, and those for brokers that do not answer in
test_silent_brokers.py.
"""

import gzip
import socket
import time
import tracemalloc
from contextlib import suppress
from types import SimpleNamespace

import pytest
from kafka import KafkaAdminClient, KafkaConsumer, KafkaProducer, OffsetAndMetadata, TopicPartition
from kafka.consumer.fetcher import Fetcher
from kafka.errors import CorruptRecordError, KafkaTimeoutError
from kafka.net.compat import KafkaNetClient
from kafka.net.transport import KafkaTCPTransport
from kafka.record import MemoryRecords
from kafka.record.legacy_records import LegacyRecordBatchBuilder

from rotation_advisor.service.kafka.client.base import within
from rotation_advisor.service.kafka.client.batches import DAMAGED
from rotation_advisor.service.kafka.client.connection import Cluster
from rotation_advisor.service.kafka.client.consumer import GroupConsumer
from rotation_advisor.service.kafka.client.patches import calls, fetcher, network
from rotation_advisor.service.kafka.types import Partition, unreadable
from tests.service.kafka.harness import eventually
from tests.service.kafka.raw_batches import batch, record
from tools.kafka.broker import free_port


def take(kind, data):
    return kind(0, TopicPartition("in", 0), MemoryRecords(data)).take(100)


@pytest.mark.parametrize(
    "odd", [{"headers": [(b"caf\xe9", b"")]}, {"attributes": 0x80}], ids=["header", "attributes"]
)
def test_the_client_still_raises_on_records_that_brokers_accept(odd):
    data = batch(record(0, b"value", **odd))

    with pytest.raises(CorruptRecordError):
        take(Fetcher.PartitionRecords, data)
    assert [each.value for each in take(fetcher._PartitionRecords, data)] == [b"value"]


def test_the_client_still_expands_a_batch_whole():
    size = 64 * 2**20
    data = batch(gzip.compress(record(0, bytes(size)), 1), codec=1)

    def peak(kind):
        tracemalloc.start()
        take(kind, data)
        try:
            return tracemalloc.get_traced_memory()[1]
        finally:
            tracemalloc.stop()

    assert peak(Fetcher.PartitionRecords) > size > 8 * peak(fetcher._PartitionRecords)


def test_a_batch_that_fails_its_checksum_is_fetched_again_before_any_of_it_is_given_up():
    data = batch(record(0, b"rusty") + record(1, b"{}"), 2).replace(b"rusty", b"?usty")
    with pytest.raises(CorruptRecordError):
        take(Fetcher.PartitionRecords, data)
    assert take(fetcher._PartitionRecords, data) == []

    again = fetcher._PartitionRecords(1, TopicPartition("in", 0), MemoryRecords(data))
    again.is_refetch = True

    assert [(each.offset, unreadable(each)) for each in again.take(100)] == [(1, DAMAGED)]


def test_messages_from_before_kafka_0_11_are_read_or_named():
    builder = LegacyRecordBatchBuilder(magic=1, compression_type=0, batch_size=1000)
    builder.append(0, timestamp=0, key=None, value=b"old")
    sound = bytes(builder.build())
    builder = LegacyRecordBatchBuilder(magic=1, compression_type=1, batch_size=1000)
    builder._buffer = bytearray(builder.size_in_bytes(0, 0, None, b"not gzip"))
    builder._encode_msg(0, 1, 0, None, b"not gzip", attributes=1)

    found = take(fetcher._PartitionRecords, sound + bytes(builder._buffer))

    assert [(each.value, unreadable(each)) for each in found] == [(b"old", None), (None, DAMAGED)]


def test_the_client_still_bounds_a_poll_by_records_alone(deploy):
    site = deploy(input_partitions=1)
    options = {"compression_type": "zstd", "batch_size": 2**26, "linger_ms": 60_000}
    with KafkaProducer(bootstrap_servers=site.broker, **options) as producer:
        for _ in range(40):
            producer.send(site.inputs[0], bytes(500_000))

    with KafkaConsumer(bootstrap_servers=site.broker, auto_offset_reset="earliest") as stock:
        stock.assign([partition := TopicPartition(site.inputs[0], 0)])
        assert len(eventually(lambda: stock.poll(500))[partition]) == 40
    with Cluster(site.settings).reader() as reader:
        reader.seek(Partition(*partition), 0)
        assert len(eventually(lambda: reader.poll(500))) == fetcher.POLL_BYTES // 500_000 + 1


@pytest.mark.slow
def test_the_client_still_drops_a_leaders_rejoin_that_outlasts_a_poll(deploy):
    site = deploy(input_partitions=1)
    options = {"group_id": f"{site.name}-stock", "metadata_max_age_ms": 200}
    with (
        KafkaConsumer(*site.inputs, bootstrap_servers=site.broker, **options) as stock,
        GroupConsumer(Cluster(site.settings), "a", site.inputs) as ours,
    ):

        def assigned(stock_wait_ms):
            stock.poll(stock_wait_ms)
            ours.poll(0)
            return len(stock.assignment()), len(ours.assignment or ())

        stock.partitions_for_topic(site.inputs[0])
        eventually(lambda: assigned(1000) == (1, 1))
        with site.admin() as admin:
            admin.create_partitions({site.inputs[0]: 2})

        eventually(lambda: assigned(0)[1] == 2, seconds=20, pause=0.5)
        assert assigned(2000) == (1, 2)


def test_the_client_still_reports_a_hang_up_in_place_of_the_reply_before_it():
    ours, theirs = socket.socketpair()
    with ours, theirs:
        theirs.sendall(b"refused")
        theirs.close()

        data, error = network._stock_receive[KafkaTCPTransport](SimpleNamespace(_sock=ours))

    assert (data, "disconnected" in str(error)) == (b"refused", True)


def test_the_client_still_creates_topics_when_told_not_to(deploy):
    site = deploy(input_partitions=0)
    ours, theirs = f"{site.name}-ours", f"{site.name}-theirs"
    stock = KafkaConsumer(bootstrap_servers=site.broker, allow_auto_create_topics=False)

    for consumer, topic in ((Cluster(site.settings).open_consumer(), ours), (stock, theirs)):
        with consumer:
            consumer.assign([TopicPartition(topic, 0)])
            consumer.seek(TopicPartition(topic, 0), 0)
            consumer.poll(300)

    with site.admin() as admin:
        eventually(lambda: theirs in admin.list_topics(), 10)
        assert ours not in admin.list_topics()


def test_the_producer_still_drops_a_request_whose_coordinator_is_not_ready(deploy):
    site = deploy(input_partitions=0)

    def start_transactions(kind, seconds):
        class RefusedOnce(kind):
            refused = False

            def maybe_connect(self, node_id, **options):
                if self.refused or "coordinator" not in str(node_id):
                    super().maybe_connect(node_id, **options)
                else:
                    self.refused = True

        options = {"transactional_id": site.name, "kafka_client": RefusedOnce}
        with KafkaProducer(bootstrap_servers=site.broker, **options) as producer:
            within(seconds, producer.init_transactions)

    start_transactions(network.Network, 30)
    with pytest.raises(TimeoutError):
        start_transactions(KafkaNetClient, 1)


def test_the_client_still_raises_a_timeout_whatever_kept_it_from_connecting():
    with pytest.raises(KafkaTimeoutError) as raised:
        KafkaProducer(bootstrap_servers=f"127.0.0.1:{free_port()}", bootstrap_timeout_ms=200)

    assert "refused" not in f"{raised.value} {raised.value.__cause__}".lower()


def test_a_producer_with_records_stuck_still_outlives_its_close(deploy):
    site = deploy(input_partitions=1)
    producer = KafkaProducer(bootstrap_servers=site.broker)
    producer.send(site.inputs[0], b"first").get()
    # As while an earlier batch waits for a broker that does not answer.
    producer._accumulator.muted.add(TopicPartition(site.inputs[0], 0))
    producer.send(site.inputs[0], b"stuck")

    with suppress(KafkaTimeoutError):
        producer.close(timeout=0.1)
    time.sleep(0.3)
    assert producer._sender.is_alive()

    calls.stop_sending(producer)
    eventually(lambda: not producer._sender.is_alive(), 10)


def test_the_client_still_keeps_leader_epochs_to_itself(deploy):
    site = deploy(input_partitions=1)
    with KafkaConsumer(bootstrap_servers=site.broker) as stock:
        stock.assign([partition := TopicPartition(site.inputs[0], 0)])

        with pytest.raises(ValueError, match="must be int"):
            stock.seek(partition, OffsetAndMetadata(3, "", 7))
        calls.seek(stock, Partition(*partition), 3, 7)

        assert stock.position(partition) == 3
        assert calls.positions(stock) == {partition: (3, 7)}
    assert [name for name in dir(KafkaAdminClient) if "epoch" in name] == []
