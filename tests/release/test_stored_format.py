"""Every release must open what each format version wrote."""

import base64
import json
from datetime import UTC, datetime
from pathlib import Path

from rotation_advisor.advisor import Shard
from rotation_advisor.formats import Normalizer
from rotation_advisor.pools import Pools
from rotation_advisor.service.kafka.state import codec
from rotation_advisor.service.kafka.state.changelog import Changelog
from rotation_advisor.service.kafka.state.checkpoint import Checkpoint
from rotation_advisor.service.kafka.state.pools_topic import PoolsTopic
from rotation_advisor.service.kafka.state.routed import Request, decode
from rotation_advisor.service.kafka.types import Offset, Partition
from rotation_advisor.settings import Settings
from rotation_advisor.units import DAY, instant
from tests.service.kafka.harness import POOL
from tests.service.kafka.records import Fetched, fetched
from tests.shards import pooled, standing_of, starts_of

STORED, VERSION_2 = (
    json.loads((Path(__file__).parent / "fixtures" / f"version-{n}.json").read_text())
    for n in (1, 2)
)
SETTINGS = Settings(pools={"default": POOL})
NOW = instant(datetime(2026, 12, 21, tzinfo=UTC))


def records(topic, stored=STORED):
    return [
        Fetched(offset, key and key.encode(), value and base64.b64decode(value))
        for offset, key, value in stored[topic]
    ]


def test_version_1_state_gives_its_evidence_and_repeats_no_advice():
    shard = Shard(Pools(SETTINGS))
    checkpoint = Checkpoint.from_offset(Offset(*STORED["offsets"]["routed"]))

    Changelog(Partition("state", 0), shard).restore([records("state")], checkpoint.segments)

    assert set(shard.store) == {("ana", "password", ""), ("bo", "token", "lab")}
    shard.advance(NOW)
    table = shard.tables()["default"]
    # Two rounds compromised after 10 days, one of them folded, and Ana's next up to the horizon.
    assert (table.compromises.sum(), table.at_risk.sum()) == (2, (10 + 10 + 6) * DAY)
    assert standing_of(shard, ("bo", "token", "lab")).reason == "compromised"
    assert shard.advise(NOW) == []


def test_version_1_tables_policies_and_offsets_open():
    pools_topic = PoolsTopic("pools")

    pools_topic.take(records("pools"))

    assert pools_topic.layout.shards == 1
    assert pooled(pools_topic.shard_tables.values(), "default").compromises.sum() == 2
    assert pools_topic.update.policies["default"].period == 60 * DAY
    assert Checkpoint.from_offset(Offset(*STORED["offsets"]["in"])).read == len(STORED["events"])


def test_version_1_packs_give_the_events_that_were_routed():
    assembler, normalizer = codec.Assembler("routed"), Normalizer(SETTINGS)

    packs = [decode(assembler.feed(pack)[1], "") for pack in records("routed")]

    expected = [normalizer.observations(event)[0] for event in STORED["events"]]
    assert [
        event for pack in packs for batch in pack.values() for event in batch.events
    ] == expected


def test_version_2_gives_its_attributes_and_requests():
    shard, assembler = Shard(Pools(SETTINGS)), codec.Assembler("routed")

    Changelog(Partition("state", 0), shard).restore([records("state", VERSION_2)])
    events, request = (decode(assembler.feed(r)[1], "") for r in records("routed", VERSION_2))

    began = starts_of(shard, ("ana", "password", ""))[1:]
    assert [each.attributes["mfa"] for each in began] == ["false", "true"]
    [batch] = events.values()
    assert [dict(event.attributes)["mfa"] for event in batch.events] == ["false", "true"]
    assert request == Request("erase", NOW, "bo", None)
    assert shard.advise(NOW) == []


def opened(stored):
    """Return the value under each key of some records."""
    assembler = codec.Assembler("")
    return {r.key: codec.decode(whole[1], "") for r in stored if (whole := assembler.feed(r))}


def fields(value, path=""):
    """Return the path to every key in a JSON value."""
    if not isinstance(value, dict):
        return set()
    return {each for k, v in value.items() for each in (f"{path}/{k}", *fields(v, f"{path}/{k}"))}


def test_the_pools_topic_is_still_written_under_the_keys_and_fields_of_version_1():
    pools_topic = PoolsTopic("pools")
    pools_topic.take(records("pools"))
    items = (pools_topic.layout, pools_topic.shard_tables[0], pools_topic.update)

    written = opened(fetched([record for item in items for record in pools_topic.post(item)]))

    assert list(written) == [b"layout#0", b"report/0#0", b"decision#0"]
    for key, value in opened(records("pools")).items():
        assert fields(value) <= fields(written[key])
    table = pooled(pools_topic.shard_tables.values(), "default").dump()
    assert fields(pools_topic.shard_tables[0].tables["default"]) <= fields(table)


def test_a_credential_is_still_written_as_version_1_wrote_it():
    shard = Shard(Pools(SETTINGS))
    Changelog(Partition("state", 0), shard).restore([records("state")])
    segments = opened(records("state")).values()
    stored = {tuple(entry[:3]): entry for each in segments for entry in each["credentials"]}
    del stored["gone", "password", ""]  # The last segment forgets it.

    written = opened(fetched(Changelog(Partition("state", 0), shard).write_whole(NOW))).values()

    assert {tuple(e[:3]): e for each in written for e in each["credentials"]} == stored
