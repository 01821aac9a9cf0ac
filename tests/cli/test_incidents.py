"""`--incidents`, on synthetic tickets."""

import json
from datetime import datetime

import pytest

from rotation_advisor.formats.readers.incidents import split_subjects
from tests.cli.running import run, write_log
from tests.formats import records as r
from tests.formats.forms import workbook

TICKETS = """\
Issue key,Subject,Reporter,Custom field (Affected user),Created,Resolution,Labels,Labels
SEC-1,Phished,desk@corp.example,Ana Silva <ana@corp.example>,01/Mar/26 9:00 AM,Done,mail,phish
SEC-2,Odd sign-in,desk@corp.example,bo@corp.example,02/Mar/26 9:00 AM,False alarm,phish,
SEC-3,"Two, at once",desk@corp.example,"cy@corp.example; CORP\\di",03/Mar/26 9:00 AM,done,,
"""


@pytest.fixture
def normalize(tmp_path):
    def normalize(content, *options):
        path = tmp_path / "tickets"
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        result = run("normalize", "--incidents", path, *options)
        return result, [json.loads(line) for line in result.out.splitlines()]

    return normalize


def test_obvious_columns_are_guessed_and_named(normalize):
    result, events = normalize(TICKETS)

    assert events[0] == {
        "type": "compromise",
        "time": r.TIME,
        "subject": "ana@corp.example",
        "credential": "password",
        "source": "incidents",
        "id": "SEC-1",
        "confidence": "confirmed",
    }
    assert [(e["subject"], e.get("scope")) for e in events[2:]] == [
        ("cy@corp.example", None),
        ("di", "CORP"),
    ]
    assert 'subject from "Custom field (Affected user)" (guessed)' in result.err
    assert 'time from "Created" (guessed)' in result.err
    assert 'whatever its column "Resolution" says' in result.err


@pytest.mark.parametrize(
    ("filters", "tickets"),
    [
        (["resolution=DONE."], {"SEC-1", "SEC-3"}),
        (["Resolution=Done", "Resolution=False alarm"], {"SEC-1", "SEC-2", "SEC-3"}),
        (["Resolution=Done", "Labels=phish"], {"SEC-1"}),
    ],
)
def test_a_row_counts_if_each_filtered_column_has_one_of_its_values(normalize, filters, tickets):
    result, events = normalize(TICKETS, *(f"--where={each}" for each in filters))

    assert {event["id"] for event in events} == tickets
    assert f"reading {len(tickets)} of 3 rows" in result.err


def test_the_settings_keep_a_mapping_and_options_outrank_it(normalize, tmp_path):
    config = tmp_path / "advisor.toml"
    config.write_text(
        '[input.incidents]\ncolumns = { subject = "Reporter", credential = "Subject" }\n'
        'where = { Resolution = "False alarm" }\n'
    )

    _, kept = normalize(TICKETS, "--config", config)
    _, changed = normalize(
        TICKETS, "-c", config, "--column=subject=affected user", "--where=resolution=Done"
    )

    assert [(e["subject"], e["credential"]) for e in kept] == [("desk@corp.example", "Odd sign-in")]
    assert (changed[0]["subject"], changed[0]["credential"]) == ("ana@corp.example", "Phished")


@pytest.mark.parametrize(
    ("content", "options", "code", "message"),
    [
        (
            TICKETS,
            ["--column=subject=Victim"],
            2,
            '"Victim". The columns are Issue key, Subject, Rep',
        ),
        (TICKETS, ["--where=State=Done"], 2, 'no column "State". The columns are Issue key'),
        (TICKETS, ["--column=who=Reporter"], 2, '"who" is no field'),
        (TICKETS, ["--column=time=Labels"], 2, "two columns are named Labels"),
        (TICKETS, ["--where=Done"], 2, "HEADER=VALUE"),
        (TICKETS, ["--where=Resolution=Fixed"], 1, "no row matches --where"),
        ("Subject,Caller,Opened\nHelp,ana,2026-03-01\n", [], 2, "--column subject=HEADER"),
        ("User,Account,Opened\nana,bo,2026-03-01\n", [], 2, "User and Account could each be"),
        ("User,Closed\nana,2026-03-01\n", [], 2, "--column time=HEADER"),
        ("User,Opened\nana,01/03/2026\n", [], 2, "--date-order"),
        (
            "User,Opened\nana,13/03/2026\nbo,03/14/2026\ncy,01/02/2026\n",
            [],
            2,
            "write them all one way",
        ),
        ("User,Opened\nunknown,2026-03-01\n", [], 1, "subject: missing"),
        ("User,Occurred,Detected\nana,2026-03-09,2026-03-01\n", [], 1, "earlier than time"),
        (json.dumps(r.plain()), [], 1, "no table"),
        ("", [], 1, "is empty"),
    ],
)
def test_what_cannot_be_read_is_an_error_that_says_why(normalize, content, options, code, message):
    result, events = normalize(content, *options)

    assert (result.code, events) == (code, [])
    assert message in result.err


