"""Write sample_events/vendor: one synthetic history as plain events, and as raw vendor records."""

import random
import sys
from collections.abc import Iterator
from datetime import UTC, datetime
from pathlib import Path
from typing import Any

import orjson

from rotation_advisor.simulation.fleet import Scenario, World, as_record, yearly_rate
from rotation_advisor.units import DAY, instant

FOLDER = Path(__file__).parent.parent / "sample_events" / "vendor"
START, DURATION = instant(datetime(2025, 1, 6, tzinfo=UTC)), 365 * DAY
FLEETS = {"staff": 48, "cloud": 12}
ACCOUNT = "111122223333"
HELP_DESK = "helpdesk@corp.example"
FILETIME_SECONDS_AT_EPOCH = 11_644_473_600

Record = dict[str, Any]


def history() -> list[Record]:
    """Return the plain events. The risk is unrealistically high, to keep the log small."""
    events = []
    for seed, (pool, size) in enumerate(FLEETS.items()):
        scenario = Scenario(
            size, yearly_rate(0.5), DURATION, ignoring=1, pool=pool, start=START, seed=seed
        )
        events += World(scenario, 90 * DAY).events_until(START + DURATION)
    records = [as_record(event) for event in sorted(events, key=lambda event: event.newest)]
    for record in records:
        if record["pool"] == "staff":
            record["subject"] += "@corp.example"
        else:
            record["scope"] = ACCOUNT
    return records


def okta(user: str, time: str, name: str, result: str = "SUCCESS") -> Record:
    """Return a System Log event."""
    return {
        "uuid": f"{user}/{time}/{name}",
        "published": time.replace("Z", ".000Z"),
        "eventType": name,
        "actor": {"type": "User", "alternateId": HELP_DESK},
        "outcome": {"result": result},
        "target": [{"type": "User", "alternateId": user}],
    }


def entra(category: str, properties: Record) -> Record:
    """Return an Event Hub batch of one record."""
    record = {"category": category, "operationName": category, "properties": properties}
    return {"records": [record]}


def entra_audit(user: str, time: str, name: str) -> Record:
    """Return a directory audit record."""
    properties = {
        "activityDisplayName": name,
        "activityDateTime": time.replace("Z", ".0000000+00:00"),
        "result": "success",
        "initiatedBy": {"user": {"userPrincipalName": HELP_DESK}},
        "targetResources": [{"type": "User", "userPrincipalName": user.upper()}],
    }
    return entra("AuditLogs", properties)


def entra_risk(user: str, time: str, detected: str, state: str, level: str) -> Record:
    """Return a risk detection."""
    properties = {
        "id": f"{user}/{time}",
        "riskEventType": "unfamiliarFeatures",
        "riskState": state,
        "riskLevel": level,
        "userPrincipalName": user,
        "activityDateTime": time.replace("T0", "T"),
        "detectedDateTime": detected,
    }
    return entra("UserRiskEvents", properties)


def google(time: str, application: str, name: str, *parameters: Record) -> Record:
    """Return a Reports API activity."""
    return {
        "kind": "admin#reports#activity",
        "id": {"time": time, "applicationName": application, "uniqueQualifier": "1"},
        "actor": {"email": HELP_DESK},
        "events": [{"name": name, "parameters": parameters}],
    }


def winlogbeat(user: str, time: str, code: int, keyword: str = "Audit Success") -> Record:
    """Return a Security event as Winlogbeat ships it."""
    target = {"TargetUserName": user.partition("@")[0], "TargetDomainName": "CORP"}
    winlog = {"channel": "Security", "event_id": code, "keywords": [keyword]}
    return {"@timestamp": time, "winlog": winlog | {"event_data": target}}


def windows_xml(user: str, time: str, code: int) -> Record:
    """Return a Security event as XML, inside a Splunk HEC envelope."""
    xml = (
        "<Event xmlns='http://schemas.microsoft.com/win/2004/08/events/event'><System>"
        f"<EventID>{code}</EventID><Keywords>0x8020000000000000</Keywords>"
        f"<TimeCreated SystemTime='{time}'/><Channel>Security</Channel></System><EventData>"
        f"<Data Name='TargetUserName'>{user.partition('@')[0]}</Data>"
        "<Data Name='TargetDomainName'>corp.example</Data></EventData></Event>"
    )
    return {"time": seconds(time) + 40, "sourcetype": "XmlWinEventLog", "event": xml}


