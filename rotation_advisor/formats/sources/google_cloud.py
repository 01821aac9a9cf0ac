"""Google Cloud service-account keys in the audit log."""

import re

from rotation_advisor.formats.outcomes import Ignored
from rotation_advisor.formats.sources.base import Record, Source, SourceResult
from rotation_advisor.formats.sources.drafts import draft, required
from rotation_advisor.formats.sources.fields import SIEM_TIME, code_of, dig, in_utc, text, under

NAME = "google_cloud"

_METHODS = {
    "google.iam.admin.v1.CreateServiceAccountKey": "rotation",
    "google.iam.admin.v1.UploadServiceAccountKey": "rotation",
    "google.iam.admin.v1.DeleteServiceAccountKey": "retirement",
    "google.iam.admin.v1.DeleteServiceAccount": "retirement",
    "google.iam.admin.v1.DisableServiceAccountKey": "compromise",
}
ACCOUNT = re.compile(r"serviceAccounts/([^/@]+@[^/]+)")
KEY = re.compile(r"/keys/([\w-]+)$")
LEAK_REASONS = ("_EXPOSED", "_COMPROMISE_DETECTED")
_LEAK_RESPONDER = "gcp-compromised-key-response@system.gserviceaccount.com"
_OTHER = Ignored("google_cloud: another method")


def read(record: Record) -> SourceResult:
    """Read an audit log entry."""
    call = record.get("protoPayload")
    if not isinstance(call, dict):
        return None
    method = text(call, "methodName")
    if method not in _METHODS:
        # Google Workspace logs through Cloud Logging too, with its events in `metadata`.
        return _OTHER if method and not dig(call, "metadata", "event") else None
    if code_of(call, "status", "code") not in ("", "0"):
        return Ignored("google_cloud: a failed attempt")
    kind = _METHODS[method]
    if kind == "compromise" and not (
        text(call, "request", "service_account_key_disable_reason").endswith(LEAK_REASONS)
        or text(call, "request", "serviceAccountKeyDisableReason").endswith(LEAK_REASONS)
        or text(call, "authenticationInfo", "principalEmail") == _LEAK_RESPONDER
    ):
        return Ignored("google_cloud: a key was disabled for another reason than a leak")
    names = [text(call, key, "name") for key in ("response", "request")]
    names.append(text(call, "resourceName"))
    # Some entries name the account by number, which would make a second owner beside its address.
    account = _first(ACCOUNT, *names) or text(record, "resource", "labels", "email_id")
    event = draft(NAME, kind, in_utc(record.get("timestamp")), account, id=text(record, "insertId"))
    event["note"] = method.rpartition(".")[2]
    if not method.endswith("Key"):
        return event
    return required(event | {"credential": _first(KEY, *names)}, "credential")


def _first(pattern: re.Pattern[str], *names: str) -> str:
    return next((match[1] for match in map(pattern.search, names) if match), "")


SOURCE = Source(
    NAME,
    read,
    marks=(("protoPayload",),),
    fields=(
        *(f"timestamp|{SIEM_TIME}", "insertId", "resource.labels.email_id"),
        *under(
            "protoPayload",
            *("methodName", "resourceName", "status.code", "authenticationInfo.principalEmail"),
            *("request.name", "request.service_account_key_disable_reason", "response.name"),
            "metadata.event[].eventName",
        ),
    ),
)
