"""The adapter's guards against the client's traps. Those that take whole workers are in
test_faults.py, test_bad_input.py and test_compaction.py."""

import logging
import subprocess
import sys
import threading
import time
from concurrent.futures import ThreadPoolExecutor

import pytest
from kafka import KafkaProducer, TopicPartition

from rotation_advisor.service.kafka.client import connection
from rotation_advisor.service.kafka.client.admin import Admin
from rotation_advisor.service.kafka.client.base import within
from rotation_advisor.service.kafka.client.connection import Cluster
from rotation_advisor.service.kafka.client.consumer import GroupConsumer
from rotation_advisor.service.kafka.client.producer import TransactionalProducer
from rotation_advisor.service.kafka.types import (
    InterruptedKafkaError,
    Offset,
    Partition,
    ProducerRecord,
)
from rotation_advisor.settings import Settings
from tests.service.kafka.harness import PATIENCE, eventually
from tools.kafka.broker import free_port


@pytest.fixture
def site(deploy):
    site = deploy(input_partitions=1)
    site.cluster, site.partition = Cluster(site.settings), Partition(site.inputs[0], 0)
    return site


def join(member, work_seconds=0.0):
    """Poll as a worker does, until there is an assignment that has not been taken up."""

    def assigned():
        assert member.poll(10) == {} or member.settled
        if member.assignment is not None:
            time.sleep(work_seconds)
        return not member.settled and member.assignment is not None

    eventually(assigned, pause=0)


def test_a_commit_from_a_stale_generation_fails_and_its_producer_is_never_used_again(site):
    with (
        Admin(site.cluster) as admin,
        GroupConsumer(site.cluster, "a", site.inputs) as member,
        TransactionalProducer(site.cluster, site.name) as writer,
    ):
        writer.fence()
        join(member)
        admin.remove_member("a")

        with pytest.raises(InterruptedKafkaError, match="could not commit"):
            writer.commit([], {site.partition: Offset(5)}, member.membership)
        with pytest.raises(InterruptedKafkaError, match="has failed before"):
            writer.commit([ProducerRecord(site.inputs[0], None, b"x")])

        assert admin.committed() == {}


@pytest.mark.parametrize("session_timeout", ["1s", "5m"])
def test_transactions_work_with_the_shortest_and_the_longest_session(deploy, session_timeout):
    site = deploy(input_partitions=1, session_timeout=session_timeout)
    with TransactionalProducer(Cluster(site.settings), site.name) as writer:
        writer.fence()
        writer.commit([ProducerRecord(site.inputs[0], None, b"x")])

    eventually(lambda: [record.value for record in site.records(site.inputs[0])] == [b"x"])


@pytest.mark.slow
def test_a_transaction_that_the_broker_has_timed_out_fails_at_its_first_refused_record(deploy):
    site = deploy(input_partitions=2)
    partitions = [TopicPartition(site.inputs[0], number) for number in range(2)]
    records = [ProducerRecord(topic, None, b"x", number) for topic, number in partitions]
    with (
        site.admin() as admin,
        TransactionalProducer(Cluster(site.settings), site.name) as writer,
        ThreadPoolExecutor() as threads,
    ):
        writer.fence()
        writer._seconds = 30
        # As while earlier batches wait for a broker that does not answer.
        muted = writer._producer._accumulator.muted
        muted.update(partitions)
        commit = threads.submit(writer.commit, records)
        eventually(
            lambda: "ABORT" in admin.describe_transactions([site.name])[site.name].state.name
        )
        time.sleep(0.5)

        muted.remove(partitions[0])
        writer._producer._sender.wakeup()

        with pytest.raises(InterruptedKafkaError, match="InvalidProducerEpoch"):
            commit.result()


def test_an_evicted_member_hands_out_nothing_until_it_is_told_where_to_resume(site):
    site.send([b"0", b"1", b"2"])
    with Admin(site.cluster) as admin, GroupConsumer(site.cluster, "a", site.inputs) as member:
        join(member, work_seconds=0.3)
        assert member.membership.generation_id == 1
        assert member.committed(site.partition) is None
        member.begin({site.partition: 0})
        eventually(lambda: member.poll(100) and member.positions() == {site.partition: 3})
        member.set_paused(site.partition, True)

        admin.remove_member("a")
        join(member, work_seconds=0.3)
        site.send([b"3"])

        assert member.poll(300) == {}
        member.begin({site.partition: 1})
        assert eventually(lambda: member.poll(100))[site.partition][0].value == b"1"


def test_reading_to_the_end_waits_out_an_open_transaction_and_ends_on_a_marker(site):
    with (
        KafkaProducer(bootstrap_servers=site.broker, transactional_id=site.name) as dangling,
        Admin(site.cluster) as admin,
        site.cluster.reader() as reader,
    ):
        dangling.init_transactions()
        dangling.begin_transaction()
        dangling.send(site.inputs[0], b"aborted").get()
        site.send([b"behind the open transaction", None])
        reader.seek(site.partition, 0)
        end = admin.ends([site.partition])[site.partition]
        aborting = threading.Timer(1, dangling.abort_transaction)
        aborting.start()

        values = [record.value for batch in reader.read_to(end) for record in batch]

        assert values == [b"behind the open transaction", None]
        aborting.join()
        assert not any(reader.read_to(end + 1))


def test_a_call_that_never_returns_is_abandoned():
    forever = threading.Event()

    with pytest.raises(TimeoutError):
        within(0.2, forever.wait)
    forever.set()


def test_failed_connections_leave_no_thread_behind(monkeypatch):
    monkeypatch.setattr(connection, "CONNECT_SECONDS", 0.2)
    settings = Settings(kafka={"bootstrap_servers": f"127.0.0.1:{free_port()}"})
    cluster = Cluster(settings)
    cluster.client_id = "nobody-home"

    for _ in range(3):
        with pytest.raises(InterruptedKafkaError, match="cannot connect to Kafka at 127"):
            cluster.admin()

    assert not [thread for thread in threading.enumerate() if "nobody-home" in thread.name]


def test_the_clients_debug_log_which_quotes_records_stays_off(caplog):
    caplog.set_level(logging.DEBUG, "kafka")

    Cluster(Settings())

    assert not logging.getLogger("kafka.producer.kafka").isEnabledFor(logging.DEBUG)


def test_a_process_whose_loop_has_stopped_ends_itself():
    program = (
        "from rotation_advisor.metrics import Monitor\n"
        "from rotation_advisor.service.kafka.app import watch\n"
        "watch(Monitor(stuck_after=0), seconds=1)"
    )

    done = subprocess.run([sys.executable, "-c", program], capture_output=True, timeout=PATIENCE)

    assert done.returncode == 1
    assert b"exiting to be restarted" in done.stdout + done.stderr
