"""An export of Active Directory accounts with the time at which each password was set."""

import re

from rotation_advisor.formats.outcomes import Ignored
from rotation_advisor.formats.sources.base import Record, Source, SourceResult
from rotation_advisor.formats.sources.drafts import draft
from rotation_advisor.formats.sources.fields import short_domain, text, yes_or_no

NAME = "active_directory"

# Best first. `Name` is often a display name, so it comes last.
_NAMES = (
    *("sAMAccountName", "AccountName", "LogonName", "UserName", "UserPrincipalName"),
    *("Account", "User", "Name"),
)
# FILETIME zero, as a number or as a date in any zone: never set, or to be changed at next logon.
_NEVER = re.compile(
    r"0?$|[<(]?never[>)]?$|160[01]-|\d\d?[-/.]\d\d?[-/.]160[01]\b|/Date\(-116444", re.IGNORECASE
)
_FIRST_OU = re.compile(r"(?<!\\),\s*OU=((?:[^,\\]|\\.)+)", re.IGNORECASE)
_FIRST_DC = re.compile(r"(?<!\\),\s*DC=([^,]+)", re.IGNORECASE)


def read(row: Record) -> SourceResult:
    """Read one account."""
    # The number is exact, whereas the date is in the exporting machine's zone.
    changed = row.get("pwdLastSet")
    if changed in (None, ""):
        changed = row.get("PasswordLastSet")
    if isinstance(changed, dict):  # Windows PowerShell's JSON for a date with added properties.
        changed = changed.get("value", changed)
    if changed in (None, "") and not (row.get("sAMAccountName") or row.get("Name")):
        return None  # A row of another source, in a table that has the columns of several.
    if changed is None or _NEVER.match(str(changed).strip()):
        return Ignored("active_directory: the password was never set, or must be changed")
    name = next(filter(None, (text(row, column) for column in _NAMES)), "")
    if name.endswith("$"):
        return Ignored("active_directory: a computer account")
    domain, _, name = name.rpartition("\\")
    if not domain and "@" not in name:
        domain = domain_of(text(row, "Domain"), text(row, "DistinguishedName"))
    event = draft(NAME, "inventory", changed, name, scope=short_domain(domain))
    return event | {"observed_at": row.get("observed_at"), "attributes": attributes_of(row)}


def attributes_of(row: Record) -> dict[str, str]:
    """Return the attributes `unit`, `password_never_expires` and `admin`, where a row has them."""
    unit = _FIRST_OU.search(text(row, "DistinguishedName"))
    found = {
        "unit": re.sub(r"\\(.)", r"\1", unit[1]) if unit else "",
        "password_never_expires": yes_or_no(row.get("PasswordNeverExpires")),
        # The directory leaves adminCount empty on accounts that were never privileged.
        "admin": (yes_or_no(row["adminCount"]) or "false") if "adminCount" in row else "",
    }
    return {name: value for name, value in found.items() if value}


def domain_of(stated: str, distinguished_name: str) -> str:
    """Return an account's domain: the stated one, or else from its distinguished name."""
    in_path = _FIRST_DC.search(distinguished_name)
    return stated or (in_path[1] if in_path else "")


SOURCE = Source(
    NAME,
    read,
    marks=(("pwdLastSet",), ("PasswordLastSet",)),
    fields=(
        *("pwdLastSet", "PasswordLastSet|PasswordLastSet.value"),
        *(*_NAMES, "Domain", "DistinguishedName", "observed_at"),
        *("PasswordNeverExpires", "adminCount"),
    ),
)
