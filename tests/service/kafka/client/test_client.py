"""The adapter's guards against the client's traps. Those that take whole workers are in
test_faults.py, test_bad_input.py and test_compaction.py. What the protocols promise is tested in
test_transport.py."""

import logging
import subprocess
import sys
import threading
import time
from concurrent.futures import ThreadPoolExecutor

import pytest
from kafka import TopicPartition

from rotation_advisor.service.kafka.client import connection
from rotation_advisor.service.kafka.client.base import within
from rotation_advisor.service.kafka.client.connection import Cluster
from rotation_advisor.service.kafka.client.consumer import GroupConsumer
from rotation_advisor.service.kafka.client.producer import TransactionalProducer
from rotation_advisor.service.kafka.types import InterruptedKafkaError, Partition, ProducerRecord
from rotation_advisor.settings import Settings
from tests.service.kafka.harness import PATIENCE, eventually
from tools.kafka.broker import free_port


def test_a_first_member_is_assigned_its_partitions_in_one_rebalance(deploy):
    site = deploy(input_partitions=1)

    with GroupConsumer(Cluster(site.settings), "a", site.inputs) as member:
        eventually(lambda: member.poll(10) == {} and member.assignment is not None, pause=0)

        assert member.assignment == {Partition(site.inputs[0], 0)}
        assert member.membership.generation_id == 1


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
