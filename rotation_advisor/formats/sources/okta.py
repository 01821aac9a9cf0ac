"""Okta's System Log."""

import re

from rotation_advisor.formats.outcomes import Ignored
from rotation_advisor.formats.sources.base import Record, Source, SourceResult
from rotation_advisor.formats.sources.drafts import draft, if_successful, required
from rotation_advisor.formats.sources.fields import SIEM_TIME, dig, in_utc, objects, text, under

NAME = "okta"

_TOKEN_EVENTS = {"system.api_token.create": "rotation", "system.api_token.revoke": "retirement"}
_BREACH = "security.breached_credential.detected"
_REPORT = "user.account.report_suspicious_activity_by_enduser"
_RISKS = ("user.risk.detect", "user.risk.change")
_KINDS = {
    "user.account.update_password": "rotation",
    "user.account.reset_password": "rotation",
    "user.lifecycle.delete.initiated": "retirement",
    "user.lifecycle.delete.completed": "retirement",
    "analytics.feedback.provide": "retraction",
    **dict.fromkeys((_BREACH, _REPORT, *_RISKS), "compromise"),
    **_TOKEN_EVENTS,
}
_HIGH = re.compile(r"(?:^|[{,]\s*)level=HIGH\s*(?:[,}]|$)")  # Must not match previousLevel.
_OTHER = Ignored("okta: another event type")


def read(record: Record) -> SourceResult:
    """Read a System Log event."""
    name = record.get("eventType")
    if not name or not isinstance(name, str):
        return None
    if name not in _KINDS:
        return _OTHER if "." in name and ("published" in record or "uuid" in record) else None
    kind = _KINDS[name]
    debug = dig(record, "debugContext", "debugData")
    if name in _RISKS and not _is_high(dig(debug, "risk")):
        return Ignored("okta: risk below high")
    if kind == "retraction" and text(debug, "label").lower() != "false_positive":
        return Ignored("okta: feedback other than a false positive")

    user = _owner(record, name)
    login = text(user, "alternateId")
    published = in_utc(record.get("published"))
    event = draft(
        NAME,
        kind,
        published,
        text(user, "id") if login in ("", "unknown") else login,
        id=text(record, "uuid"),
        subject_id=text(user, "id"),
        note=name,
    )
    outcome = text(record, "outcome", "result")
    if name in _TOKEN_EVENTS:
        event["credential"] = text(_target(record, "Token"), "id")
        return required(if_successful(event, outcome), "credential")
    if kind == "retraction":
        event["ref"] = text(debug, "eventUuid")
        return required(event, "ref")
    if kind == "compromise":
        # Only a user's report dates the intrusion. The others are dated at detection.
        entered = name == _REPORT and dig(debug, "suspiciousActivityTimestamp")
        event["time"] = entered or published
        event["observed_at"] = published
        event["confidence"] = "confirmed" if name == _BREACH else "suspected"
        return event  # A detection is not an attempt, so its outcome is irrelevant.
    return if_successful(event, outcome)


def _target(record: Record, kind: str) -> Record | None:
    return next((t for t in objects(record.get("target")) if t.get("type") == kind), None)


def _owner(record: Record, name: str) -> object:
    actor = record.get("actor")
    if name == _BREACH or name in _TOKEN_EVENTS:
        return actor
    # Users report on their own account, and nobody else's.
    return _target(record, "User") or (actor if name == _REPORT else None)


def _is_high(risk: object) -> bool:
    return bool(_HIGH.search(risk)) if isinstance(risk, str) else text(risk, "level") == "HIGH"


SOURCE = Source(
    NAME,
    read,
    marks=(("eventType",),),
    fields=(
        *("eventType", "uuid", f"published|timestamp|{SIEM_TIME}", "outcome.result"),
        *under("actor", "id", "alternateId"),
        *under("target[]", "type", "id", "alternateId"),
        *under(
            "debugContext.debugData|debugContext.debugData.flattened",
            *("risk", "risk.level", "label", "eventUuid"),
            "suspiciousActivityTimestamp",
        ),
    ),
    type_field="eventType",
    relevant_types=_KINDS,
    skip_rule=(_OTHER, ("published",)),
)
