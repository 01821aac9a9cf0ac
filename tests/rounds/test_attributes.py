"""Which attributes a round begins with, and so which pool it is in."""

import json
import tomllib

import numpy as np
import pytest

from rotation_advisor import SettingsError
from rotation_advisor.advisor import Engine, Shard
from rotation_advisor.analysis.split_rule import rule_for
from rotation_advisor.pools import Pools
from rotation_advisor.rounds.attributes import attributes_by_round
from tests.builders import advisor, at, engine_with, event, ms, observations, rotations, settings
from tests.cli.running import run, write_log
from tests.shards import dumped_credentials, restore_into, starts_of

NO_MFA, MFA = {"mfa": "false"}, {"mfa": "true"}
RULES = {
    "pool_rules": [
        {"pool": "victims", "attributes": {"compromised_before": True}},
        {"pool": "no-mfa", "attributes": {"MFA": False}},
    ]
}
ANA = ("ana", "password", "")


def pools(events, sections=RULES, key=ANA):
    found = {
        tuple(
            r.pool.name
            for r in engine_with(order, 400, settings(sections)).shard.rounds(key)
            if r.known
        )
        for order in (events, events[::-1])
    }
    [names] = found
    return list(names)


def test_they_hold_from_their_event_on_and_a_round_keeps_those_of_its_start():
    events = [
        *rotations(0, 120, 150),
        *rotations(30, attributes=NO_MFA),
        *rotations(60, attributes={"unit": "sales"}),
        event("inventory", 60, observed=70, attributes=MFA),
    ]

    assert pools(events) == ["default", "no-mfa", "no-mfa", "default", "default"]


def test_an_inventory_speaks_for_a_round_only_if_that_is_first_seen_in_it():
    listing = event("inventory", 10, observed=50, attributes=NO_MFA)

    assert pools([listing]) == ["no-mfa"]
    # Otherwise only the rounds that had survived until the export would be in the pool.
    assert pools([listing, *rotations(10, 90)]) == ["default", "no-mfa"]


def test_of_daily_listings_the_first_gives_this_round_and_the_last_the_next():
    days = {20: NO_MFA, 21: MFA, 22: NO_MFA, 23: MFA}
    listings = [event("inventory", 10, observed=day, attributes=a) for day, a in days.items()]

    assert pools([*listings, *rotations(90)]) == ["no-mfa", "default"]
    assert pools([*listings[:3], *rotations(90)]) == ["no-mfa", "no-mfa"]


@pytest.mark.parametrize(
    ("alerts", "expected"),
    [
        ([event("compromise", 10)], [0, 1, 1]),
        ([event("compromise", 10, observed=100)], [0, 0, 1]),
        ([event("compromise", 10, observed=100), event("compromise", 20)], [0, 1, 1]),
        ([event("compromise", 10, confidence="suspected")], [0, 0, 0]),
        ([event("compromise", 10, id="x"), event("retraction", 300, ref="x")], [0, 0, 0]),
        ([event("compromise", -10)], [1, 1, 1]),
    ],
)
def test_compromised_before_waits_for_the_detection_of_one_that_stands(alerts, expected):
    assert [name == "victims" for name in pools([*rotations(0, 90, 180), *alerts])] == expected


def test_a_first_compromise_is_never_evidence_about_earlier_victims():
    events = [event("compromise", 10), event("inventory", 11, observed=50)]

    tables = engine_with(events, 60, settings(RULES)).shard.tables()

    assert (tables["default"].compromised, tables["victims"].compromised) == (1, 0)


def test_a_lacking_attribute_matches_only_the_empty_pattern_and_a_named_pool_outranks_rules():
    rules = [
        {"pool": "any", "attributes": {"unit": "*"}},
        {"pool": "none", "attributes": {"unit": ""}},
    ]
    events = [*rotations(0), *rotations(30, attributes={"unit": "a"}), *rotations(60, pool="own")]

    assert pools(events, {"pool_rules": rules}) == ["none", "any", "own"]


@pytest.mark.parametrize(
    "given",
    [
        {f"a{n}": "x" for n in range(33)},
        {"n" * 65: "x"},
        {"a": "v" * 257},
        {"a": {"b": 1}},
        {"a": "x\ny"},
        "{x",
    ],
)
def test_attributes_past_the_limits_are_dropped_and_counted_and_the_event_stands(given):
    each = advisor()

    [advice] = each.process(rotations(0, attributes=given), at(1))

    assert advice.action == "schedule"
    assert each.summary().pools["default"].attributes_dropped == 1


