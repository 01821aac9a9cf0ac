"""The audit log of HashiCorp Vault."""

import re

from rotation_advisor.formats.outcomes import Ignored
from rotation_advisor.formats.sources.base import Record, Source, SourceResult
from rotation_advisor.formats.sources.drafts import draft
from rotation_advisor.formats.sources.fields import SIEM_TIME, dig, in_utc, text, under

NAME = "vault"

_DIRECTORY_ROTATION = r"(.+)/rotate-(?:role/|(?=root$))([^/]+)"
# By mount type: the credential, the path that rotates it and the path that deletes it. A mount's
# name is arbitrary and may hold slashes.
_MOUNTS = {
    "database": ("password", r"(.+)/rotate-ro(?:le|ot)/([^/]+)", r"(.+)/static-roles/([^/]+)"),
    "ldap": ("password", _DIRECTORY_ROTATION, r"(.+)/static-role/([^/]+)"),
    "openldap": ("password", _DIRECTORY_ROTATION, r"(.+)/static-role/([^/]+)"),
    "ad": ("password", _DIRECTORY_ROTATION, r"(.+)/roles/([^/]+)"),
    "transit": ("key", r"(.+)/keys/([^/]+)/rotate", r"(.+)/keys/([^/]+)"),
    "userpass": ("password", r"auth/(.+)/users/([^/]+)/password", r"auth/(.+)/users/([^/]+)"),
    "kv": ("secret", r"(?s)(.+?)/data/(.+)", r"(?s)(.+?)/metadata/(.+)"),
}
# A secret may itself be called `data` or `metadata`, so the first such segment is the verb.
_KV_VERB = re.compile(r"/(data|metadata|delete|undelete|destroy|subkeys)/")
_REQUEST = Ignored("vault: the request half of a call")
_OTHER = Ignored("vault: another operation")


def read(record: Record) -> SourceResult:
    """Read one audit entry."""
    half, request = record.get("type"), record.get("request")
    if half not in ("request", "response") or not isinstance(request, dict):
        return None
    if half == "request":
        return _REQUEST
    operation = request.get("operation")
    if operation not in ("create", "update", "patch", "delete"):
        return _OTHER
    mount = text(request, "mount_type") or text(record, "response", "mount_type")
    if mount not in _MOUNTS:
        return _OTHER
    credential, rotate, delete = _MOUNTS[mount]
    path, deleted = text(request, "path"), operation == "delete"
    match = re.fullmatch(delete if deleted else rotate, path)
    if not match or (mount == "kv" and _KV_VERB.search(f"{match[1]}/")):
        return _OTHER
    if record.get("error") or (mount != "kv" and dig(record, "response", "data", "error")):
        return Ignored("vault: a failed attempt")
    namespace = text(request, "namespace", "path").strip("/") or text(request, "namespace", "id")
    return draft(
        NAME,
        "retirement" if deleted else "rotation",
        in_utc(record.get("time")),
        f"{match[1]}/{match[2]}",
        credential=credential,
        scope="" if namespace == "root" else namespace,
        id=text(request, "id"),
    )


SOURCE = Source(
    NAME,
    read,
    marks=(("request", "type"),),
    fields=(
        *("type", f"time|{SIEM_TIME}", "error", "response.mount_type", "response.data.error"),
        *under("request", "id", "operation", "mount_type", "path"),
        *under("request.namespace", "id", "path"),
    ),
    type_field="type",
    relevant_types=("request", "response"),
)
