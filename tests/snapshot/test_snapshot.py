"""Exports and their loading, and erasure, without a broker. The truth is a replay of the events."""

import hashlib
import json

import pytest

from rotation_advisor import AdvisorError, Settings
from rotation_advisor.advisor import Engine, Shard
from rotation_advisor.formats import Normalizer
from rotation_advisor.life_tables.life_table import LifeTable
from rotation_advisor.pools import Pools
from rotation_advisor.snapshot.file import Header, SnapshotWriter, read_snapshot
from rotation_advisor.snapshot.loading import load_snapshot
from tests.builders import at, engine_with, event, ms, observations, rotations, settings
from tests.cli.running import run, write_log
from tests.fleets import fleet, steady
from tests.rounds.test_attributes import RULES, messy
from tests.shards import dumped_credentials, restore_into


def served(events, day, config=None):
    """Return an engine that has advised on the events, and folded what it can."""
    engine, normalizer = Engine(config or settings()), Normalizer(config or settings())
    for record in events:
        engine.submit(normalizer.observations(record), ms(day))
    for now in (day - 0.1, day):
        engine.step(ms(now))
    return engine


def export(engine, path):
    header = Header(group="g", as_of=engine.clock, positions=[], policies=engine.shard.policies)
    with path.open("wb") as file:
        writer = SnapshotWriter(file, header)
        writer.add(engine.shard)
        writer.finish()
    return path


def load(path, day, config=None, count=1, drop=()):
    shards = [Shard(Pools(config or settings())) for _ in range(count)]
    snapshot = read_snapshot(path)
    changes = load_snapshot(snapshot, shards, drop)
    for shard in shards:
        for policy in snapshot.header.policies.values():
            shard.follow(policy)
        shard.advance(ms(day))
    return shards, changes


def evidence(*shards, pool="default"):
    table = LifeTable.total([shard.tables()[pool] for shard in shards])
    return table.at_risk.tolist(), table.compromises.tolist(), table.counts["rounds"]


def contents(*shards):
    return {
        h.key: (sorted(h.events()), h.spelling, h.floor, h.carried, dict(h.advised), advice)
        for shard in shards
        for h, advice in shard.state.credentials()
    }


def told(shard, day):
    advice = (each.to_model() for each in shard.advise(ms(day)))
    return sorted((each.subject, each.action, each.reason) for each in advice)


@pytest.fixture
def path(tmp_path):
    return tmp_path / "state.jsonl"


@pytest.mark.parametrize("count", [1, 4])
def test_any_number_of_shards_has_the_evidence_and_repeats_no_advice(path, count):
    events = [*messy(1), *rotations(1990, subject="Ana", scope="lab", source="x")]
    engine = served(events, 2000, settings(RULES))

    shards, changes = load(export(engine, path), 2000, settings(RULES), count)

    assert engine.shard.state.folded()
    for pool in ("default", "no-mfa", "victims"):
        whole = engine_with(events, 2000, settings(RULES)).shard
        assert evidence(*shards, pool=pool) == evidence(whole, pool=pool)
    assert contents(*shards) == contents(engine.shard)
    assert [shard.advise(ms(2000)) for shard in shards] == [[]] * count
    assert changes.describe() == []


class TestMending:
    EVENTS = (
        *rotations(0, 90, subject="asilva", scope="CORP", source="windows"),
        *rotations(0, subject="asilva", scope="CORP", source="other"),
        *rotations(0, subject="ana@example.com", source="okta"),
        event("compromise", 50, "ana@example.com", source="okta"),
        *rotations(80, subject="ben", credential="key", source="windows"),
        event("retirement", 85, "ben@example.com", source="okta"),
    )
    REWRITE = (
        {"match": "CORP\\asilva", "to": "ana@example.com", "source": "windows"},
        {"match": "ben", "to": "ben@example.com"},
    )

    def test_todays_rules_give_what_a_replay_under_them_gives(self, path):
        today = settings({"input": {"rewrite": self.REWRITE}})

        [shard], changes = load(export(served(self.EVENTS, 100), path), 100, today)

        assert evidence(shard) == evidence(served(self.EVENTS, 100, today).shard)
        assert told(shard, 100) == [
            ("ana@example.com", "schedule", "rotated"),
            ("asilva", "schedule", "catch_up"),
            ("ben", "cancel", "removed"),
            ("ben@example.com", "cancel", "retired"),
        ]
        assert changes.renamed == 2

    def test_a_rule_that_would_change_a_name_twice_leaves_it(self, path):
        config = settings({"input": {"rewrite": [{"regex": "(.*)", "to": "x-\\1"}]}})

        [shard], changes = load(export(served(rotations(0), 1, config), path), 1, config)

        assert list(shard.store) == [("x-ana", "password", "")]
        assert "Left alone: 1 name" in changes.describe()[0]

    def test_dropping_a_source_undoes_its_events_of_every_type(self, path):
        right = [*rotations(0), *rotations(0, subject="ben")]
        wrong = [
            event(kind, 5, subject, source="typo")
            for kind, subject in (("compromise", "ana"), ("retirement", "ben"), ("rotation", "x"))
        ]

        [shard], _ = load(export(served(right + wrong, 10), path), 10, drop=["typo"])

        assert evidence(shard) == evidence(served(right, 10).shard)
        assert told(shard, 10) == [
            ("ana", "schedule", "retracted"),
            ("ben", "schedule", "rotated"),
            ("x", "cancel", "removed"),
        ]
        with pytest.raises(AdvisorError, match="no event is from tpyo; there are: typo"):
            load(path, 10, drop=["tpyo"])


