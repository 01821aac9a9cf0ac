"""The patches for requests that get no answer. Whole clusters are in test_frozen_broker.py."""

import socket
from contextlib import contextmanager
from types import SimpleNamespace

import pytest
from kafka import KafkaAdminClient, KafkaProducer, TopicPartition, errors
from kafka.admin import OffsetSpec
from kafka.future import Future
from kafka.net.compat import KafkaNetClient
from kafka.protocol.metadata import MetadataRequest

from rotation_advisor.service.kafka.client.admin import Admin
from rotation_advisor.service.kafka.client.connection import Cluster
from rotation_advisor.service.kafka.client.patches import calls
from rotation_advisor.service.kafka.client.patches.network import Network
from rotation_advisor.service.kafka.client.producer import TransactionalProducer
from rotation_advisor.service.kafka.types import (
    InterruptedKafkaError,
    Offset,
    Partition,
    ProducerRecord,
)
from tests.service.kafka.harness import eventually

LIVE, FENCED, NEVER_LISTED = 1, 2, 3


@contextmanager
def asking_silent_brokers(site, network):
    """Yield a client's metadata and its requests, by node, to a port where nothing answers.

    The client believes that the cluster still has the broker `FENCED`.
    """
    options = {"kafka_client": network, "request_timeout_ms": 60_000}
    with (
        socket.create_server(("127.0.0.1", 0)) as silent,
        KafkaAdminClient(bootstrap_servers=site.broker, **options) as admin,
    ):
        manager, (host, port) = admin._manager, silent.getsockname()
        manager.config["socket_connection_setup_timeout_ms"] = 60_000

        async def ask():
            stale = await manager.send(manager.cluster.metadata_request())
            stale.brokers.append((FENCED, host, port, None))
            manager.cluster.update_metadata(stale)
            nodes = [FENCED]
            for broker in (FENCED, NEVER_LISTED):
                found = SimpleNamespace(error_code=0, node_id=broker, host=host, port=port)
                nodes.append(manager.cluster.add_coordinator(found, "group", str(broker)))
            return {node: manager.send(MetadataRequest(topics=[]), node) for node in nodes}

        yield manager.cluster, manager.run(ask)


def test_the_client_still_waits_for_a_broker_that_the_cluster_has_fenced(deploy):
    site = deploy(input_partitions=0)
    with (
        asking_silent_brokers(site, KafkaNetClient) as (_, stock),
        asking_silent_brokers(site, Network) as (metadata, ours),
    ):
        eventually(lambda: ours[FENCED].is_done and ours[f"coordinator-{FENCED}"].is_done, 20)

        for node in (FENCED, f"coordinator-{FENCED}"):
            assert isinstance(ours[node].exception, errors.KafkaConnectionError)
            assert "broker 2 is no longer in the cluster" in str(ours[node].exception)
        assert [broker.node_id for broker in metadata.brokers()] == [LIVE]
        assert not ours[f"coordinator-{NEVER_LISTED}"].is_done
        assert not any(request.is_done for request in stock.values())


def test_the_administrative_client_still_does_not_look_up_a_broker_that_has_come_back(deploy):
    site = deploy(input_partitions=1)

    async def forget_the_leader(manager):
        stale = await manager.send(manager.cluster.metadata_request())
        stale.brokers[0].node_id = FENCED
        manager.cluster.update_metadata(stale)
        manager.close(LIVE)

    with site.admin() as stock, Admin(Cluster(site.settings)) as ours:
        for client in (stock, ours._client):
            client._manager.run(forget_the_leader, client._manager)

        with pytest.raises(errors.UnknownBrokerIdError):
            stock.list_partition_offsets({TopicPartition(site.inputs[0], 0): OffsetSpec.LATEST})
        assert list(ours.ends([Partition(site.inputs[0], 0)]).values()) == [0]


def test_the_producer_still_spins_while_a_leader_is_not_ready(deploy):
    site = deploy(input_partitions=1)

    def shortest_pause(network):
        pauses, refusals = [], []

        class Connecting(network):
            def is_ready(self, node_id):
                if node_id == LIVE and len(pauses) < 5:
                    refusals.append(node_id)
                    return False
                return super().is_ready(node_id)

            def poll(self, timeout_ms=None, future=None):
                if len(refusals) > len(pauses):
                    pauses.append(timeout_ms)
                return super().poll(timeout_ms, future)

        options = {"kafka_client": Connecting, "enable_idempotence": False}
        with KafkaProducer(bootstrap_servers=site.broker, **options) as producer:
            producer.send(site.inputs[0], b"x").get(30)
        return min(pauses)

    assert shortest_pause(KafkaNetClient) == 0 < shortest_pause(Network)


@pytest.mark.parametrize(
    ("is_patched", "visible"), [(True, [b"whole"]), (False, [b"whole", b"half"])]
)
def test_a_commit_that_arrives_late_still_tears_the_next_transaction(
    deploy, monkeypatch, is_patched, visible
):
    site = deploy(input_partitions=1)
    topic, send, late = site.inputs[0], KafkaNetClient.send, []

    def delay_the_first_commit(self, node, request, **options):
        if request.name == "EndTxnRequest" and not late:
            late.append(request)
            return Future().failure(errors.KafkaConnectionError())
        if request.name == "AddOffsetsToTxnRequest":
            # The late copy arrives in this one's place, and then the producer fails.
            outcome = Future()
            send(self, node, late[0]).add_both(lambda _: outcome.failure(errors.Cancelled()))
            return outcome
        return send(self, node, request, **options)

    monkeypatch.setattr(KafkaNetClient, "send", delay_the_first_commit)
    if not is_patched:
        monkeypatch.setattr(calls, "has_unanswered", lambda _: False)
    with TransactionalProducer(Cluster(site.settings), site.name) as writer:
        writer.fence()
        writer.commit([ProducerRecord(topic, None, b"whole")])
        with pytest.raises(InterruptedKafkaError, match="Cancelled"):
            writer.commit(
                [ProducerRecord(topic, None, b"half")], {Partition(topic, 0): Offset(1)}, site.name
            )
    with TransactionalProducer(Cluster(site.settings), site.name) as successor:
        successor.fence()
        successor.commit([ProducerRecord(topic, None, b"end")])

    eventually(lambda: site.records(topic)[-1].value == b"end")
    assert [record.value for record in site.records(topic)] == [*visible, b"end"]


def test_a_new_epoch_never_fences_a_later_holder_of_the_transactional_id(deploy):
    site = deploy(input_partitions=1)
    cluster = Cluster(site.settings)
    with (
        TransactionalProducer(cluster, site.name) as writer,
        TransactionalProducer(cluster, site.name) as successor,
    ):
        writer.fence()
        successor.fence()

        with pytest.raises(errors.KafkaError, match="ProducerFenced"):
            calls.renew_epoch(writer._producer)

        successor.commit([ProducerRecord(site.inputs[0], None, b"x")])
    eventually(lambda: len(site.records(site.inputs[0])) == 1)
