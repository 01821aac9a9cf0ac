"""The events of one credential, as a set, in little memory."""

from array import array
from bisect import bisect_left, insort
from collections.abc import Collection, Hashable, Mapping, Sequence
from functools import lru_cache, partial
from sys import intern
from types import MappingProxyType
from typing import Any, Final, NamedTuple, Self

from msgspec import Struct, field, structs

from rotation_advisor.events.attributes import Attributes, load_attributes, shared
from rotation_advisor.events.key import Key
from rotation_advisor.events.observation import (
    COMPROMISE,
    INVENTORY,
    RETIREMENT,
    ROTATION,
    Observation,
)
from rotation_advisor.units import NEVER

_ADVISED: Final = 5
"""In the stored format, the kind of a row that holds a round's start and its advised period."""
VERSION_1_LENGTH: Final = 6
_NO_ADVICE: Mapping[int, int] = MappingProxyType({})


_new = tuple.__new__  # Skips the Python-level constructor that a named tuple has.
_shared_fact = lru_cache(maxsize=4096)(tuple)


class Fact(NamedTuple):
    """An event without its key. Facts sort in the order in which they apply."""

    time: int
    kind: int
    observed: int = NEVER
    """When a compromise was detected, an inventory taken, or an inferred retirement sure."""
    pool: str = ""
    source: str = ""
    ref: str = ""
    suspected: bool = False
    attributes: Attributes = ()

    @property
    def newest(self) -> int:
        """The latest instant that the event speaks of, which is when it became known."""
        return self.time if self.observed == NEVER else max(self.time, self.observed)

    def to_event(self, history: "History") -> Observation:
        """Reverse `of`, for a fact of this history."""
        seen = None if self.observed == NEVER else self.observed
        told = self.pool, self.source, seen, self.ref, self.suspected, history.spelling
        return Observation._make((self.kind, self.time, *history.key, *told, self.attributes))

    @classmethod
    def of(cls, event: Observation) -> Self:
        """Keep only the fields that matter for the event's type, so that repeats are equal."""
        kind, time, _, _, _, pool, source, seen, ref, suspected, _, attributes = event
        if kind not in (COMPROMISE, ROTATION, INVENTORY):
            pool, seen = "", None
        attributes = attributes and shared(attributes)
        seen = NEVER if seen is None or kind == ROTATION else seen
        fields = time, kind, seen, intern(pool), intern(source), ref, suspected, attributes
        return _new(cls, fields)


