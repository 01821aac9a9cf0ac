"""Records of different sources meet in the core, with the settings that the manual gives."""

import json
import re
import tomllib
from pathlib import Path

import pytest

from rotation_advisor import Advisor
from tests.formats import records as r
from tests.formats.records import ACCOUNT, LATER, LATER_MOMENT, TIME, gist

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
        "CEF:0|Cyber-Ark|Vault|12|31|CPM Reconcile Password|5|rt=1772355600000 duser=ana",
        f"Login,Changed On\nana,{TIME}\n",
    ],
)
def test_the_custom_sources_in_the_manual_work_side_by_side(tmp_path, content):
    (event,) = r.read_file(tmp_path, content, **manual_settings("input.sources"))

    assert (*gist(event)[:2], event.time) == ("rotation", "ana", r.MOMENT)
