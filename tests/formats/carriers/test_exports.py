"""Synthetic exports in which a console or a pipeline has given the fields names of its own."""

import json

import pytest

from rotation_advisor.formats import Rejected
from tests.formats import records as r
from tests.formats.forms import as_csv
from tests.formats.records import ACCOUNT, MOMENT, TIME, gist, one, read_file

ANA = "ana@corp.example"
ROTATED, JDOE = ("rotation", ANA, "password"), ("rotation", "jdoe", "password")
US_TIME = "3/1/2026, 9:00:00.000 AM"
NEW_KEY = {"accessKey": {"userName": "ana", "accessKeyId": "K"}}
MESSAGE = r.windows_classic().partition("Message=")[2]

ROWS = {
    "Okta's console": (
        {"event_type": "user.account.reset_password", "uuid": "u", "timestamp": TIME}
        | {"outcome.result": "SUCCESS", "actor.alternate_id": "admin@corp.example"}
        | {"target0.type": "AppInstance", "target0.alternate_id": "mail"}
        | {"target1.type": "User", "target1.alternate_id": ANA},
        ROTATED,
    ),
    "Entra's audit": (
        {"Date (UTC)": "2026-03-01 09:00", "Activity": "Reset user password", "Result": "Success"}
        | {"ActorUserPrincipalName": "admin@corp.example", "Target1Type": "User"}
        | {"Target1ObjectId": "oid-1", "Target1UserPrincipalName": ANA},
        ROTATED,
    ),
    "Entra's detections": (
        {"Detection time": TIME, "UPN": ANA, "Detection type": "Leaked credentials"}
        | {"Risk state": "At risk", "Risk level": "High"},
        ("compromise", ANA, "password"),
    ),
    "Sentinel's SecurityEvent": (
        {"TimeGenerated [UTC]": US_TIME, "EventID": "4724", "Computer": "dc1", "Account": "boss"}
        | {"Activity": "4724 - Reset", "TargetAccount": "CORP\\jdoe", "Keywords": "Audit Success"},
        JDOE,
    ),
    "Sentinel's AWSCloudTrail": (
        {"TimeGenerated [UTC]": US_TIME, "EventSource": "iam.amazonaws.com", "ErrorCode": ""}
        | {"EventName": "CreateAccessKey", "UserIdentityUserName": "boss"}
        | {"ResponseElements": json.dumps(NEW_KEY)},
        ("rotation", "ana", "K"),
    ),
    "Sentinel's OfficeActivity": (
        {"TimeGenerated [UTC]": US_TIME, "OfficeWorkload": "AzureActiveDirectory"}
        | {"Operation": "Change user password.", "OfficeObjectId": ANA, "ResultStatus": "Success"},
        ROTATED,
    ),
    "Sentinel's AzureDiagnostics": (
        {"TimeGenerated [UTC]": US_TIME, "OperationName": "SecretSet", "httpStatusCode_d": "200"}
        | {"ResourceId": "/x", "id_s": "https://prod.vault.azure.net/secrets/db/1"},
        ("rotation", "prod/db", "secret"),
    ),
    "Kibana": (
        {
            "@timestamp": "Mar 1, 2026 @ 18:00:00.000",
            "okta.event_type": "user.account.reset_password",
        }
        | {"okta.outcome.result": "SUCCESS", "okta.uuid": "-"}
        | {"okta.target": json.dumps([{"type": "User", "alternate_id": ANA}])},
        ROTATED,
    ),
    "Splunk's Windows fields": (
        {"_time": TIME, "EventCode": "4724", "Keywords": "Audit Success", "LogName": "Security"}
        | {"Account_Name": "boss\njdoe", "Account_Domain": "HQ\nCORP"},
        JDOE,
    ),
    "Sentinel's AuditLogs, cut down": (
        {
            "TimeGenerated [UTC]": US_TIME,
            "OperationName": "Reset user password",
            "Result": "success",
        }
        | {"TargetResources": json.dumps(r.entra_audit()["targetResources"])},
        ROTATED,
    ),
    "Get-WinEvent": (
        {"Message": MESSAGE, "Id": "4724", "Keywords": "-9214364837600034816"}
        | {"LogName": "Security", "TimeCreated": "3/1/2026 6:00:00 PM"},
        JDOE,
    ),
}


@pytest.mark.parametrize(("row", "expected"), ROWS.values(), ids=ROWS)
def test_a_consoles_table_is_read_in_utc_where_it_says_so_and_else_in_ours(tmp_path, row, expected):
    (event,) = read_file(tmp_path, as_csv([row]), timezone="Asia/Tokyo", date_order="month-first")

    assert (gist(event), event.time) == (expected, MOMENT)


def elastic(action="", provider="", **fields):
    event = {"action": action, "provider": provider, "type": ["user", "change"], "id": "e-1"}
    return {"@timestamp": TIME, "ecs": {"version": "8"}, "event": event} | fields


def elastic_cloudtrail(action, **kept):
    kept["recipient_account_id"] = ACCOUNT
    return elastic(action, "iam.amazonaws.com", aws={"cloudtrail": kept}, user={"name": "boss"})


