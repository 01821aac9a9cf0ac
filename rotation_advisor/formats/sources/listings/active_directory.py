"""An export of Active Directory or Samba accounts, whichever tool made it."""

import re
from collections.abc import Mapping
from contextlib import suppress

from rotation_advisor.events.attributes import NEVER_EXPIRES
from rotation_advisor.formats.sources.fields import short_domain, yes_or_no
from rotation_advisor.formats.sources.listings.base import ABSENT, Listing, computed, says

NAME = "active_directory"
ADDRESSES = ("userprincipalname", "mail", "emailaddress", "email")
OTHER_NAMES = (*ADDRESSES, "displayname", "name", "cn", "givenname", "surname", "sn")
"""The attributes by which logs and tickets may name an account, apart from its logon name."""

# Best first. `Name` is often a display name, so it comes last.
_NAMES = "sAMAccountName|AccountName|LogonName|UserName|UserPrincipalName|Account|User|Name"
_PATH = "DistinguishedName|dn"
_CONTROL = "userAccountControl"
_DISABLED = 0x2, re.compile(r"ACCOUNT_?DISABLE", re.IGNORECASE)
_NO_EXPIRY = 0x10000, re.compile(r"DONT_?EXPIRE", re.IGNORECASE)
_FIRST_OU = re.compile(r"(?<!\\),\s*OU=((?:[^,\\]|\\.)+)", re.IGNORECASE)
_FIRST_DC = re.compile(r"(?<!\\),\s*DC=([^,]+)", re.IGNORECASE)


def decoded(value: str) -> str:
    """Return a value that csvde wrote in hexadecimal as text, and any other value as it is.

    >>> decoded("X'6dc3bc6c6c6572'")
    'müller'
    """
    if value.startswith("X'") and value.endswith("'"):
        with suppress(ValueError):
            return bytes.fromhex(value[2:-1]).decode()
    return value


def path_of(row: Mapping[str, str]) -> str:
    """Return the distinguished name in a row whose headers are in lower case."""
    return row.get("distinguishedname") or row.get("dn", "")


def domain_of(stated: str, distinguished_name: str) -> str:
    """Return an account's domain: the stated one, or else from its distinguished name."""
    in_path = _FIRST_DC.search(decoded(distinguished_name))
    return stated or (in_path[1] if in_path else "")


def _scope(name: str, stated: str, path: str) -> str:
    domain, _, name = decoded(name).rpartition("\\")
    return short_domain(domain if domain or "@" in name else domain_of(stated, path))


def _unit(path: str) -> str:
    unit = _FIRST_OU.search(decoded(path))
    return re.sub(r"\\(.)", r"\1", unit[1]) if unit else ""


def _has_flag(control: str, bit: int, name: re.Pattern[str]) -> bool:
    """Tell whether userAccountControl, as a number or as a list of names, has a flag."""
    if control[:1].isdigit():
        with suppress(ValueError):
            return bool(int(re.sub(r"[.,]0{1,2}$|\W", "", control), 0) & bit)
    return name.search(control) is not None


def _never_expires(stated: str, control: str) -> str:
    return yes_or_no(stated) or (control and yes_or_no(_has_flag(control, *_NO_EXPIRY)))


def _admin(count: str, dn: str, control: str) -> str:
    # An account that was never privileged has no adminCount. A table then has an empty cell, and
    # a raw LDAP entry has no such attribute.
    return "" if count is ABSENT and not (dn and control) else yes_or_no(count) or "false"


LISTING = Listing(
    name=NAME,
    marks=["pwdLastSet|PasswordLastSet"],
    key="pwdLastSet|PasswordLastSet.value|PasswordLastSet|sAMAccountName|Name",
    subject=computed(lambda name: decoded(name).rpartition("\\")[2], _NAMES),
    scope=computed(_scope, _NAMES, "Domain", _PATH),
    # The number is exact, whereas the date is in the exporting machine's zone. Windows PowerShell's
    # JSON has `value` if the date has added properties.
    time="pwdLastSet|PasswordLastSet.value|PasswordLastSet",
    attributes={
        "unit": computed(_unit, _PATH),
        NEVER_EXPIRES: computed(_never_expires, "PasswordNeverExpires|pwdNeverExpires", _CONTROL),
        "admin": computed(_admin, "adminCount", "dn", _CONTROL),
    },
    disabled=[
        says("Enabled", False),
        says("Disabled|AccountDisabled|isDeleted", True),
        computed(lambda control: _has_flag(control, *_DISABLED), _CONTROL),
    ],
    ends="accountExpires|AccountExpirationDate.value|AccountExpirationDate",
    ignore={"a computer account": computed(lambda name: decoded(name).endswith("$"), _NAMES)},
    # A logon name cannot hold a question mark. An export in ASCII writes one for each other letter.
    cautions={"lost_letters": computed(lambda name: "?" in name or "\ufffd" in name, _NAMES)},
)
