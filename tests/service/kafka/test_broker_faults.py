"""The broker is absent, restarted or away: the service waits, says so, and carries on."""

import signal
import time

import pytest

from tests.service.kafka.harness import Deployment, eventually
from tests.service.kafka.world import World
from tools.kafka.broker import Broker, free_port


@pytest.mark.slow
def test_with_no_broker_the_worker_is_not_ready_says_why_and_stops_when_told(tmp_path):
    address = f"127.0.0.1:{free_port()}"
    with Deployment(address, tmp_path, input_partitions=0) as site:
        worker = site.start()

        checked = site.command("check")

        assert checked.returncode == 1
        assert f"problem  connection: cannot connect to Kafka at {address}" in checked.stdout
        assert address in worker.wait_for("waiting for Kafka")["reason"]
        assert (worker.get("/readyz")[0], worker.get("/healthz")[0]) == (503, 200)
        worker.stop()


@pytest.mark.slow
@pytest.mark.usefixtures("java")
def test_a_broker_absent_at_start_then_restarted_in_mid_transaction_then_away(tmp_path):
    port, world = free_port(), World()
    with Deployment(f"127.0.0.1:{port}", tmp_path, input_partitions=0) as site:
        worker = site.start(fault="freeze:sent")
        worker.wait_for("waiting for Kafka")
        with Broker(port) as broker:
            site.create(site.inputs[0], 3)
            site.send(world.history())
            with site.load(world):
                worker.wait_for("fault")

            broker.kill()
            worker.process.send_signal(signal.SIGCONT)
            broker.start()
            site.send(world.news(50))
            site.verify(world)

            broker.kill()
            eventually(lambda: worker.get("/readyz")[0] == 503)
            for _ in range(12):
                time.sleep(5)
                assert (worker.get("/readyz")[0], worker.get("/healthz")[0]) == (503, 200)
            broker.start()
            site.send(world.news(50))
            site.verify(world)
            eventually(lambda: worker.get("/readyz")[0] == 200)


@pytest.mark.slow
@pytest.mark.usefixtures("java")
def test_a_broker_that_accepts_connections_but_never_answers_is_noticed(tmp_path):
    world = World()
    with Broker() as broker, Deployment(broker.address, tmp_path) as site:
        worker = site.start()
        site.send(world.news(50))
        site.verify(world)

        broker.process.send_signal(signal.SIGSTOP)
        eventually(lambda: worker.get("/readyz")[0] == 503)
        broker.process.send_signal(signal.SIGCONT)

        site.send(world.news(50))
        site.verify(world)
