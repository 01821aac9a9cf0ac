"""Keycloak: user events, admin events, and both as lines of the server's log."""

import re
from typing import Any

from rotation_advisor.formats.outcomes import Ignored
from rotation_advisor.formats.sources.base import Record, Source, SourceResult
from rotation_advisor.formats.sources.drafts import draft
from rotation_advisor.formats.sources.fields import SIEM_TIME, text

NAME = "keycloak"
LOGGER = "org.keycloak.events"

_USER_EVENTS = {
    "UPDATE_PASSWORD": "rotation",
    "UPDATE_CREDENTIAL": "rotation",
    "DELETE_ACCOUNT": "retirement",
}
_ADMIN_EVENTS = {
    "ACTION": ("rotation", re.compile(r"users/([^/]+)/reset-password")),
    "DELETE": ("retirement", re.compile(r"users/([^/]+)")),
}
_START = re.compile(r"\b(?:type|operationType)=")
# Anchored to a separator, so that a long word is scanned once and not from each of its letters.
_PAIR = re.compile(r'(?:^|, )(\w+)=(?:"((?:[^"\\]++|\\.)*+)"|([^,]*))')
_STAMP = re.compile(r"\d{4}-\d\d-\d\d[T ]\d\d:\d\d:\d\d(?:[.,]\d+)?(?:Z|[+-]\d\d:?\d\d)?")
_OTHER = Ignored("keycloak: another event type")


def read(record: Record) -> SourceResult:
    """Read a user event or an admin event."""
    if not ("realmId" in record and record.get("type")) and not record.get("operationType"):
        return None
    if record.get("operationType"):
        name = text(record, "operationType")
        kind, path = _ADMIN_EVENTS.get(name, (None, None))
        match = path and path.fullmatch(text(record, "resourcePath"))
        if not kind or not match:
            return _OTHER
        user = match[1]
    else:
        name, user = text(record, "type"), text(record, "userId")
        kind = _USER_EVENTS.get(name)
        if not kind:
            return _OTHER
        if name == "UPDATE_CREDENTIAL" and text(record, "details", "credential_type") != "password":
            return Ignored("keycloak: a credential other than a password")
    if record.get("error"):
        return Ignored("keycloak: a failed attempt")
    user = "" if user == "null" else user
    return draft(NAME, kind, record.get("time"), user, id=text(record, "id"), note=name)


def _read_json_log(record: Record) -> SourceResult:
    """Read a line of the server's log in its own JSON format, or in ECS."""
    log = record.get("log")
    if (log.get("logger") if isinstance(log, dict) else record.get("loggerName")) != LOGGER:
        return None
    time = record.get("timestamp") or record.get("@timestamp")
    return read(parse_line(text(record, "message")) | {"time": time})


def parse_line(line: str) -> dict[str, Any]:
    """Return a line of the server's log in the shape of the event that it reports."""
    start = _START.search(line)
    prefix, rest = (line[: start.start()], line[start.start() :]) if start else (line, "")
    pairs: dict[str, str] = {}
    for key, quoted, bare in _PAIR.findall(rest):
        # The first value of a key wins, because later ones may be in text that the user typed.
        pairs.setdefault(key, quoted or bare.strip())
    details = {key: value for key, value in pairs.items() if value != "null"}
    stamp = _STAMP.search(prefix)
    defaults = {"realmId": "", "type": "none"}
    return {**defaults, **details, "details": details, "time": stamp and stamp[0]}


SOURCE = Source(
    NAME,
    read,
    marks=(("realmId",), ("resourcePath",)),
    fields=(
        *("realmId", "type", "id", "userId", "error", "details.credential_type"),
        *(f"time|{SIEM_TIME}", "operationType", "resourcePath"),
    ),
)


SERVER_LOG = Source(
    NAME,
    _read_json_log,
    marks=(("loggerName", "message"), ("log", "message")),
    fields=('loggerName|"log.logger"', "log.logger", "message", "timestamp", "@timestamp"),
    type_field="loggerName",
    relevant_types=(LOGGER,),
)