def cloudtrail(user: str, time: str, name: str, **fields: str) -> Record:
    """Return an IAM call inside an EventBridge envelope."""
    call = {
        "eventSource": "iam.amazonaws.com",
        "eventName": name,
        "eventTime": time,
        "userIdentity": {"type": "IAMUser", "userName": "admin"},
        "requestParameters": {"userName": user},
        "recipientAccountId": ACCOUNT,
    }
    return {"detail-type": "AWS API Call via CloudTrail", "detail": call | fields}


def seconds(time: str) -> int:
    """Return an ISO time as seconds since 1970."""
    return int(datetime.fromisoformat(time).timestamp())


def for_staff(event: Record) -> list[list[Record]]:
    """Return the ways in which vendors could log an event about a member of staff."""
    user, time = event["subject"], event["time"]
    if event["type"] == "inventory":
        filetime = (seconds(time) + FILETIME_SECONDS_AT_EPOCH) * 10**7
        return [[{"SamAccountName": user.partition("@")[0], "pwdLastSet": filetime}]]
    if event["type"] == "compromise":
        who = {"name": "affected_email_address", "value": user}
        when = {"name": "login_timestamp", "intValue": str(seconds(time) * 10**6)}
        return [
            [entra_risk(user, time, event["observed_at"], "confirmedCompromised", "high")],
            [google(event["observed_at"], "login", "account_disabled_hijacked", who, when)],
        ]
    return [
        [okta(user, time, f"user.account.{verb}_password") for verb in ("reset", "update")],
        [entra_audit(user, time, name) for name in ("Reset user password", "Update user")],
        [google(time, "admin", "CHANGE_PASSWORD", {"name": "USER_EMAIL", "value": user})],
        [winlogbeat(user, time, 4723)],
        [windows_xml(user, time, 4724)],
    ]


def for_cloud(event: Record) -> list[list[Record]]:
    """Return the way in which AWS could log an event about an IAM user's password."""
    user, time = event["subject"], event["time"]
    if event["type"] == "inventory":
        row = f"{user},arn:aws:iam::{ACCOUNT}:user/{user},true,{time}"
        content = f"user,arn,password_enabled,password_last_changed\n{row}"
        report = {"ReportFormat": "text/csv", "GeneratedTime": event["observed_at"]}
        return [[report | {"Content": content}]]
    if event["type"] == "compromise":
        finding = {
            "class_uid": 2004,
            "activity_id": 1,
            "verdict_id": 2,
            "time": seconds(event["observed_at"]) * 1000,
            "finding_info": {
                "uid": f"{user}/{time}",
                "title": "Account takeover",
                "first_seen_time_dt": time,
            },
            "cloud": {"provider": "AWS", "account": {"uid": ACCOUNT}},
            "evidences": [{"user": {"name": user}}],
        }
        return [[finding]]
    return [[cloudtrail(user, time, "UpdateLoginProfile")]]


def noise(user: str, time: str) -> list[Record]:
    """Return records that must change nothing, most of which look as if they would."""
    flag = {"name": "USER_EMAIL", "value": user}
    return [
        okta(user, time, "user.session.start"),
        okta(user, time, "user.account.update_password", "FAILURE"),
        entra_risk(user, time, time, "atRisk", "medium"),
        google(time, "admin", "CHANGE_PASSWORD_ON_NEXT_LOGIN", flag),
        winlogbeat(user, time, 4723, "Audit Failure"),
        windows_xml(user, time, 4725),
        cloudtrail("cloud-01", time, "UpdateLoginProfile", errorCode="AccessDenied"),
        {"ts": time, "src": "192.0.2.7", "dst": "198.51.100.9", "action": "deny"},
    ]


def dress(events: list[Record]) -> Iterator[Record]:
    """Yield each event as some vendor would log it, with noise in between."""
    chance = random.Random(4)  # noqa: S311
    for event in events:
        yield from chance.choice((for_staff if event["pool"] == "staff" else for_cloud)(event))
        bystander = f"staff-{chance.randrange(FLEETS['staff']):02}@corp.example"
        yield from chance.sample(noise(bystander, event.get("observed_at", event["time"])), 2)


def write(folder: Path) -> None:
    """Write both logs."""
    events = history()
    for name, records in (("plain.jsonl", events), ("raw.jsonl", dress(events))):
        (folder / name).write_bytes(b"".join(orjson.dumps(record) + b"\n" for record in records))


if __name__ == "__main__":
    write(Path(sys.argv[1]) if sys.argv[1:] else FOLDER)
