"""`replay --since`: what has happened since an earlier report."""

import gzip
import json
from pathlib import Path

import pytest
from scipy.stats import nbinom

from tests.builders import at, event, rotations
from tests.cli.running import SAMPLES, run, write_log

SETTINGS = """[pools.default]
periods = ["90d", "180d"]
current_period = "90d"
policy_maximum = "90d"
rotation_cost = 20
breach_cost = 2000
detection_lag = "0d"
detect_changes = false
compromises_since = 2024-01-01
"""
SIZE = 200


def history(until, hits):
    """Return 200 credentials that rotate every 90 days, and a compromise on each of some days."""
    log = [e for n in range(SIZE) for e in rotations(*range(0, until + 1, 90), subject=f"u{n}")]
    return log + [event("compromise", day, f"u{n % SIZE}") for n, day in enumerate(hits)]


def spread(count, first, last):
    return [first + (n + 0.5) * (last - first) / count for n in range(count)]


@pytest.fixture
def review(tmp_path):
    """Return a function that analyses a year, and then reviews it on a later day."""

    def compare(before, since, day=450, form="json", settings=SETTINGS, log=None, flags=()):
        config, earlier = tmp_path / "a.toml", tmp_path / "earlier.html"
        config.write_text(SETTINGS)
        hits = spread(before, 0, 360)
        old = write_log(tmp_path / "old.jsonl", history(360, hits))
        if form == "html":
            run("replay", old, "-c", config, "--report", earlier)
        else:
            earlier = tmp_path / "earlier.json"
            earlier.write_text(
                run("replay", old, "-c", config, "--json").out,
                encoding=form.replace("json", "utf-8"),
            )
        config.write_text(settings)
        new = write_log(tmp_path / "new.jsonl", log or history(day, hits + spread(since, 360, day)))
        return run(
            "replay", new, "-c", config, "--since", earlier, "--as-of", at(day).isoformat(), *flags
        )

    return compare


def reviewed(result):
    return result.json["review"]["default"]


@pytest.mark.parametrize("form", ["json", "utf-16", "html"])
def test_the_expected_incidents_are_the_negative_binomials(review, form):
    found = reviewed(review(40, 11, form=form, flags=["--json"]))

    # The time at risk is that of the pool, less the rest of each compromised round.
    watched, since = SIZE * 360 - 40 * 45, SIZE * 90 - 11 * 45
    predicted = nbinom(40.5, watched / (watched + since))
    assert list(found["incidents_expected"].values()) == pytest.approx(
        [predicted.mean(), *predicted.interval(0.9)], abs=0.2
    )
    assert (found["incidents_seen"], found["changed_settings"]) == (11, [])
    assert (found["rotations_seen"], found["rotations_at_old_period"]) == (SIZE, SIZE)
    assert not found["earlier_events_missing"]


@pytest.mark.parametrize(
    ("before", "since", "outcome", "sentence"),
    [
        (12, 3, "too_early", "It is too early to tell"),
        (12, 12, "more", "there were more compromises than expected"),
        (100, 26, "as_expected", "compromises were as expected"),
        (100, 8, "fewer", "there were fewer compromises than expected"),
    ],
)
def test_the_outcome_depends_on_what_could_have_been_noticed(
    review, before, since, outcome, sentence
):
    found = reviewed(review(before, since, flags=["--json"]))

    assert found["outcome"] == outcome
    assert sentence in review(before, since).out
    assert found["enough_evidence_by"] is None or outcome == "too_early"


def test_changed_settings_and_advice_that_was_ignored_are_named(review):
    settings = SETTINGS.replace("= 20\n", "= 25\n") + "[input]\nassume_success = true\n"

    text = review(40, 0, 500, settings=settings, log=history(360, spread(40, 0, 360))).out

    assert "assume_success changed from unset to true; rotation_cost changed from 20 to 25." in text
    assert "The advised period was not fully followed" in text
    assert "Of 200 credentials, 200 are older than the advised 90 days, against 0 then." in text


