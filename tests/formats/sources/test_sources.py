import base64
import json

import pytest

from rotation_advisor.events.model import observe
from rotation_advisor.formats import Ignored, Normalizer, Rejected
from tests.formats import records as r
from tests.formats.cases import ANA, CASES, ROOT_ARN, ROTATED
from tests.formats.records import ACCOUNT, LATER, LATER_MOMENT, MOMENT, TIME, gist, one, read


@pytest.mark.parametrize(("record", "expected"), CASES.values(), ids=CASES)
def test_a_record_is_read_as_its_vendor_means_it(record, expected):
    outcome = one(record)

    assert gist(outcome) == expected
    assert isinstance(outcome, Ignored | Rejected) or outcome.time == MOMENT


@pytest.mark.parametrize("record", [record for record, _ in CASES.values()], ids=CASES)
def test_bytes_give_the_core_what_normalize_shows(record):
    message = (record if isinstance(record, str) else json.dumps(record)).encode()
    shown = one(record)

    (taken,) = Normalizer(r.settings()).observations(message)

    assert taken == (shown if isinstance(shown, Ignored | Rejected) else observe(shown))


@pytest.mark.parametrize(
    ("record", "confidence"),
    [
        (r.okta("security.breached_credential.detected"), "confirmed"),
        (r.okta("user.account.report_suspicious_activity_by_enduser"), "suspected"),
        (r.entra_risk(), "suspected"),
        (r.entra_risk(riskEventType="leakedCredentials", riskLevel="hidden"), "confirmed"),
        (r.entra_risk(riskState="confirmedCompromised", riskLevel="low"), "confirmed"),
        (r.guardduty(), "suspected"),
        (r.google("login", "suspicious_login", affected_email_address=ANA), "suspected"),
        (r.google("login", "account_disabled_hijacked", affected_email_address=ANA), "confirmed"),
        (r.ssf("risk-level-change", current_level="HIGH", principal="USER"), "suspected"),
        (r.ocsf_finding(), "suspected"),
        (r.ocsf_finding(verdict_id=2, severity_id=2), "confirmed"),
        (r.ocsf_finding(title=None, verdict_id=2), "suspected"),
        (r.auth0("pwd_leak"), "suspected"),
        (r.security_hub(), "suspected"),
        (r.security_hub(VerificationState="TRUE_POSITIVE"), "confirmed"),
        (r.aws_health(), "confirmed"),
        (r.trufflehog(), "confirmed"),
        (r.trufflehog(Verified=False), "suspected"),
        (r.gitleaks(), "suspected"),
        (r.github_alert(), "confirmed"),
        (r.github_alert(validity="unknown"), "suspected"),
    ],
)
def test_a_compromise_keeps_its_grade(record, confidence):
    assert one(record).confidence == confidence


@pytest.mark.parametrize(
    "record",
    [
        r.okta(
            "user.account.report_suspicious_activity_by_enduser",
            {"suspiciousActivityTimestamp": TIME},
            published=LATER,
        ),
        r.entra_risk(),
        r.guardduty(),
        r.google(
            "login",
            "suspicious_login",
            affected_email_address=ANA,
            login_timestamp=f"{r.EPOCH_SECONDS}000000",
        )
        | {"id": {"time": LATER}},
        r.ocsf_finding(),
        r.security_hub(),
    ],
)
def test_a_compromise_keeps_when_it_occurred_and_when_it_was_detected(record):
    event = one(record)

    assert (event.time, event.observed_at) == (MOMENT, LATER_MOMENT)


@pytest.mark.parametrize(
    ("finding", "verdict"),
    [
        (
            r.okta("user.risk.detect", {"risk": "{level=HIGH}"}),
            r.okta(
                "analytics.feedback.provide",
                {"Label": "false_positive", "EventUuid": "u-1"},
                uuid="u-2",
                published=LATER,
            ),
        ),
        (r.entra_risk(), r.entra_risk(riskState="dismissed", lastUpdatedDateTime=LATER)),
        (
            r.entra_risk(riskEventType="leakedCredentials"),
            r.entra_risk(
                riskEventType="leakedCredentials",
                riskState="confirmedSafe",
                lastUpdatedDateTime=LATER,
            ),
        ),
        (r.ocsf_finding(), r.ocsf_finding(verdict_id=1, activity_id=3)),
        (r.guardduty(), r.security_hub(VerificationState="FALSE_POSITIVE")),
        (r.github_alert(), r.github_alert(resolution="false_positive", resolved_at=LATER)),
    ],
)
def test_a_retraction_points_at_its_finding_and_is_dated_at_the_verdict(finding, verdict):
    compromise, retraction = one(finding), one(verdict)

    assert (retraction.type, retraction.time) == ("retraction", LATER_MOMENT)
    assert (retraction.subject, retraction.ref) == (compromise.subject, compromise.id)


