"""Known sources as other programs write them, and the messages for what cannot be read."""

import json

import pytest

from rotation_advisor.formats.input_counts import describe
from tests.cli.running import run, write_log
from tests.formats import records as r
from tests.formats.cases import JDOE, LINE, UUID, samba


@pytest.mark.parametrize("prefix", ["", "sso-1  | "])
def test_a_console_log_whose_banner_has_commas_is_no_table(tmp_path, prefix):
    lines = [
        "Starting the server, which takes a while",
        "2026-03-01 08:59:00,000 INFO  [io.quarkus] (main) Started",
        LINE + "type=UPDATE_PASSWORD, realmId=r, userId=uuid-1",
    ]

    outcomes = r.read_file(tmp_path, "".join(f"{prefix}{line}\n" for line in lines), "console.log")

    assert list(map(r.gist, outcomes))[1:] == ["ignored", UUID]


def test_samba_records_are_read_between_the_headers_of_its_log(tmp_path):
    header = "[2026/03/01 10:00:00.000000,  5] ../../lib/audit_logging/audit_logging.c:95(log)"

    outcomes = r.read_file(tmp_path, f"{header}\n  {json.dumps(samba())}\n" * 2, "log.samba")

    assert list(map(r.gist, outcomes)) == ["ignored", JDOE] * 2


@pytest.mark.parametrize("common_name", ["jdoe", "Jo Doe"])
def test_samba_names_an_account_as_the_directory_export_does(tmp_path, common_name):
    path = f"CN={common_name},OU=Staff,DC=corp,DC=example"
    header = "sAMAccountName,userPrincipalName,distinguishedName,pwdLastSet"
    export = write_log(tmp_path / "a.csv", [header, f'jdoe,jo@corp.example,"{path}",{r.TIME}'])

    printed = run("normalize", export, write_log(tmp_path / "log", [samba(dn=path)])).out

    listed, changed = map(json.loads, printed.splitlines())
    assert (listed["subject"], listed.get("scope")) == (changed["subject"], changed.get("scope"))


def test_gelf_gives_a_windows_event_its_time():
    fields = {"_EventID": 4724, "_EventType": "AUDIT_SUCCESS", "_TargetUserName": "jdoe"}

    event = r.one({"short_message": "A reset", "timestamp": r.EPOCH_SECONDS} | fields)

    assert (r.gist(event), event.time) == (JDOE, r.MOMENT)


def test_an_update_that_dismisses_a_finding_withdraws_only_a_suspicion():
    event = r.one(r.ocsf_finding(activity_id=2, verdict_id=3))

    assert (event.type, event.ref, event.withdraws) == ("retraction", "f-1", "suspected")


@pytest.mark.parametrize(
    ("record", "cause"),
    [
        (r.entra_risk(riskLevel="hidden"), "licence hides"),
        (r.entra_sign_in(riskState="none", riskLevelDuringSignIn="hidden"), "licence hides"),
        (r.key_vault_audit("KeyRotateIfDue", "keys"), "KeyNewVersionCreated"),
        ({"commitHash": "c0de", "stringsFound": []}, "TruffleHog 2"),
        ({"offender": "x", "rule": "y"}, "gitleaks 7"),
        (r.ocsf(2001, 1), "class 2001"),
        ({"EventID": 628, "Channel": "Security"}, "Windows Server 2003"),
    ],
)
def test_the_message_names_why_a_record_gives_no_event(record, cause):
    assert cause in describe(r.one(record))
