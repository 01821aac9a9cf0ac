"""OCSF: Account Change, User Management and Detection Finding."""

from collections.abc import Iterator

import orjson

from rotation_advisor.formats.outcomes import Ignored
from rotation_advisor.formats.sources.aws.access_keys import ACCESS_KEYS
from rotation_advisor.formats.sources.aws.guardduty import key_owner
from rotation_advisor.formats.sources.base import Parsed, Record, SourceResult, draft, required
from rotation_advisor.formats.sources.fields import dig, objects, short_domain, text

NAME = "ocsf"
MARKS = ("class_uid",)
RESOLVER = ACCESS_KEYS

# By class and activity, since the two classes number the same activities differently.
_CHANGES = {
    ("3001", "3"): "rotation",
    ("3001", "4"): "rotation",
    ("3001", "6"): "retirement",
    ("3007", "8"): "rotation",
    ("3007", "9"): "rotation",
    ("3007", "3"): "retirement",
    ("3007", "18"): "rotation",
    ("3007", "19"): "retirement",
}
_KEY_ACTIVITIES = ("18", "19")
_DETECTION_FINDING = "2004"
_OTHER = Ignored("ocsf: another class or activity")


def read(record: Record) -> SourceResult:
    """Read one event or finding."""
    event_class = text(record, "class_uid")
    if event_class == _DETECTION_FINDING:
        return _finding(record)
    activity = text(record, "activity_id")
    kind = _CHANGES.get((event_class, activity))
    if kind is None:
        return _OTHER
    if text(record, "status_id") == "2" or text(record, "status").lower() == "failure":
        return Ignored("ocsf: a failed attempt")
    event = draft(NAME, kind, _time(record, "time"), None, id=text(record, "metadata", "uid"))
    event |= _identity(record, record.get("user"))
    if activity in _KEY_ACTIVITIES:
        keys = objects(dig(record, "user", "programmatic_credentials"))
        only_key = text(keys[0], "uid") if len(keys) == 1 else ""
        event["credential"] = only_key or text(record, "user", "credential_uid")
        return required(event, "credential")
    if kind == "retirement" and _is_from_aws(record):
        operation = text(record, "api", "operation")
        if operation == "DeleteLoginProfile":
            event["credential"] = "password"
        elif operation not in ("DeleteUser", ""):
            return Ignored("ocsf: something other than a user was deleted")
    return event


def _is_from_aws(record: Record) -> bool:
    return (
        text(record, "cloud", "provider").upper() == "AWS"
        or text(record, "api", "service", "name").endswith(".amazonaws.com")
        or text(record, "api", "operation").startswith("Delete")
    )


def _time(parent: object, field: str) -> object:
    return dig(parent, field) or dig(parent, f"{field}_dt")


def _account(record: Record) -> str:
    return (
        text(record, "cloud", "account", "uid")
        or text(record, "cloud", "account_uid")
        or text(record, "actor", "user", "account", "uid")
        or text(record, "actor", "user", "account_uid")
    )


def _identity(record: Record, user: object) -> dict[str, str]:
    name = text(user, "email_addr") or text(user, "name") or text(user, "uid")
    scope = short_domain(text(user, "domain"))
    if not scope and _is_from_aws(record):
        scope = text(user, "account", "uid") or _account(record)
    elif "@" in name:
        scope = ""
    scope = "" if name.startswith("arn:") else scope
    return {"subject": name, "scope": scope, "subject_id": text(user, "uid")}


def _finding(record: Record) -> SourceResult:
    verdict = text(record, "verdict_id")
    retracted, confirmed = verdict in ("1", "5"), verdict == "2"
    if not (retracted or confirmed or text(record, "severity_id") in ("4", "5", "6")):
        return Ignored("ocsf: severity below high")
    info = record.get("finding_info")
    uid, reported = text(info, "uid"), _time(record, "time")
    event: Parsed
    if retracted:
        verdict_time = _time(info, "modified_time") or reported
        event = required(draft(NAME, "retraction", verdict_time, None, ref=uid), "ref")
    else:
        # An update has a later `time`, but is the same compromise.
        detected = _time(info, "created_time") or reported
        event = draft(NAME, "compromise", _time(info, "first_seen_time") or detected, None, id=uid)
        event |= {"observed_at": detected, "confidence": "confirmed" if confirmed else "suspected"}
    owners: dict[str, dict[str, str]] = {}
    for owner in _owners(record):
        if owner["subject"]:
            owners.setdefault(owner["subject"].casefold(), owner)
    if not owners:
        return Ignored("ocsf: a finding that names no user")
    return [event | owner for owner in owners.values()] if isinstance(event, dict) else event


def _owners(record: Record) -> Iterator[dict[str, str]]:
    """Yield the users that a finding is about. Its actors may be the attackers, and are not."""
    for resource in objects(record.get("resources")):
        kind = text(resource, "type").lower()
        if kind in ("accesskey", "awsiamaccesskey", "aws::iam::accesskey"):
            key = _access_key(resource.get("data"))
            if owner := key_owner(key, _account(record)):
                yield owner
        elif kind in ("user", "user account", "account", "identity", "awsiamuser"):
            yield _identity(record, resource)
    for evidence in objects(record.get("evidences")):
        if "user" in evidence:
            yield _identity(record, evidence["user"])


def _access_key(data: object) -> object:
    try:
        data = orjson.loads(data) if isinstance(data, str) else data
    except orjson.JSONDecodeError:
        return None
    key = dig(data, "accessKeyDetails") or dig(data, "awsIamAccessKey") or data
    # Security Hub renames GuardDuty's fields.
    return {
        "userName": text(key, "userName") or text(key, "principalName"),
        "userType": text(key, "userType") or text(key, "principalType"),
        "accessKeyId": text(key, "accessKeyId"),
    }
