"""Find the names of each account in an export of Active Directory, in any form that it takes."""

from collections.abc import Iterable, Mapping
from functools import lru_cache
from typing import Any, NamedTuple

from rotation_advisor.formats.carriers.paths import parsed
from rotation_advisor.formats.detect import SourceDetector
from rotation_advisor.formats.shapes import Shapes
from rotation_advisor.formats.sources.base import Source
from rotation_advisor.formats.sources.drafts import draft
from rotation_advisor.formats.sources.fields import short_domain
from rotation_advisor.formats.sources.listings.active_directory import (
    OTHER_NAMES,
    decoded,
    domain_of,
    path_of,
)
from rotation_advisor.settings import Settings

LOGON = "samaccountname"

_ACCOUNTS = Source(
    "accounts",
    # The detector looks further unless a draft is complete, so this one has a stand-in for a time.
    lambda entry: draft("", "inventory", "-", entry[LOGON], entry=entry) if entry[LOGON] else None,
    marks=((LOGON,),),
    fields=(LOGON,),
)


class Account(NamedTuple):
    """One account in an export of Active Directory."""

    name: str
    """The logon name, after its domain if the export shows that. Events name it in this way."""
    row: dict[str, str]
    """Its names, by their headers in lower case and with letters only."""


def accounts_in(records: Iterable[object], settings: Settings) -> list[Account]:
    """Return the accounts that have a logon name, whatever carriers they are in."""
    detector = SourceDetector(settings)
    detector.shapes = Shapes([_ACCOUNTS])
    drafts = (each for record in records for each in detector.read(record))
    return list(
        filter(None, (_account(each["entry"]) for each in drafts if isinstance(each, dict)))
    )


@lru_cache(maxsize=1024)
def column_of(heading: str) -> str:
    """Return a header in lower case and with letters only."""
    return "".join(filter(str.isalpha, heading.lower()))


def _account(entry: Mapping[str, Any]) -> Account | None:
    row = {}
    for key, cell in entry.items():
        if (column := column_of(key)) in (LOGON, "domain", "distinguishedname", "dn", *OTHER_NAMES):
            value = cell[0] if isinstance(cell := parsed(cell), list) and cell else cell
            if isinstance(value, str):
                row[column] = decoded(value.strip())
    domain, _, logon = row.get(LOGON, "").rpartition("\\")
    path = path_of(row)
    domain = domain or domain_of(row.get("domain", ""), path)
    return Account(f"{short_domain(domain)}\\{logon}" if domain else logon, row) if logon else None
