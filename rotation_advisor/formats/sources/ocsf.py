"""OCSF: Account Change, User Management, Detection Finding, and CloudTrail in Security Lake."""

import re
from collections.abc import Iterator

from rotation_advisor.formats.carriers.paths import nested, parsed
from rotation_advisor.formats.outcomes import Ignored, Rejected
from rotation_advisor.formats.sources.aws import cloudtrail
from rotation_advisor.formats.sources.aws.access_keys import ACCESS_KEYS
from rotation_advisor.formats.sources.aws.guardduty import key_in_resource, key_owner
from rotation_advisor.formats.sources.base import Parsed, Record, Source, SourceResult
from rotation_advisor.formats.sources.drafts import IgnoredItems, draft, is_complete, required
from rotation_advisor.formats.sources.fields import (
    code_of,
    dig,
    objects,
    short_domain,
    text,
    under,
    words,
)

NAME = "ocsf"

# By class and activity, since the two classes number the same activities differently.
_CHANGES = {
    ("3001", "3"): "rotation",
    ("3001", "4"): "rotation",
    ("3001", "6"): "retirement",
    ("3007", "8"): "rotation",
    ("3007", "9"): "rotation",
    ("3007", "3"): "retirement",
    ("3007", "18"): "rotation",
    ("3007", "19"): "retirement",
}
_KEY_ACTIVITIES = ("18", "19")
_DETECTION_FINDING = "2004"
_SECURITY_FINDING = "2001"
_AWS_CLASSES = ("3001", "3005", "3007", "6003")
_AWS_SERVICES = {f"{name}.amazonaws.com" for name in ("iam", "signin", "secretsmanager", "kms")}
_DISMISSALS = {"3": "disregard", "6": "test", "10": "duplicate"}
_ACCESS_KEY_TYPES = ("accesskey", "awsiamaccesskey", "aws::iam::accesskey")
_USER_TYPES = ("user", "user account", "account", "identity", "awsiamuser")
# OCSF has no field for a stolen credential, so a finding's title, types and MITRE ATT&CK ids are
# searched. T1078 is the use of valid accounts, and T1586 their compromise.
_STOLEN, _LEAKED = r"(?:compromis|stol|theft|hijack|harvest|phished)", r"(?:leak|expos|breach)"
_LEAK = re.compile(
    rf"{_LEAKED}\w*\W(?:\w+\W)?(?:credential|password)|(?:credential|password)s?\W(?:\w+\W)?{_LEAKED}",
    re.IGNORECASE,
)
_THEFT = re.compile(
    rf"{_STOLEN}\w*\W?(?:\w+\W)?(?:credential|password|account|user|identity)"
    rf"|(?:credential|password|account|user|identity)s?\W?(?:\w+\W)?{_STOLEN}|{_LEAK.pattern}"
    r"|account\W?takeover|valid\W?accounts|(?:impossible|atypical)\W?travel|^T1078|^T1586",
    re.IGNORECASE | re.MULTILINE,
)
_MAX_TOPIC_LENGTH = 2000
_SESSION = re.compile(r"session|cookie|token", re.IGNORECASE)
_OTHER = Ignored("ocsf: another class or activity")
_SUPERSEDED = Ignored("ocsf: class 2001 of OCSF 1.0 is not read; export Detection Findings (2004)")


def read(record: Record) -> SourceResult:
    """Read one event or finding."""
    event_class = code_of(record, "class_uid")
    if not event_class:
        return None
    if event_class == _DETECTION_FINDING:
        return _finding(record)
    activity = code_of(record, "activity_id")
    kind = _CHANGES.get((event_class, activity))
    call = _aws_call(record) if event_class in _AWS_CLASSES else None
    if kind is None and call is None:
        return _SUPERSEDED if event_class == _SECURITY_FINDING else _OTHER
    if code_of(record, "status_id") == "2" or text(record, "status").lower() == "failure":
        return Ignored("ocsf: a failed attempt")
    if kind is None or (call is not None and is_complete(call)):
        return call
    event = draft(NAME, kind, _time(record, "time"), None, id=text(record, "metadata", "uid"))
    event |= _identity(record, record.get("user"))
    if activity in _KEY_ACTIVITIES:
        keys = objects(dig(record, "user", "programmatic_credentials"))
        only_key = text(keys[0], "uid") if len(keys) == 1 else ""
        event["credential"] = only_key or text(record, "user", "credential_uid")
        return required(event, "credential")
    if kind == "retirement" and _is_from_aws(record):
        operation = text(record, "api", "operation")
        if operation == "DeleteLoginProfile":
            event["credential"] = "password"
        elif operation not in ("DeleteUser", ""):
            return call or Ignored("ocsf: something other than a user was deleted")
    return event


