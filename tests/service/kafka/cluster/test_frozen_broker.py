"""How long a compromise waits, under the service's default settings, while a broker is frozen."""

import os
import time

import pytest

from rotation_advisor.service.kafka.session import transactional_id
from tests.service.kafka.cluster.three_brokers import RECOMMENDED, ThreeBrokers, frozen
from tests.service.kafka.cluster.traffic import Traffic
from tests.service.kafka.harness import Deployment, eventually
from tests.service.kafka.world import World

# Kafka's own default, which the throwaway brokers shorten.
SWEEP = {"transaction.abort.timed.out.transaction.cleanup.interval.ms": "10000"}


# By default a broker itself waits 30 s or more before it sends a transaction's markers elsewhere.
@pytest.mark.parametrize(
    ("properties", "limit"), [(RECOMMENDED, 30), ({}, 75)], ids=["recommended", "default"]
)
@pytest.mark.slow
@pytest.mark.usefixtures("java")
def test_compromises_are_answered_with_each_broker_frozen_in_turn(tmp_path, properties, limit):
    defaults = {"session_timeout": "15s", "refresh_interval": "5s", "settle_time": "2s"}
    world, delays = World(), []
    with (
        ThreeBrokers(SWEEP | properties) as cluster,
        Deployment(cluster.addresses, tmp_path, partitions=12, **defaults) as site,
    ):
        site.send(world.history())
        site.reconnect()
        for worker in [site.start(name) for name in "abc"]:
            worker.wait_for("advising")

        with Traffic(site, world, per_second=8) as traffic:
            traffic.wait_for_answers()
            for node in [*cluster.nodes.values()] * int(os.environ.get("ROUNDS", "1")):
                began = time.monotonic()
                with frozen(node.process):
                    time.sleep(12)
                    traffic.wait_for_answers()
                cluster.wait_until_in_sync()
                traffic.wait_for_answers()
                delays.append(round(traffic.worst_delay(began), 1))

        site.verify(world)
    print(f"\nworst delay with each broker frozen: {delays} s")
    assert max(delays) < limit


@pytest.mark.slow
@pytest.mark.usefixtures("java")
def test_a_worker_that_was_idle_meanwhile_finds_the_successor_and_keeps_its_state(tmp_path):
    world = World()
    with (
        ThreeBrokers() as cluster,
        Deployment(cluster.addresses, tmp_path, session_timeout="15s") as site,
    ):
        site.send(world.history())
        worker = site.start()
        site.verify(world)
        site.reconnect()
        name = transactional_id(site.kafka, "a")
        # Like every broker, it leads some of the partitions too.
        coordinator = cluster.ask(lambda a: a.describe_transactions([name])[name].coordinator_id)
        time.sleep(5)  # For its last transactions.

        with frozen(cluster.nodes[coordinator].process):
            worker.wait_for("waiting for Kafka")
            time.sleep(20)
            eventually(lambda: worker.get("/readyz")[0] == 200)
            addresses = zip(cluster.nodes, cluster.addresses, strict=True)
            site.broker = [address for node, address in addresses if node != coordinator]
            before = len(worker.output)
            with Traffic(site, world) as traffic:
                traffic.wait_for_answers()
            since = worker.output[before:]

        assert "could not commit" not in since
        assert "restored" not in since
        site.verify(world)
