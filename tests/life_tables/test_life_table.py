"""The life table is a function of the set of events and the clock."""

import numpy as np
import orjson
import pytest
from hypothesis import given
from hypothesis import settings as hypothesis_settings
from hypothesis import strategies as st

from rotation_advisor.advisor import Shard
from rotation_advisor.errors import StateError
from rotation_advisor.events import Observation
from rotation_advisor.events.observation import (
    COMPROMISE,
    INVENTORY,
    RETIREMENT,
    RETRACTION,
    ROTATION,
)
from rotation_advisor.life_tables.life_table import LifeTable
from rotation_advisor.pools import Pools
from rotation_advisor.units import DAY, MINUTE, NEVER
from tests.builders import days_at_risk, ms, observations, rotations, settings, table_of
from tests.shards import dumped_credential, dumped_credentials, restore_into

POOLS = Pools(
    settings(
        {"pools": {"quick": {"periods": ["10m", "40d"], "detection_lag": "1d"}}},
        detection_lag="14d",
        history="200d",
    )
)
END = ms(420)
seeded = hypothesis_settings(derandomize=True, deadline=None, max_examples=100, database=None)


@st.composite
def an_event(draw):
    """Draw from few enough values that ties, merges and matching ids are common."""
    kind = draw(
        st.sampled_from([ROTATION] * 6 + [COMPROMISE] * 3 + [RETRACTION, INVENTORY, RETIREMENT])
    )
    time = ms(35 * draw(st.integers(0, 12))) - draw(st.sampled_from([0, 0, 2, 4, 7, 9000])) * MINUTE
    names = ["password"] * 6 + ["AKIA1", "access_key_1", "access_key_2", "access_key"]
    return Observation(
        kind,
        time,
        subject=draw(st.sampled_from(["ana", "ana", "ana", "bo"])),
        credential=draw(st.sampled_from(names + [""] * 4 * (kind == RETIREMENT))),
        pool=draw(st.sampled_from(["", "", "", "", "quick"])),
        source=draw(st.sampled_from(["", "", "", "okta", "aws"])),
        observed=draw(st.sampled_from([None, time + DAY, time + 30 * DAY])),
        ref=draw(st.sampled_from(["", "a", "b"])) if kind in (COMPROMISE, RETRACTION) else "",
        suspected=kind == COMPROMISE and draw(st.integers(0, 4)) == 0,
    )


logs = st.lists(an_event(), min_size=8, max_size=50)


def shard_of(events, clock=END):
    shard = Shard(POOLS)
    for event in events:
        shard.apply(event)
    shard.advance(clock)
    return shard


def dumped(tables, examples=True):
    return {
        name: table.dump() | ({} if examples else {"unmatched_examples": []})
        for name, table in tables.items()
    }


@seeded
@given(logs, st.randoms(use_true_random=False))
def test_order_duplicates_and_batching_change_nothing(events, random):
    shuffled = events + random.choices(events, k=10)
    random.shuffle(shuffled)
    shard = Shard(POOLS)

    for n, event in enumerate(shuffled):
        shard.apply(event)
        shard.advance(END - (len(shuffled) - n) * 6 * DAY)
        if random.random() < 0.3:
            shard.tables()
    shard.advance(END)

    assert dumped(shard.tables()) == dumped(shard_of(events).tables())


@seeded
@given(logs)
def test_splitting_by_subject_and_summing_changes_nothing(events):
    parts = [shard_of(e for e in events if e.subject == name).tables() for name in ("ana", "bo")]

    summed = {name: LifeTable.total([part[name] for part in parts]) for name in parts[0]}

    assert dumped(summed) == dumped(shard_of(events).tables())


@seeded
@given(logs, st.integers(0, 400))
def test_folding_storing_and_restoring_change_nothing(events, later):
    clock = END + (31 + later) * DAY
    shard, restored = shard_of(events, clock - DAY), Shard(POOLS)
    shard.state.fold_old_rounds()
    shard.advance(clock)
    shard.state.fold_old_rounds()

    stored = orjson.dumps(
        [[dumped_credential(shard, key) for key in list(shard.store)], shard.state.take_folded()]
    )
    restore_into(restored, *orjson.loads(stored))
    restored.advance(clock)

    expected = dumped(shard_of(events, clock).tables(), examples=False)
    assert dumped(shard.tables(), examples=False) == expected
    assert dumped(restored.tables(), examples=False) == expected


def test_every_cell_equals_a_count_by_brute_force_while_the_clock_runs():
    rng = np.random.default_rng(1)
    events = [
        Observation(int(kind), int(time), f"u{rng.integers(1500)}")
        for time, kind in zip(
            np.sort(rng.integers(ms(0), END, 9000)),
            rng.choice([ROTATION, COMPROMISE, RETIREMENT], 9000, p=[0.8, 0.15, 0.05]),
            strict=True,
        )
    ]
    shard = Shard(POOLS)
    for n, event in enumerate(events):
        shard.apply(event)
        if n % 97 == 0:
            shard.advance(event.time)
            shard.tables()
    shard.advance(END)
    table = shard.tables()["default"]

    bounds = (table.first_slice - 1 + np.arange(len(table.at_risk) + 1)) * table.slice_width
    bounds[0] = 0
    at_risk, compromises = np.zeros_like(table.at_risk), np.zeros_like(table.at_risk)
    for round_ in (r for key in list(shard.store) for r in shard.rounds(key) if r.known):
        leave = min(round_.attack, round_.end, table.horizon)
        low = np.maximum(bounds[:-1, None], round_.start + table.edges[:-1])
        high = np.minimum(bounds[1:, None], round_.start + table.edges[1:])
        at_risk += np.maximum(np.minimum(high, leave) - low, 0)
        if round_.attack != NEVER and round_.attack <= table.horizon:
            compromises += (low < round_.attack) & (round_.attack <= high)
    assert compromises.sum() > 500
    assert (table.at_risk == at_risk).all()
    assert (table.compromises == compromises).all()


def test_folded_evidence_survives_a_change_of_periods():
    days = [*range(0, 1500, 50)]
    old = Shard(Pools(settings()))
    for event in observations(rotations(*days)):
        old.apply(event)
    for day in (1500, 1501):
        old.advance(ms(day))
        old.state.fold_old_rounds()
    new = Shard(Pools(settings(periods=["7d", "40d", "400d"], current_period="40d")))

    restore_into(new, dumped_credentials(old), old.state.take_folded())
    new.advance(ms(1501))
    table = new.tables()["default"]

    assert days_at_risk(table) == pytest.approx(1501)
    assert days_at_risk(table, 0, 40) == pytest.approx(30 * 40)
    assert table.counts["rounds"] == 30


def test_tables_made_under_other_settings_are_not_added():
    tables = [table_of([], 1, settings(periods=[period])) for period in ("30d", "31d")]

    with pytest.raises(StateError, match="different settings"):
        LifeTable.total(tables)
