"""Microsoft Entra ID: directory audit, risk, sign-ins, users, and the Microsoft 365 audit."""

import re

from rotation_advisor.formats.outcomes import Ignored, Rejected
from rotation_advisor.formats.sources.base import (
    Parsed,
    Record,
    SourceResult,
    draft,
    required,
    unless_successful,
)
from rotation_advisor.formats.sources.fields import dig, in_utc, objects, text

NAME = "entra"
MARKS = (
    "properties",
    "activityDisplayName",
    "riskEventType",
    "riskState",
    "Workload",
    "lastPasswordChangeDateTime",
)

_KINDS = {
    "Change user password": "rotation",
    "Reset user password": "rotation",
    "Reset password": "rotation",
    "Change password (self-service)": "rotation",
    "Reset password (self-service)": "rotation",
    "Reset password (by admin)": "rotation",
    "Delete user": "retirement",
    "Hard Delete user": "retirement",
}
_APPLICATION_SECRETS = frozenset(
    {
        "Add service principal credentials",
        "Remove service principal credentials",
        "Update application - Certificates and secrets management",
        "Update application \N{EN DASH} Certificates and secrets management",
    }
)
_CONFIRMING_TYPES = ("leakedCredentials", "adminConfirmedUserCompromised")
_GLUED_ID = re.compile(r"^[0-9a-f]{32}(?=[^@]+@)", re.IGNORECASE)
_KEY_ID = re.compile(r"KeyIdentifier=([\w-]+)")
_OTHER = Ignored("entra: another activity")
_LOW_RISK = Ignored("entra: risk below high")


def read(record: Record) -> SourceResult:
    """Read a record as Microsoft Graph, an Event Hub or the Microsoft 365 audit gives it."""
    if "Workload" in record:
        return _microsoft_365(record)
    body = record.get("properties")
    if not isinstance(body, dict):
        body = record
    if "activityDisplayName" in body:
        return _audit(body)
    if "riskEventType" in body or "riskState" in body:
        return _risk(body)
    if "lastPasswordChangeDateTime" in body:
        return _user(body)
    return _OTHER if "operationName" in record and "category" in record else None


def _audit(body: Record) -> SourceResult:
    name = text(body, "activityDisplayName")
    if name not in _KINDS and name not in _APPLICATION_SECRETS:
        return _OTHER
    outcome = text(body, "result")
    # Some exports write the enumeration's number, in which success comes first.
    if unusable := unless_successful(NAME, "success" if outcome == "0" else outcome):
        return unusable
    targets = objects(body.get("targetResources"))
    if name in _APPLICATION_SECRETS:
        return _application_secrets(body, targets)
    user = next((target for target in targets if text(target, "type") == "User"), None)
    login = _login(text(user, "userPrincipalName"), _KINDS[name]) or text(user, "id")
    return draft(
        NAME,
        _KINDS[name],
        body.get("activityDateTime"),
        login,
        id=text(body, "id"),
        subject_id=text(user, "id"),
        note=name,
    )


def _application_secrets(body: Record, targets: list[dict[str, object]]) -> SourceResult:
    """Compare the lists of key ids before and after the change."""
    for target in targets:
        for change in objects(target.get("modifiedProperties")):
            if text(change, "displayName") != "KeyDescription":
                continue
            old, new = (set(_KEY_ID.findall(text(change, v))) for v in ("oldValue", "newValue"))
            results: list[Parsed] = [
                draft(
                    NAME,
                    "rotation" if key in new else "retirement",
                    body.get("activityDateTime"),
                    text(target, "id"),
                    credential=key,
                    id=text(body, "id"),
                    note=text(target, "displayName"),
                )
                for key in sorted(old ^ new)
            ]
            return results or Ignored("entra: no application secret was added or removed")
    return Rejected("entra: a change of application secrets that lists no key ids")


def _microsoft_365(record: Record) -> SourceResult:
    name = text(record, "Operation").removesuffix(".")
    if record["Workload"] != "AzureActiveDirectory" or name not in _KINDS:
        return _OTHER
    return unless_successful(NAME, text(record, "ResultStatus")) or draft(
        NAME,
        _KINDS[name],
        in_utc(record.get("CreationTime")),
        _login(text(record, "ObjectId"), _KINDS[name]),
        id=text(record, "Id"),
        note=name,
    )


def _login(name: str, kind: str) -> str:
    """Take off the object id that deletion puts in front of a user's name."""
    return _GLUED_ID.sub("", name) if kind == "retirement" else name


def _risk(body: Record) -> SourceResult:
    state, level = body.get("riskState"), body.get("riskLevelDuringSignIn") or body.get("riskLevel")
    retracted = state in ("dismissed", "confirmedSafe")
    confirmed = state == "confirmedCompromised" or body.get("riskEventType") in _CONFIRMING_TYPES
    if not (retracted or confirmed or level == "high"):
        return _LOW_RISK

    # A risky user's id is the user's, not a finding's, and its one time is the last change.
    is_user = "riskLastUpdatedDateTime" in body and "riskEventType" not in body
    updated = body.get("riskLastUpdatedDateTime" if is_user else "lastUpdatedDateTime")
    detected = body.get("detectedDateTime")
    occurred = body.get("activityDateTime") or body.get("createdDateTime") or detected
    user_id = text(body, "id" if is_user else "userId")
    login = text(body, "userPrincipalName") or user_id
    finding = "" if is_user else text(body, "id")
    remarks = {"subject_id": user_id, "note": text(body, "riskDetail").removeprefix("none")}
    if retracted:
        event = draft(NAME, "retraction", updated or occurred, login, ref=finding, **remarks)
        return event if is_user else required(event, "ref")
    if is_user and state == "remediated":
        # Dated at the remedy, it would count the same compromise again in the next round.
        return Ignored("entra: a risky user was remediated")
    if not confirmed and text(body, "status", "errorCode") not in ("", "0"):
        return Ignored("entra: a failed attempt")
    return draft(
        NAME,
        "compromise",
        updated if is_user else occurred,
        login,
        id=finding,
        observed_at=detected,
        confidence="confirmed" if confirmed else "suspected",
        **remarks,
    )


def _user(body: Record) -> SourceResult:
    changed = dig(body, "lastPasswordChangeDateTime")
    if not changed or str(changed).startswith(("1601-01-01", "0001-01-01")):
        return Ignored("entra: a user with no password")
    login = text(body, "userPrincipalName") or text(body, "id")
    return draft(NAME, "inventory", changed, login, subject_id=text(body, "id"))