@pytest.mark.parametrize(
    "record",
    [
        r.okta("security.breached_credential.detected"),
        r.entra_risk(riskEventType="leakedCredentials"),
        r.entra_risk(riskEventType="adminConfirmedUserCompromised"),
        r.google("login", "account_disabled_password_leak", affected_email_address=ANA),
        r.ocsf_finding("Leaked credentials"),
        r.ssf("credential-compromise"),
        r.auth0("pwd_leak"),
        r.aws_health(),
        r.github_alert(),
        CASES["aws: quarantine"][0],
        CASES["google cloud: exposed"][0],
    ],
)
def test_a_compromise_that_is_dated_at_detection_claims_no_later_one(record):
    event = one(record, snapshot_time=LATER)

    assert event.observed_at in (None, event.time)


@pytest.mark.parametrize("record", [r.trufflehog(), r.gitleaks()])
def test_a_scanner_dates_the_leak_and_the_snapshot_time_its_detection(record):
    event = one(record, snapshot_time=LATER)

    assert (event.time, event.observed_at) == (MOMENT, LATER_MOMENT)


def test_a_finding_outside_any_commit_is_dated_at_the_scan():
    event = one(r.gitleaks(Date=""), snapshot_time=LATER)

    assert (event.time, event.observed_at) == (LATER_MOMENT, LATER_MOMENT)


def test_a_listed_key_that_google_disabled_is_a_compromise_as_of_the_listing():
    key = CASES["google cloud: listed"][0] | {"disableReason": "KEY_DISABLE_REASON_EXPOSED"}

    _, leak, retired = read(key, snapshot_time=LATER)

    assert (retired.type, retired.time) == ("retirement", LATER_MOMENT)

    assert (leak.type, leak.credential, leak.time) == ("compromise", "k2", LATER_MOMENT)


@pytest.mark.parametrize(
    ("state", "withdraws"), [("dismissed", "suspected"), ("confirmedSafe", None)]
)
def test_a_dismissal_withdraws_only_what_was_suspected(state, withdraws):
    user = {"id": "oid-1", "riskState": state, "riskLastUpdatedDateTime": LATER}

    assert one(r.entra_risk(riskState=state)).withdraws == one(user).withdraws == withdraws


def test_a_change_with_no_outcome_counts_only_if_the_settings_say_so():
    unknown, failed = r.winlogbeat(keywords=[]), r.winlogbeat(keywords=["Audit Failure"])

    assert "input.assume_success" in one(unknown).reason
    assert one(unknown, assume_success=True).subject == "jdoe"
    assert gist(one(failed, assume_success=True)) == "ignored"


def test_a_listed_ecs_action_about_a_key_is_no_change_of_password():
    outcome = one(r.ecs(action="CreateAccessKey"), ecs_rotation_actions=["CreateAccessKey"])

    assert "not a password" in outcome.reason


def test_an_ecs_action_retires_an_account_once_it_is_listed():
    event = one(r.ecs(action="offboard"), ecs_retirement_actions=["offboard"])

    assert gist(event) == ("retirement", "ana", None)


def test_a_finding_that_is_sent_again_is_the_same_event():
    again = r.guardduty(service={"count": 9, "eventLastSeen": LATER}, updatedAt=LATER)

    assert one(again) == one(r.guardduty())


def test_a_google_activity_gives_each_of_its_events():
    record = r.google("admin", "CHANGE_PASSWORD", USER_EMAIL="a@x")
    record["events"] += r.google("admin", "DELETE_USER", USER_EMAIL="b@x")["events"]

    assert [event.subject for event in read(record)] == ["a@x", "b@x"]


def test_entra_application_secrets_are_told_apart_by_key_id():
    change = {
        "displayName": "KeyDescription",
        "oldValue": '["[KeyIdentifier=kept,KeyType=x]","[KeyIdentifier=old,KeyType=x]"]',
        "newValue": '["[KeyIdentifier=kept,KeyType=x]","[KeyIdentifier=new,KeyType=x]"]',
    }
    targets = [{"id": "app-1", "modifiedProperties": [change]}]

    events = read(r.entra_audit("Add service principal credentials", targetResources=targets))

    assert list(map(gist, events)) == [("rotation", "app-1", "new"), ("retirement", "app-1", "old")]


