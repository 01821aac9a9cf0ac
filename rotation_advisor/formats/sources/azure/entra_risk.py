"""Microsoft Entra ID Protection: risk detections, risky users and risky sign-ins."""

from rotation_advisor.events.model import VERDICT_ID
from rotation_advisor.formats.outcomes import Ignored
from rotation_advisor.formats.sources.base import Record, SourceResult
from rotation_advisor.formats.sources.drafts import IgnoredItems, draft, required
from rotation_advisor.formats.sources.fields import code_of, is_true, objects, text, words

NAME = "entra"
FIELDS = (
    *("riskState", "riskDetail", "riskLevel", "riskLevelDuringSignIn", "userId"),
    *("lastUpdatedDateTime|Detection last updated", "riskLastUpdatedDateTime|Risk last updated"),
    "riskEventType|Detection type",
    "riskEventTypes_v2[]|riskEventTypes_v[]",  # The 2 merges with a following list index.
    "userPrincipalName|UPN|Username",
    "detectedDateTime|Detection time",
    "createdDateTime|created_at",
    "status.errorCode|ResultType",
    "authenticationDetails[].authenticationMethod",
    "authenticationDetails[].succeeded",
)

# Values are compared without case or spaces, since the admin centre writes "At risk".
_BY_ADMINISTRATOR = "adminconfirmedusercompromised"
_CONFIRMING_TYPES = ("leakedcredentials", _BY_ADMINISTRATOR)
# Microsoft learns of these from outside, so their activity time is the time of detection.
_DATED_AT_DETECTION = (*_CONFIRMING_TYPES, "investigationsthreatintelligence")
_STOLEN_SESSIONS = frozenset({"anomaloustoken", "tokenissueranomaly", "attemptedprtaccess"})
_SPRAY = "passwordspray"
"""Raised only once the attacker has tried the right password."""
_PASSED_MFA = "userpassedmfadrivenbyriskbasedpolicy"
# A second factor or Conditional Access stopped the sign-in, and both come after the password.
_AFTER_THE_PASSWORD = frozenset({"50072", "50074", "50076", "50079", "53003", "53004", "500121"})
_LOW_RISK = Ignored("entra: risk below high")
_HIDDEN = Ignored("entra: the tenant's licence hides the risk level, which needs Entra ID P2")


def read(body: Record) -> SourceResult:
    """Read one state of a detection, a user or a sign-in. Each is sent again as it changes."""
    # Nearly every sign-in has no risk, so that is tested before any other look-up.
    if body.get("riskState") == "none" and body.get("riskLevelDuringSignIn") in ("none", "hidden"):
        return _HIDDEN if body["riskLevelDuringSignIn"] == "hidden" else _LOW_RISK
    state = _word(body, "riskState")
    level = _word(body, "riskLevelDuringSignIn") or _word(body, "riskLevel")
    kind, detail = _word(body, "riskEventType"), _word(body, "riskDetail")
    kinds = {kind} if kind else set(words(body.get("riskEventTypes_v2")))
    confirmed = state == "confirmedcompromised" or kind in _CONFIRMING_TYPES
    # Microsoft's way to close a true compromise is to confirm it and then dismiss the risk.
    cleared = state == "dismissed" or (detail == _PASSED_MFA and _SPRAY not in kinds)
    if state == "confirmedsafe" or (cleared and not confirmed):
        return _retraction(body, kind, None if state == "confirmedsafe" else "suspected")
    if not (confirmed or level == "high" or _SPRAY in kinds):
        return _HIDDEN if level == "hidden" else _LOW_RISK
    if kinds and kinds <= _STOLEN_SESSIONS:
        return Ignored("entra: a stolen session, which no change of password ends")
    if _is_user(body) and state == "remediated":
        # Its time is that of the remediation, so it would count again in the next round.
        return Ignored("entra: a risky user was remediated")
    if not confirmed and not _had_the_password(body):
        return IgnoredItems("entra: a failed attempt")

    detected = body.get("detectedDateTime")
    time = body.get("riskLastUpdatedDateTime") if _is_user(body) else _occurred(body)
    event = draft(NAME, "compromise", time, None, id=_id(body, kind))
    if _is_user(body) and confirmed:
        event["id"] = VERDICT_ID + text(body, "id")
    event["observed_at"] = None if kind in _DATED_AT_DETECTION else detected
    return event | _owner(body) | {"confidence": "confirmed" if confirmed else "suspected"}


def _retraction(body: Record, kind: str, withdraws: str | None) -> SourceResult:
    updated = body.get("riskLastUpdatedDateTime" if _is_user(body) else "lastUpdatedDateTime")
    event = draft(NAME, "retraction", updated or _occurred(body), None, ref=_id(body, kind))
    event |= _owner(body) | {"withdraws": withdraws}
    return event if _is_user(body) else required(event, "ref")


def _word(body: Record, field: str) -> str:
    return text(body, field).lower().replace(" ", "")


def _is_user(body: Record) -> bool:
    """Tell whether a record is a risky user, which has no finding id and only an update time."""
    return bool(body.get("riskLastUpdatedDateTime")) and not body.get("riskEventType")


def _occurred(body: Record) -> object:
    fields = ("activityDateTime", "createdDateTime", "detectedDateTime", "_time")
    return next(filter(None, map(body.get, fields)), None)


def _id(body: Record, kind: str) -> str:
    finding = "" if _is_user(body) else text(body, "id")
    return VERDICT_ID + finding if kind == _BY_ADMINISTRATOR else finding


def _owner(body: Record) -> dict[str, str]:
    user_id = text(body, "id" if _is_user(body) else "userId")
    return {
        "subject": text(body, "userPrincipalName") or user_id,
        "subject_id": user_id,
        "note": text(body, "riskDetail").removeprefix("none"),
    }


def _had_the_password(body: Record) -> bool:
    """Tell whether a sign-in got past the password. Other kinds of record count as true."""
    error = code_of(body, "status", "errorCode")
    if error in ("", "0"):
        return True
    steps = objects(body.get("authenticationDetails"))
    if not steps:
        return error in _AFTER_THE_PASSWORD
    return any(
        _word(step, "authenticationMethod") == "password" and is_true(step.get("succeeded"))
        for step in steps
    )