def messy(seed):
    rng, events = np.random.default_rng(seed), []
    for name in (f"u{n}" for n in range(25)):
        for day in np.sort(rng.uniform(0, 1800, 22)).tolist():
            kind = rng.choice(["rotation"] * 12 + ["inventory"] * 2 + ["compromise", "retirement"])
            late = day + rng.uniform(0, 120) if kind in ("inventory", "compromise") else None
            described = [None, None, None, NO_MFA, MFA][rng.integers(5)]
            events.append(event(str(kind), day, name, late, attributes=described))
    return events


def evidence(shard):
    return {
        name: (table.at_risk.tolist(), table.compromises.tolist(), table.counts["rounds"])
        for name, table in shard.tables().items()
    }


@pytest.mark.parametrize(
    "seed", [0, 1, 2, *(pytest.param(n, marks=pytest.mark.long) for n in range(3, 30))]
)
@pytest.mark.parametrize("rules", [RULES, {"pool_rules": RULES["pool_rules"][1:]}])
def test_order_batching_folding_and_storing_change_no_pools_evidence(seed, rules):
    events, config = messy(seed), settings(rules)
    expected = evidence(engine_with(events, 2000, config).shard)
    shard, restored = Engine(config).shard, Shard(Pools(config))

    for batch in np.array_split(np.random.default_rng(seed).permutation(events * 2), 40):
        for each in observations(batch):
            shard.apply(each)
        shard.advance(ms(1999))
    shard.state.fold_old_rounds()
    shard.advance(ms(2000))
    shard.state.fold_old_rounds()
    stored = json.loads(json.dumps([dumped_credentials(shard), shard.state.take_folded()]))
    restore_into(restored, *stored)
    restored.advance(ms(2000))

    assert stored[1]
    assert evidence(shard) == evidence(restored) == expected
    assert all(rounds for *_, rounds in expected.values())


class TestSources:
    def described(self, tmp_path, text, *options):
        (path := tmp_path / "in.csv").write_text(text)
        printed = run("normalize", path, *options).out.splitlines()
        return [json.loads(line).get("attributes") for line in printed]

    def test_a_table_of_events_has_a_column_for_each(self, tmp_path):
        rows = "type,time,subject,attributes.mfa,Attributes.Unit\nrotation,2026-01-01,a,FALSE,N/A\n"

        assert self.described(tmp_path, rows) == [NO_MFA]

    def test_the_credential_report_gives_mfa(self, tmp_path):
        rows = (
            "user,arn,password_enabled,password_last_changed,mfa_active\n"
            "a,arn:aws:iam::111122223333:user/a,true,2026-01-01T00:00:00+00:00,FALSE\n"
        )

        assert self.described(tmp_path, rows) == [NO_MFA]

    def test_active_directory_gives_the_unit_and_two_flags(self, tmp_path):
        assert self.described(tmp_path, EXPORT) == [
            {"admin": "true", "password_never_expires": "false", "unit": "it, core"},
            {"admin": "false", "password_never_expires": "true"},
        ]

    def test_a_custom_source_builds_them(self, tmp_path):
        (config := tmp_path / "a.toml").write_text(
            '[[input.sources]]\nname = "x"\nmatch = "who"\ntype = "rotation"\n'
            'paths = {time = "at", subject = "who", attributes = "{mfa: second_factor}"}\n'
        )
        rows = "who,at,second_factor\na,2026-01-01,false\n"

        assert self.described(tmp_path, rows, "-c", config) == [NO_MFA]


EXPORT = (
    "SamAccountName,PasswordLastSet,DistinguishedName,PasswordNeverExpires,adminCount\n"
    'ana,2024-01-01,"CN=Ana,OU=IT\\, Core,OU=Staff,DC=corp,DC=example",False,1\n'
    'ben,2024-01-01,"CN=Ben,CN=Users,DC=corp,DC=example",True,\n'
)


