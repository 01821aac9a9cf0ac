"""AWS GuardDuty findings about access keys."""

from rotation_advisor.formats.outcomes import Ignored, Rejected
from rotation_advisor.formats.sources.aws.access_keys import ACCESS_KEYS, UNNAMED_ACCESS_KEY
from rotation_advisor.formats.sources.base import Record, SourceResult, draft
from rotation_advisor.formats.sources.fields import dig, in_utc, is_true, text

NAME = "guardduty"
MARKS = ("schemaVersion", "SchemaVersion")
RESOLVER = ACCESS_KEYS

_HIGH_SEVERITY = 7


def read(record: Record) -> SourceResult:
    """Read a finding, as EventBridge or the API spells it."""
    service = dig(record, "service")
    if text(service, "serviceName") != "guardduty":
        return None
    if text(record, "resource", "resourceType") != "AccessKey":
        return Ignored("guardduty: not about an access key")
    key = dig(record, "resource", "accessKeyDetails")
    if is_true(dig(service, "additionalInfo", "sample")):
        return Ignored("guardduty: a sample finding")
    try:
        if float(dig(record, "severity")) < _HIGH_SEVERITY:
            return Ignored("guardduty: severity below high")
    except (TypeError, ValueError):
        return Rejected("guardduty: severity: not a number")
    owner = key_owner(key, text(record, "accountId"), text(record, "partition"))
    if owner is None:
        return Ignored("guardduty: a sample finding, a role's temporary key, or no user named")
    detected = in_utc(dig(record, "createdAt"))
    event = draft(
        NAME,
        "compromise",
        in_utc(dig(service, "eventFirstSeen")) or detected,
        None,
        id=text(record, "id"),
        observed_at=detected,
        confidence="suspected",
        note=text(record, "type"),
    )
    return event | owner


def key_owner(key: object, account: str, partition: str = "") -> dict[str, str] | None:
    """Return the subject, scope and credential in `accessKeyDetails`, if it names a real user."""
    user, kind, key_id = (text(key, field) for field in ("userName", "userType", "accessKeyId"))
    # A session's temporary key is never rotated; it points only to its user.
    credential = UNNAMED_ACCESS_KEY if not key_id or key_id.startswith("ASIA") else key_id
    if user.startswith("GeneratedFinding") or kind in ("AssumedRole", "Role", "FederatedUser"):
        return None
    if kind == "Root" and account:
        return {
            "subject": f"arn:{partition or 'aws'}:iam::{account}:root",
            "credential": credential,
        }
    return {"subject": user, "scope": account, "credential": credential} if user else None
