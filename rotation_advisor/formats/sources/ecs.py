"""Elastic Common Schema records that hold no vendor record which another source reads."""

from rotation_advisor.formats.outcomes import Ignored
from rotation_advisor.formats.sources.base import Record, SourceResult, draft, unless_successful
from rotation_advisor.formats.sources.fields import dig, short_domain, text, words
from rotation_advisor.settings.inputs import InputSettings

NAME = "ecs"
MARKS = ("ecs", "ecs.version")

_LOCAL_MODULES = ("system", "auditd")
_OTHER = Ignored("ecs: an action that is not in input.ecs_rotation_actions")


def read(record: Record, settings: InputSettings) -> SourceResult:
    """Read a user's deletion, or an action that the settings call a rotation."""
    listed = settings.ecs_rotation_actions or settings.ecs_self_service_actions
    event = record.get("event")
    types = words((isinstance(event, dict) and event.get("type")) or record.get("event.type"))
    # Nearly every record of a topic ends here, before the slower look-ups.
    if not listed and "deletion" not in types:
        return _OTHER
    action = text(record, "event", "action")
    self_service = action in settings.ecs_self_service_actions
    if self_service or action in settings.ecs_rotation_actions:
        kind = "rotation"
    else:
        # With "group" beside them, the user was only taken out of one.
        if "deletion" not in types or "user" not in types or "group" in types:
            return _OTHER
        if "iam" not in words(dig(record, "event", "category") or "iam"):
            return _OTHER
        kind = "retirement"
    outcome = text(record, "event", "outcome")
    if unusable := unless_successful(NAME, "" if outcome == "unknown" else outcome):
        return unusable

    user = _user(record, "user", "target")
    if self_service and not any(user.values()):
        user = _user(record, "user")
    name = user["email"] or user["name"] or user["id"]
    return draft(
        NAME,
        kind,
        record.get("@timestamp"),
        name,
        scope="" if "@" in name else short_domain(user["domain"]) or _home(record),
        id=text(record, "event", "id"),
        subject_id=user["id"],
        note=action,
    )


def _user(record: Record, *path: str) -> dict[str, str]:
    return {field: text(record, *path, field) for field in ("email", "name", "id", "domain")}


def _home(record: Record) -> str:
    """Return the machine or the AWS account to which a bare name belongs, if either."""
    module = text(record, "event", "module") or text(record, "event", "dataset").partition(".")[0]
    if module in _LOCAL_MODULES:
        return text(record, "host", "name") or text(record, "host", "hostname")
    return text(record, "cloud", "account", "id") if module == "aws" else ""
