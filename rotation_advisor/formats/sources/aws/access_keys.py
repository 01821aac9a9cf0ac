"""Treat an AWS access key as one credential, however each source names it.

CloudTrail and GuardDuty give the key's id. The credential report gives only a slot and a creation
time. A quarantine policy names no key at all.
"""

import base64
import re
from collections.abc import Mapping

from rotation_advisor.events.observation import COMPROMISE, INVENTORY, RETIREMENT, RETRACTION
from rotation_advisor.rounds.history import Fact, History
from rotation_advisor.units import HOUR, MINUTE, NEVER

ACCESS_KEY_SLOTS = ("access_key_1", "access_key_2")
UNNAMED_ACCESS_KEY = "access_key"
"""The credential of an alert that names no key."""
KEY_ID = re.compile(r"AKIA[A-Z0-9-]{4,16}")
"""The id of a long-term key. A match is too short to contain the key's secret as well."""

_OWNER = re.compile(r"arn:[\w-]+:iam::(\d{12}):(?:root|user/(?:.*/)?([^/]+))")
_ID_WITH_ACCOUNT = re.compile(r"AKIA[Q-Z2-7][A-Z2-7]{15}")
_CREATION_TOLERANCE = MINUTE
"""The report's and CloudTrail's times for one key's creation differ by a few seconds at most."""

_REPORT_TOLERANCE = HOUR
"""Rows this close in time are from one report. AWS makes one every four hours at most."""
_MAX_ROW_DELAY = 10 * MINUTE
"""How much later than one slot's event the other slot's event from that report may arrive."""
_PREFIXES = ("AKIA", "akia")
_WITHOUT_ID = (*ACCESS_KEY_SLOTS, UNNAMED_ACCESS_KEY)


def user_of(arn: str) -> dict[str, str]:
    """Return the subject and scope of an IAM user's or root's ARN, and nothing for other text."""
    owner = _OWNER.fullmatch(arn)
    if owner is None:
        return {}
    return {"subject": arn} if owner[2] is None else {"subject": owner[2], "scope": owner[1]}


def account_in(key_id: str) -> str:
    """Return the account that a key's id encodes. The ids of old keys encode none.

    >>> account_in("AKIA" + "QNZGKIQY56JQ7WML"), account_in("AKIAIOSFODNN7EXAMPLE")
    ('029608264753', '')
    """
    if not _ID_WITH_ACCOUNT.fullmatch(key_id):
        return ""
    # After one marker bit come the 40 bits of the account's number.
    number = int.from_bytes(base64.b32decode(key_id[4:])) >> 39 & (2**40 - 1)
    return f"{number:012}" if number < 10**12 else ""


def leaked_key(key_id: str, arn: str = "") -> dict[str, str]:
    """Return the subject, scope and credential of a key. With no owner, its id is the subject."""
    return {"subject": key_id, "credential": key_id} | user_of(arn)


class AccessKeyResolver:
    """The `Resolver` for sources that name AWS access keys."""

    def covers(self, credential: str) -> bool:
        """Return whether the name is a key id, a slot, or the stand-in for an unnamed key."""
        return credential.startswith(_PREFIXES) or credential in _WITHOUT_ID

    def is_unique_id(self, credential: str) -> bool:
        """Return whether the name is a key id."""
        return bool(KEY_ID.fullmatch(credential))

    def needs_latest_snapshot(self, credential: str) -> bool:
        """Return whether the name is a slot, whose latest listing shows that its key exists."""
        return credential in ACCESS_KEY_SLOTS

    def resolve(self, histories: Mapping[str, History]) -> Mapping[str, History]:
        """Return one subject's access keys with each event on the key that it is about."""
        if not any(name in histories for name in _WITHOUT_ID):
            return histories
        keys = {name: histories[name].copy() for name in sorted(histories)}
        slots = [keys[name] for name in ACCESS_KEY_SLOTS if name in keys]
        named = [history for name, history in keys.items() if name not in _WITHOUT_ID]

        for slot in slots:
            _retire_inactive(slot, named)
        _retire_unlisted(slots)
        created = [time for history in named for time in history.starts()]
        for slot in slots:
            _vacate(slot, created)

        # A key created before the log began is listed only by slot. Its events move to that slot
        # only if the match is unique. Otherwise the slot may get needless advice to rotate, which
        # is safer than retiring the wrong slot.
        claims = [(key, _slots_of(key, slots)) for key in named if key.facts and not key.starts()]
        for key, found in claims:
            if len(found) == 1 and sum(found[0] in others for _, others in claims) == 1:
                for fact in key.facts:
                    found[0].add(fact)
                key.facts = ()

        unnamed = keys.get(UNNAMED_ACCESS_KEY)
        if unnamed is not None and not unnamed.starts():
            others = [*named, *slots]
            unnamed.facts = [f for f in unnamed.facts if not _apply_to_live_keys(f, others)]
        return keys