def test_a_review_without_the_earlier_events_says_so(review):
    recent = [
        each for each in history(450, spread(9, 360, 450)) if each["time"] >= at(360).isoformat()
    ]

    assert "add the events that you kept" in review(40, 9, log=recent).out


def test_the_json_of_release_0_2_0_can_be_reviewed(tmp_path):
    recorded = Path(__file__).parents[1] / "release/fixtures/0.2.0/summary.json.gz"
    (earlier := tmp_path / "earlier.json").write_bytes(gzip.decompress(recorded.read_bytes()))
    old = json.loads(earlier.read_text())["pools"]
    config = (SAMPLES / "advisor.toml").read_text().replace('"30d"\n', '"20d"\n')
    (tmp_path / "a.toml").write_text(config)

    found = run(
        "replay", SAMPLES / "events.jsonl", "-c", tmp_path / "a.toml", "--since", earlier, "--json"
    ).json["review"]

    assert {n: r["period_days_before"] for n, r in found.items()} == {
        n: p["period_days"] for n, p in old.items()
    }
    assert found["signing-keys"]["changed_settings"] == [
        {"setting": "detection_lag", "before": "30d", "after": "20d"}
    ]
    assert all(
        each["incidents_seen"] and not each["all_settings_compared"]
        for each in (found["staff"], found["ci-tokens"])
    )


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (None, "cannot read"),
        (b"<!doctype html><h1>Credential rotation</h1>", "holds no summary"),
        (b'{"type": "rotation"}', "is neither a report nor"),
        (b"\xff\x00\x80PK", "is neither a report nor"),
        (
            b'{"as_of": "2030-01-01T00:00:00Z", "events": {}, "pools": {}}',
            "later than these events",
        ),
    ],
)
def test_a_file_that_cannot_be_compared_is_refused(tmp_path, content, cause):
    if content:
        (tmp_path / "earlier").write_bytes(content)

    result = run(
        "replay", write_log(tmp_path / "log", rotations(0)), "--since", tmp_path / "earlier"
    )

    assert (result.code, result.out) == (2, "")
    assert cause in result.err


def test_the_earlier_report_is_never_overwritten(review, tmp_path):
    result = review(4, 1, form="html", flags=["--report", tmp_path / "earlier.html"])

    assert (result.code, "would be overwritten" in result.err) == (2, True)


def test_kept_events_give_the_same_review_as_logs_that_never_expired(tmp_path):
    old, new = SAMPLES / "tutorial", SAMPLES / "tutorial/later"
    config, tickets = ("-c", old / "advisor.toml"), ("--incidents", old / "tickets.xlsx")
    exports = old / "accounts.csv", old / "okta.jsonl.gz"
    (earlier := tmp_path / "earlier.json").write_text(
        run("replay", *exports, *tickets, *config, "--json").out
    )
    (kept := tmp_path / "kept.jsonl").write_text(run("normalize", *exports, *config).out)
    today = (
        new / "accounts.csv",
        new / "okta.jsonl.gz",
        *tickets,
        "--incidents",
        new / "tickets.xlsx",
    )
    options = *config, "--snapshot-time", "2026-12-24", "--since", earlier, "--json"

    with_kept, twice, without = (
        run("replay", *files, *today, *options).json for files in ([kept], [kept, kept], [])
    )
    whole = run("replay", old / "okta.jsonl.gz", *today, *options).json

    assert with_kept["pools"] == twice["pools"]
    assert with_kept["pools"]["default"]["credentials"] == 2000
    for figure in ("incidents_seen", "rotations_seen"):
        assert with_kept["review"]["default"][figure] == whole["review"]["default"][figure] > 0
    assert [
        each["review"]["default"]["earlier_events_missing"] for each in (with_kept, without)
    ] == [False, True]
