"""Google Workspace, from the Reports API or through Cloud Logging or from `gam report`."""

from rotation_advisor.formats.outcomes import Ignored
from rotation_advisor.formats.sources.base import Parsed, Record, Source, SourceResult
from rotation_advisor.formats.sources.drafts import draft
from rotation_advisor.formats.sources.fields import dig, in_utc, objects, text, under

NAME = "google"

_AFFECTED = "affected_email_address"
# By event name: the applications that log it, the type of event, the parameter that names the
# subject (`None` if the actor is the subject), and a compromise's confidence.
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
_PARAMETERS = ("USER_EMAIL", _AFFECTED, "login_timestamp")
_OTHER = Ignored("google: another event name")


def read(record: Record) -> SourceResult:
    """Read an activity, which may hold several events."""
    if record.get("protoPayload"):
        events = dig(record, "protoPayload", "metadata", "event")
    elif record.get("kind") == "admin#reports#activity" or dig(record, "id", "applicationName"):
        # GAM writes a row for each event, with the event's name and parameters as columns.
        events = record.get("events") or record.get("event") or record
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
    if record.get("protoPayload"):
        application = text(record, "protoPayload", "serviceName").partition(".")[0]
        actor = text(record, "protoPayload", "authenticationInfo", "principalEmail")
        time, number = in_utc(record.get("timestamp")), text(record, "insertId")
    else:
        application, actor = text(record, "id", "applicationName"), text(record, "actor", "email")
        time, number = in_utc(dig(record, "id", "time")), text(record, "id", "uniqueQualifier")
    if application and application not in applications:
        return _OTHER
    # Elastic turns the parameters into fields.
    parameters = {name: event.get(name) for name in _PARAMETERS} | {
        text(item, "name"): item.get("value") or item.get("intValue")
        for item in objects(event.get("parameters") or event.get("parameter"))
    }
    subject = parameters.get(parameter) if parameter else actor
    found = draft(NAME, kind, time, subject, id=f"{time}/{application}/{number}/{name}", note=name)
    if confidence:
        # A leak is dated at detection, and so is any warning that names no sign-in.
        occurred = (not name.endswith("_leak") and parameters["login_timestamp"]) or time
        found |= {"time": occurred, "observed_at": time, "confidence": confidence}
    return found


_EVENT = ("name|eventName", *under("parameters[]|parameter[]", "name", "value", "intValue"))
SOURCE = Source(
    NAME,
    read,
    marks=(
        ("kind",),
        ("protoPayload",),
        ("id", "events"),
        ("id", "event", "actor"),
        ("id", "name", "actor"),
    ),
    fields=(
        *("kind", "actor.email", "timestamp", "insertId", "name", *_PARAMETERS),
        *under("id", "time", "applicationName", "uniqueQualifier"),
        *under("events[]", *_EVENT, *_PARAMETERS),
        *under("event[]", *_EVENT),
        *under("protoPayload", "serviceName", "authenticationInfo.principalEmail"),
        *under("protoPayload.metadata.event[]", *_EVENT),
    ),
)
