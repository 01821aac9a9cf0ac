"""Google Workspace, from the Reports API or through Cloud Logging."""

from rotation_advisor.formats.outcomes import Ignored
from rotation_advisor.formats.sources.base import Parsed, Record, SourceResult, draft
from rotation_advisor.formats.sources.fields import dig, in_utc, objects, text

NAME = "google"
MARKS = ("kind", "protoPayload")

_AFFECTED = "affected_email_address"
# By event name: the applications that log it, the type of event, the parameter that names the
# subject (none where that is the actor), and a compromise's grade.
_EVENTS = {
    "password_edit": (("user_accounts", "login"), "rotation", None, None),
    "CHANGE_PASSWORD": (("admin",), "rotation", "USER_EMAIL", None),
    "DELETE_USER": (("admin",), "retirement", "USER_EMAIL", None),
    "account_disabled_password_leak": (("login",), "compromise", _AFFECTED, "confirmed"),
    "account_disabled_hijacked": (("login",), "compromise", _AFFECTED, "confirmed"),
    "suspicious_login": (("login",), "compromise", _AFFECTED, "suspected"),
    "suspicious_login_less_secure_app": (("login",), "compromise", _AFFECTED, "suspected"),
    "suspicious_programmatic_login": (("login",), "compromise", _AFFECTED, "suspected"),
}
_OTHER = Ignored("google: another event name")


def read(record: Record) -> SourceResult:
    """Read an activity, which may hold several events."""
    if record.get("kind") == "admin#reports#activity":
        events = record.get("events") or record.get("event")
    elif "protoPayload" in record:
        events = dig(record, "protoPayload", "metadata", "event")
    else:
        return None
    results = [
        _event(record, name, event)
        for event in objects(events)
        if isinstance(name := event.get("name") or event.get("eventName"), str) and name in _EVENTS
    ]
    return results or _OTHER


def _event(record: Record, name: str, event: Record) -> Parsed:
    applications, kind, parameter, confidence = _EVENTS[name]
    if "protoPayload" in record:
        application = text(record, "protoPayload", "serviceName").partition(".")[0]
        actor = text(record, "protoPayload", "authenticationInfo", "principalEmail")
        time, number = in_utc(record.get("timestamp")), text(record, "insertId")
    else:
        application, actor = text(record, "id", "applicationName"), text(record, "actor", "email")
        time, number = in_utc(dig(record, "id", "time")), text(record, "id", "uniqueQualifier")
    if application and application not in applications:
        return _OTHER
    parameters = {
        text(item, "name"): item.get("value") or item.get("intValue")
        for item in objects(event.get("parameters") or event.get("parameter"))
    }
    subject = parameters.get(parameter) if parameter else actor
    found = draft(NAME, kind, time, subject, id=f"{time}/{application}/{number}/{name}", note=name)
    if confidence:
        occurred = parameters.get("login_timestamp") or time
        found |= {"time": occurred, "observed_at": time, "confidence": confidence}
    return found