# A struct is smaller than an object with slots, and the garbage collector never visits it.
class History(Struct, eq=False, gc=False):
    """One credential's events.

    Nearly all events are rotations alike in pool, source and attributes, and those take 8 bytes
    each in `rotations`. Every other event is a `Fact` in `facts`. Both are sorted.
    """

    key: Key
    rotations: "array[int]" = field(default_factory=partial(array, "q"))
    pool: str = ""
    source: str = ""
    attributes: Attributes = ()
    carried: Attributes = ()
    """The attributes that the events of folded rounds had given."""
    advised: Mapping[int, int] = _NO_ADVICE
    """By a round's start, its advised period where its length will not show that."""
    floor: int = -1
    """The rounds before this instant have been folded into the table and dropped."""
    spelling: str = ""
    queued_for_save: bool = False
    """Whether its store has it on the list of changed credentials."""
    dirty_since: int = NEVER
    """The earliest instant at which the history differs from what the table has counted."""
    _facts: Sequence[Any] = ()
    _lone_time: int | None = None

    @property
    def facts(self) -> Sequence[Fact]:
        """The events that are not in `rotations`.

        Many credentials have just one, an inventory, that differs from others' only in its time.
        So of a lone fact only that is kept here, and the rest is shared.
        """
        if self._lone_time is None:
            return self._facts
        return (_new(Fact, (self._lone_time, *self._facts)),)

    @facts.setter
    def facts(self, facts: Sequence[Fact]) -> None:
        if len(facts) == 1 and facts[0].kind == INVENTORY:
            self._lone_time, self._facts = facts[0].time, _shared_fact(facts[0][1:])
        else:
            self._lone_time, self._facts = None, facts

    def size(self) -> int:
        """Return the number of events."""
        return len(self.rotations) + (len(self._facts) if self._lone_time is None else 1)

    def inventory_time(self) -> int:
        """Return the time of an inventory that is its only fact, or else `NEVER`."""
        return NEVER if self._lone_time is None else self._lone_time

    def bulk_group_key(self) -> Hashable:
        """Return what is equal for histories that differ only in their keys and times.

        It is `None` unless the events are plain rotations, a lone inventory, or both.
        """
        if self.advised or (self._facts and self._lone_time is None):
            return None
        whole, rotated = self.floor < 0, bool(self.rotations)
        return self.pool, self.source, self.attributes, self.carried, self._facts, whole, rotated

    def copy(self) -> "History":
        """Return a history with the same events."""
        return self.keep(self.rotations[:], list(self.facts))

    def keep(self, rotations: "array[int]", facts: Sequence[Fact]) -> "History":
        """Return a history of the same credential with just these events."""
        other = structs.replace(self, rotations=rotations, queued_for_save=False, dirty_since=NEVER)
        other.facts = facts or ()
        return other

    def holds(self, fact: Fact, latest_snapshot: bool = False) -> bool:
        """Return whether the fact would add nothing.

        Of inventories that differ only in when they were taken, the first is kept, as watching
        starts there. With `latest_snapshot`, so are the last and an undated one.
        """
        if self._is_plain(fact):
            at = bisect_left(self.rotations, fact.time)
            return at < len(self.rotations) and self.rotations[at] == fact.time
        if fact.kind == INVENTORY:
            if not (alike := self._alike(fact, latest_snapshot)):
                return False
            last = alike[-1].observed if latest_snapshot else NEVER
            return alike[0].observed <= fact.observed <= last
        at = bisect_left(self.facts, fact)
        return at < len(self.facts) and self.facts[at] == fact

    def insert(
        self, fact: Fact, instead_of: Fact | None = None, latest_snapshot: bool = False
    ) -> None:
        """Add a fact that the history does not hold. See `holds` for `latest_snapshot`."""
        if self._is_plain(fact):
            self.pool, self.source, self.attributes = fact.pool, fact.source, fact.attributes
            insort(self.rotations, fact.time)
            return
        if fact.kind == INVENTORY and (alike := self._alike(fact, latest_snapshot)):
            if not latest_snapshot:
                instead_of = alike[0]
            elif len(alike) > 1:
                instead_of = alike[0] if fact < alike[0] else alike[-1]
        facts = self._facts if isinstance(self._facts, list) else list(self.facts)
        if instead_of is not None:
            del facts[bisect_left(facts, instead_of)]
        insort(facts, fact)
        self.facts = facts

    def add(self, fact: Fact) -> None:
        """Add a fact that was moved here from another history, unless it is held already."""
        if not self.holds(fact, latest_snapshot=True):
            self.insert(fact, latest_snapshot=True)

    def events(self, since: int = -1, until: int = NEVER) -> list[Fact]:
        """Return every event as a fact, in no order, less the plain rotations outside a span."""
        alike = NEVER, self.pool, self.source, "", False, self.attributes
        plain = (Fact(t, ROTATION, *alike) for t in self.rotations if since <= t <= until)
        return [*self.facts, *plain]

    def starts(self) -> list[int]:
        """Return when the credential was set, by rotations and inventories, in no order."""
        starts = [fact.time for fact in self.facts if fact.kind in (ROTATION, INVENTORY)]
        return [*self.rotations, *starts]

    def is_live(self, time: int) -> bool:
        """Return whether the credential was set before an instant, and not retired since."""
        start = max((start for start in self.starts() if start < time), default=None)
        return start is not None and not any(
            fact.kind == RETIREMENT and start <= fact.time < time for fact in self.facts
        )

    def has_source(self, sources: Collection[str]) -> bool:
        """Return whether an event came from one of these sources."""
        return self.source in sources or any(fact.source in sources for fact in self.facts)

    def ends_in_compromise(self) -> bool:
        """Return whether the newest event is a compromise."""
        facts = self._facts if self._lone_time is None else ()
        if not facts or facts[-1].kind != COMPROMISE:
            return False
        return not self.rotations or self.rotations[-1] < facts[-1].time

    def repeats(self, alert: Fact) -> bool:
        """Return whether the fact just before this compromise makes it redundant."""
        at = bisect_left(self.facts, alert)
        return at > 0 and self._covers(self.facts[at - 1], alert)

    def superseded_by(self, alert: Fact) -> Fact | None:
        """Return the fact just after this compromise, if this one makes it redundant."""
        facts, at = self.facts, bisect_left(self.facts, alert)
        return facts[at] if at < len(facts) and self._covers(alert, facts[at]) else None

    def cut_before(self, since: int, merge_window: int, same_change: int) -> int:
        """Return a rotation from which a join gives all that can change from `since` on, or -1.

        Where there are alerts it is two unmerged rotations back, since a rotation that merges with
        the one before can hand a compromise to the round before that. Nor is there a
        cut within `same_change` of an inventory, which may mean that rotation.
        """
        rotations, facts = self.rotations, self.facts
        passed_one = False
        for at in range(bisect_left(rotations, since) - 1, 0, -1):
            start = rotations[at]
            if start - rotations[at - 1] <= merge_window:
                continue
            if not facts or facts[-1].time < start - same_change:
                return start
            first = bisect_left(facts, (start - same_change,))
            near = facts[first : bisect_left(facts, (start + 1,))]
            if not any(fact.kind in (ROTATION, INVENTORY) for fact in near):
                if passed_one:
                    return start
                passed_one = True
        return -1

    def dump(self) -> list[Any]:
        """Return the history as plain JSON. This is part of the stored format.

        Version 1 has `VERSION_1_LENGTH` items. Version 2 adds one, where there are attributes.
        """
        advised = (Fact(start, _ADVISED, period) for start, period in self.advised.items())
        facts = sorted([*self.facts, *advised])
        rows = [list(fact[:-1]) for fact in facts]
        stored = [self.spelling, self.floor, self.pool, self.source, self.rotations.tolist(), rows]
        described = [(n, fact.attributes) for n, fact in enumerate(facts) if fact.attributes]
        if described or self.attributes or self.carried:
            stored.append([self.attributes, self.carried, described])
        return stored

    @classmethod
    def load(cls, key: Key, stored: Sequence[Any]) -> Self:
        """Reverse `dump`."""
        spelling, floor, pool, source, rotations, facts, *more = stored
        history = cls(key, array("q", rotations), intern(pool), intern(source))
        history.spelling, history.floor = spelling, floor
        described = {}
        if more:
            attributes, carried, of_facts = more[0]
            history.attributes = load_attributes(attributes) if attributes else ()
            history.carried = load_attributes(carried) if carried else ()
            described = {n: load_attributes(pairs) for n, pairs in of_facts}
        loaded = []
        for n, row in enumerate(facts):
            if row[1] == _ADVISED:
                history.advised = {**history.advised, row[0]: row[2]}
            else:
                time, kind, seen, pool, source, ref, suspected = row
                fields = time, kind, seen, intern(pool), intern(source), ref, suspected
                loaded.append(_new(Fact, (*fields, described.get(n, ()))))
        if loaded:
            history.facts = tuple(loaded)
        return history

    def _covers(self, earlier: Fact, later: Fact) -> bool:
        """Return whether both are compromises of one round, the earlier at least as sure."""
        return (
            earlier.kind == later.kind == COMPROMISE
            and earlier.suspected <= later.suspected
            and bisect_left(self.rotations, earlier.time) == bisect_left(self.rotations, later.time)
        )

    def _is_plain(self, fact: Fact) -> bool:
        return fact.kind == ROTATION and (
            not self.rotations
            or (fact.pool, fact.source, fact.attributes)
            == (self.pool, self.source, self.attributes)
        )

    def _alike(self, fact: Fact, undated_apart: bool) -> Sequence[Fact]:
        """Return the facts that differ from this one in `observed` at most."""
        if not (facts := self.facts):
            return ()
        first = bisect_left(facts, (fact.time, fact.kind))
        last = bisect_left(facts, (fact.time, fact.kind + 1))
        return [
            other
            for other in facts[first:last]
            if other[3:] == fact[3:]
            and not (undated_apart and (other.observed == NEVER) != (fact.observed == NEVER))
        ]
