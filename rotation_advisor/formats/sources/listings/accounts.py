"""Listings of accounts and their passwords. Active Directory has a module of its own."""

from dataclasses import replace

from rotation_advisor.formats.sources.fields import yes_or_no
from rotation_advisor.formats.sources.listings.base import Listing, computed, says

_EARLIEST = 10**8
"""In epoch seconds, a day in 1973. Earlier days in a shadow entry are no real dates."""
_OKTA_ENDED = ("SUSPENDED", "DEPROVISIONED")
_LOCKED_FOR_GOOD = "000001010000"
"""OpenLDAP's time of a lock that an administrator set. Other locks follow failed logins."""


def _day(number: str, too_early: int = 0) -> str:
    """Convert days since 1970 to epoch seconds, and leave any other value as it is."""
    days = number.removesuffix(".0")
    if not (days.isdecimal() and len(days) < 7 and int(days)):
        return number
    seconds = int(days) * 86_400
    return str(seconds if seconds >= _EARLIEST else too_early)


def _expiry(number: str) -> str:
    """`usermod --expiredate 1` disables an account, so here an early day does not mean never."""
    return _day(number, _EARLIEST)


OKTA = Listing(
    name="okta",
    marks=["passwordChanged profile"],
    key="passwordChanged|profile.login",
    subject="profile.login|id",
    subject_id="id",
    time="passwordChanged",
    disabled=[computed(lambda status: status.upper() in _OKTA_ENDED, "status")],
    ends=computed(
        lambda status, at: at * (status.upper() in _OKTA_ENDED), "status", "statusChanged"
    ),
)

# The second names are those of Get-MsolUser.
ENTRA = Listing(
    name="entra",
    marks=["lastPasswordChangeDateTime|LastPasswordChangeTimestamp"],
    key="lastPasswordChangeDateTime|LastPasswordChangeTimestamp|userPrincipalName",
    subject="userPrincipalName|id|ObjectId",
    subject_id="id|ObjectId",
    time="lastPasswordChangeDateTime|LastPasswordChangeTimestamp",
    disabled=[says("accountEnabled", False), says("BlockCredential", True)],
)

KEYCLOAK_USERS = Listing(
    name="keycloak",
    marks=["credentials id|userId|username"],
    key=computed(
        lambda time, name, on: time or (name and on), "item.createdDate", "username", "enabled"
    ),
    items=["credentials"],
    subject="userId|id|username",
    time="item.createdDate",
    disabled=[says("enabled", False)],
    ignore={
        "a credential other than a password": computed(
            lambda kind: kind not in ("", "password"), "item.type"
        )
    },
    no_subject="the response of users/ID/credentials does not name the user, so add the user's id "
    "to each credential as userId",
)
# Here `id` is that of the credential.
KEYCLOAK_CREDENTIALS = replace(
    KEYCLOAK_USERS,
    marks=["createdDate credentialData|secretData", "createdDate type userId|username"],
    key=computed(
        lambda data, kind: data or kind == "password", "credentialData|secretData", "type"
    ),
    items=(),
    subject="userId|user.id|username|user.username|user",
)

SNOWFLAKE = Listing(
    name="snowflake",
    marks=["PASSWORD_LAST_SET_TIME HAS_PASSWORD|LOGIN_NAME|NAME"],
    key="PASSWORD_LAST_SET_TIME|HAS_PASSWORD|LOGIN_NAME",
    subject="NAME|LOGIN_NAME",
    time="PASSWORD_LAST_SET_TIME",
    attributes={"mfa": computed(yes_or_no, "HAS_MFA|EXT_AUTHN_DUO")},
    disabled=[
        says("DISABLED", True),
        computed(
            lambda has, time: time and yes_or_no(has) == "false",
            "HAS_PASSWORD",
            "PASSWORD_LAST_SET_TIME",
        ),
    ],
    ends="DELETED_ON|EXPIRES_AT",
)

# The names are those of osquery's `shadow` table, which `readers.shadow` gives too.
SHADOW = Listing(
    name="shadow",
    marks=["username last_change password_status|expire"],
    key="last_change|password_status",
    subject="username",
    scope="host|hostname",
    time=computed(_day, "last_change"),
    disabled=[computed(lambda status: status == "locked", "password_status")],
    ends=computed(_expiry, "expire"),
    ignore={
        "an account with no password": computed(
            lambda status: status in ("empty", "not_set"), "password_status"
        )
    },
)

# The attributes are those of OpenLDAP's ppolicy, 389 Directory Server, FreeIPA and Samba.
_LDAP_TIMES = "pwdChangedTime|pwdUpdateTime|krbLastPwdChange|sambaPwdLastSet"
LDAP = Listing(
    name="ldap",
    marks=[f"{_LDAP_TIMES}|shadowLastChange"],
    key=f"{_LDAP_TIMES}|shadowLastChange|dn",
    subject=computed(
        lambda name, dn: name or dn.partition(",")[0].partition("=")[2], "uid|cn", "dn"
    ),
    time=computed(lambda time, day: time or _day(day), _LDAP_TIMES, "shadowLastChange"),
    disabled=[
        says("nsAccountLock", True),
        computed(lambda time: time.startswith(_LOCKED_FOR_GOOD), "pwdAccountLockedTime"),
    ],
    ends=computed(
        lambda time, day: time or _expiry(day), "pwdEndTime|krbPrincipalExpiration", "shadowExpire"
    ),
)

LISTINGS = (OKTA, ENTRA, KEYCLOAK_USERS, KEYCLOAK_CREDENTIALS, SNOWFLAKE, SHADOW, LDAP)
