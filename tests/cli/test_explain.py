import io

import pytest

from rotation_advisor.report.explanation import write_explanation
from rotation_advisor.report.terminal import TextWriter
from tests.builders import engine_with, event, ms, rotations
from tests.cli.running import run, write_log
from tests.shards import dumped_credential, restore_into, standing_of

KEY = ("ana", "password", "")


@pytest.fixture
def explain(tmp_path):
    def call(events, *options, subject="ana"):
        return run("explain", subject, write_log(tmp_path / "log.jsonl", events), *options)

    return call


def rows(out):
    return [
        " ".join(line.split()) for line in out.splitlines() if line.startswith(("  2", "  unk"))
    ]


def test_the_date_is_the_last_rotation_plus_the_period(explain):
    out = explain(rotations(0, 31), "--as-of", "2024-02-11").out

    assert "ana: password, in pool default" in out
    assert "Rotate at 2024-05-01 00:00:00 UTC, in 80 days." in out
    assert "It was last rotated at 2024-02-01 00:00:00 UTC. Its period is 90 days." in out
    assert "Pool default: Too little evidence" in out


def test_each_round_says_how_it_ended_and_whether_it_is_evidence_yet(explain):
    events = [*rotations(0, 31, 60, 85), event("compromise", 41, observed=43)]

    out = explain(events, "--as-of", "2024-03-31").out

    assert rows(out) == [
        "2024-01-01 00:00:00 2024-02-01 00:00:00 31 days yes rotated",
        "2024-02-01 00:00:00 2024-03-01 00:00:00 29 days yes compromised, then rotated",
        "2024-03-01 00:00:00 2024-03-26 00:00:00 25 days in part rotated",
        "2024-03-26 00:00:00 open 5 days not yet",
    ]
    assert "Compromised 2024-02-11 00:00:00, at the age of 10 days; reported 2 days later." in out


@pytest.mark.parametrize(
    ("events", "said"),
    [
        ([*rotations(0), event("compromise", 4)], "compromised at 2024-01-05 00:00:00 UTC and has"),
        ([event("compromise", 4)], "unmatched to any round"),
        ([*rotations(0), event("retirement", 4)], "It was retired at 2024-01-05"),
        (
            [event("inventory", 0, observed=9)],
            "An inventory says that it was last set at 2024-01-01",
        ),
        ([event("inventory", 0)], "inventory with no snapshot time"),
        ([event("inventory", 0, observed=200)], "was due at 2024-03-31 00:00:00 UTC. Overdue"),
        ([*rotations(0), event("compromise", 4), event("retraction", 5)], "was retracted"),
        ([event("compromise", 4, confidence="suspected")], "suspected compromise was left out"),
    ],
)
def test_the_reason_fits_what_happened(explain, events, said):
    assert said in explain(events).out


@pytest.mark.parametrize(
    ("change", "said"),
    [
        ({"trial": True}, "picked at random to try a period of 90 days"),
        ({"reason": "period_changed"}, "has since changed to 90 days"),
        ({"reason": "trial_ended"}, "Its trial has ended"),
        ({"action": "rotate_now", "reason": "due"}, "Rotate now."),
        (None, "None yet. Advice is held"),
    ],
)
def test_advice_that_only_a_running_service_gives_is_explained(change, said):
    engine, writer = engine_with(rotations(0), 10), TextWriter(out := io.StringIO(), wrap=False)
    engine.shard.advise(ms(10))
    standing = change and standing_of(engine.shard, KEY)._replace(**change)
    stored = engine_with([], 10).shard
    restore_into(stored, [[*dumped_credential(engine.shard, KEY)[:-1], standing]])

    write_explanation(writer, [KEY], stored, engine.summary(), 20)

    assert said in out.getvalue()


def test_every_credential_and_scope_of_the_subject_is_shown_in_any_case(explain):
    events = [*rotations(0), *rotations(0, credential="ssh", scope="HQ"), event("rotation", 0, "b")]

    everywhere, scoped = (explain(events, subject=name).out for name in (" ANA", r"hq\Ana"))

    assert everywhere.count("Advice") == 2
    assert scoped.count("Advice") == 1
    assert r"hq\ana: ssh" in scoped


def test_a_name_is_found_under_what_the_rewrite_rules_make_of_it(explain, tmp_path):
    (tmp_path / "a.toml").write_text('[[input.rewrite]]\nmatch = "*@example.com"\nto = "*"\n')

    result = explain(rotations(0), "-c", tmp_path / "a.toml", subject="Ana@example.com")

    assert "ana: password" in result.out


def test_only_the_latest_rounds_are_listed(explain):
    out = explain(rotations(0, 10, 20, 30), "--rounds", "1").out

    assert [row[:10] for row in rows(out)] == ["2024-01-31"]
    assert "3 earlier rounds" in out


def test_an_unknown_subject_fails_and_similar_names_are_offered(explain):
    code, out, err = explain(rotations(0, subject="ana@example.com"))

    assert (code, out) == (1, "")
    assert 'no credential of "ana"; similar: ana@example.com' in err


def test_as_of_without_files_is_bad_usage():
    code, _, err = run("explain", "ana", "--as-of", "2024-01-01")

    assert code == 2
    assert "--as-of needs files" in err


def test_a_ticket_from_before_the_rotation_log_is_not_claimed_to_be_unanswered(explain):
    out = explain([event("compromise", 10), *rotations(400, 420, subject="bo")]).out

    assert "not known to have been reset" in out
    assert "has not been rotated" not in out
