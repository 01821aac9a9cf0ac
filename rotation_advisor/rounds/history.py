"""Store the events of one credential as a set, using little memory."""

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
"""The number of items that `History.dump` returns for a history without attributes."""
_NO_ADVICE: Mapping[int, int] = MappingProxyType({})


_new = tuple.__new__  # Skips the Python-level constructor that a named tuple has.
_shared_fact = lru_cache(maxsize=4096)(tuple)


class Fact(NamedTuple):
    """An event without its key. Facts sort in the order in which they apply."""

    time: int
    kind: int
    observed: int = NEVER
    """When a compromise was detected, an inventory taken, or an inferred retirement confirmed."""
    pool: str = ""
    source: str = ""
    ref: str = ""
    suspected: bool = False
    attributes: Attributes = ()

    @property
    def newest(self) -> int:
        """The latest time in the event, which is when the event became known."""
        return self.time if self.observed == NEVER else max(self.time, self.observed)

    def to_event(self, history: "History") -> Observation:
        """Convert a fact of `history` back to an event. This is the inverse of `of`."""
        seen = None if self.observed == NEVER else self.observed
        details = self.pool, self.source, seen, self.ref, self.suspected, history.spelling
        return Observation._make((self.kind, self.time, *history.key, *details, self.attributes))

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

    Nearly all events are *plain* rotations, which share the history's pool, source and attributes.
    Those take 8 bytes each in `rotations`. Every other event is a `Fact` in `facts`. Both are
    sorted.
    """

    key: Key
    rotations: "array[int]" = field(default_factory=partial(array, "q"))
    pool: str = ""
    source: str = ""
    attributes: Attributes = ()
    carried: Attributes = ()
    """The attributes carried over from the events of folded rounds."""
    advised: Mapping[int, int] = _NO_ADVICE
    """The advised period by round start, for rounds whose length does not reveal the period."""
    floor: int = -1
    """The rounds before this instant have been folded into the table and dropped."""
    spelling: str = ""
    """The subject as it was logged, if that had capital letters."""
    queued_for_save: bool = False
    """Whether the store has already queued this credential as changed."""
    dirty_since: int = NEVER
    """The earliest instant at which the history differs from what the table has counted."""
    _facts: Sequence[Any] = ()
    _inventory_time: int | None = None

    @property
    def facts(self) -> Sequence[Fact]:
        """The events that are not in `rotations`.

        Many credentials have only one fact: an inventory that differs from other credentials' only
        in its date. To save memory, such a history stores the date and shares the other fields.
        """
        if self._inventory_time is None:
            return self._facts
        return (_new(Fact, (self._inventory_time, *self._facts)),)

    @facts.setter
    def facts(self, facts: Sequence[Fact]) -> None:
        if len(facts) == 1 and facts[0].kind == INVENTORY:
            self._inventory_time, self._facts = facts[0].time, _shared_fact(facts[0][1:])
        else:
            self._inventory_time, self._facts = None, facts

    def size(self) -> int:
        """Return the number of events."""
        return len(self.rotations) + (len(self._facts) if self._inventory_time is None else 1)

    def inventory_time(self) -> int:
        """Return the inventory's date if an inventory is the only fact, and otherwise `NEVER`."""
        return NEVER if self._inventory_time is None else self._inventory_time

    def bulk_group_key(self) -> Hashable:
        """Return a value that is equal for histories that differ only in their keys and times.

        It is `None` unless the events are plain rotations, a single inventory, or both.
        """
        if self.advised or (self._facts and self._inventory_time is None):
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
        """Return whether adding the fact would change nothing.

        Among inventories that differ only in snapshot time, only the earliest is kept, because
        watching starts there. With `latest_snapshot`, the latest one and one without a snapshot
        time are kept too.
        """
        if self._is_plain(fact):
            at = bisect_left(self.rotations, fact.time)
            return at < len(self.rotations) and self.rotations[at] == fact.time
        if fact.kind == INVENTORY:
            if not (alike := self._same_but_for_snapshot(fact, latest_snapshot)):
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
        if fact.kind == INVENTORY and (alike := self._same_but_for_snapshot(fact, latest_snapshot)):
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
        """Return the events as facts, unordered. Plain rotations outside the span are omitted."""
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
        facts = self._facts if self._inventory_time is None else ()
        if not facts or facts[-1].kind != COMPROMISE:
            return False
        return not self.rotations or self.rotations[-1] < facts[-1].time

    def repeats(self, alert: Fact) -> bool:
        """Return whether the fact just before this compromise makes the compromise redundant."""
        at = bisect_left(self.facts, alert)
        return at > 0 and self._makes_redundant(self.facts[at - 1], alert)

    def superseded_by(self, alert: Fact) -> Fact | None:
        """Return the fact just after this compromise, if this one makes it redundant."""
        facts, at = self.facts, bisect_left(self.facts, alert)
        return facts[at] if at < len(facts) and self._makes_redundant(alert, facts[at]) else None

    def cut_before(self, since: int, merge_window: int, inventory_tolerance: int) -> int:
        """Return the time of a rotation at which a partial join can safely start, or -1.

        A join from that rotation gives every round that an event at or after `since` can change.

        If there are alerts, the cut is two unmerged rotations back, because a rotation that merges
        with its predecessor can move a compromise into the round before. The cut is never within
        `inventory_tolerance` after an inventory's date, which may refer to that rotation.
        """
        rotations, facts = self.rotations, self.facts
        passed_one = False
        for at in range(bisect_left(rotations, since) - 1, 0, -1):
            start = rotations[at]
            if start - rotations[at - 1] <= merge_window:
                continue
            if not facts or facts[-1].time < start - inventory_tolerance:
                return start
            first = bisect_left(facts, (start - inventory_tolerance,))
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
        """Rebuild a history from the result of `dump`."""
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

    def _makes_redundant(self, earlier: Fact, later: Fact) -> bool:
        """Return whether both are compromises of one round, and `earlier` is no less certain."""
        return (
            earlier.kind == later.kind == COMPROMISE
            and earlier.suspected <= later.suspected
            and bisect_left(self.rotations, earlier.time) == bisect_left(self.rotations, later.time)
        )

    def _is_plain(self, fact: Fact) -> bool:
        """Return whether the fact is a rotation that can be stored as a time in `rotations`."""
        return fact.kind == ROTATION and (
            not self.rotations
            or (fact.pool, fact.source, fact.attributes)
            == (self.pool, self.source, self.attributes)
        )

    def _same_but_for_snapshot(self, fact: Fact, separate_undated: bool) -> Sequence[Fact]:
        """Return the facts that equal this one, apart from `observed`.

        With `separate_undated`, facts with a snapshot time do not match those without one.
        """
        if not (facts := self.facts):
            return ()
        first = bisect_left(facts, (fact.time, fact.kind))
        last = bisect_left(facts, (fact.time, fact.kind + 1))
        return [
            other
            for other in facts[first:last]
            if other[3:] == fact[3:]
            and not (separate_undated and (other.observed == NEVER) != (fact.observed == NEVER))
        ]
