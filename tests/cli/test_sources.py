"""`replay` on several exports at once: what each holds, and who is who among them."""

import csv
import json
import re

import pytest
from openpyxl import Workbook

from tests.builders import event
from tests.cli.running import run, write_log
from tests.formats import records as r

COLUMNS = ["SamAccountName", "UserPrincipalName", "mail", "DistinguishedName", "PasswordLastSet"]
REPORT = (
    "user,arn,password_enabled,password_last_changed,access_key_1_active,"
    "access_key_1_last_rotated,access_key_2_active,access_key_2_last_rotated\n"
    "deploy,arn:aws:iam::111122223333:user/deploy,false,N/A,"
    "true,2024-01-10T08:00:00+00:00,true,2024-02-10T08:00:00+00:00\n"
)


def account(n):
    path = f"CN=User {n},OU=Staff,DC=corp,DC=example"
    return [f"u{n}x", f"u{n}x@corp.example", f"u{n}x@mail.example", path, "2024-01-05T09:00:00Z"]


def write_export(path, rows):
    if path.suffix == ".xlsx":
        book = Workbook()
        for row in (COLUMNS, *rows):
            book.active.append(row)
        book.save(path)
    elif path.suffix == ".json":
        path.write_text(json.dumps([dict(zip(COLUMNS, row, strict=True)) for row in rows]))
    else:
        with path.open("w", newline="", encoding="utf-16") as file:
            file.write("#TYPE Selected.Microsoft.ActiveDirectory.Management.ADUser\r\n")
            csv.writer(file, quoting=csv.QUOTE_ALL).writerows([COLUMNS, *rows])
    return path


def aliased(export):
    config = export.parent / "advisor.toml"
    config.write_text(f'[input]\nalias_file = "{export.name}"\n')
    return "--config", config


@pytest.mark.parametrize("name", ["users.csv", "users.xlsx", "users.json"])
def test_the_export_itself_joins_its_accounts_to_a_providers_addresses(tmp_path, name):
    export = write_export(tmp_path / name, [account(n) for n in range(200)])
    log = [event("rotation", 30, account(n)[1 + n % 2], source="okta") for n in range(200)]
    files = export, write_log(tmp_path / "okta.jsonl", log), "--snapshot-time", "2024-01-20"

    found, named = (run("replay", *files, "--json", *each) for each in ((), aliased(export)))

    assert found.json["pools"] == named.json["pools"]
    assert found.json["pools"]["default"]["credentials"] == 200
    assert ["okta.jsonl belong to" in each.err for each in (found, named)] == [True, False]


@pytest.mark.parametrize(
    ("names", "settings", "credentials"),
    [
        ("u{}x", "", 20),
        ("other{}@corp.example", "", 40),
        ("u{}x@corp.example", '[[pool_rules]]\npool = "a"\nsource = "okta"', 40),
        ("u{}x@corp.example", '[[pool_rules]]\npool = "a"\nsubject = "*1x"', 40),
        ("u{}x@corp.example", '[[input.rewrite]]\nmatch = "a"\nto = "b"', 40),
    ],
    ids=["same names", "other people", "by source", "by logon name", "rewritten"],
)
def test_names_are_not_joined_without_need_or_against_the_settings(
    tmp_path, names, settings, credentials
):
    export = write_export(tmp_path / "users.csv", [account(n) for n in range(20)])
    scope = None if "@" in names else "corp"
    log = [event("rotation", 30, names.format(n), source="okta", scope=scope) for n in range(20)]
    (tmp_path / "a.toml").write_text(settings)

    result = run(
        "replay", export, write_log(tmp_path / "log", log), "-c", tmp_path / "a.toml", "--json"
    )

    assert sum(pool["credentials"] for pool in result.json["pools"].values()) == credentials
    assert "belong to" not in result.err


@pytest.mark.parametrize("with_alias_file", [False, True])
def test_a_display_name_finds_its_account_unless_it_could_mean_two(tmp_path, with_alias_file):
    (export := tmp_path / "users.csv").write_text(
        "SamAccountName,DisplayName,UserPrincipalName,pwdLastSet\n"
        "e1,Zo\u00eb O'Neil,e1@corp.example,133485408000000000\n"
        "e2,,ana.silva@corp.example,133485408000000000\n"
        "e3,Bo Berg,e3@corp.example,133485408000000000\n"
        "e4,,bo.berg2@corp.example,0\n",
        encoding="utf-8",
    )
    names = '"ONeil, Zoe"', "ANA  SILVA", "Bo Berg", "Nobody Known"
    (tmp_path / "t.csv").write_text("User,Opened\n" + "".join(f"{n},2024-02-01\n" for n in names))

    given = aliased(export) if with_alias_file else [export]
    result = run("normalize", *given, "--incidents", tmp_path / "t.csv")

    events = map(json.loads, result.out.splitlines())
    matched = ["e1@corp.example", "ana.silva@corp.example"] if with_alias_file else ["e1", "e2"]
    assert [e["subject"] for e in events if e["type"] == "compromise"] == [
        *matched,
        "Bo Berg",
        "Nobody Known",
    ]
    assert "The directory matched 2 display names" in result.err
    assert "1 display name in" in result.err