def test_a_vendors_utc_is_not_moved_by_the_timezone_setting():
    assert one(r.microsoft_365(), timezone="Asia/Tokyo").time == MOMENT


def test_ecs_actions_are_rotations_once_they_are_listed():
    lists = {"ecs_rotation_actions": ["reset"], "ecs_self_service_actions": ["change"]}
    alone = {"user": {"name": "bo"}}

    assert one(r.ecs(action="reset"), **lists).subject == "ana"
    assert one(r.ecs(action="change") | alone, **lists).subject == "bo"
    assert one(r.ecs(action="reset") | alone, **lists) == Rejected("ecs: subject: missing")


REPORT = (
    "user,arn,password_enabled,password_last_changed,access_key_1_active,"
    "access_key_1_last_rotated,access_key_2_active,access_key_2_last_rotated\n"
    f"<root_account>,{ROOT_ARN},not_supported,not_supported,TRUE,{TIME},false,N/A\n"
    f"ana,arn:aws:iam::{ACCOUNT}:user/ana,true,{TIME},false,N/A,true,{TIME}\n"
    f"bo,arn:aws:iam::{ACCOUNT}:user/bo,true,N/A,false,N/A,false,N/A\n"
)
REPORTED = [
    ("inventory", ROOT_ARN, "access_key_1"),
    ("inventory", "ana", "password"),
    ("inventory", "ana", "access_key_2"),
    "ignored",
]


@pytest.mark.parametrize("content", [REPORT, base64.b64encode(REPORT.encode()).decode()])
def test_a_wrapped_credential_report_knows_its_snapshot_time(content):
    record = {"Content": content, "ReportFormat": "text/csv", "GeneratedTime": LATER}

    events = read(record, snapshot_time="2026-12-01")

    assert list(map(gist, events)) == REPORTED
    assert events[0].observed_at == LATER_MOMENT


def test_a_bare_credential_report_names_owners_as_cloudtrail_and_guardduty_do(tmp_path):
    events = r.read_file(tmp_path, REPORT)
    others = [one(r.cloudtrail("DeleteUser", {"userName": "ana"})), one(r.guardduty())]

    assert list(map(gist, events)) == REPORTED
    assert {(event.subject, event.scope) for event in [events[1], *others]} == {("ana", ACCOUNT)}
    assert events[0].scope is None


ENVELOPES = {
    "CloudTrail": lambda records: {"Records": records},
    "Event Hub": lambda records: {"records": records},
    "Graph": lambda records: {"@odata.context": "x", "value": records},
    "Okta hook": lambda records: {
        "eventType": "com.okta.event_hook",
        "eventTime": LATER,
        "data": {"events": records},
    },
    "Google page": lambda records: {"kind": "admin#reports#activities", "items": records},
    "lookup-events": lambda records: {
        "Events": [{"EventSource": "x", "CloudTrailEvent": json.dumps(e)} for e in records]
    },
    "Elasticsearch hits": lambda records: [{"_id": "1", "_source": e} for e in records],
    "array": lambda records: records,
    "EventBridge": lambda records: [
        {"detail-type": "x", "source": "aws.x", "time": LATER, "detail": d} for d in records
    ],
    "HEC": lambda records: [{"time": "1772622000.5", "host": "h", "event": e} for e in records],
    "HEC batch of strings": lambda records: "".join(
        json.dumps({"event": json.dumps(e)}) for e in records
    ),
    "lines": lambda records: "\n".join(map(json.dumps, records)),
    "nested": lambda records: {"event": {"records": [{"value": records}]}},
}


@pytest.mark.parametrize("wrap", ENVELOPES.values(), ids=ENVELOPES)
def test_an_envelope_gives_an_outcome_for_each_record_at_its_own_time(wrap):
    outcomes = read(wrap([r.okta(), r.okta("user.session.start"), r.okta(published=None)]))

    assert list(map(gist, outcomes)) == [ROTATED, "ignored", "rejected"]
    assert outcomes[0].time == MOMENT


def test_a_hec_event_may_be_xml_or_prose():
    assert one({"event": r.windows_xml()}).subject == "jdoe"
    assert gist(one({"event": "the printer is out of paper"})) == "ignored"


def test_an_empty_envelope_is_ignored():
    assert gist(one({"Records": []})) == "ignored"
