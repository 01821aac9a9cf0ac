"""Rebuild a vendor's record from a document that an Elastic integration produced.

An integration moves some fields to ECS, and keeps the rest in snake case under the vendor's name.
This module moves the ECS fields back, and `columns` then restores the spelling of the rest.
"""

import re
from typing import Any

from rotation_advisor.formats.carriers.paths import parsed, part
from rotation_advisor.formats.sources.base import Record

_TIME, _ACTION, _PROVIDER, _ID = "@timestamp", "event.action", "event.provider", "event.id"

# For each path that holds a vendor's remaining fields, the ECS path of each field that was moved.
_INTEGRATIONS: dict[str, dict[str, str]] = {
    "okta": {"published": _TIME},
    "aws.cloudtrail": {
        "eventTime": _TIME,
        "eventName": _ACTION,
        "eventSource": _PROVIDER,
        "eventID": _ID,
        "userIdentity.userName": "user.name",
        "userIdentity.accountId": "cloud.account.id",
    },
    "aws.guardduty": {},
    "aws.securityhub_findings": {},
    "azure.auditlogs": {},
    "azure.signinlogs": {},
    "azure.identityprotection": {},
    "azure.platformlogs": {"time": _TIME, "resourceId": "azure.resource.id"},
    "o365.audit": {
        "CreationTime": _TIME,
        "Operation": _ACTION,
        "Workload": _PROVIDER,
        "Id": _ID,
    },
    "google_workspace": {
        "id.time": _TIME,
        "id.applicationName": _PROVIDER,
        "id.uniqueQualifier": _ID,
        "actor.email": "source.user.email",
        "events.name": _ACTION,
        "events.USER_EMAIL": "user.target.email|google_workspace.admin.user.email",
        "events.affected_email_address": "google_workspace.login.affected_email_address",
        "events.login_timestamp": "google_workspace.login.timestamp|event.start",
    },
    "gcp.audit": {
        "timestamp": _TIME,
        "insertId": _ID,
        "protoPayload": "gcp.audit",
        "protoPayload.methodName": _ACTION,
        "protoPayload.authenticationInfo.principalEmail": "client.user.email",
    },
    "auth0.logs": {"log_id": _ID, "data.date": _TIME},
    "hashicorp_vault.audit": {"time": _TIME},
    "cyberarkpas.audit": {"MessageID": "event.code", "Vendor": "observer.vendor"},
    "github": {"created_at": _TIME, "action": _ACTION, "actor": "user.name"},
}
MARKS = frozenset(place.partition(".")[0] for place in _INTEGRATIONS)

_JAVA_PAIR = re.compile(r"(?<=[{ ])(\w+)=(?!\{)\[?([^,{}\]]*)")


def vendor_record(mark: str, document: Record) -> dict[str, Any] | None:
    """Return the record that a document holds under one of `MARKS`, if there is one."""
    for place, moved in _INTEGRATIONS.items():
        if place.startswith(mark) and isinstance(kept := _at(document, place), dict):
            # `event` is where some integrations keep a category of their own.
            record = {key: value for key, value in kept.items() if key != "event"}
            for field, paths in moved.items():
                if value := next(filter(None, (_at(document, p) for p in paths.split("|"))), None):
                    record.setdefault(field, value)
            return record | _call_details(kept) if place == "aws.cloudtrail" else record
    return None


def _at(document: Record, path: str) -> Any:
    return document.get(path) if path == _TIME else parsed(part(document, *path.split(".")))


def _call_details(kept: Record) -> dict[str, Any]:
    """Return CloudTrail's free-form objects, from the flattened copy or else from Java's text."""
    details = {}
    for name in ("request_parameters", "response_elements", "additional_eventdata"):
        value = parsed(part(kept, "flattened", name) or part(kept, name))
        if isinstance(value, str):
            pairs = dict(_JAVA_PAIR.findall(value))
            value = {"accessKey": pairs} if value.startswith("{accessKey=") else pairs
        details[name] = value
    return details
