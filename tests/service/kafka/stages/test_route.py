import json
import random

from rotation_advisor.events.key import shard_of
from rotation_advisor.formats import Normalizer
from rotation_advisor.pools import Pools
from rotation_advisor.service.kafka.stages.route import RouteStage
from rotation_advisor.service.kafka.state import codec
from rotation_advisor.service.kafka.state.checkpoint import Checkpoint
from rotation_advisor.service.kafka.state.routed import decode
from rotation_advisor.service.kafka.types import Partition
from rotation_advisor.settings import Settings
from rotation_advisor.units import YEAR
from tests.formats.forms import confluent
from tests.formats.records import MOMENT, plain, settings
from tests.formats.registry import StandInRegistry, avro
from tests.service.kafka.records import Fetched, fetched

SOURCE = Partition("input", 4)


def route(events):
    router, checkpoint = RouteStage(Pools(Settings()), 1), Checkpoint(0, "id")
    records = [Fetched(n, None, json.dumps(each).encode()) for n, each in enumerate(events)]
    router.route(SOURCE, records, checkpoint, 60 * YEAR)
    return router.take(), checkpoint


def test_subjects_are_placed_by_crc_32():
    # 0xCBF43926 is the published check value of CRC-32.
    assert shard_of("123456789", 1000) == 0xCBF43926 % 1000


def subjects_by_offset(packs):
    assembler = codec.Assembler("routed")
    batches = [decode(assembler.feed(pack)[1], "routed")[SOURCE] for pack in fetched(packs)]
    return [(n, e.subject) for b in batches for n, e in zip(b.positions, b.events, strict=True)]


def test_packs_of_long_events_stay_under_a_brokers_limit_and_keep_their_order():
    rng = random.Random(1)
    subjects = [rng.randbytes(1000).hex() for _ in range(1500)]

    packs, checkpoint = route(
        [{"type": "rotation", "time": "2026-01-01", "subject": s} for s in subjects]
    )

    assert max(len(pack.value) for pack in packs) < 10**6
    assert subjects_by_offset(packs) == list(enumerate(subjects))
    assert (checkpoint.read, checkpoint.rejected) == (1500, 0)


def test_a_record_that_crashes_the_reader_is_dead_lettered(monkeypatch):
    monkeypatch.setattr(Normalizer, "observations", lambda *_: 1 / 0)

    [letter], checkpoint = route([{}])

    assert "ZeroDivisionError" in json.loads(letter.value)["reason"]
    assert checkpoint.rejected == 1


def test_records_wait_in_order_while_a_stand_in_registry_is_down(monkeypatch):
    monkeypatch.setattr("rotation_advisor.formats.readers.schema_registry.RETRY_SECONDS", 0)
    values = [json.dumps(plain(name)).encode() for name in "abcd"]
    values[1] = confluent(avro("b", MOMENT))
    records = [Fetched(offset, None, value) for offset, value in enumerate(values)]
    with StandInRegistry() as registry:
        router = RouteStage(Pools(settings(schema_registry={"url": registry.url})), 1)
        checkpoint, registry.is_down = Checkpoint(0, "id"), True

        router.route(SOURCE, records[:3], checkpoint, 60 * YEAR)
        assert (checkpoint.read, router.waiting) == (1, {SOURCE: records[1:3]})
        registry.is_down = False
        router.route(SOURCE, records[3:], checkpoint, 60 * YEAR)

    assert subjects_by_offset(router.take()) == list(enumerate("abcd"))
    assert (checkpoint.read, checkpoint.rejected, router.waiting) == (4, 0, {})
