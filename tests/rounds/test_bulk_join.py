"""Joining in bulk gives what joining one credential at a time gives."""

import random

import numpy as np
import pytest

from rotation_advisor.life_tables import builder
from rotation_advisor.rounds.attributes import latest_attributes
from rotation_advisor.rounds.bulk_join import join_in_bulk
from rotation_advisor.units import NEVER
from tests.builders import MINUTE, engine_with, event, ms, settings
from tests.shards import starts_of

RULES = [
    [],
    [{"pool": "odd", "subject": "*1"}, {"pool": "listed", "source": "export", "subject": "*2"}],
    [
        {"pool": "no-mfa", "attributes": {"mfa": "false"}},
        {"pool": "victims", "attributes": {"compromised_before": "true"}},
    ],
]
DESCRIBED = [None, None, None, {"mfa": "false"}, {"mfa": "true"}, {"compromised_before": "true"}]
NEAR = [0, 0, 0, MINUTE, -MINUTE, 5 * MINUTE, 6 * MINUTE, -1, 26 / 24, -27 / 24, 20, -20]


def fleet(seed, tmp_path, rules):
    rng, events = random.Random(seed), []
    for name in (f"user-{n}" for n in range(700)):
        days = [rng.randrange(1, 30) * 40 for _ in range(rng.randrange(4))]
        days += [day + rng.choice(NEAR) for day in days if rng.random() < 0.1]
        alike = {"attributes": rng.choice(DESCRIBED), "pool": rng.choice([None] * 9 + ["named"])}
        events += [event("rotation", day, name, **alike) for day in days]
        if rng.random() < 0.7:
            day = rng.choice([*days, 40, 620]) + rng.choice(NEAR)
            seen = rng.choice([None, day - 1, day, day + 20, day + 300])
            described = rng.choice([alike["attributes"], *DESCRIBED])
            events.append(
                event("inventory", day, name, seen, source="export", attributes=described)
            )
        if rng.random() < 0.05:
            events.append(event(rng.choice(["compromise", "retirement"]), 100, name))
    (tmp_path / "a.csv").write_text(
        "subject,mfa\n" + "".join(f"user-{n}5,false\n" for n in range(70))
    )
    file = {"attribute_file": str(tmp_path / "a.csv")} if rules else {}
    return events, settings({"pool_rules": rules, "input": file})


@pytest.mark.parametrize("rules", RULES)
@pytest.mark.parametrize("folded", [False, True])
def test_the_rounds_pools_and_attributes_are_the_same(rules, folded, tmp_path):
    events, config = fleet(len(rules) + folded, tmp_path, rules)
    shard = engine_with(events, 1600, config).shard
    if folded:
        shard._builder.fold(list(shard.store), ms(1600))
    histories = [history for history, _ in shard.state.credentials()]

    bulk = join_in_bulk(histories, shard.pools.spec_of)

    joined = set(bulk.rounds.credential.tolist())
    assert joined == {n for n, history in enumerate(histories) if history not in bulk.declined}
    assert 0.4 < len(joined) / len(histories) < 0.95
    today = {n: group for *_, live in bulk.live() for n, group in zip(*live[:2], strict=True)}
    for n in joined:
        key = bulk.keys[n]
        gap, *rounds = shard.rounds(key)
        before, *began = (tuple(sorted(each.attributes.items())) for each in starts_of(shard, key))
        expected = [
            ((r.pool, attributes), r.start, r.entry, r.last_merged_rotation, r.end, r.first)
            for r, attributes in zip(rounds, began, strict=True)
        ]
        assert rows(bulk, bulk.rounds, n) == expected, histories[n].dump()
        assert all(r.known and r.attack == NEVER and not r.advised for r in rounds)
        latest = today[n]
        undated = shard.pools.spec_of.undated(key)
        assert bulk.groups[latest][1] == latest_attributes(histories[n], rounds, undated)
        ages = [
            (
                (gap.pool, before),
                u.until,
                u.until_rotation,
                u.listed,
                -1 if u.snapshot_age is None else u.snapshot_age,
            )
            for u in filter(None, [gap.unknown_age])
        ]
        assert rows(bulk, bulk.unknown_ages, n) == ages, histories[n].dump()
    assert all(round_ == shard.rounds(key)[-1] for key, round_ in bulk.open_rounds())


def rows(bulk, columns, credential):
    own = (column[columns.credential == credential].tolist() for column in columns[1:])
    return [(bulk.groups[group], *rest) for group, *rest in zip(*own, strict=True)]


@pytest.mark.parametrize("rules", RULES)
def test_the_tables_are_the_same(rules, tmp_path, monkeypatch):
    events, config = fleet(7, tmp_path, rules)

    in_bulk = engine_with(events, 1600, config).shard.tables()
    monkeypatch.setattr(builder, "_FEWEST_IN_BULK", np.inf)
    singly = engine_with(events, 1600, config).shard.tables()

    assert {n: t.dump() for n, t in in_bulk.items()} == {n: t.dump() for n, t in singly.items()}
