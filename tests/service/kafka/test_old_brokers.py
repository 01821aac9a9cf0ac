"""The oldest Apache Kafka that works, and the newest that does not."""

import pytest
from kafka.errors import TopicAlreadyExistsError

from tests.service.kafka.harness import Deployment, eventually
from tests.service.kafka.world import World
from tools.kafka.cluster import with_zookeeper

pytestmark = [pytest.mark.slow, pytest.mark.usefixtures("java")]


def re_create(site):
    """With ZooKeeper, a deleted topic's name stays taken for a moment."""
    try:
        site.create(site.inputs[0], 3)
    except TopicAlreadyExistsError:
        return False
    return True


def test_on_2_8_a_crash_loses_nothing_and_a_re_created_input_is_noticed(tmp_path):
    world = World()
    with with_zookeeper("2.8.2") as broker, Deployment(broker.address, tmp_path) as site:
        # Once this passes, `calls.broker_count` is no longer needed.
        with site.admin() as admin, pytest.raises(KeyError):
            admin.describe_cluster()
        site.send(world.history())
        with site.load(world):
            crashing, worker = site.start("a", fault="kill:offsets"), site.start("b")
            crashing.wait_for("fault")
        site.verify(world)
        assert site.command("check").returncode == 0

        site.delete(site.inputs[0])
        eventually(lambda: re_create(site))
        site.send(world.news(60))

        assert f"the topic {site.inputs[0]} was re-created" in worker.failure()
        site.start("b", "--accept-changes")
        site.verify(world)


def test_2_7_is_refused_and_the_state_that_the_release_left_on_it_opens_after_an_upgrade(
    tmp_path, first_release
):
    world = World()
    with with_zookeeper("2.7.2") as broker, Deployment(broker.address, tmp_path) as site:
        needed = "Apache Kafka 2.8 or later is needed"
        assert needed in site.start().failure()
        assert needed in site.command("check").stdout
        with site.admin() as admin:
            assert [name for name in admin.list_topics() if site.name in name] == site.inputs
        site.send(world.history())
        old = site.start(code=first_release)
        site.wait_for_advice(world)
        old.stop()
        site.reconnect()

        def upgrade(protocol):
            broker.process.terminate()
            broker.process.wait()
            broker.version, broker.properties["inter.broker.protocol.version"] = "3.9.2", protocol
            broker.start()

        upgrade("2.7")
        assert needed in site.start().failure()
        upgrade("3.9")
        eventually(lambda: site.command("check").returncode == 0)
        site.send(world.news(20))
        site.start()

        site.verify(world)
