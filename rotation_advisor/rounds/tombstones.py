"""Recognise events that were already counted and then dropped, without storing any name.

When a credential is forgotten or erased, its rounds stay in the life table as sums. If its events
were delivered again, they would be counted twice, and an erased name would return. A tombstone
prevents that. It is a hash of the name, with the time up to which events are rejected.
"""

from collections.abc import Mapping
from hashlib import blake2b

import orjson

from rotation_advisor.errors import RejectedError
from rotation_advisor.events.key import Key, subject_hash
from rotation_advisor.events.observation import INVENTORY, Observation
from rotation_advisor.rounds.history import Fact

TOO_OLD = "older than the rounds still kept for this credential"


class Tombstones:
    """The tombstones of one shard. `times` and the hashes in it are part of the stored format."""

    def __init__(self) -> None:
        self.times: dict[str, int] = {}
        self._unsaved: dict[str, int] = {}
        self._subjects: set[int] = set()

    def note_forgotten(self, key: Key, until: int) -> None:
        """Refuse a credential's events up to and including an instant."""
        self._add(_digest(*key), until)

    def note_erased(self, subject: str, scope: str | None, until: int) -> None:
        """Refuse a subject's events up to an instant, in one scope or, with `None`, in all."""
        self._add(_digest(subject, scope), until)

    def note_moved(self, key: Key, fact: Fact) -> None:
        """Remember an event that arrived under one name, and is now held under another."""
        self._add(_digest(*key, *fact), fact.time)

    def may_apply_to(self, subject: str) -> bool:
        """Return whether a subject may have a tombstone. This is much cheaper than `is_repeat`."""
        return subject_hash(subject) in self._subjects

    def is_repeat(self, event: Observation) -> bool:
        """Return whether an event is already held under another name.

        Raises:
            RejectedError: The event is from before its credential was forgotten or erased.
        """
        subject, times = event.subject, self.times
        # An inventory taken after an erasure is new information, however old the password in it is.
        time = event.newest if event.kind == INVENTORY else event.time
        if any(time <= times.get(_digest(subject, scope), -1) for scope in (None, event.scope)):
            raise RejectedError("from before its subject was erased")
        if event.time <= times.get(_digest(*event.key), -1):
            raise RejectedError(TOO_OLD)
        return _digest(*event.key, *Fact.of(event)) in times

    def was_dropped(self, key: Key) -> bool:
        """Return whether a credential of this name has been forgotten or erased before."""
        names = key, (key[0], None), (key[0], key[2])
        return any(_digest(*name) in self.times for name in names)

    def take_unsaved(self) -> dict[str, int]:
        """Return the tombstones that are new since the last call."""
        unsaved, self._unsaved = self._unsaved, {}
        return unsaved

    def restore(self, times: Mapping[str, int]) -> None:
        """Add tombstones that were loaded from storage."""
        for digest, until in times.items():
            self.times[digest] = max(until, self.times.get(digest, until))
            self._subjects.add(subject_hash_in(digest))

    def _add(self, digest: str, until: int) -> None:
        self.restore({digest: until})
        self._unsaved[digest] = self.times[digest]


def subject_hash_in(digest: str) -> int:
    """Return the `subject_hash` of a tombstone's subject, which determines its shard."""
    return int(digest[:8], 16)


def _digest(subject: str, *rest: object) -> str:
    whole = blake2b(orjson.dumps((subject, *rest)), digest_size=8)
    return f"{subject_hash(subject):08x}{whole.hexdigest()}"