class TestFile:
    def sections(self, tmp_path, text, rules=RULES, **more):
        (path := tmp_path / "attributes.csv").write_text(text)
        return rules | {"input": {"attribute_file": path, **more}}

    @pytest.mark.parametrize(
        "text",
        ["subject,mfa\nAna,false\n", "MFA;User\nFALSE;ana\n", "who,mfa\nana@old.example,false\n"],
    )
    def test_it_holds_for_all_rounds_until_an_event_says_otherwise(self, tmp_path, text):
        rewrite = [{"match": "*@old.example", "to": "*"}]
        events = [*rotations(0, 30), *rotations(60, attributes=MFA)]

        found = pools(events, self.sections(tmp_path, text, rewrite=rewrite))

        assert found == ["no-mfa", "no-mfa", "default"]

    def test_a_row_may_be_for_one_scope_or_credential(self, tmp_path):
        text = "subject,scope,credential,mfa\nana,,,false\nana,,key,true\nLAB\\ana,,,true\n"
        sections = self.sections(tmp_path, text)
        keys = [("ana", "password", "corp"), ("ana", "key", ""), ("ana", "password", "lab")]

        found = [pools(rotations(0, credential=k[1], scope=k[2]), sections, k) for k in keys]

        assert found == [["no-mfa"], ["default"], ["default"]]

    def test_an_active_directory_export_serves_as_it_is(self, tmp_path):
        rules = {"pool_rules": [{"pool": "admins", "attributes": {"admin": "true"}}]}
        sections = self.sections(tmp_path, EXPORT, rules)

        assert pools(rotations(0, scope="corp"), sections, ("ana", "password", "corp")) == [
            "admins"
        ]

    @pytest.mark.parametrize(
        ("text", "cause"),
        [
            ("subject,mfa\nana,true\nANA,false\n", "attributes.csv:3: an earlier row"),
            ("subject,mfa\n,true\n", "attributes.csv:2: the subject is missing"),
            (f"subject,mfa\nana,{'x' * 300}\n", "values of up to 256"),
            ("subject,mfa\nana,true,extra\n", "more cells"),
            ("", "needs a header"),
        ],
    )
    def test_a_faulty_one_is_refused_with_the_place(self, tmp_path, text, cause):
        with pytest.raises(SettingsError, match=cause):
            advisor(self.sections(tmp_path, text))

    def test_explain_and_the_verdict_say_that_it_is_undated(self, tmp_path):
        self.sections(tmp_path, "subject,mfa\nana,false\n")
        (config := tmp_path / "a.toml").write_text(
            '[input]\nattribute_file = "attributes.csv"\n'
            '[[pool_rules]]\npool = "no-mfa"\nattributes = { mfa = "false" }\n'
        )

        text = run("explain", "ana", write_log(tmp_path / "log", rotations(0)), "-c", config).out

        assert "Pool rule 1 is the first that matches: mfa = false." in text
        assert "mfa = false (undated, from input.attribute_file)" in text
        assert "That misleads if it changed after a compromise" in text


@pytest.mark.parametrize("seed", range(2))
def test_the_quick_attributes_of_rounds_are_those_that_the_rules_see(seed):
    rng, events = np.random.default_rng(seed), []
    for n in range(600):
        for kind in rng.choice(
            ["rotation", "inventory", "compromise", "retirement"], 3, p=[0.5, 0.3, 0.1, 0.1]
        ):
            day = int(rng.integers(6))
            seen = (
                day + int(rng.integers(3)) if kind != "retirement" and rng.random() < 0.7 else None
            )
            more = {"attributes": {"mfa": str(rng.integers(2))}} if rng.random() < 0.4 else {}
            events.append(event(str(kind), day, f"user-{n}", seen, credential="password", **more))
    shard = engine_with(events, 20).shard

    for history, _ in shard.state.credentials():
        quick = attributes_by_round(history, shard.rounds(history.key), ())
        for n, start in enumerate(starts_of(shard, history.key)):
            assert dict(quick[min(n, len(quick) - 1)]) == start.attributes, history.dump()


@pytest.mark.parametrize("unit", ["Sales\xa0EU", "\U0001f469\u200d\U0001f4bb [a]", 'R"\\D'])
def test_the_suggested_rule_matches_a_value_with_unusual_characters(unit):
    rule = rule_for("unit", unit.lower(), "default", Pools(settings()))

    events = [event("rotation", 0, attributes={"unit": unit})]

    assert rule.replace("\n", "").isprintable()
    assert pools(events, tomllib.loads(rule)) != ["default"]
