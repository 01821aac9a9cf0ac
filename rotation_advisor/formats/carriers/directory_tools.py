"""Extract a directory entry from the object in which an LDAP tool or a collector wraps it."""

from collections.abc import Callable
from functools import partial
from typing import Any

from rotation_advisor.formats.carriers.paths import parsed, part
from rotation_advisor.formats.sources.base import Record


def _entry(record: Record, *path: str, **outer: object) -> list[Any] | None:
    entry = parsed(part(record, *path))
    return [outer | entry] if isinstance(entry, dict) and entry else None


def _ldap3(record: Record) -> list[Any] | None:
    return _entry(record, "attributes", dn=record.get("dn"))


def _bloodhound(record: Record) -> list[Any] | None:
    return _entry(record, "Properties")


def _elastic(key: str, record: Record) -> list[Any] | None:
    """Read a user from Elastic's entity analytics, which dates each of its listings."""
    deleted = {"isDeleted": True} if part(record, "event", "action") == "user-deleted" else {}
    return _entry(record, key, "user", observed_at=record.get("@timestamp"), **deleted)


ENVELOPES: dict[str, Callable[[Record], list[Any] | None]] = {
    "dn": _ldap3,
    "ObjectIdentifier": _bloodhound,
    "Aces": _bloodhound,
    **{key: partial(_elastic, key) for key in ("activedirectory", "entityanalytics_ad")},
}