def _aws_call(record: Record) -> Parsed | None:
    """Read a record as the CloudTrail call that it was made from, if that call is relevant.

    Security Lake files such calls under activities like Create and Other, which say too little.
    """
    operation = text(record, "api", "operation")
    if operation not in cloudtrail.SOURCE.relevant_types:
        return None
    if (service := text(record, "api", "service", "name")) not in _AWS_SERVICES:
        return None
    # Before OCSF 1.1, the request and the response are among the unmapped fields.
    unmapped, caller = nested(record.get("unmapped")), dig(record, "actor", "user")
    request, response = (
        next(iter(objects([parsed(dig(record, "api", side, "data")), dig(unmapped, name)])), {})
        for side, name in (("request", "requestParameters"), ("response", "responseElements"))
    )
    if not request and text(caller, "type") != "Root":
        request = {"userName": text(record, "user", "name")}
    # Without the request, only a change of one's own password is known to be about the caller.
    is_known = any(request.values()) or response or operation == "ChangePassword"
    identity = {
        "type": text(caller, "type"),
        "userName": text(caller, "name"),
        "arn": text(caller, "uuid") or text(caller, "uid"),
    }
    found = cloudtrail.read(
        {
            "eventSource": service,
            "eventName": operation,
            "eventTime": _time(record, "time"),
            "eventID": text(record, "metadata", "uid"),
            "errorCode": text(record, "api", "response", "error"),
            "recipientAccountId": _account(record),
            "userIdentity": identity if is_known else None,
            "requestParameters": request,
            "responseElements": response,
            "additionalEventData": dig(unmapped, "additionalEventData"),
            "resources": [{"ARN": text(each, "uid")} for each in objects(record.get("resources"))],
        }
    )
    if isinstance(found, dict):
        return found | {"source": NAME, "subject_id": text(record, "user", "uid")}
    return found if isinstance(found, Ignored | Rejected) else None


def _is_from_aws(record: Record) -> bool:
    return (
        text(record, "cloud", "provider").upper() == "AWS"
        or text(record, "api", "service", "name").endswith(".amazonaws.com")
        or text(record, "api", "operation").startswith("Delete")
    )


def _time(parent: object, field: str) -> object:
    return dig(parent, field) or dig(parent, f"{field}_dt")


def _account(record: Record) -> str:
    return (
        text(record, "cloud", "account", "uid")
        or text(record, "cloud", "account_uid")
        or text(record, "actor", "user", "account", "uid")
        or text(record, "actor", "user", "account_uid")
    )


def _identity(record: Record, user: object) -> dict[str, str]:
    name = text(user, "email_addr") or text(user, "name") or text(user, "uid")
    scope = short_domain(text(user, "domain"))
    if not scope and _is_from_aws(record):
        scope = text(user, "account", "uid") or _account(record)
    elif "@" in name:
        scope = ""
    scope = "" if name.startswith("arn:") else scope
    return {"subject": name, "scope": scope, "subject_id": text(user, "uid")}


def _finding(record: Record) -> SourceResult:
    verdict = code_of(record, "verdict_id")
    retracted, is_true = verdict in ("1", "5"), verdict == "2"
    if is_dismissed := not (retracted or is_true) and _is_dismissed(record):
        # Only a later state of a finding can have a compromise to withdraw.
        if code_of(record, "activity_id") == "1" or not text(record, "finding_info", "uid"):
            return Ignored("ocsf: a finding that is disregarded, suppressed, a test or a duplicate")
        retracted = True
    is_severe = code_of(record, "severity_id") in ("4", "5", "6")
    if not (retracted or is_true or is_severe):
        return Ignored("ocsf: severity below high")
    info = record.get("finding_info")
    topic = _topic(record, info)
    owners = list(_key_owners(record))
    # A user may be named in a finding about anything: malware, a policy, a file that was shared.
    is_theft = bool(owners) or bool(_THEFT.search(topic) and not _SESSION.search(topic))
    if not owners and (is_theft or (not topic and (is_severe or retracted))):
        owners = list(_users(record))
    named = {owner["subject"].casefold(): owner for owner in reversed(owners) if owner["subject"]}
    if not named:
        return IgnoredItems("ocsf: a finding that is not about a user's stolen credential")

    uid, reported = text(info, "uid"), _time(record, "time")
    if retracted:
        event = draft(NAME, "retraction", _time(info, "modified_time") or reported, None, ref=uid)
        event["withdraws"] = "suspected" if is_dismissed else None
        if not uid:
            return required(event, "ref")
    else:
        # An update has a later `time`, but is the same compromise.
        detected = _time(info, "created_time") or reported
        event = draft(NAME, "compromise", _time(info, "first_seen_time") or detected, None, id=uid)
        # For a leak, `first_seen_time` is when the copy was found, not when an attacker got in.
        event["observed_at"] = None if _LEAK.search(topic) else detected
        event["confidence"] = "confirmed" if is_true and is_theft else "suspected"
    return [event | owner for owner in reversed(named.values())]


