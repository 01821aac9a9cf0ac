"""A pool's name, however it is spelt, reaches the pool that was meant or draws a warning."""

import pytest

from rotation_advisor import load_settings
from rotation_advisor.advisor import Shard
from rotation_advisor.pools import Pools
from tests.builders import advisor, at, engine_with, event, ms, rotations, settings
from tests.cli.running import run, write_log
from tests.shards import dumped_credentials, restore_into

STAFF = {"pools": {"staff": {"current_period": "30d"}}}


def warnings(sections, pool):
    each = advisor(sections)
    each.process(rotations(0, pool=pool), at(1))
    found = each.summary().pools[pool].warnings
    return [warning.message for warning in found if warning.code == "undeclared_pool"]


@pytest.mark.parametrize(
    ("rules", "named"), [([], "Staff"), ([{"pool": "STAFF", "subject": "a*"}], None)]
)
def test_capitals_do_not_make_another_pool(rules, named):
    each = advisor(STAFF | {"pool_rules": rules})

    [advice] = each.process(rotations(0, pool=named), at(1))

    assert (advice.pool, advice.period_days) == ("staff", 30)
    assert set(each.summary().pools) == {"default", "staff"}


def test_evidence_that_was_folded_under_another_spelling_joins_the_pool():
    engine = engine_with(rotations(*range(0, 2000, 90), pool="Staff"), 2000)
    for day in (2000, 2001):
        engine.shard.advance(ms(day))
        engine.shard.state.fold_old_rounds()
    folded, restored = engine.shard.state.take_folded(), Shard(Pools(settings(STAFF)))

    restore_into(restored, dumped_credentials(engine.shard), folded)
    restored.advance(ms(2001))

    assert list(folded) == ["Staff"]
    assert {n: t.counts["rounds"] for n, t in restored.tables().items()} == {
        "default": 0,
        "staff": 23,
    }


def test_a_misspelt_pool_is_warned_of_with_the_likely_name():
    assert 'Was "staff" meant?' in warnings(STAFF, "staf")[0]
    assert 'Was "staff" meant?' in warnings(STAFF | {"pool_rules": [{"pool": "staf"}]}, "staf")[0]
    assert 'Was "default" meant?' in warnings({}, "defualt")[0]
    assert "meant" not in warnings(STAFF, "robots")[0]


def test_pools_that_are_meant_to_take_the_defaults_are_not():
    assert warnings({}, "robots") == []
    assert warnings(STAFF | {"pool_rules": [{"pool": "robots"}]}, "robots") == []


def test_a_variable_that_makes_a_new_pool_says_so(tmp_path):
    (tmp_path / "a.toml").write_text("[pools.staff]\n")
    log = write_log(tmp_path / "log", rotations(0))

    result = run(
        "replay", log, "-c", tmp_path / "a.toml", ROTATION_ADVISOR_POOLS__STAF__HISTORY="3y"
    )

    assert result.code == 0
    assert 'makes a new pool, "staf"' in result.err


@pytest.mark.filterwarnings("error")
def test_a_variable_reaches_a_pool_whose_name_it_cannot_spell(tmp_path):
    (tmp_path / "a.toml").write_text('[pools."EU staff"]\n[[pool_rules]]\npool = "Build.Keys"\n')
    names = ("EU_STAFF", "BUILD_KEYS", "DEFAULT")
    environ = {f"ROTATION_ADVISOR_POOLS__{name}__HISTORY": "3y" for name in names}

    loaded = load_settings(tmp_path / "a.toml", environ=environ)

    assert set(loaded.pools) == {"EU staff", "Build.Keys", "default"}


@pytest.mark.parametrize(("named", "pool"), [(None, "staff"), ("other", "other")])
def test_an_alert_after_a_retirement_stays_in_the_pool_unless_it_names_one(named, pool):
    events = [
        *rotations(0, pool="staff"),
        event("retirement", 5),
        event("compromise", 6, pool=named),
    ]

    [advice] = advisor(STAFF).process(events, at(7))

    assert (advice.reason, advice.pool) == ("compromised", pool)
