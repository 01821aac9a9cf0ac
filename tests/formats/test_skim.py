"""The shortcuts past irrelevant records change no event, count or rejection."""

import gzip
import json
import random
from collections import Counter

import pytest

from benchmarks.logs import cloudtrail, system_log
from rotation_advisor import Settings
from rotation_advisor.formats import Normalizer, read_records
from rotation_advisor.formats.readers.splitter import Splitter
from rotation_advisor.pools import Pools
from rotation_advisor.service.kafka.stages.route import RouteStage
from rotation_advisor.service.kafka.state.checkpoint import Checkpoint
from rotation_advisor.service.kafka.types import Partition
from tests.cli.running import run
from tests.service.kafka.records import Fetched
from tools.vendor_sample import okta

RELEVANT = json.dumps(okta("ana", "2020-02-01T00:00:00Z", "user.account.update_password"))
EXTRA_FIELDS = [
    *({key: RELEVANT} for key in ("_raw", "message", "AuditData", "event.original", "x")),
    {"type": "rotation", "subject": "ben", "time": "2020-02-01T00:00:00Z"},
    {"eventType": "user.account.update_password", "published": "2020-02-01T00:00:00Z"},
    {"pwdLastSet": "2020-02-01", "sAMAccountName": "cy", "blank": ""},
    {"EventType": "user.account.reset_password"},
    {"eventType": "com.okta.event_hook", "data": {"events": [json.loads(RELEVANT)]}},
    *(
        {key: value}
        for key in ("eventType", "eventName")
        for value in ("", None, 7, "nodot", " a.b")
    ),
    {"actor": "{}", "userIdentity": "{}"},
    {"host": "é", 'a"b': 1},
    {"awsRegion": ""},
]
EDITS = [
    (b"password", b"pass\\u0077ord"),
    (b"eventType", b"event\\u0054ype"),
    (b'"published"', b'"Published"'),
    (b'"eventSource"', b'"source"'),
    *(
        (b"192.0.2.7", odd)
        for odd in (b"\xff", b"\xc3\xa9", b"\\ud800", b"\x01", b"\\x", b"x" * 9000)
    ),
    *((b'"192.0.2.7"', odd) for odd in (b"1e999", b"NaN", b"01", b"[" * 200 + b"]" * 200, b"[1,]")),
    (b'"192.0.2.7"', b'"a","eventType":"x.y"'),
]
CUSTOM = {
    "name": "mine",
    "match": "eventType == 'user.session.start'",
    "type": "rotation",
    "paths": {"time": "published", "subject": "actor.alternateId"},
}
UNRELATED = CUSTOM | {"match": "app == 'portal'"}


def records(seed, count=1500):
    rng = random.Random(seed)
    plain = [json.loads(line) for _, line in system_log(40, 8)]
    plain += [cloudtrail(n * 25, 1000) for n in range(40)]
    for _ in range(count):
        record = rng.choice(plain) | (rng.choice(EXTRA_FIELDS) if rng.random() < 0.2 else {})
        line = json.dumps(record, separators=(",", ":"), ensure_ascii=False).encode()
        if rng.random() < 0.2:
            line = line.replace(*rng.choice(EDITS))
        if rng.random() < 0.03:
            line = rng.choice([line[:-9], line * 2, b'{"event":%s}' % line, b"[%s]" % line])
        yield line


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.parametrize("sources", [[], [CUSTOM], [UNRELATED]])
def test_a_skimmed_record_has_the_outcome_that_reading_it_gives(seed, sources):
    settings = Settings(input={"sources": sources}, limits={"record_bytes": 8000})
    normalizer, lines, skipped = Normalizer(settings), [*records(seed), None], Counter()

    for start in range(0, len(lines), 10):
        batch = lines[start : start + 10]
        skimmed = normalizer.skim(batch)
        outcomes = [list(normalizer.observations(line)) for line in batch]
        if skimmed:
            passed = (
                tuple(o) for o, unread in zip(outcomes, skimmed.unread, strict=True) if not unread
            )
            assert Counter(passed) == {(o,): count for o, count in skimmed.counts.items()}, batch
            skipped.update({o.reason.partition(":")[0]: n for o, n in skimmed.counts.items()})

    if sources == [CUSTOM]:  # It looks at `eventType`, which CloudTrail's records have too.
        assert not skipped
    else:
        assert min(skipped["okta"], skipped["cloudtrail"]) > 150


@pytest.mark.parametrize("seed", range(2))
def test_replay_says_the_same_with_the_shortcuts_off(seed, tmp_path, monkeypatch):
    lines = list(records(seed, 1200))
    whole = [line for line in lines if is_json(line)]
    (tmp_path / "a.jsonl").write_bytes(b"\n".join(lines))
    (tmp_path / "b.jsonl").write_bytes(b"\n".join(whole))
    for name, items in (("c", lines), ("d", whole)):
        envelope = b'{"Records":[%s]}' % b",".join(items)
        (tmp_path / f"{name}.json.gz").write_bytes(gzip.compress(envelope * 2, 1))
    on = run("replay", tmp_path, "--json"), list(read_records([tmp_path], Settings()))

    monkeypatch.setattr(Normalizer, "skim", lambda *_: None)
    for shortcut in ("_array_items", "_long_envelope"):
        monkeypatch.setattr(Splitter, shortcut, lambda *_: None)
    off = run("replay", tmp_path, "--json"), list(read_records([tmp_path], Settings()))

    assert on == off
    assert min(on[0].json["events"][outcome] for outcome in ("ignored", "rejected")) > 10


def test_the_service_routes_and_counts_the_same_with_the_shortcut_off(monkeypatch):
    fetched = [Fetched(offset, None, line) for offset, line in enumerate(records(9))]

    def routed():
        stage, source, checkpoint = (
            RouteStage(Pools(Settings()), 3),
            Partition("in", 0),
            Checkpoint(0, ""),
        )
        batches = (fetched[start : start + 100] for start in range(0, len(fetched), 100))
        return [stage.route(source, batch, checkpoint, 2**41) for batch in batches], stage.take()

    on = routed()
    monkeypatch.setattr(Normalizer, "skim", lambda *_: None)

    assert on == routed()
    assert (
        min(sum(counts.events for counts in on[0]), sum(counts.rejected for counts in on[0])) > 10
    )


def is_json(line):
    try:
        return isinstance(json.loads(line.decode(), parse_constant=int), dict)
    except ValueError:
        return False
