"""OpenID Shared Signals: the payloads of CAEP and RISC security event tokens."""

from rotation_advisor.formats.outcomes import Ignored, Rejected
from rotation_advisor.formats.sources.base import Parsed, Record, Source, SourceResult
from rotation_advisor.formats.sources.drafts import draft
from rotation_advisor.formats.sources.fields import dig, objects, text, under

NAME = "ssf"

_PREFIXES = tuple(f"https://schemas.openid.net/secevent/{p}/event-type/" for p in ("caep", "risc"))
# Okta reports an ordinary change of password as "revoke".
_CHANGES = {
    "create": "rotation",
    "update": "rotation",
    "revoke": "rotation",
    "delete": "retirement",
}
_NAMES = ("email", "sub", "id", "uri", "phone_number", "url")
"""The members that hold the name, in the subject formats of RFC 9493."""
_RISKY_USER = ("HIGH", "USER")
_OTHER = Ignored("ssf: another event type")


def read(record: Record) -> SourceResult:
    """Read a token's payload, which may hold several events."""
    events = record.get("events")
    if not isinstance(events, dict):
        return None
    results = [
        _event(record, uri.rpartition("/")[2], event)
        for uri, event in events.items()
        if uri.startswith(_PREFIXES)
    ]
    return results or (_OTHER if "jti" in record else None)


def _event(token: Record, name: str, event: object) -> Parsed:
    meaning = _meaning(name, event)
    if not isinstance(meaning, dict):
        return meaning
    who = dig(event, "subject") or token.get("sub_id")
    who = dig(who, "user") or who
    identifiers = objects(dig(who, "identifiers")) or objects(who)
    names = [
        (text(identifier, member).removeprefix("acct:"), member, identifier)
        for member in _NAMES
        for identifier in identifiers
        if text(identifier, member)
    ]
    # Of several aliases an address is preferred, since other sources use it too.
    subject, member, who = min(names, key=lambda name: "@" not in name[0], default=("", "", who))
    # Two issuers can both have a user 1001, but an address or a phone number has one owner.
    is_local = member in ("sub", "id") and "@" not in subject
    issuer = (text(who, "iss") or text(token, "iss")) if is_local else ""
    time = dig(event, "event_timestamp") or token.get("iat")
    return draft(NAME, "", time, subject, scope=issuer, id=text(token, "jti"), note=name) | meaning


def _meaning(name: str, event: object) -> Parsed:
    if name in ("credential-change", "credential-compromise"):
        credential = text(event, "credential_type")
        if not credential and name == "credential-change":
            return Rejected("ssf: credential_type: missing")
        if credential not in ("password", ""):
            return Ignored("ssf: a credential other than a password")
        if name == "credential-compromise":
            return {"type": "compromise"}
        kind = _CHANGES.get(text(event, "change_type"))
        if kind is None:
            return Rejected("ssf: change_type: missing or unknown")
        return {"type": kind, "credential": "password"}
    if name == "account-disabled" and text(event, "reason") == "hijacking":
        return {"type": "compromise"}
    if name == "risk-level-change":
        if (text(event, "current_level").upper(), text(event, "principal").upper()) == _RISKY_USER:
            return {"type": "compromise", "confidence": "suspected"}
        return Ignored("ssf: risk below high, or not a user's")
    return {"type": "retirement"} if name == "account-purged" else _OTHER


_WHO = tuple(
    f"{user}{aliases}{member}"
    for user in ("", "user.")
    for aliases in ("", "identifiers[].")
    for member in (*_NAMES, "iss")
)
_EVENT = (
    *("credential_type", "change_type", "reason", "current_level", "principal", "event_timestamp"),
    *under("subject", *_WHO),
)
_TYPES = (
    *(f'events."{_PREFIXES[0]}{name}"' for name in ("credential-change", "risk-level-change")),
    *(f'events."{_PREFIXES[1]}{name}"' for name in ("credential-compromise", "account-disabled")),
    f'events."{_PREFIXES[1]}account-purged"',
)
SOURCE = Source(
    NAME,
    read,
    marks=(("events",),),
    fields=(
        *("iss", "jti", "iat", *under("sub_id", *_WHO), *_TYPES),
        *(field for event in _TYPES for field in under(event, *_EVENT)),
    ),
)
