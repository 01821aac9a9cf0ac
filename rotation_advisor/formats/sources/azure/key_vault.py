"""Azure Key Vault: its Event Grid notifications, and its audit log."""

import re

from rotation_advisor.formats.outcomes import Ignored
from rotation_advisor.formats.sources.base import Draft, Record, Source, SourceResult
from rotation_advisor.formats.sources.drafts import draft, if_successful
from rotation_advisor.formats.sources.fields import SIEM_TIME, in_utc, text

NAME = "key_vault"

_PREFIX = "Microsoft.KeyVault."
_CREDENTIALS = ("Secret", "Key", "Certificate")
_NOTIFICATIONS = {f"{_PREFIX}{kind}NewVersionCreated": kind.lower() for kind in _CREDENTIALS}
# SecretUpdate and its like change only attributes.
_OPERATIONS = {
    "SecretSet": ("rotation", "secret"),
    **dict.fromkeys(("KeyCreate", "KeyImport", "KeyRotate"), ("rotation", "key")),
    **{
        f"Certificate{verb}": ("rotation", "certificate")
        for verb in ("Create", "Import", "Enroll", "Renew")
    },
    **{f"{kind}Delete": ("retirement", kind.lower()) for kind in _CREDENTIALS},
}
_OBJECT = re.compile(
    r"https://([\w-]+)\.[\w.-]+(?::\d+)?/+(?:deleted)?(?:secrets|keys|certificates)/([\w-]+)"
)
_OTHER = Ignored("key_vault: another operation")
# Counting a run that made no version would report a leaked key as rotated.
_IF_DUE = Ignored(
    "key_vault: KeyRotateIfDue does not say whether it made a new version; send Event Grid's "
    "KeyNewVersionCreated"
)


def read(record: Record) -> SourceResult:
    """Read a notification, in Event Grid's schema or as a CloudEvent, or an audit record."""
    name = record.get("eventType") or record.get("type")
    if isinstance(name, str) and name.startswith(_PREFIX):
        if name not in _NOTIFICATIONS:
            return _OTHER
        event = _event(record, "rotation", _NOTIFICATIONS[name], text(record, "data", "Id"))
        vault, item = text(record, "data", "VaultName"), text(record, "data", "ObjectName")
        return event | {"subject": event["subject"] or (vault and item and f"{vault}/{item}")}
    name = record.get("operationName")
    if not isinstance(name, str):
        return None
    if name == "KeyRotateIfDue":
        return _IF_DUE
    if name not in _OPERATIONS:
        return _OTHER if "MICROSOFT.KEYVAULT" in text(record, "resourceId").upper() else None
    address = text(record, "properties", "id")
    if not _OBJECT.match(address):
        address = text(record, "properties", "requestUri")
    # `resultType` is "Success" even where the request was refused.
    status = text(record, "properties", "httpStatusCode") or text(record, "resultSignature")
    outcome = "success" if status.startswith("2") or status in ("OK", "Accepted") else status
    return if_successful(_event(record, *_OPERATIONS[name], address) | {"note": name}, outcome)


def _event(record: Record, kind: str, credential: str, address: str) -> Draft:
    match = _OBJECT.match(address)
    time = in_utc(record.get("eventTime") or record.get("time"))
    return draft(NAME, kind, time, match and f"{match[1]}/{match[2]}", credential=credential)


SOURCE = Source(
    NAME,
    read,
    marks=(
        *(("eventType", "data"), ("type", "data")),
        *(("operationName", "resourceId"), ("operationName", "properties")),
    ),
    fields=(
        *("eventType", "type", "eventTime", f"time|{SIEM_TIME}"),
        *("data.Id", "data.VaultName", "data.ObjectName"),
        *("operationName", "resourceId|_ResourceId", "resultSignature"),
        *(f"properties.{name}|{name}" for name in ("id", "requestUri", "httpStatusCode")),
    ),
    type_field="operationName",
    relevant_types=_OPERATIONS,
)