DOCUMENTS = {
    "CloudTrail": (
        elastic_cloudtrail("CreateAccessKey", flattened={"response_elements": NEW_KEY}),
        ("rotation", "ana", "K"),
    ),
    "CloudTrail's details as text": (
        elastic_cloudtrail("DeleteAccessKey", request_parameters="{accessKeyId=K, userName=ana}"),
        ("retirement", "ana", "K"),
    ),
    "CloudTrail's failure": (elastic_cloudtrail("ChangePassword", error_code="Denied"), "ignored"),
    "Okta's licence": (
        elastic(okta={"event_type": "application.user_membership.remove"})
        | {"event": {"type": ["user", "deletion"]}, "user": {"target": {"email": ANA}}},
        "ignored",
    ),
    "Entra's audit": (
        elastic(
            azure={
                "auditlogs": {
                    "properties": {"activity_display_name": "Reset user password"}
                    | {"activity_datetime": TIME, "result": "success"}
                    | {"target_resources": {"0": {"type": "User", "user_principal_name": ANA}}}
                }
            }
        ),
        ROTATED,
    ),
    "Microsoft 365": (
        elastic(
            "Reset user password.",
            "AzureActiveDirectory",
            o365={"audit": {"ObjectId": ANA, "ResultStatus": "Success"}},
        ),
        ROTATED,
    ),
    "Google Workspace": (
        elastic(
            "CHANGE_PASSWORD",
            "admin",
            google_workspace={"event": {"type": "USER_SETTINGS"}, "actor": {"type": "USER"}},
            user={"target": {"email": ANA}},
        ),
        ROTATED,
    ),
    "Wazuh's Windows": (
        {
            "timestamp": r.LATER,
            "data": {
                "win": {
                    "system": {
                        "eventID": "4723",
                        "systemTime": TIME,
                        "severityValue": "AUDIT_SUCCESS",
                    },
                    "eventdata": {"targetUserName": "jdoe", "subjectUserName": "boss"},
                }
            },
        },
        JDOE,
    ),
    "OpenTelemetry's Windows": (
        {"event_id": {"id": 4724}, "channel": "Security", "system_time": TIME}
        | {"keywords": ["Audit Success"], "event_data": {"TargetUserName": "jdoe"}},
        JDOE,
    ),
}


@pytest.mark.parametrize(("document", "expected"), DOCUMENTS.values(), ids=DOCUMENTS)
def test_a_rewritten_record_is_read_by_its_own_source(document, expected):
    outcome = one(document, ecs_rotation_actions=["CreateAccessKey"])

    assert gist(outcome) == expected
    assert expected == "ignored" or outcome.time == MOMENT


def test_fields_stand_in_for_a_raw_record_that_is_cut_short():
    assert gist(one(r.okta() | {"_raw": json.dumps(r.okta())[:50]})) == ROTATED


def test_the_time_at_which_a_record_was_shipped_does_not_date_it():
    assert one(r.okta(published=None) | {"@timestamp": TIME}) == Rejected("okta: time: missing")


def test_multi_valued_columns_that_cannot_be_paired_are_rejected():
    row = {
        "eventType": "user.account.reset_password",
        "published": TIME,
        "outcome.result": "SUCCESS",
    }
    row |= {"target{}.type": "User\nAppUser", "target{}.alternateId": "somebody"}

    assert "export the raw event" in one(row).reason


@pytest.mark.parametrize("ending", ["\n", "\r\n"])
def test_splunks_classic_text_is_cut_into_events_and_is_always_month_first(tmp_path, ending):
    texts = [r.windows_classic(user=f"u{n}", code=4724 if n % 2 else 4624) for n in range(800)]
    content = "\n".join([*texts, json.dumps(r.plain("last"))]).replace("\n", ending)

    events = [
        e for e in read_file(tmp_path, content, date_order="day-first") if gist(e) != "ignored"
    ]

    assert [event.subject for event in events] == [*(f"u{n}" for n in range(1, 800, 2)), "last"]
    assert {(event.time, event.scope) for event in events[:-1]} == {(MOMENT, "CORP")}


def test_event_viewers_table_has_a_column_with_no_name(tmp_path):
    header = "Keywords,Date and Time,Source,Event ID,Task Category\n"
    row = f'Audit Success,2026-03-01 09:00:00,Security-Auditing,4724,Accounts,"{MESSAGE}"\n'

    assert list(map(gist, read_file(tmp_path, header + row))) == [JDOE]


@pytest.mark.parametrize(
    "wrap",
    [
        lambda rs: (
            {"took": 1, "_shards": {"failed": 0}}
            | {"hits": {"total": {"value": 9}, "hits": [{"_source": each} for each in rs]}}
        ),
        lambda rs: {"messages": [], "fields": [{"name": "a"}], "results": rs, "highlighted": {}},
    ],
    ids=["Elasticsearch", "Splunk"],
)
def test_a_search_response_beyond_the_size_limit_is_streamed(tmp_path, wrap):
    subjects = [f"user{number}" for number in range(200)]
    content = json.dumps(wrap(list(map(r.plain, subjects))), indent=1)

    events = read_file(tmp_path, content, limits={"record_bytes": 2048})

    assert [event.subject for event in events] == subjects
