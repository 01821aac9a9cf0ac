import random
import zlib

import pytest

from rotation_advisor.advisor import Shard
from rotation_advisor.errors import StateError
from rotation_advisor.events import Observation
from rotation_advisor.events.observation import COMPROMISE, RETIREMENT, ROTATION
from rotation_advisor.pools import Pools
from rotation_advisor.service.kafka.state import changelog
from rotation_advisor.service.kafka.state.changelog import Changelog
from rotation_advisor.service.kafka.types import Partition
from rotation_advisor.settings import Settings
from rotation_advisor.units import DAY, HOUR, YEAR
from tests.service.kafka.records import compacted, fetched
from tests.shards import dumped_credential

NOW = 50 * YEAR
POOLS = Pools(Settings())


def restored(records=(), at_least=0):
    shard = Shard(POOLS)
    log = Changelog(Partition("state", 0), shard)
    log.restore([records], at_least)
    return shard, log


def contents(shard):
    return {key: dumped_credential(shard, key) for key in list(shard.store)}


@pytest.fixture
def small(monkeypatch):
    monkeypatch.setattr(changelog, "SLICE", 7)
    monkeypatch.setattr(changelog, "SLACK_BYTES", 20_000)


@pytest.mark.usefixtures("small")
@pytest.mark.parametrize("seed", range(3))
def test_a_restore_after_any_commit_gives_the_state_however_far_compaction_has_got(seed):
    rng, written = random.Random(seed), []
    shard, log = restored()

    for step in range(250):
        for _ in range(rng.randrange(4)):
            kind = rng.choice([ROTATION, ROTATION, COMPROMISE, RETIREMENT])
            shard.apply(Observation(kind, NOW + step * HOUR, f"user-{rng.randrange(40)}"))
        shard.advise(NOW + step * HOUR)
        written += log.flush(NOW + step * HOUR)
        records = fetched(written)
        cleaned = {record.offset for record in compacted(records)}
        watermarks = rng.randint(0, len(records))
        left = [r for r in records if r.offset in cleaned or r.offset >= watermarks]

        again = restored(left, log.segments)
        assert contents(again[0]) == contents(shard)
        if rng.random() < 0.05:
            shard, log = again

    assert len(compacted(fetched(written))) < log.segments / 3


def test_a_credential_larger_than_a_broker_allows_is_split_and_put_together():
    shard, log = restored()
    rng = random.Random(1)
    for number in range(2000):
        shard.apply(Observation(COMPROMISE, NOW + number, "ana", ref=rng.randbytes(1000).hex()))

    records = log.flush(NOW)

    assert sum(len(each.value) for each in records) > 2 * 10**6
    assert max(len(each.value) for each in records) < 10**6
    assert contents(restored(fetched(records))[0]) == contents(shard)


@pytest.mark.usefixtures("small")
def test_a_forgotten_subject_is_purged_and_its_folded_evidence_survives_rewrites():
    shard, log = restored()
    for kind, days in ((ROTATION, 0), (COMPROMISE, 5), (RETIREMENT, 10)):
        shard.apply(Observation(kind, NOW - 10 * YEAR + days * DAY, "leaver"))
    for number in range(30):
        shard.apply(Observation(ROTATION, NOW, f"stayer-{number}"))
    written = log.flush(NOW)

    for now in range(NOW, NOW + 12 * HOUR, HOUR):
        shard.advance(now)
        shard.state.fold_old_rounds()
        written += log.flush(now)

    left = compacted(fetched(written))
    assert not any(b"leaver" in zlib.decompress(record.value[8:]) for record in left)
    again, _ = restored(left)
    again.advance(now)
    assert (len(again.store), again.tables()["default"].compromises.sum()) == (30, 1)


@pytest.mark.parametrize("lost", [slice(0, 1), slice(1, 2), slice(2, 3), slice(0, 3)])
def test_a_missing_segment_is_never_taken_for_less_state(lost):
    shard, log = restored()
    written = []
    for subject in "abc":
        shard.apply(Observation(ROTATION, NOW, subject))
        written += log.flush(NOW)
    del written[lost]

    with pytest.raises(StateError, match="part of the state in state partition 0 is gone"):
        restored(fetched(written), log.segments)


def test_an_idle_shard_writes_only_once_a_day():
    shard, log = restored()
    shard.apply(Observation(ROTATION, NOW, "ana"))
    log.flush(NOW)

    assert sum(len(log.flush(NOW + hours * HOUR)) for hours in range(1, 48)) == 1