def test_one_date_that_shows_the_order_decides_it_for_all(normalize):
    result, events = normalize("User;Opened\nana;01/03/2026 09:00\nbo;25/03/2026 09:00\n")

    assert [event["time"] for event in events] == [r.TIME, "2026-03-25T09:00:00Z"]
    assert "day-first" in result.err


def test_only_a_column_that_dates_the_entry_gets_a_later_detection(normalize):
    rows = f"ana,{r.TIME},{r.LATER}\nbo,,{r.LATER}\n"

    _, entered = normalize("User,Occurred at,Created\n" + rows)
    _, detected = normalize("User,Detected,Created\n" + rows)

    assert [(e["time"], e.get("observed_at")) for e in entered] == [
        (r.TIME, r.LATER),
        (r.LATER, None),
    ]
    assert [(e["time"], e.get("observed_at")) for e in detected] == [(r.TIME, None)]


def test_a_workbooks_tickets_are_found_among_its_sheets(normalize):
    opened = datetime.fromisoformat("2026-03-01T09:00")
    tickets = [["Incidents", None], [], ["Email", "Opened (UTC)"], ["ana@corp.example", opened]]
    book = workbook(Totals=[["Month", "Count"], ["March", 1]], Tickets=tickets)

    result, (event,) = normalize(book, "--timezone=Asia/Tokyo")

    assert (event["subject"], event["time"]) == ("ana@corp.example", r.TIME)
    assert "[Totals] was left out" in result.err


@pytest.mark.parametrize(
    ("cell", "subjects"),
    [
        ("Silva, Ana <ana@x.example>", ["ana@x.example"]),
        ("A <a@x.example>, B (b@x.example)", ["a@x.example", "b@x.example"]),
        (
            "a@x.example and b@x.example\nmailto:o'c@x.example.",
            ["a@x.example", "b@x.example", "o'c@x.example"],
        ),
        ("jdoe, josé@x.example, JDOE", ["JDOE", "josé@x.example"]),
        (
            "Jose\u0301 <jose\u0301@x.example>, 'B' <'b@x.example'>",
            ["jose\u0301@x.example", "b@x.example"],
        ),
        ("Silva, Ana", ["Silva, Ana"]),
        ("N/A; ", []),
    ],
)
def test_a_cell_gives_each_account_that_it_names(cell, subjects):
    assert split_subjects(cell) == subjects


def test_replay_and_explain_join_tickets_to_a_log_and_need_no_log(tmp_path):
    (tmp_path / "tickets.csv").write_text(TICKETS)
    given = ("--incidents", tmp_path / "tickets.csv", "--where", "Issue key=SEC-1")
    log = write_log(tmp_path / "log", [r.plain("ana@corp.example", time="2026-01-01")])

    joined = run("replay", log, *given, "--json", "--as-of=2026-06-01").json

    assert joined["pools"]["default"]["compromised_rounds"] == 1
    assert run("replay", *given, "--json").json["events"]["read"] == 1
    assert "ana@corp.example" in run("explain", "ana@corp.example", *given).out


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["replay"], "name a FILE"),
        (["publish"], "name a FILE"),
        (["normalize", "-", "--where=a=b"], "--incidents"),
        (["publish", "-", "--timezone=UTC"], "apply only to --incidents"),
        (["replay", "--incidents={}", "--out={}"], "--out"),
    ],
)
def test_options_that_would_do_nothing_or_harm_are_refused(tmp_path, arguments, message):
    (tmp_path / "tickets.csv").write_text(TICKETS)

    result = run(*(each.format(tmp_path / "tickets.csv") for each in arguments))

    assert result.code == 2
    assert message in result.err
