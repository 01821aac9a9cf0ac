"""Microsoft Entra ID: the directory audit. Risk is read by `entra_risk`."""

import re

from rotation_advisor.formats.outcomes import Ignored, Rejected
from rotation_advisor.formats.sources.azure import entra_risk
from rotation_advisor.formats.sources.base import Parsed, Record, Source, SourceResult
from rotation_advisor.formats.sources.drafts import IgnoredItems, draft, if_successful
from rotation_advisor.formats.sources.fields import SIEM_TIME, code_of, objects, text, under

NAME = entra_risk.NAME

KINDS = {
    "Change user password": "rotation",
    "Reset user password": "rotation",
    "Reset password": "rotation",
    "Change password (self-service)": "rotation",
    "Reset password (self-service)": "rotation",
    "Reset password (by admin)": "rotation",
    "Delete user": "retirement",
    "Hard Delete user": "retirement",
}
APPLICATION_SECRETS = frozenset(
    {
        "Add service principal credentials",
        "Remove service principal credentials",
        "Update application - Certificates and secrets management",
        "Update application \N{EN DASH} Certificates and secrets management",
    }
)
OTHER = Ignored("entra: another activity")
_OBJECT_ID_PREFIX = re.compile(r"^[0-9a-f]{32}(?=[^@]+@)", re.IGNORECASE)
_KEY_ID = re.compile(r"KeyIdentifier=([\w-]+)")


def read(body: Record) -> SourceResult:
    """Read a record as Microsoft Graph gives it."""
    if body.get("riskState") or body.get("riskEventType"):
        return entra_risk.read(body)
    # Every Azure log has an `OperationName`, which is one of this field's aliases.
    if body.get("activityDisplayName") and ("targetResources" in body or "result" in body):
        return audit(body)
    return None


def _read_diagnostic(record: Record) -> SourceResult:
    """Read a record as Azure Monitor sends it to an Event Hub or to storage."""
    body = record.get("properties")
    return read(body) if isinstance(body, dict) else None


def audit(body: Record) -> SourceResult:
    """Read an entry of the directory audit."""
    name = text(body, "activityDisplayName")
    if name not in KINDS and name not in APPLICATION_SECRETS:
        return OTHER
    outcome = code_of(body, "result")
    time = body.get("activityDateTime") or body.get("_time")
    event = draft(NAME, "", time, None, id=text(body, "id"), note=name)
    # Some exports write the enumeration's number, in which success comes first.
    attempt = if_successful(event, "success" if outcome == "0" else outcome)
    if isinstance(attempt, Ignored):
        return attempt
    targets = objects(body.get("targetResources"))
    if name in APPLICATION_SECRETS:
        return _application_secrets(attempt, targets)
    user = next((target for target in targets if text(target, "type") == "User"), None)
    login = text(user, "userPrincipalName")
    if KINDS[name] == "retirement":
        # Deletion puts the object id in front of the name.
        login = _OBJECT_ID_PREFIX.sub("", login)
    user_id = text(user, "id")
    return attempt | {"type": KINDS[name], "subject": login or user_id, "subject_id": user_id}


def _application_secrets(event: Record, targets: list[dict[str, object]]) -> SourceResult:
    """Compare the lists of key ids before and after the change."""
    for target in targets:
        for change in objects(target.get("modifiedProperties")):
            if text(change, "displayName") != "KeyDescription":
                continue
            old, new = (set(_KEY_ID.findall(str(change.get(v)))) for v in ("oldValue", "newValue"))
            owner = {**event, "subject": text(target, "id"), "note": text(target, "displayName")}
            results: list[Parsed] = [
                owner | {"type": "rotation" if key in new else "retirement", "credential": key}
                for key in sorted(old ^ new)
            ]
            return results or IgnoredItems("entra: no application secret was added or removed")
    return Rejected("entra: a change of application secrets that lists no key ids")


# The aliases are the admin centre's and Log Analytics'.
_BODY = (
    *("id", "result"),
    "activityDisplayName|Activity|OperationName",
    "activityDateTime|Date",
    SIEM_TIME,
    *under(
        "targetResources[]|Target[]",
        *("type", "id|ObjectId", "userPrincipalName", "displayName"),
        *under(
            "modifiedProperties[]|ModifiedProperty[]", "displayName|Name", "oldValue", "newValue"
        ),
    ),
    *entra_risk.FIELDS,
)
SOURCE = Source(
    NAME,
    read,
    marks=(
        *(("activityDisplayName",), ("activityDisplayName", "targetResources")),
        *(("riskEventType",), ("riskState",)),
    ),
    fields=_BODY,
)
DIAGNOSTIC = Source(
    NAME, _read_diagnostic, marks=(("properties",),), fields=under("properties", *_BODY)
)
