"""A Samba domain controller's JSON audit log: password changes and deleted accounts."""

import re

from rotation_advisor.formats.outcomes import Ignored, Rejected
from rotation_advisor.formats.sources.base import Record, Source, SourceResult
from rotation_advisor.formats.sources.drafts import draft, if_successful
from rotation_advisor.formats.sources.fields import text, under
from rotation_advisor.formats.sources.listings.active_directory import domain_of

NAME = "samba"

_KINDS = {"passwordChange": "rotation", "dsdbChange": "retirement"}
_TYPES = (
    *_KINDS,
    *("Authentication", "Authorization", "groupChange", "dsdbTransaction", "replicatedUpdate"),
)
# An extended name has the object's GUID and SID in front.
_COMMON_NAME = re.compile(r"(?:<[^<>]*+>;)*+CN=((?:[^,\\]|\\.)++),", re.IGNORECASE)
_ESCAPE = re.compile(rb"\\(?:([0-9a-fA-F]{2})|(.))")
_NOT_USERS = re.compile(
    r",(?:CN=(?:Computers|Configuration|System|Deleted Objects)|OU=Domain Controllers),DC=",
    re.IGNORECASE,
)
_OTHER = Ignored("samba: another event type")


def read(record: Record) -> SourceResult:
    """Read one audit record. It gives the account's common name, and not its logon name."""
    name = text(record, "type")
    if name not in _KINDS:
        return _OTHER if name in _TYPES else None
    change = record.get(name)
    if name == "dsdbChange" and text(change, "operation") != "Delete":
        return _OTHER
    path = text(change, "dn")
    account = common_name(path)
    if _NOT_USERS.search(path) or (name == "dsdbChange" and not account and "," in path):
        return Ignored("samba: an object other than a user")
    event = draft(NAME, _KINDS[name], record.get("timestamp"), account, scope=domain_of("", path))
    found = if_successful(event | {"note": text(change, "action")}, text(change, "status"))
    if account or isinstance(found, Ignored):
        return found
    return Rejected("samba: dn: missing, or only a SID or GUID, which names no account")


def common_name(distinguished_name: str) -> str:
    """Return the common name that a distinguished name starts with, or an empty string."""
    first = _COMMON_NAME.match(distinguished_name)
    name = first[1] if first else ""
    # In RFC 4514, an escaped pair of hex digits is one byte of UTF-8.
    raw = _ESCAPE.sub(lambda found: found[2] or bytes([int(found[1], 16)]), name.encode())
    return raw.decode(errors="replace")


SOURCE = Source(
    NAME,
    read,
    marks=tuple(("type", "timestamp", name) for name in _TYPES),
    fields=(
        *("type", "timestamp", "passwordChange.action", "dsdbChange.operation"),
        *(field for name in _TYPES for field in under(name, "status", "dn")),
    ),
    type_field="type",
    relevant_types=_KINDS,
)