def _is_dismissed(record: Record) -> bool:
    return (
        code_of(record, "verdict_id") in _DISMISSALS
        or text(record, "verdict").lower() in _DISMISSALS.values()
        or code_of(record, "status_id") == "3"
        or text(record, "status").lower() == "suppressed"
    )


def _topic(record: Record, info: object) -> str:
    """Return what a finding says that it is about, as one line for each statement."""
    attacks = objects(dig(info, "attacks")) + objects(record.get("attacks"))
    techniques = (text(each, kind, "uid") for each in attacks for kind in ("technique", "tactic"))
    statements = [text(info, "title"), *words(dig(info, "types")), *techniques]
    return "\n".join(filter(None, statements))[:_MAX_TOPIC_LENGTH]


def _key_owners(record: Record) -> Iterator[dict[str, str]]:
    for resource in objects(record.get("resources")):
        if text(resource, "type").lower() in _ACCESS_KEY_TYPES:
            data = parsed(resource.get("data"))
            details = dig(data, "accessKeyDetails") or dig(data, "awsIamAccessKey") or data
            key = key_in_resource(details, text(resource, "uid"))
            if owner := key_owner(key, _account(record)):
                yield owner


def _users(record: Record) -> Iterator[dict[str, str]]:
    """Yield the users that a finding is about. Its actors may be attackers, so are left out."""
    for resource in objects(record.get("resources")):
        if text(resource, "type").lower() in _USER_TYPES:
            yield _identity(record, resource)
    for evidence in objects(record.get("evidences")):
        if "user" in evidence:
            yield _identity(record, evidence["user"])


_USER = ("email_addr", "name", "uid", "domain", "account.uid")
_ATTACKS = under("attacks[]", "technique.uid", "tactic.uid")
_TIMES = [
    f"{name}_time{dt}" for name in ("first_seen", "created", "modified") for dt in ("", "_dt")
]
_REQUEST = ("userName", "accessKeyId", "policyArn", "policyName", "secretId", "versionStages[]")
_RESPONSE = ("arn", "PasswordUpdated", "accessKey.userName", "accessKey.accessKeyId")
SOURCE = Source(
    NAME,
    read,
    marks=(("class_uid",),),
    fields=(
        *("class_uid", "activity_id", "status_id", "status", "time", "time_dt", "metadata.uid"),
        *("verdict_id", "severity_id", "api.operation", "api.service.name", *_ATTACKS),
        *("cloud.provider", "cloud.account.uid", "actor.user.account.uid"),
        *("verdict", "api.response.error", "unmapped.additionalEventData.SecretId"),
        *("cloud.account_uid", "actor.user.account_uid"),
        *under("actor.user", "type", "name", "uid", "uuid"),
        *under("api.request.data|unmapped.requestParameters", *_REQUEST),
        *under("api.response.data|unmapped.responseElements", *_RESPONSE),
        *under("user", *_USER, "credential_uid", "programmatic_credentials[].uid"),
        *under("finding_info", "uid", "title", "types[]", *_TIMES, *_ATTACKS),
        *under("resources[]", "type", "data", *_USER),
        *under(
            "resources[].data.accessKeyDetails|resources[].data.awsIamAccessKey",
            *("userName|principalName", "userType|principalType", "accessKeyId"),
        ),
        *under("evidences[].user", *_USER),
    ),
    type_field="class_uid",
    relevant_types={_DETECTION_FINDING, *_AWS_CLASSES},
    resolver=ACCESS_KEYS,
)