ACCESS_KEYS = AccessKeyResolver()


def _vacate(slot: History, created: list[int]) -> None:
    """Retire the slot wherever its listing is of a key that is already tracked by its id."""
    slot.facts = sorted(
        {
            Fact(fact.time, RETIREMENT)
            if fact.kind == INVENTORY
            and any(abs(fact.time - t) <= _CREATION_TOLERANCE for t in created)
            else fact
            for fact in slot.facts
        }
    )


def _retire_inactive(slot: History, named: list[History]) -> None:
    """Where a report lists a slot as inactive, also retire the key that was created at its date."""
    ends = {fact.time for fact in slot.facts if fact.kind == RETIREMENT}
    for fact in slot.facts:
        if fact.kind == INVENTORY and fact.observed in ends:
            keys = [
                key
                for key in named
                if any(abs(fact.time - t) <= _CREATION_TOLERANCE for t in key.starts())
            ]
            if len(keys) == 1:
                keys[0].add(Fact(fact.observed, RETIREMENT))


def _retire_unlisted(slots: list[History]) -> None:
    """End a slot's round once a later report lists the user's other slot but not this one.

    A slot with an undated listing is not retired, since that listing may be the latest.
    """
    listed = [_last_listed(slot) for slot in slots]
    for slot, last in zip(slots, listed, strict=True):
        if 0 < last < max(listed) - _REPORT_TOLERANCE and not _is_undated(slot):
            slot.add(Fact(last + 1, RETIREMENT, max(listed) + _MAX_ROW_DELAY))


def _is_undated(slot: History) -> bool:
    """Return whether the slot's newest key has a listing with no snapshot time."""
    listings = [fact for fact in slot.facts if fact.kind == INVENTORY]
    return any(fact.observed == NEVER and fact.time == listings[-1].time for fact in listings)


def _slots_of(key: History, slots: list[History]) -> list[History]:
    """Return the slots that a key may be in: live at its first event, unlisted once it is gone."""
    deleted = min((fact.time for fact in key.facts if fact.kind == RETIREMENT), default=NEVER)
    time = key.facts[0].time
    # An undated report gives no event for an inactive key, so a deleted key may match no slot.
    used = any(fact.kind == COMPROMISE for fact in key.facts)
    return [
        slot
        for slot in slots
        if slot.is_live(time)
        and _last_listed(slot, time) <= deleted
        and (used or not _is_undated(slot))
    ]


def _last_listed(slot: History, created_before: int = NEVER) -> int:
    """Return the time of the latest report that lists the slot, or 0."""
    return max(
        (
            fact.observed
            for fact in slot.facts
            if fact.kind == INVENTORY and fact.time < created_before and fact.observed != NEVER
        ),
        default=0,
    )


def _apply_to_live_keys(fact: Fact, keys: list[History]) -> bool:
    """Put an alert that names no key on every key that was live, and say whether any was."""
    live = [key for key in keys if fact.kind in (COMPROMISE, RETRACTION) and key.is_live(fact.time)]
    for key in live:
        key.add(fact)
    return bool(live)
