"""AWS CloudTrail: IAM, root sign-in, Secrets Manager and KMS."""

from rotation_advisor.formats.outcomes import Ignored
from rotation_advisor.formats.sources.aws.access_keys import ACCESS_KEYS, UNNAMED_ACCESS_KEY
from rotation_advisor.formats.sources.base import Draft, Record, Source, SourceResult
from rotation_advisor.formats.sources.drafts import draft, if_successful, required
from rotation_advisor.formats.sources.fields import (
    SIEM_TIME,
    dig,
    in_utc,
    objects,
    text,
    under,
    words,
)

NAME = "cloudtrail"

# By service and event name: the type of event, and the credential if it is always the same.
_EVENTS = {
    ("iam", "ChangePassword"): ("rotation", "password"),
    ("iam", "CreateLoginProfile"): ("rotation", "password"),
    ("iam", "UpdateLoginProfile"): ("rotation", "password"),
    ("iam", "DeleteLoginProfile"): ("retirement", "password"),
    ("iam", "CreateAccessKey"): ("rotation", None),
    ("iam", "DeleteAccessKey"): ("retirement", None),
    ("iam", "DeleteUser"): ("retirement", None),
    ("iam", "AttachUserPolicy"): ("compromise", UNNAMED_ACCESS_KEY),
    ("iam", "PutUserPolicy"): ("compromise", UNNAMED_ACCESS_KEY),
    ("signin", "PasswordUpdated"): ("rotation", "password"),
    ("secretsmanager", "RotationSucceeded"): ("rotation", "secret"),
    ("secretsmanager", "CreateSecret"): ("rotation", "secret"),
    ("secretsmanager", "PutSecretValue"): ("rotation", "secret"),
    ("secretsmanager", "DeleteSecret"): ("retirement", None),
    ("kms", "RotateKey"): ("rotation", "key"),
    ("kms", "DeleteKey"): ("retirement", None),
}
_NAMES = frozenset(name for _, name in _EVENTS)
_QUARANTINE_POLICIES = ("AWSCompromisedKeyQuarantine", "AWSExposedCredentialPolicy")
_OTHER = Ignored("cloudtrail: another event name")


def read(record: Record) -> SourceResult:
    """Read one CloudTrail record."""
    name = record.get("eventName")
    if not name or not isinstance(name, str):
        return None
    if name not in _NAMES:
        return _OTHER
    service = text(record, "eventSource").partition(".")[0]
    if (service, name) not in _EVENTS:
        return _OTHER
    # Splunk's add-on fills in "success" where there is no error.
    if record.get("errorCode") and record["errorCode"] != "success":
        return Ignored("cloudtrail: a failed attempt")
    kind, credential = _EVENTS[service, name]
    event = draft(
        NAME,
        kind,
        in_utc(record.get("eventTime")),
        None,
        credential=credential,
        id=text(record, "eventID"),
        note=name,
    )
    if service == "kms":
        keys = objects(record.get("resources"))
        return event | {"subject": text(keys[0], "ARN") if keys else None}
    if service == "secretsmanager":
        return _secret(record, event)
    return _user(record, name, event)


def _secret(record: Record, event: Draft) -> SourceResult:
    if words(dig(record, "requestParameters", "versionStages")) == ["awspending"]:
        return Ignored("cloudtrail: a secret's pending version")
    names = (
        text(record, "responseElements", "arn"),
        text(record, "responseElements", "aRN"),
        text(record, "additionalEventData", "SecretId"),
        text(record, "serviceEventDetails", "secretId"),
        text(record, "requestParameters", "secretId"),
    )
    # A secret's bare name would make a second credential beside its ARN.
    return event | {"subject": next((name for name in names if name.startswith("arn:")), None)}


def _user(record: Record, name: str, event: Draft) -> SourceResult:
    request, caller = record.get("requestParameters"), record.get("userIdentity")
    new_key = dig(record, "responseElements", "accessKey")
    if event["type"] == "compromise":
        policy = text(request, "policyArn").rpartition("/")[2] or text(request, "policyName")
        if not policy.startswith(_QUARANTINE_POLICIES):
            return Ignored("cloudtrail: a policy other than a quarantine")

    user = text(new_key, "userName") or text(request, "userName")
    # These calls must name their user, so the caller cannot stand in for a missing one.
    is_root = text(caller, "type") == "Root"
    names_user = event["type"] == "compromise" or name == "DeleteUser"
    if not user and not names_user and (is_root or not name.endswith("LoginProfile")):
        # The root user's userName, if there is one, is the account's alias.
        user = text(caller, "arn" if is_root else "userName")
    event["subject"] = user
    if not user.startswith("arn:"):
        event["scope"] = text(record, "recipientAccountId") or text(caller, "accountId")
    if name in ("CreateAccessKey", "DeleteAccessKey"):
        event["credential"] = text(new_key, "accessKeyId") or text(request, "accessKeyId")
        return required(event, "credential")
    if name == "PasswordUpdated":
        return if_successful(event, text(record, "responseElements", name))
    return event


SOURCE = Source(
    NAME,
    read,
    marks=(("eventSource",),),
    fields=(
        *("eventSource", "eventName", f"eventTime|{SIEM_TIME}", "eventID|AwsEventId", "errorCode"),
        *("recipientAccountId", "resources[].ARN"),
        *("additionalEventData.SecretId", "serviceEventDetails.secretId"),
        *under("userIdentity", "type", "arn", "userName", "accountId"),
        *under("requestParameters", "userName", "accessKeyId", "policyArn", "policyName"),
        *under("requestParameters", "secretId", "versionStages[]"),
        *under("responseElements", "arn", "PasswordUpdated"),
        *under("responseElements.accessKey", "userName", "accessKeyId"),
    ),
    type_field="eventName",
    relevant_types=_NAMES,
    skip_rule=(_OTHER, ("eventSource",)),
    resolver=ACCESS_KEYS,
)
