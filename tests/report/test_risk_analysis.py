"""The action list, and what the report holds for a manager and for an assessor."""

import gzip
import hashlib
import html
import json
import re

import pytest

from rotation_advisor.report.tables import pool_settings
from tests.builders import advisor, at, engine_with, event, rotations, settings
from tests.cli.running import SAMPLE, SAMPLES, run, write_log
from tests.fleets import fleet, steady


def section(markup, name):
    body = re.search(rf'<section id="{name}".*?</section>', markup, re.DOTALL)[0]
    return " ".join(html.unescape(re.sub(r"<[^>]*>", " ", body)).split())


def unanswered_in_the_sample():
    records = map(json.loads, (SAMPLES / "events.jsonl").read_text().splitlines())
    last = {each["subject"]: each["type"] for each in sorted(records, key=lambda e: e["time"])}
    return {subject for subject, kind in last.items() if kind == "compromise"}


@pytest.fixture(scope="module")
def sample(tmp_path_factory):
    page = tmp_path_factory.mktemp("sample") / "report.html"
    return run("replay", *SAMPLE, "--report", page).out, page.read_text("utf-8")


def test_the_samples_unanswered_compromises_follow_the_answers_by_name(sample):
    text, page = sample
    names = unanswered_in_the_sample()

    assert len(names) == 13
    assert names <= set(text.partition("Overdue:")[0].split())
    assert text.index("Pool staff") < text.index("Rotate now:") < text.index("Overdue:")
    assert names <= set(section(page, "actions").split())
    assert not names & set(section(page, "summary").split())


def test_the_list_holds_the_longest_waiting_and_drops_what_is_rotated():
    each = advisor(explore_share=0)
    events = [event("rotation", n, f"u{n}") for n in (30, 10, 20, 150)]
    each.process([*events, event("compromise", 170, "u30"), event("compromise", 175, "x")], at(180))

    each.process([event("rotation", 180, "u20")], at(180))

    assert [(a.subject, a.reason, a.since) for a in each.summary().pools["default"].actions] == [
        ("u30", "compromised", at(170)),
        ("x", "compromised", at(175)),
        ("u10", "overdue", at(100)),
    ]


def test_adherence_counts_old_credentials_and_rounds_that_ended_in_time():
    events = [
        *rotations(0, 90, 181, 200),
        *rotations(110, subject="b"),
        *rotations(109, subject="c"),
    ]
    each = advisor()
    each.process(events, at(200))

    kept = each.summary().pools["default"].adherence

    assert (kept.credentials_older, kept.rounds_ended, kept.rounds_within) == (1, 3, 2)


def test_page_one_needs_no_glossary_and_its_money_has_a_currency(sample):
    summary = section(sample[1], "summary")

    assert not re.findall(r"(?i)\b(round|hazard|regret|posterior|arm)s?\b", summary)
    assert "The change saves about 1,200,000 EUR a year" in summary


def test_the_terminal_shows_the_evidence_only_when_asked(sample):
    details = run("replay", *SAMPLE, "--details").out

    for part in ("Coverage", "Break-even", "Sources:", "if age does not matter:"):
        assert (part in sample[0], part in details) == (False, True)


def test_each_element_of_a_targeted_risk_analysis_has_its_place(sample):
    page = sample[1]

    assert "Source code and build artefacts" in section(page, "assets")
    assert "phishing" in section(page, "threats")
    assert "One rotation 400 EUR ( signing-keys ) Half a day for a key ceremony" in section(
        page, "factors"
    )
    assert "no claim of compliance" in section(page, "frequency")
    assert "Approver Head of security" in section(page, "review")
    assert "ci-tokens : This analysis gives 21 days." in section(page, "frequency")
    assert "staff : 270 days is over 90 days." in section(page, "frequency")
    assert "Review by 2027-06-29" in section(page, "review")
    assert "Not stated" not in page


def test_a_small_pool_has_its_sensitivity_too_and_is_told_what_it_rests_on(sample):
    small = section(sample[1], "pool2")

    assert "The risk is at the high end" in small
    assert "rest largely on the model" in small
    assert "rest largely on the model" not in section(sample[1], "pool1")


def test_every_input_has_the_checksum_of_its_bytes(tmp_path):
    piped = json.dumps(event("rotation", 1, "ben")).encode()
    files = {
        "log.gz": gzip.compress(json.dumps(event("rotation", 0)).encode()),
        "refused": b"PAR1\x15" + bytes(400_000),
        "tickets.csv": b"user,created\nana,2024-01-02\n",
        "aliases.csv": b"a,b\n",
        "a.toml": b'[input]\nalias_file = "aliases.csv"\n',
    }
    for name, data in files.items():
        (tmp_path / name).write_bytes(data)
    log, refused, tickets, _, config = (tmp_path / name for name in files)

    result = run(
        *("replay", log, refused, "-", "--incidents", tickets, "-c", config),
        *("--report", tmp_path / "r.html"),
        stdin=piped,
    )

    listed = section((tmp_path / "r.html").read_text("utf-8"), "settings")
    assert result.code == 0
    for name, data in (files | {"<stdin>": piped}).items():
        assert f"{name} {hashlib.sha256(data).hexdigest()}" in listed


@pytest.mark.parametrize(("flags", "setting"), [(["--no-names"], ""), ([], "names = false")])
def test_a_report_that_will_circulate_names_nobody(tmp_path, flags, setting):
    events = [
        *rotations(100, subject="zoe-overdue"),
        *rotations(300, subject="zoe-hit"),
        *(event("compromise", day, f"zoe-{name}") for day, name in ((301, "hit"), (302, "stray"))),
        event("compromise", 5, "zoe-old"),
    ]
    (tmp_path / "a.toml").write_text(
        f'[report]\n{setting}\n[[pool_rules]]\npool = "a"\nsubject = "zoe-ruled"\n'
        '[[input.rewrite]]\nmatch = "zoe-was"\nto = "zoe-is"\n'
    )
    log, page = write_log(tmp_path / "log", events), tmp_path / "r.html"

    text = run("replay", log, "-c", tmp_path / "a.toml", "--report", page, *flags).out

    assert all(f"zoe-{name}" in text for name in ("overdue", "hit", "stray", "old"))
    assert "zoe" not in page.read_text("utf-8")
    assert "2 credentials compromised" in page.read_text("utf-8")


@pytest.mark.parametrize("name", ["r.pdf", "r.DOCX", "r.json"])
def test_a_report_is_not_written_under_another_formats_name(tmp_path, name):
    log = write_log(tmp_path / "log", fleet(2, 90, 1, steady(0)))

    result = run("replay", log, "--report", tmp_path / name)

    assert (result.code, (tmp_path / name).exists()) == (2, False)
    assert "would hold HTML" in result.err


@pytest.mark.parametrize(
    ("learner", "listed", "ranged"),
    [("thompson", False, False), ("improved-ucb", True, True), ("tucb-side", False, True)],
)
def test_planned_rounds_is_shown_where_it_is_used(learner, listed, ranged):
    as_range = {"periods": None, "min_period": "30d", "max_period": "90d"}

    shown = []
    for periods in ({}, as_range):
        engine = engine_with([], 0, settings(learner=learner, **periods))
        rows = pool_settings(engine.pools["default"], engine.summary().pools["default"])
        shown.append("planned_rounds" in rows)

    assert shown == [listed, ranged]
