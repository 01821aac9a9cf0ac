"""Attributes and families on Kafka."""

import time
from datetime import UTC, datetime

import pytest

from rotation_advisor import Advisor, load_settings
from rotation_advisor.service.kafka.admin import query
from rotation_advisor.simulation.fleet import Group, Scenario, World, as_record, yearly_rate
from rotation_advisor.units import DAY, YEAR
from tests.service.kafka.harness import POOL, eventually
from tests.service.kafka.world import event

RULES = (
    '[{pool = "victims", attributes = {compromised_before = "true"}},'
    ' {pool = "no-mfa", attributes = {mfa = "false"}}]'
)


@pytest.mark.slow
def test_two_workers_give_replays_tables_and_answers_also_after_a_takeover(deploy, monkeypatch):
    today = int(time.time()) * 1000 - DAY
    groups = (Group(0.3, 8, "mfa", "false"),)
    world = Scenario(150, yearly_rate(0.1), YEAR, ignoring=1, groups=groups, start=today - YEAR)
    events = [as_record(each) for each in World(world, 60 * DAY).events_until(today)]
    group = deploy(pool=POOL | {"family": "all"})
    environ = {"ROTATION_ADVISOR_POOL_RULES": RULES}
    settings = load_settings(group.config, environ=environ)
    monkeypatch.setattr(type(group), "settings", settings)
    group.send(events[::-1])
    first, second = (group.start(name, environ=environ) for name in "ab")

    eventually(lambda: group.verify_table(events), pause=0.5)
    second.wait_for("assigned")
    first.stop()
    eventually(lambda: second.shards == [0, 1, 2])
    stopped = datetime.now(UTC)
    # Only a shard that gets an event posts its tables again soon.
    events += [event("rotation", f"newcomer-{n}") for n in range(9)]
    eventually(lambda: group.send(events[-9:]) or query.read_summary(settings).as_of > stopped)
    eventually(lambda: group.verify_table(events), pause=0.5)

    def same_answers():
        live, advisor = query.read_summary(settings), Advisor(settings)
        advisor.process(events, live.as_of)
        for name, pool in advisor.summary().pools.items():
            assert live.pools[name].rounds == pool.rounds > 0
            assert live.pools[name].family.like == pool.family.like

    eventually(same_answers, pause=1)
    assert "false" not in second.get("/metrics")[1]
