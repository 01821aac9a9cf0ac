"""Restore after the broker has really compacted, and the deletion of a retired subject."""

import time
import zlib

import pytest
from kafka import KafkaConsumer, KafkaProducer, TopicPartition

from rotation_advisor.service.kafka.admin import query
from rotation_advisor.service.kafka.client.admin import Admin
from rotation_advisor.service.kafka.client.connection import Cluster
from rotation_advisor.service.kafka.types import Partition
from tests.service.kafka.harness import POOL, eventually, read_pools_topic
from tests.service.kafka.world import DAY, World, event

EAGER = {
    "cleanup.policy": "compact",
    "segment.ms": "200",
    "delete.retention.ms": "200",
    "min.cleanable.dirty.ratio": "0.01",
}
HOUR = 3600


def test_an_emptied_transaction_marker_breaks_the_stock_client_but_not_the_reader(deploy):
    site = deploy(input_partitions=0)
    topic, cluster = site.inputs[0], Cluster(site.settings)
    site.create(topic, 1, EAGER)
    # The broker empties a marker, rather than dropping it, when it is all that a producer
    # wrote to the partition, as when a worker dies between naming a partition and sending to it.
    with KafkaProducer(bootstrap_servers=site.broker, transactional_id=topic) as producer:
        producer.init_transactions()
        producer.begin_transaction()
        producer._transaction_manager.maybe_add_partition_to_transaction(TopicPartition(topic, 0))
        producer.commit_transaction()

    def stock_client_breaks():
        site.send([b"newest"])
        with KafkaConsumer(
            bootstrap_servers=site.broker, isolation_level="read_committed"
        ) as stock:
            stock.assign([TopicPartition(topic, 0)])
            stock.seek_to_beginning()
            try:
                stock.poll(2000)
            except RuntimeError:
                return True
        return False

    eventually(stock_client_breaks)

    partition = Partition(topic, 0)
    with Admin(cluster) as admin, cluster.reader() as reader:
        reader.seek(partition, admin.starts([partition])[partition])
        batches = reader.read_to(admin.ends([partition])[partition])
        assert {record.value for batch in batches for record in batch} == {b"newest"}


@pytest.mark.slow
def test_state_is_restored_after_aborts_rewrites_and_real_compaction(deploy):
    site, world = deploy(partitions=1), World()
    for topic in (site.kafka.state_topic, site.kafka.pools_topic):
        site.create(topic, 1, EAGER)
    site.send(world.history())

    with site.load(world):
        worker = site.start(fault="raise:sent,offsets")
        eventually(lambda: worker.logged("advising"))
        # The first segment is gone only once the state was rewritten and the log was cleaned.
        eventually(lambda: site.records(site.kafka.state_topic)[0].key != b"0#0", 300, pause=2)
    worker.kill()
    site.send(world.news(20))

    assert site.start().wait_for("restored")["credentials"] > 60
    site.verify(world)


@pytest.mark.slow
def test_a_retired_subject_leaves_the_topics_and_its_evidence_stays(deploy, tmp_path):
    site = deploy(pool=POOL | {"history": "100d"}, partitions=1)
    kafka, clock = site.kafka, tmp_path / "clock"
    for topic in (kafka.state_topic, kafka.pools_topic, kafka.output_topic):
        site.create(topic, 1, EAGER)
    lifetime = [("rotation", 250), ("compromise", 240), ("rotation", 230), ("retirement", 200)]
    site.send([event(kind, "leaver", days * DAY) for kind, days in lifetime])
    site.send([event("rotation", "stayer", DAY)])
    hours = iter(range(100))

    def move_clock():
        (tmp_path / "next").write_text(str(next(hours) * 2 * HOUR * 1000))
        (tmp_path / "next").replace(clock)

    def mentions():
        found = {}
        for topic in (kafka.state_topic, kafka.pools_topic, kafka.output_topic):
            texts = [
                record.key + (record.value or b"")
                if topic == kafka.output_topic or not record.value
                else zlib.decompress(record.value[8:])
                for record in site.records(topic)
            ]
            found[topic] = sum(b"leaver" in text for text in texts)
        return found

    move_clock()
    worker = site.start(fault=f"clock:{clock}")
    eventually(lambda: len(site.advice()) == 2)
    assert mentions()[kafka.state_topic] > 0

    def gone():
        move_clock()
        time.sleep(1)
        # The broker compacts only what something newer has been written after.
        site.send([event("rotation", f"newcomer-{clock.read_text()}")])
        return not any(mentions().values())

    eventually(gone, 180)
    worker.kill()
    assert list(query.read_subject(site.settings, "leaver").store) == []
    assert len(query.read_subject(site.settings, "stayer").store) == 1
    restarted = int(time.time() * 1000) + int(clock.read_text())
    site.start(fault=f"clock:{clock}")
    eventually(lambda: read_pools_topic(site.settings).update.as_of > restarted)
    assert query.read_summary(site.settings).pools["default"].evidence.compromises == 1
