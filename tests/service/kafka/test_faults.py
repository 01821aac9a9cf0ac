"""Workers that die, fail, freeze or are doubled. Each case ends in `verify`: the table is
replay's, every credential has the right advice, and no id came twice."""

import signal

import pytest

from tests.service.kafka.faulty import STEPS
from tests.service.kafka.harness import PATIENCE, eventually
from tests.service.kafka.world import World


@pytest.mark.slow
def test_a_kill_at_each_step_of_the_commit_loses_and_repeats_nothing(deploy):
    site, world = deploy(), World()
    site.send(world.history(20))

    with site.load(world):
        for step in STEPS:
            assert site.start(fault=f"kill:{step}").process.wait(PATIENCE) == -signal.SIGKILL
    site.start()

    advice = site.verify(world)
    # The kills did leave advice behind that a careless consumer would have seen.
    assert len(site.records(site.kafka.output_topic, "read_uncommitted")) > len(advice)


@pytest.mark.slow
def test_an_error_at_each_step_of_the_commit_is_outlived(deploy):
    site, world = deploy(), World()
    site.send(world.history(20))

    with site.load(world):
        worker = site.start(fault=f"raise:{','.join(STEPS)}")
        for failures in range(len(STEPS)):
            worker.wait_for("waiting for Kafka", failures + 1)

    site.verify(world)
    assert [entry["step"] for entry in worker.logged("fault")] == list(STEPS)


@pytest.mark.parametrize(
    ("fault", "reason"),
    [
        pytest.param("lose:batch", "KafkaTimeoutError", id="the client gives up on a batch"),
        pytest.param(
            "silent:{input}",
            "is stuck at offset 0",
            id="partitions fall silent",
            marks=pytest.mark.slow,
        ),
        pytest.param(
            "endless:rebalance",
            "rebalance has not ended",
            id="a rebalance never ends",
            marks=pytest.mark.slow,
        ),
    ],
)
def test_a_quiet_failure_of_the_client_ends_the_session_and_loses_nothing(deploy, fault, reason):
    site, world = deploy(), World()
    site.send(world.news(30))

    worker = site.start(fault=fault.format(input=site.inputs[0]))

    assert reason in worker.wait_for("waiting for Kafka")["reason"]
    site.verify(world)


@pytest.mark.slow
def test_a_commit_that_never_returns_is_abandoned(deploy):
    site, world = deploy(), World()

    with site.load(world):
        worker = site.start(fault="hang:offsets")
        assert "no answer from the broker" in worker.wait_for("waiting for Kafka")["reason"]

    site.verify(world)


@pytest.mark.slow
@pytest.mark.parametrize("step", STEPS)
def test_a_worker_frozen_past_its_session_is_fenced_when_thawed(deploy, step):
    site, world = deploy(), World()
    steady = site.start("a")
    steady.wait_for("advising")

    with site.load(world):
        frozen = site.start("b", fault=f"freeze:{step}")
        frozen.wait_for("fault")
        eventually(lambda: steady.shards == [0, 1, 2])
        taken_over = len(site.advice())
        eventually(lambda: len(site.advice()) > taken_over + 20)
        frozen.process.send_signal(signal.SIGCONT)
        if step != "committed":
            assert "could not commit" in frozen.wait_for("waiting for Kafka")["reason"]
        eventually(lambda: steady.shards == [0, 1])

    site.verify(world)


@pytest.mark.slow
def test_of_two_workers_with_one_instance_id_one_stops_and_says_why(deploy):
    site, world = deploy(), World()

    with site.load(world):
        twins = [site.start("same")]
        twins[0].wait_for("advising")
        twins.append(site.start("same"))
        [loser] = eventually(lambda: [twin for twin in twins if twin.process.poll() is not None])

    assert "give each worker its own" in loser.failure()
    site.verify(world)


@pytest.mark.slow
def test_an_idle_worker_notices_its_twin(deploy):
    site = deploy()
    first = site.start("same")
    first.wait_for("advising")

    second = site.start("same")

    assert "kafka.instance_id" in first.failure()
    second.wait_for("advising")


@pytest.mark.slow
def test_a_rebalance_in_the_middle_of_a_restore_only_delays_it(deploy, tmp_path):
    site, world = deploy(), World()
    site.send(world.history())
    first = site.start("a")
    site.verify(world)
    first.kill()
    (tmp_path / "hold").touch()
    restoring = site.start("a", fault=f"long-restore:{tmp_path / 'hold'}")
    restoring.wait_for("fault")
    assert restoring.get("/readyz") == (503, "restoring state\n")

    assert site.start("b").wait_for("assigned")["shards"] == [2]
    (tmp_path / "hold").unlink()

    assert restoring.wait_for("assigned")["shards"] == [0, 1]
    site.send(world.news(30))
    site.verify(world)
    assert restoring.logged("waiting for Kafka") == []