def test_a_name_that_two_accounts_share_joins_neither(tmp_path):
    ana = ["ana", "ana@corp.example", "team@corp.example", "CN=a,DC=corp,DC=example", ""]
    other = ["ana", "ana@lab.example", "team@corp.example", "CN=a,DC=lab,DC=example", ""]
    export = write_export(tmp_path / "users.csv", [ana, other])
    log = [event("rotation", 1, name) for name in ("ana", "team@corp.example")]
    log += [event("rotation", 1, "ana", scope="LAB"), r.winlogbeat(user="Ana")]

    out = run("normalize", write_log(tmp_path / "log.jsonl", log), *aliased(export)).out

    subjects = [json.loads(line)["subject"] for line in out.splitlines()]
    assert subjects == ["ana", "team@corp.example", "ana@lab.example", "ana@corp.example"]


def test_an_export_without_addresses_says_which_columns_it_needs(tmp_path):
    export = tmp_path / "users.csv"
    export.write_text("SAM Account Name,PasswordLastSet\nana,2024-01-05\n")

    result = run("replay", export, *aliased(export))

    assert result.code == 2
    assert "no account with both SamAccountName and UserPrincipalName or mail" in result.err


@pytest.fixture
def three_sources(tmp_path):
    log = [event("inventory", -400, f"u{n}", observed=100, source="export") for n in range(5)]
    log += [event("rotation", 75 + 5 * n, f"u{n + 3}", source="<b>idp</b>") for n in range(4)]
    tickets = [event("compromise", day, name) for day, name in ((0, "u6"), (9, "u6"), (50, "x"))]
    return write_log(tmp_path / "log.jsonl", log), write_log(tmp_path / "tickets.jsonl", tickets)


def test_the_details_say_what_each_source_holds(three_sources):
    lines = run("replay", *three_sources, "--details").out.splitlines()

    assert [line.strip() for line in lines[lines.index("Sources:") + 1 :][:3]] == [
        "export: 5 listed credentials, 2024-04-10; 2 of 5 names are in another row too.",
        "<b>idp</b>: 4 rotations, 2024-03-16 to 2024-03-31; 3 of 4 names are in another row too.",
        "tickets.jsonl: 3 compromises, 2024-01-01 to 2024-02-20; "
        "1 of 2 names are in another row too.",
    ]


def test_the_report_draws_the_spans_on_one_time_line(three_sources, tmp_path):
    run("replay", *three_sources, "--report", tmp_path / "report.html")

    page = (tmp_path / "report.html").read_text()
    bars = re.findall(r"margin-left: ([\d.]+)%; width: ([\d.]+)%", page)
    assert [tuple(map(float, bar)) for bar in bars] == [(100, 0), (75, 15), (0, 50)]
    assert "&lt;b&gt;idp" in page


def test_a_folder_of_daily_files_takes_few_lines(tmp_path):
    for day in range(30):
        write_log(tmp_path / f"{day}.jsonl", [event("rotation", day, f"u{day}")])

    out = run("replay", tmp_path, "--details").out

    assert re.search(r"27 other sources: 27 rotations, .* 0 of 27", out)
    assert out.count(".jsonl") == 3


@pytest.mark.parametrize("option", [None, "--snapshot-time", "--as-of"])
def test_a_credential_report_alone_says_what_it_takes_today_to_be(tmp_path, option):
    (tmp_path / "report.csv").write_text(REPORT)

    out = run("replay", tmp_path / "report.csv", *([option, "2024-06-01"] if option else [])).out

    assumed = "today is taken to be the latest date in it, 2024-02-10 08:00:00 UTC"
    assert (assumed in out) == (option is None)
    assert out.startswith("As of 2024-06-01" if option else "As of 2024-02-10")


@pytest.mark.parametrize(
    "name", ["deploy", "111122223333\\deploy", "arn:aws:iam::111122223333:user/ci/deploy"]
)
def test_a_ticket_about_an_aws_user_with_no_password_is_about_the_keys(tmp_path, name):
    (tmp_path / "report.csv").write_text(REPORT)
    (tmp_path / "tickets.csv").write_text(f"User,Opened\n{name},2024-03-01\n")
    out = tmp_path / "advice.jsonl"

    run(
        *("replay", tmp_path / "report.csv", "--incidents", tmp_path / "tickets.csv"),
        *("--snapshot-time", "2024-03-02", "--out", out),
    )

    advice = [json.loads(line) for line in out.read_text().splitlines()]
    assert [(each["credential"], each["action"], each["reason"]) for each in advice] == [
        ("access_key_1", "rotate_now", "compromised"),
        ("access_key_2", "rotate_now", "compromised"),
    ]
