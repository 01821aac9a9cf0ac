"""Settings may change across a restart, but workers must agree on them."""

import pytest

from rotation_advisor.service.kafka.admin import query
from tests.service.kafka.harness import eventually
from tests.service.kafka.world import World, event


@pytest.mark.slow
def test_other_costs_periods_pools_and_learner_keep_the_evidence(deploy):
    site, world = deploy(), World()
    site.send(world.history())
    first = site.start()
    site.verify(world)
    first.kill()
    # With the input gone, the evidence can come only from the state.
    site.delete(site.inputs[0])
    site.inputs[:] = [f"{site.name}-other"]
    site.create(site.inputs[0], 1)
    changes = {"periods": ["25d", "45d"], "current_period": "45d", "rotation_cost": 35}
    site.tables["pools.default"] |= changes | {"learner": "improved-ucb"}
    site.tables["[pool_rules]"] = {"pool": "teens", "subject": "old-1?"}

    site.start()

    eventually(lambda: "teens" in query.read_summary(site.settings).pools)
    site.verify_table(world.events)
    pools = query.read_summary(site.settings).pools
    rotations = [each for each in world.events if each["type"] == "rotation"]
    assert pools["default"].rounds + pools["teens"].rounds == len(rotations)
    assert pools["default"].learner == "improved-ucb"
    assert eventually(lambda: [each for each in site.advice() if each["pool"] == "teens"])


@pytest.mark.slow
def test_workers_that_disagree_say_so_answer_compromises_and_recover(deploy):
    site, world = deploy(), World()
    site.send(world.news(30))
    old = site.start("a")
    site.verify(world)
    site.tables["pools.default"]["periods"] = ["20d", "60d"]

    new = site.start("b")

    assert old.wait_for("settings disagree")["workers"] == ["b"]
    assert new.wait_for("settings disagree")["workers"] == ["a"]
    assert old.metric("settings_disagree") == new.metric("settings_disagree") == 1
    # A rolling restart would stall if the first worker with new settings never became ready.
    assert new.get("/readyz")[0] == 200
    alarms = [event("compromise", f"victim-{number}") for number in range(30)]
    world.events += alarms
    world.expected |= {each["subject"]: "compromised" for each in alarms}
    site.send(alarms)
    eventually(lambda: sum(each["action"] == "rotate_now" for each in site.advice()) == 30)

    old.stop()
    site.send(world.news(30))
    site.verify(world)
    assert new.metric("settings_disagree") == 0
