"""Auth0 tenant logs, bare or as a log stream wraps them."""

from rotation_advisor.formats.outcomes import Ignored
from rotation_advisor.formats.sources.base import Record, Source, SourceResult
from rotation_advisor.formats.sources.drafts import draft
from rotation_advisor.formats.sources.fields import in_utc, text, under

NAME = "auth0"

_KINDS = {"scp": "rotation", "pwd_leak": "compromise", "sdu": "retirement", "du": "retirement"}
_OTHER = Ignored("auth0: another event type")


def read(record: Record) -> SourceResult:
    """Read one log event."""
    log = record.get("data")
    if not isinstance(log, dict):
        log = record
    name = log.get("type_id") or log.get("type")  # Elastic spells out `type`.
    if not isinstance(name, str) or not record.get("log_id"):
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
        # Someone tried a leaked password, which need not have been the right one.
        confidence="suspected",
        note=name,
    )


_LOG = ("type", "type_id", "date", "user_id", "user_name", "details.email")
SOURCE = Source(NAME, read, marks=(("log_id",),), fields=("log_id", *_LOG, *under("data", *_LOG)))
