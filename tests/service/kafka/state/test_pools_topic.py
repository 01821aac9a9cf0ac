"""Tables posted as deltas come back whole, whatever compaction has left."""

import random

import pytest

from rotation_advisor.advisor import Shard
from rotation_advisor.errors import StateError
from rotation_advisor.formats import Normalizer
from rotation_advisor.pools import Pools
from rotation_advisor.service.kafka.state.pools_topic import (
    PoolsTopic,
    ShardTables,
    TablesDelta,
    TablesWriter,
)
from rotation_advisor.settings import Settings
from rotation_advisor.units import HOUR, SECOND
from tests.service.kafka.records import compacted, fetched
from tests.service.kafka.world import World


@pytest.fixture(scope="module")
def posts():
    """One shard's tables every five seconds, with two events between each and the next."""
    settings, world = Settings(), World()
    shard, normalizer, found = Shard(Pools(settings)), Normalizer(settings), []
    for step in range(60):
        for event in world.news(2) if step else world.history():
            shard.apply(normalizer.observations(event)[0])
        shard.advance(as_of := (world.now + 5 * step) * SECOND)
        tables = {name: table.dump() for name, table in shard.tables().items()}
        about = {"shard": 0, "worker": "a", "fingerprint": "f", "as_of": as_of, "hold_until": step}
        found.append(
            ShardTables(**about, tables=tables, names={"default": shard.names()["default"]})
        )
    return found


def delta(base, new):
    return TablesDelta.between(base.model_dump(mode="json"), new.model_dump(mode="json"))


def size(records):
    return sum(len(record.value or b"") for record in records)


def test_a_reader_has_each_post_exactly_for_under_a_tenth_of_the_bytes(posts):
    reader, writer, written = PoolsTopic("pools"), TablesWriter(PoolsTopic("pools")), []

    for tables in posts:
        written += (records := writer.post(tables))
        assert [fingerprint for *_, fingerprint in reader.take(fetched(records))] == ["f"]
        assert reader.hold_until == tables.hold_until
        assert reader.shard_tables == {0: tables}

    assert 10 * size(written) < sum(size(reader.post(tables)) for tables in posts)


def test_a_new_reader_finds_the_newest_across_owners_and_compaction(posts):
    rng, written = random.Random(1), []
    for number, tables in enumerate(posts[:30]):
        if not number or rng.random() < 0.2:
            writer = TablesWriter(PoolsTopic("pools"))
        written += writer.post(tables)
        records = fetched(written)
        cleaned = rng.randint(0, len(records))

        for log in (records, compacted(records[:cleaned]) + records[cleaned:]):
            reader = PoolsTopic("pools")
            reader.take(log)
            assert reader.shard_tables == {0: tables}


def test_a_delta_is_ignored_without_its_own_base(posts):
    reader = PoolsTopic("pools")
    stray = reader.post(delta(posts[1], posts[2]))

    assert reader.take(fetched(stray)) == []
    reader.take(fetched([*reader.post(posts[0]), *stray]))

    assert reader.shard_tables == {0: posts[0]}


def test_after_an_hour_whole_tables_replace_both_the_base_and_the_delta(posts):
    writer = TablesWriter(PoolsTopic("pools"))
    later = posts[2].model_copy(update={"as_of": posts[0].as_of + HOUR})

    written = [record for tables in (*posts[:2], later) for record in writer.post(tables)]

    assert b"delta2/0#0" in {record.key for record in written if record.value}
    assert [record.key for record in compacted(fetched(written))] == [b"report/0#0"]


def test_a_damaged_delta_is_named(posts):
    reader = PoolsTopic("pools")
    damaged = delta(posts[0], posts[1]).model_copy(update={"rest": "AAAA"})
    reader.take(fetched([*reader.post(posts[0]), *reader.post(damaged)]))

    with pytest.raises(StateError, match="pools holds a damaged record"):
        _ = reader.shard_tables
