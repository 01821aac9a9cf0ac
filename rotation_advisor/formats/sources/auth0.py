"""Auth0 tenant logs, bare or as a log stream wraps them."""

from rotation_advisor.formats.outcomes import Ignored
from rotation_advisor.formats.sources.base import Record, SourceResult, draft
from rotation_advisor.formats.sources.fields import in_utc, text

NAME = "auth0"
MARKS = ("log_id",)

_KINDS = {"scp": "rotation", "pwd_leak": "compromise", "sdu": "retirement", "du": "retirement"}
_OTHER = Ignored("auth0: another event type")


def read(record: Record) -> SourceResult:
    """Read one log event."""
    log = record.get("data")
    if not isinstance(log, dict):
        log = record
    name = log.get("type")
    if not isinstance(name, str):
        return None
    if name not in _KINDS:
        return _OTHER if "date" in log else None
    user_id = text(log, "user_id")
    return draft(
        NAME,
        _KINDS[name],
        in_utc(log.get("date")),
        text(log, "user_name") or text(log, "details", "email") or user_id,
        id=text(record, "log_id"),
        subject_id=user_id,
        note=name,
    )
