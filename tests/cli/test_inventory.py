"""`--inventory`, `--snapshot-time FILE=TIME`, and what worksheets hide."""

import json

import openpyxl
import pytest

from rotation_advisor.cli.input_options import settings_with
from rotation_advisor.formats import read_records
from rotation_advisor.report.what_counts import option_rows
from rotation_advisor.service.kafka.admin.publish import to_messages
from tests.cli.running import run, write_log
from tests.formats.listing_cases import ACCOUNT_IN_AD

KEYS = (
    "Owner,Name,Secret,Created,Last rotated,Status,Expires,MFA,Department\n"
    "ana,deploy,made.up,01/02/2025,20/03/2026,Active,Never,Yes,Sales\n"
    "ana,backup,made.up,03/02/2025,,Active,,None,\n"
    "bo,deploy,made.up,01/02/2025,,Revoked,,,\n"
    "cy,deploy,made.up,01/02/2025,,Active,01/02/2026,,\n"
)
APRIL = ("--snapshot-time", "2026-04-01")


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "keys.csv").write_text(KEYS)
    return tmp_path


def events(result):
    assert result.code == 0, result.err
    return [json.loads(line) for line in result.out.splitlines()]


def read(table, *options):
    return run("normalize", "--inventory", "-", *options, stdin=table.encode())


def test_the_columns_are_guessed_and_ended_credentials_are_retired():
    result = read(KEYS, *APRIL)

    found = events(result)
    assert [(e["type"], e["subject"], e["credential"], e["time"][:10]) for e in found] == [
        ("inventory", "ana", "deploy", "2026-03-20"),
        ("inventory", "ana", "backup", "2025-02-03"),
        ("retirement", "bo", "deploy", "2026-04-01"),
        ("retirement", "cy", "deploy", "2026-02-01"),
    ]
    assert [e["attributes"] for e in found[:2]] == [
        {"department": "sales", "mfa": "true"},
        {"mfa": "false"},
    ]
    assert 'time from "Last rotated" (guessed)' in result.err
    assert "made.up" not in result.out + result.err


def test_named_columns_and_filters_apply():
    table = "Wer,Wann,Aktiv,Art\nCORP\\ana,2026-03-01,WAHR,a\nbo,2026-03-01,FALSCH,a\ncy,,WAHR,b\n"
    columns = (f"--column={each}" for each in ("subject=Wer", "time=Wann", "enabled=Aktiv"))

    ana, bo = events(read(table, *columns, "--where", "Art=a", *APRIL))

    assert (ana["subject"], ana["scope"], bo["type"]) == ("ana", "CORP", "retirement")


@pytest.mark.parametrize(
    ("table", "message"),
    [
        ("User,Notes\nana,none\n", "name it with --column time=HEADER"),
        ("User,Created\nana,2026-03-01\n", "as if nothing was rotated"),
        ("User,Rotated\nana,2026-03-01\nana,2026-03-02\n", "--column credential=HEADER"),
        ("User,Rotated,Status\nana,2026-03-01,Due\n", "neither live nor disabled"),
        ("User,Rotated,Enabled\nana,2026-03-01,no\n", "Left out 1 disabled credential"),
        ("User,Rotated\nana,#N/A\n", "time: the cell holds a spreadsheet's error value"),
    ],
)
def test_a_doubt_is_reported(table, message):
    assert message in read(table).err


def test_a_revoked_key_does_not_retire_its_successor_of_the_same_name():
    table = "User,Rotated,Revoked\nana,2025-03-01,true\nana,2026-03-01,false\n"

    assert [event["type"] for event in events(read(table, *APRIL))] == ["inventory"]


def test_beside_tickets_each_option_goes_to_the_table_that_has_its_header(folder):
    (folder / "t.csv").write_text("Who,Created,Status\nana,2026-03-25,Closed\nbo,2026-03-26,New\n")
    options = ["--column=subject=Who", "--column=subject=Owner", "--column=time=Created"]
    options += ["--where=Status=Closed", *APRIL]

    found = events(run("normalize", "--inventory=keys.csv", "--incidents=t.csv", *options))

    assert (len(found), found[0]["time"][:10]) == (5, "2026-03-20")
    assert (found[-1]["type"], found[-1]["subject"]) == ("compromise", "ana")


def test_replay_advises_the_live_ones_and_says_what_was_counted(folder, monkeypatch):
    rows = []

    def page(summary, settings, fits, stats, names):
        rows.extend(option_rows(summary, settings, stats, names))
        return ""

    monkeypatch.setattr("rotation_advisor.report.page.render_page", page)
    options = ["--snapshot-time=keys.csv=2026-04-01", "--out=advice.jsonl", "--report=r.html"]

    assert run("replay", "--inventory=keys.csv", *options).code == 0

    advice = map(json.loads, (folder / "advice.jsonl").read_text().splitlines())
    assert [each["credential"] for each in advice] == ["backup", "deploy"]
    assert rows[0] == ("--inventory", "keys.csv", "4 rows")
    assert 'subject from "Owner" (guessed)' in rows[1][1]
    assert ("--snapshot-time", "keys.csv=2026-04-01", "dates that listing") in rows


class TestSnapshotTimes:
    OPTIONS = ("--snapshot-time=./a=1.json=2026-05-01", "--snapshot-time=old=2026-06-01", *APRIL)
    FILES = ("a=1.json", "old", "c.json")

    @pytest.fixture(autouse=True)
    def listings(self, folder):
        (folder / "old").mkdir()
        for name in ("a=1.json", "old/b.json", "c.json"):
            write_log(folder / name, [ACCOUNT_IN_AD])

    def test_each_file_or_folder_has_its_own_and_the_bare_one_covers_the_rest(self):
        found = events(run("normalize", *self.FILES, *self.OPTIONS))

        assert [e["observed_at"][:7] for e in found] == ["2026-05", "2026-06", "2026-04"]

    def test_replay_uses_them(self):
        assert run("replay", *self.FILES, *self.OPTIONS, "--json").json["as_of"][:7] == "2026-06"

    def test_publish_sends_a_dated_file_as_events(self):
        settings = settings_with(None, {"snapshot_time": ["c.json=2026-05-01"]})

        sent = to_messages(read_records(["c.json", "old"], settings), settings)

        dated, other = (json.loads(message) for _, _, message in sent)
        assert (dated["observed_at"][:7], other) == ("2026-05", ACCOUNT_IN_AD)

    @pytest.mark.parametrize(
        ("given", "cause"),
        [("d.json=2026-05-01", "not among the files"), ("c.json=May", "for c.json: not a time")],
    )
    def test_a_mistake_is_an_error(self, given, cause):
        result = run("normalize", "c.json", "--snapshot-time", given)

        assert result.code != 0
        assert cause in result.err


def test_hidden_tickets_are_counted_with_a_warning_and_error_values_are_rejected():
    book = openpyxl.Workbook()
    for name in ("Affected user", "ana", "#REF!", "bo", "cy"):
        book.active.append(
            [name, "Opened" if " " in name else "2026-03-01", name != "cy" and "Yes"]
        )
    for line in (4, 5):
        book.active.row_dimensions[line].hidden = True
    book.save("t.xlsx")

    result = run("normalize", "--incidents", "t.xlsx", "--where", "Yes=Yes")

    assert [event["subject"] for event in events(result)] == ["ana", "bo"]
    assert "Counted 1 hidden row" in result.err
    assert "subject: the cell holds a spreadsheet's error value" in result.err
