"""AWS GuardDuty findings about access keys."""

from collections.abc import Iterator

from rotation_advisor.formats.outcomes import Ignored, Rejected
from rotation_advisor.formats.sources.aws.access_keys import ACCESS_KEYS, UNNAMED_ACCESS_KEY
from rotation_advisor.formats.sources.base import Record, Source, SourceResult
from rotation_advisor.formats.sources.drafts import IgnoredItems, draft
from rotation_advisor.formats.sources.fields import dig, in_utc, is_true, objects, text, under

NAME = "guardduty"
SEQUENCE_FIELDS = under("actors[].user", "name", "type", "credentialUid")

_KEY_FIELDS = under("accessKeyDetails", "userName", "userType", "accessKeyId")
_HIGH_SEVERITY = 7
_LONG_TERM_KEY_USERS = ("IAMUser", "Root")


def read(record: Record) -> SourceResult:
    """Read a finding about any resource, if it names the key or the user that was misused."""
    service = record.get("service")
    if text(service, "serviceName") != "guardduty":
        return None
    key = dig(record, "resource", "accessKeyDetails")
    sequence = dig(service, "detection", "sequence")
    if not key and not sequence:
        return Ignored("guardduty: not about an access key")
    extra = dig(service, "additionalInfo")
    if is_true(dig(extra, "sample")) or '"sample":true' in text(extra, "value"):
        return Ignored("guardduty: a sample finding")
    try:
        if float(dig(record, "severity")) < _HIGH_SEVERITY:
            return Ignored("guardduty: severity below high")
    except (TypeError, ValueError):
        return Rejected("guardduty: severity: not a number")
    detected = in_utc(record.get("createdAt"))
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
    where = text(record, "accountId"), text(record, "partition")
    owners = [key_owner(each, *where) for each in (key, *sequence_keys(sequence))]
    return [event | owner for owner in owners if owner] or IgnoredItems(
        "guardduty: a sample finding, a role's temporary key, or no user named"
    )


def sequence_keys(sequence: object) -> Iterator[dict[str, str]]:
    """Yield the users whose keys an attack sequence used, in the form of `accessKeyDetails`."""
    for actor in objects(dig(sequence, "actors")):
        name, kind, key = (text(actor, "user", f) for f in ("name", "type", "credentialUid"))
        if kind in _LONG_TERM_KEY_USERS:
            yield {"userName": name, "userType": kind, "accessKeyId": key}


def key_owner(key: object, account: str, partition: str = "") -> dict[str, str] | None:
    """Return the subject, scope and credential in `accessKeyDetails`, if it names a real user."""
    # Security Hub renames GuardDuty's fields.
    user = text(key, "userName") or text(key, "principalName")
    kind, key_id = text(key, "userType") or text(key, "principalType"), text(key, "accessKeyId")
    # A session's temporary key is never rotated; it only identifies the user.
    credential = UNNAMED_ACCESS_KEY if not key_id or key_id.startswith("ASIA") else key_id
    if user.startswith("GeneratedFinding") or kind not in (*_LONG_TERM_KEY_USERS, ""):
        return None
    if kind == "Root" and account:
        root = f"arn:{partition or 'aws'}:iam::{account}:root"
        return {"subject": root, "credential": credential}
    return {"subject": user, "scope": account, "credential": credential} if user else None


def key_in_resource(details: object, resource_id: str) -> dict[str, object]:
    """Return a resource's details with its key id, which may be only in the resource's own id."""
    known = details if isinstance(details, dict) else {}
    in_id = resource_id.rpartition(":")[2]
    key_id = text(known, "accessKeyId") or (in_id if in_id.startswith("AKIA") else "")
    return known | {"accessKeyId": key_id}


SOURCE = Source(
    NAME,
    read,
    marks=(("schemaVersion", "service"),),
    fields=(
        *("schemaVersion", "accountId", "partition", "id", "type|ActivityType"),
        *("severity|severity.code", "createdAt|TimeCreated"),
        *under("resource|ResourceDetails", *_KEY_FIELDS),
        *under(
            "service|ServiceDetails",
            *("serviceName", "eventFirstSeen", "additionalInfo.sample", "additionalInfo.value"),
            *under("detection.sequence", *SEQUENCE_FIELDS),
        ),
    ),
    resolver=ACCESS_KEYS,
)
