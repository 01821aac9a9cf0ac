"""What an auditor can check in the report, and what a report without names leaves out."""

import re

import pytest

from tests.builders import at, event, rotations
from tests.cli.running import run, write_log
from tests.fleets import fleet, steady
from tests.report.test_risk_analysis import section

TICKETS = [
    ("T1", 20, "u1", "Confirmed", "Phishing"),
    ("T2", 25, "u1", "Confirmed", "Phishing"),
    ("<i>T3", 30, "old-name", "confirmed", "Phishing"),
    ("T4", 30, "u3", "False positive", "Phishing"),
    ("T5", 31, "u3", "False positive", "Malware"),
    ("T6", 40, "u3", "Confirmed", "Malware"),
    ("T7", 40, "stranger", "Confirmed", "Phishing"),
    ("T8", 5, "u4", "Confirmed", "Phishing"),
    ("T9", 95, "u5", "Confirmed", "Phishing"),
    ("T10", 120, "u6", "Confirmed", "Phishing"),
    ("T11", 50, "", "Confirmed", "Phishing"),
    ("", 50, "u7", "Confirmed", "Phishing"),
]


@pytest.mark.parametrize("jobs", [1, 2])
def test_every_option_and_every_ticket_is_accounted_for(tmp_path, jobs):
    rows = [f"{n},{at(day):%Y-%m-%d},{','.join(rest)}\n" for n, day, *rest in TICKETS]
    (tmp_path / "t.csv").write_text("Number,Opened,User,Resolution,Category\n" + "".join(rows))
    (tmp_path / "names.csv").write_text("old-name,u2\n")
    (tmp_path / "okta.csv").write_text(
        "published,eventType,target.alternateId\n2024-02-20T00:00:00Z,user.account.update_password,u9\n"
    )
    (tmp_path / "a.toml").write_text(
        '[pools.default]\ncompromises_since = 2024-01-10\n[input]\nalias_file = "names.csv"\n'
    )
    log = write_log(
        tmp_path / "log", [e for n in range(9) for e in rotations(0, 90, subject=f"u{n}")]
    )

    result = run(
        *("replay", log, tmp_path / "okta.csv", "--incidents", tmp_path / "t.csv", "--json"),
        *("--where", "Resolution=Confirmed", "--where", "Category=Phishing", "--assume-success"),
        *("--column", "subject=User", "--as-of", at(100).isoformat(), "--jobs", jobs),
        *("-c", tmp_path / "a.toml", "--report", tmp_path / "r.html"),
    )

    counted = section((tmp_path / "r.html").read_text("utf-8"), "counted").replace(" ,", ",")
    for expected in (
        "t.csv 12 rows",
        'subject from "User"; id from "Number" (guessed); time from "Opened" (guessed)',
        "--where Resolution = Confirmed 2 rows dropped --where Category = Phishing 1 row dropped",
        "--assume-success on 1 change with no outcome",
        "Aliases names.csv 1 event renamed",
        "1 later event dropped",
        "Counted as a compromise: 3 tickets T1, <i>T3, row 13 ",
        "detection lag: 1 ticket T9 ",
        "counted already: 1 ticket T2 ",
        "the evidence covers: 1 ticket T8 ",
        "known at the time: 1 ticket T7 ",
        "was rejected: 2 tickets T10, row 12 ",
    ):
        assert expected in counted
    assert result.json["pools"]["default"]["evidence"]["compromises"] == 3


def test_a_report_without_names_hides_attribute_values_that_may_be_names(tmp_path):
    groups = ("zoe.boss@corp.example", 0.004), ("Zoe Quiet", 0.0002), ("zoe3", 0.0002)
    events = [
        each | {"subject": f"{seed}{each['subject']}"}
        for seed, (manager, rate) in enumerate(groups)
        for each in fleet(
            100,
            90,
            4,
            steady(rate),
            seed,
            attributes={"manager": manager, "unit": f"floor {min(seed, 1)}"},
        )
    ]
    (tmp_path / "t.csv").write_text("Opened,User,Assignee\n2024-02-01,1u1,Zoe Analyst\n")
    log, earlier, page = (
        write_log(tmp_path / "log", events),
        tmp_path / "1.html",
        tmp_path / "2.html",
    )
    common = "replay", log, "--incidents", tmp_path / "t.csv", "-c", tmp_path / "a.toml"
    rule = '[[pool_rules]]\npool = "x"\nattributes = {{ deputy = "{}" }}\n'
    (tmp_path / "a.toml").write_text(rule.format("zoe-then"))
    run(*common, "--report", earlier)
    (tmp_path / "a.toml").write_text(rule.format("zoe-now"))
    options = "--where", "Assignee=Zoe Analyst", "--what-if", "attributes.manager=zoe quiet"

    text = run(*common, *options, "--since", earlier, "--report", page, "--no-names").out
    again = run(*common, *options, "--since", page, "--json").json

    assert all(name in text for name in ("zoe.boss@corp.example", "zoe quiet", "zoe-then"))
    assert not re.findall("(?i).{0,40}zoe", page.read_text("utf-8"))
    assert "where manager is (left out)" in section(page.read_text("utf-8"), "levers")
    assert "floor 0" in section(page.read_text("utf-8"), "levers")
    assert not re.search(r'pool = ".*zoe', text)
    assert again["review"]["default"]["changed_settings"] == []


@pytest.mark.parametrize(
    ("credential", "setting", "expected"),
    [
        ("password", "", ["8.3.9", "800-63B"]),
        ("access_key_1", "", ["CIS AWS"]),
        ("token", "", ["8.6.3"]),
        ("password", 'standards = ["cis-aws", "pci-8.6.3"]', ["8.6.3", "CIS AWS"]),
        ("password", "standards = []", []),
    ],
)
def test_a_pool_is_compared_only_with_its_own_standards(tmp_path, credential, setting, expected):
    (tmp_path / "a.toml").write_text(
        f'[pools.default]\ncurrent_period = "180d"\n[report.pools.default]\n{setting}\n'
    )
    log = write_log(tmp_path / "log", rotations(0, credential=credential))

    run("replay", log, "-c", tmp_path / "a.toml", "--report", tmp_path / "r.html")

    page = (tmp_path / "r.html").read_text("utf-8")
    assert [each for each in ("8.3.9", "8.6.3", "800-63B", "CIS AWS") if each in page] == expected


@pytest.mark.parametrize(
    ("mfa", "expected"),
    [
        (["false", "true", "true"], "That covers the 1 account without MFA, of 3."),
        (
            ["false", "true", None],
            "the 1 account without MFA, of 3, and for 1 more it is not known",
        ),
        ([None], "It is not known which of these accounts have MFA."),
        (["true", "true"], "Every account has MFA, so this covers none of them."),
    ],
)
def test_pci_8_3_9_counts_the_accounts_whose_password_is_the_only_factor(tmp_path, mfa, expected):
    log = [event("rotation", 0, f"u{n}", attributes={"mfa": own}) for n, own in enumerate(mfa)]

    run("replay", write_log(tmp_path / "log", log), "--report", tmp_path / "r.html")

    assert expected in section((tmp_path / "r.html").read_text("utf-8"), "frequency")
