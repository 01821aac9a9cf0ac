"""Records of different sources meet in the core, with the settings that the manual gives."""

import json
import re
import tomllib
from datetime import timedelta
from pathlib import Path

import pytest

from rotation_advisor import Advisor
from tests.cli.running import run, write_log
from tests.formats import records as r
from tests.formats.records import ACCOUNT, KEY_ID, LATER, LATER_MOMENT, TIME, gist

MANUAL = (Path(__file__).parents[2] / "docs" / "sources.md").read_text()


def manual_settings(containing):
    blocks = re.findall(r"```toml\n(.*?)```", MANUAL, re.DOTALL)
    return tomllib.loads(next(block for block in blocks if containing in block))["input"]


def test_a_key_in_the_credential_report_and_in_cloudtrail_is_one_credential():
    key = {"accessKey": {"userName": "ana", "accessKeyId": "AKIA-ONE"}}
    report = (
        "user,arn,access_key_1_active,access_key_1_last_rotated\n"
        f"ana,arn:aws:iam::{ACCOUNT}:user/ana,true,{TIME}"
    )
    records = [
        {"Content": report, "ReportFormat": "text/csv", "GeneratedTime": LATER},
        r.cloudtrail("CreateAccessKey", None, key),
    ]
    advisor = Advisor(r.settings())

    advice = advisor.process(records, now=LATER_MOMENT)

    assert [(a.subject, a.credential) for a in advice] == [("ana", "AKIA-ONE")]
    assert advisor.summary().pools["default"].credentials == 1


def test_a_leak_by_address_ends_the_round_of_a_domain_user():
    rules = manual_settings("input.rewrite")["rewrite"]
    leak = r.entra_risk(
        riskEventType="leakedCredentials",
        userPrincipalName="jdoe@corp.example",
        activityDateTime=LATER,
    )

    advice = Advisor(r.settings(rewrite=rules)).process([r.winlogbeat(), leak], now=LATER_MOMENT)

    assert [(a.subject, a.action) for a in advice] == [("jdoe@corp.example", "rotate_now")]


@pytest.mark.parametrize(
    "content",
    [
        json.dumps(
            {"app": "portal", "result": "ok", "action": "key_changed", "at": TIME}
            | {"user": {"login": "ana"}}
        ),
        json.dumps({"result_id": "4724", "status": "success", "_time": TIME, "user": "ana"}),
        "CEF:0|Acme|Safe|12|31|Password changed|5|rt=1772355600000 duser=ana",
        f"Login,Changed On\nana,{TIME}\n",
    ],
)
def test_the_custom_sources_in_the_manual_work_side_by_side(tmp_path, content):
    (event,) = r.read_file(tmp_path, content, **manual_settings("input.sources"))

    assert (*gist(event)[:2], event.time) == ("rotation", "ana", r.MOMENT)


@pytest.mark.parametrize(
    "leak",
    [r.trufflehog_aws(), r.gitleaks(Secret=KEY_ID), r.aws_health(eventMetadata=None)],
    ids=["with its owner", "gitleaks", "AWS Health"],
)
def test_in_a_replay_a_leaked_key_meets_its_creation_by_its_id_in_any_order(tmp_path, leak):
    key = {"accessKey": {"userName": "ana", "accessKeyId": KEY_ID}}
    created = r.cloudtrail("CreateAccessKey", None, key, eventTime="2026-01-01T00:00:00Z")
    log = write_log(tmp_path / "log", [leak, created])
    suspected = {"ROTATION_ADVISOR_POOLS__DEFAULT__INCLUDE_SUSPECTED": "true"}

    pool = run("replay", log, "--json", "--as-of=2026-06-01", **suspected).json["pools"]["default"]

    assert (pool["credentials"], pool["compromised_rounds"]) == (1, 1)


def compromised_rounds(records):
    advisor = Advisor(r.settings())
    first = r.entra_audit(activityDateTime="2026-01-01T00:00:00Z")
    advice = advisor.process([first, *records], now=LATER_MOMENT + timedelta(days=20))
    return advisor.summary().pools["default"].compromised_rounds, advice[0].action


def risky_user(state, time):
    user = {"id": "oid-1", "userPrincipalName": "ana@corp.example", "riskLevel": "high"}
    return user | {"riskState": state, "riskLastUpdatedDateTime": time}


@pytest.mark.parametrize(("closed_as", "rounds"), [("dismissed", 1), ("confirmedSafe", 0)])
def test_an_administrators_confirmation_falls_only_to_a_verdict_of_safe(closed_as, rounds):
    states = ("confirmedCompromised", closed_as)
    records = [
        r.entra_risk(riskEventType="adminConfirmedUserCompromised", riskState=s) for s in states
    ]

    assert compromised_rounds(records)[0] == rounds


@pytest.mark.parametrize(
    "records",
    [
        [r.entra_risk(riskState="confirmedCompromised"), r.entra_risk(riskState="dismissed")],
        [risky_user("confirmedCompromised", TIME), risky_user("dismissed", LATER)],
    ],
    ids=["a detection", "a risky user"],
)
def test_a_dismissal_leaves_a_confirmed_compromise_standing(records):
    assert compromised_rounds(records) == (1, "rotate_now")


def test_a_confirmation_just_after_the_reset_is_about_the_old_password():
    verdict = risky_user("confirmedCompromised", "2026-03-01T09:30:00Z")

    assert compromised_rounds([r.entra_audit(), verdict]) == (1, "schedule")
