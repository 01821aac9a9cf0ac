"""What only a cluster does: replicas that fall behind, and leaders that lack records."""

import time

import pytest
from kafka import KafkaProducer, TopicPartition
from kafka.admin import AbortTransactionSpec
from kafka.errors import NotCoordinatorError

from rotation_advisor.service.kafka.client.admin import Admin
from rotation_advisor.service.kafka.client.connection import Cluster
from rotation_advisor.service.kafka.client.patches.network import Network
from tests.service.kafka.cluster.three_brokers import ThreeBrokers, frozen
from tests.service.kafka.harness import Deployment, eventually
from tests.service.kafka.world import World, event

pytestmark = pytest.mark.slow


@pytest.fixture(scope="module")
def brokers(java):
    with ThreeBrokers() as started:
        yield started


@pytest.fixture
def cluster(brokers):
    brokers.wait_until_in_sync()
    return brokers


def test_topics_are_created_durable_and_those_of_the_release_are_made_so(
    cluster, tmp_path, first_release
):
    with Deployment(cluster.addresses, tmp_path) as site:
        old = site.start(code=first_release)
        old.wait_for("advising")
        old.stop()
        assert site.command("check").stdout.count("with min.insync.replicas=1") == 5
        site.delete(site.kafka.dead_letter_topic)

        site.start().wait_for("advising")

        for topic in site.kafka.own_topics:
            assert site.configs(topic)["min.insync.replicas"] == "2"
        site.inputs.append(lone := f"{site.name}-lone")
        with site.admin() as admin:
            plan = {"assignments": {0: [1]}, "configs": {"min.insync.replicas": "2"}}
            admin.create_topics({lone: plan}, wait_for_metadata=True)
        assert f"warning  topic {lone}: has 1 replica" in site.command("check").stdout
        cluster.make_leader(lone, 1)
        site.workers[-1].stop()
        site.start().wait_for("advising")
        assert {line.split()[0] for line in site.command("check").stdout.splitlines()} == {"ok"}


def test_the_client_still_keeps_asking_a_coordinator_that_has_moved(cluster, tmp_path):
    with (
        Deployment(cluster.addresses, tmp_path) as site,
        site.admin() as stock,
        Admin(Cluster(site.settings)) as ours,
    ):
        eventually(lambda: ours.committed() == {})
        stock.list_group_offsets(site.name)
        successor = cluster.partition("__consumer_offsets")["leader_id"] % 3 + 1

        cluster.make_leader("__consumer_offsets", successor)
        time.sleep(2)

        assert ours.committed() == {}
        for _ in range(2):
            with pytest.raises(NotCoordinatorError):
                stock.list_group_offsets(site.name)


@pytest.mark.parametrize("absence", ["stopped", "frozen"])
def test_an_input_cut_back_by_an_unclean_election_and_refilled_is_not_skipped(
    cluster, tmp_path, absence
):
    world = World()
    # The frozen worker keeps its place in the group, so only its fetches can notice.
    options = {"input_partitions": 0, "session_timeout": "3m" if absence == "frozen" else "6s"}
    with Deployment(cluster.addresses, tmp_path, **options) as site:
        topic = site.inputs[0]
        configs = {"min.insync.replicas": "1", "unclean.leader.election.enable": "true"}
        with site.admin() as admin:
            plan = {"assignments": {0: [1, 2]}, "configs": configs}
            admin.create_topics({topic: plan}, wait_for_metadata=True)
        site.send(world.news(5))

        def stop(number):
            site.reconnect()
            cluster.nodes[number].process.terminate()
            cluster.nodes[number].process.wait()

        stop(2)
        worker = site.start()
        site.send(world.news(10))
        site.verify(world)
        if absence == "stopped":
            worker.stop()
        with frozen(worker.process):
            stop(1)
            cluster.nodes[2].start()

            def elect(admin):
                admin.elect_leaders(1, {topic: [0]})
                return admin.describe_topics([topic])[0]["partitions"][0]["leader_id"] == 2

            cluster.ask(elect)
            cluster.nodes[1].start()
            alarms = [event("compromise", f"victim-{number}") for number in range(15)]
            assert site.send(alarms)[0].offset == 5
        world.events += alarms
        world.expected |= {each["subject"]: "compromised" for each in alarms}

        said = (site.start() if absence == "stopped" else worker).failure()

        lost = "was read up to offset 15, but the broker has lost the records from 5 on"
        assert lost in said
        assert lost in site.command("check").stdout
        site.start("a", "--accept-changes")
        site.verify(world)


@pytest.mark.parametrize("markers_kept", ["by default", "briefly"])
def test_a_broker_that_was_away_while_a_transaction_ended_and_was_compacted(
    cluster, tmp_path, markers_kept
):
    world = World()
    with Deployment(cluster.addresses, tmp_path) as site:
        eager = {"segment.ms": 500, "min.cleanable.dirty.ratio": 0.01}
        brief = {"delete.retention.ms": 500} if markers_kept == "briefly" else {}
        site.tables["kafka.topic_configs.pools"] = eager | brief
        pools, worker = site.kafka.pools_topic, site.start()
        worker.wait_for("advising")
        cluster.make_leader(pools, 1)
        options = {"transactional_id": site.name, "kafka_client": Network}
        with KafkaProducer(bootstrap_servers=site.broker, **options) as dying:
            dying.init_transactions()
            dying.begin_transaction()
            offset = dying.send(pools, None, b"aborted#0", partition=0).get().offset
            cluster.nodes[3].process.terminate()
            cluster.nodes[3].process.wait()
            # As a restarted worker does, this aborts the transaction.
            with KafkaProducer(bootstrap_servers=site.broker, **options) as successor:
                successor.init_transactions()
        with site.load(world, per_second=10):
            eventually(
                lambda: offset not in {r.offset for r in site.records(pools, "read_uncommitted")}
            )
            time.sleep(15)
        cluster.nodes[3].start()
        cluster.wait_until_in_sync()

        cluster.make_leader(pools, 3)

        site.send(world.news(10))
        if brief:
            blocked = f"{pools} partition 0 cannot be read past offset {offset}"
            eventually(lambda: blocked in worker.get("/readyz")[1], 30)
            with site.admin() as admin:
                partition = TopicPartition(pools, 0)
                producers = admin.describe_producers([partition])[partition].active_producers
                [hung] = [p for p in producers if p.current_transaction_start_offset == offset]
                admin.abort_transaction(
                    AbortTransactionSpec(partition, *hung[:2], hung.coordinator_epoch)
                )
        site.verify(world)
        eventually(lambda: worker.get("/readyz")[0] == 200)