def signed(body):
    return body + b'{"sha256":"%s"}\n' % hashlib.sha256(body).hexdigest().encode()


@pytest.mark.parametrize(
    ("damage", "cause"),
    [
        (lambda data: data[: data.rindex(b'{"sha256"')], "cut short"),
        (lambda data: data[:60], "cut short"),
        (lambda data: data.replace(b"ana", b"anb"), "checksum does not match"),
        (lambda data: data.replace(b'"version":2', b'"version":3'), "export of version 3"),
        (lambda data: signed(data.splitlines(True)[0] + b'{"subject":1}\n'), "not in the form"),
        (lambda _: b"", "not written by"),
    ],
)
def test_a_damaged_file_is_refused_with_the_cause(path, damage, cause):
    path.write_bytes(damage(export(served(rotations(0), 1), path).read_bytes()))

    with pytest.raises(AdvisorError, match=cause):
        read_snapshot(path)


class TestReplay:
    def test_it_gives_the_services_answer_and_every_credentials_advice(self, path, tmp_path):
        engine = Engine(Settings())
        engine.submit(list(observations(fleet(60, 90, 3, steady(0.002)))), ms(300))
        sent = {each.to_model().id for each in engine.step(ms(300))}
        out, page = tmp_path / "a.jsonl", tmp_path / "r.html"

        pools = run("replay", export(engine, path), "--json", "--out", out, "--report", page).json[
            "pools"
        ]

        assert pools == engine.summary(True).model_dump(mode="json")["pools"]
        assert {json.loads(line)["id"] for line in out.read_text().splitlines()} == sent
        assert hashlib.sha256(path.read_bytes()).hexdigest() in page.read_text("utf-8")

    def test_later_logs_add_to_it_and_other_uses_are_refused(self, path, tmp_path):
        export(served(rotations(0), 5), path)
        log = write_log(tmp_path / "log", [event("compromise", 9)])

        assert "Rotate now." in run("explain", "ana", path, log).out
        assert "cannot be wound back" in run("replay", path, "--as-of", at(2).isoformat()).err
        assert "one export at most" in run("replay", path, path).err
        assert "is an export" in run("normalize", path).err


class TestErasure:
    OTHERS = (*rotations(0, 90, subject="ben"), event("compromise", 95, "ben"))
    ANA = (
        *rotations(0, 90),
        *rotations(20, credential="key", scope="lab"),
        *(event("compromise", day, credential=name) for day, name in ((30, None), (100, "old"))),
        event("compromise", 119),
        event("retirement", 60, scope="lab"),
    )

    @pytest.mark.parametrize("advanced", [True, False])
    def test_the_name_goes_and_the_sums_are_those_of_a_retirement_at_the_horizon(self, advanced):
        config = settings(detection_lag="10d")
        shard = running = served([*self.OTHERS, *self.ANA], 120, config).shard
        if not advanced:
            shard = Shard(Pools(config))
            restore_into(shard, dumped_credentials(running))

        erased = shard.erase("ana", None, ms(120))

        shard.advance(ms(200))
        retired = [*self.OTHERS, *self.ANA[:-2], self.ANA[-1], event("retirement", 110)]
        assert evidence(shard) == evidence(engine_with(retired, 200, config).shard)
        assert (erased, shard.tables()["default"].counts["open"]) == (3, 1)
        kept = [shard.state.take_folded(), shard.tables()["default"].dump()["unmatched_examples"]]
        kept += [shard.names()["default"].model_dump(mode="json"), dumped_credentials(shard)]
        assert '"ana"' not in json.dumps(kept)
        assert '"ben"' in json.dumps(kept)
        assert b'["ana","password"]' in shard.state.take_forgotten()

    def test_one_scope_can_go_alone(self):
        shard = served(self.ANA, 120).shard

        shard.erase("ana", "lab", ms(120))

        assert {scope for _, _, scope in list(shard.store)} == {""}
