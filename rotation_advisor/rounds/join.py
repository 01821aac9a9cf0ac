"""Join one credential's events into rounds. Rule numbers are those of docs/model.md."""

from bisect import bisect_left, bisect_right
from collections.abc import Hashable, Iterable, Iterator, Mapping, Sequence
from itertools import chain
from operator import attrgetter, itemgetter
from typing import Protocol

from rotation_advisor.events.attributes import Attributes
from rotation_advisor.events.key import Key
from rotation_advisor.events.model import VERDICT_ID
from rotation_advisor.events.observation import (
    COMPROMISE,
    INVENTORY,
    RETIREMENT,
    RETRACTION,
    ROTATION,
)
from rotation_advisor.rounds.attributes import latest_attributes, starts
from rotation_advisor.rounds.history import Fact, History
from rotation_advisor.rounds.pool_spec import PoolSpec
from rotation_advisor.rounds.round import Round, UnknownAge
from rotation_advisor.units import DAY, NEVER

_Boundary = tuple[int, int, int, str, int, PoolSpec]
"""An event that starts or ends a round.

The items are its time, kind, `_pool_precedence`, pool name, start of watching, and pool.
"""
_KIND = itemgetter(1)


class PoolOf(Protocol):
    """Assigns events to pools by the pool rules (rule 10)."""

    matches_attributes: bool
    """Whether any rule matches on attributes."""
    matches_victims: bool
    """Whether any rule matches on the attribute `compromised_before`."""

    def __call__(
        self, key: Key, pool: str, source: str, attributes: Mapping[str, str] = ...
    ) -> PoolSpec:
        """Return the pool of an event from its credential, its `pool` field and its source."""

    def undated(self, key: Key) -> Attributes:
        """Return a credential's attributes from `input.attribute_file`."""

    def bulk_group_key(self, key: Key) -> Hashable:
        """Return a value that is equal for credentials that the rules and that file treat alike."""


def join(history: History, pool_of: PoolOf, cut: int = -1) -> list[Round]:
    """Return the rounds and gaps in order. The first is a gap, and the last is the current one.

    With a `cut` from `History.cut_before`, earlier events are left out. If the pool rules match on
    `compromised_before`, the caller must not cut off any compromise.
    """
    facts = history.facts
    if facts and facts[0].time < cut:
        facts = facts[bisect_left(facts, (cut,)) :]
    rounds = _rounds_between(_boundaries(history, facts, pool_of, cut))
    if pool_of.matches_attributes:
        _pool_by_attributes(rounds, rounds, history, pool_of, cut)
    alerts = _place_alerts(rounds, facts, history, pool_of) if facts else []
    if alerts and pool_of.matches_victims:
        # A compromise may move later rounds to another pool, where other alerts count. So join
        # again.
        first, rounds = rounds, _rounds_between(_boundaries(history, facts, pool_of, cut))
        _pool_by_attributes(rounds, first, history, pool_of, cut)
        alerts = _place_alerts(rounds, facts, history, pool_of)
    for start, period in sorted(history.advised.items()) if history.advised else ():
        if start >= cut:
            rounds[bisect_right(rounds, start, key=attrgetter("start")) - 1].advised = period
    if cut < 0 and history.floor < 0 and len(rounds) > 1 and rounds[1].known:
        _describe_start(rounds, facts, alerts, pool_of.matches_attributes)
    return rounds


def _boundaries(
    history: History, facts: Sequence[Fact], pool_of: PoolOf, cut: int
) -> Iterator[_Boundary]:
    """Return the events that start or end a round, in order."""
    pool = pool_of(history.key, history.pool, history.source)
    rotations, rank = history.rotations, _pool_precedence(ROTATION, history.pool)
    first, mixed = bisect_left(rotations, cut), []
    for time, kind, observed, named, source, _, _, _ in facts:
        if kind >= ROTATION:
            own = pool_of(history.key, named, source)
            if kind != INVENTORY or not _misdates_a_rotation(rotations, facts, time, own):
                watched = time if kind == ROTATION else max(time, observed)
                mixed.append((time, kind, _pool_precedence(kind, named), own.name, watched, own))
    if mixed and (later := bisect_right(rotations, mixed[-1][0])) > first:
        mixed += [(time, ROTATION, rank, pool.name, time, pool) for time in rotations[first:later]]
        first = later
    mixed.sort()
    return chain(mixed, [(time, ROTATION, rank, "", time, pool) for time in rotations[first:]])


def _pool_by_attributes(
    rounds: list[Round], source: list[Round], history: History, pool_of: PoolOf, cut: int
) -> None:
    """Assign each round to the pool for the attributes that it began with, and set `moved_to`.

    The attributes are taken from `source`, which is either `rounds` or an earlier join of the same
    events in which compromises have already been placed.
    """
    undated = pool_of.undated(history.key)
    began = starts(history, source, undated)
    has_full_history = max(cut, history.floor) < 0
    for n, round_ in enumerate(rounds):
        if round_.known and began[n] == began[n - 1] and rounds[n - 1].known:
            round_.pool = rounds[n - 1].pool
        elif round_.known or (n == 0 and has_full_history and len(rounds) > 1 and rounds[1].known):
            round_.pool = pool_of(history.key, *began[n])
        elif n:
            round_.pool = rounds[n - 1].pool
    if (last := rounds[-1]).known:
        today = dict(latest_attributes(history, source, undated))
        if today != began[-1].attributes:
            pool = pool_of(history.key, began[-1].pool, began[-1].source, today)
            last.moved_to = None if pool is last.pool else pool


def _misdates_a_rotation(
    rotations: Sequence[int], facts: Sequence[Fact], time: int, pool: PoolSpec
) -> bool:
    """Return whether an inventory's date is near a rotation, but too far off to merge with it.

    Such a date is that same rotation without its time of day, or in the wrong zone. Treating it as
    a separate rotation would create a spurious round.
    """
    reach = pool.inventory_tolerance
    low, high = time - reach, time + reach + 1
    near = rotations[bisect_left(rotations, low) : bisect_left(rotations, high)]
    if len(facts) > 1:
        others = facts[bisect_left(facts, (low,)) : bisect_left(facts, (high,))]
        near = [*near, *(fact.time for fact in others if fact.kind == ROTATION)]
    return bool(near) and min(abs(each - time) for each in near) > pool.merge_window


def _describe_start(
    rounds: list[Round], facts: Sequence[Fact], alerts: Sequence[Fact], by_attributes: bool
) -> None:
    """Mark the credential's first round, and fill in `unknown_age` on the gap before it."""
    gap, first = rounds[0], rounds[1]
    first.first = True
    if not by_attributes:
        gap.pool = first.pool
    if not facts:
        gap.unknown_age = UnknownAge(first.start, True, False)
        return
    assert first.pool is not None
    watched = first
    if first.entry >= first.end:
        watched = next((r for r in rounds[1:] if not r.known or r.entry < r.end), rounds[-1])
    until = watched.entry if watched.known else watched.start
    incidents: list[Fact] = []
    for alert in alerts:
        if alert.time <= until and (
            not incidents or alert.time > incidents[-1].time + first.pool.incident_window
        ):
            incidents.append(alert)
    snapshots = [(fact.observed, fact.time) for fact in facts if fact.kind == INVENTORY]
    taken, last_set = min(snapshots) if snapshots else (NEVER, 0)
    # An inventory shows only the latest reset. That is taken to be the response to an incident only
    # if the incident was within one period of the snapshot, so no routine rotation followed.
    stay = None
    for alert in incidents:
        if taken - first.pool.current_period <= alert.time <= taken != NEVER:
            stay = alert.time, alert.observed, next(r.end for r in rounds if r.end >= alert.time)
            break
    gap.unknown_age = UnknownAge(
        until=until,
        until_rotation=watched.known and watched.entry == watched.start,
        listed=bool(snapshots),
        snapshot_age=None if taken == NEVER else max(taken - last_set, 0),
        compromises=tuple([alert.time for alert in incidents]) if incidents else (),
        stay=stay,
    )


def _pool_precedence(kind: int, named_pool: str) -> int:
    """Rank merged events, of which the lowest decides the round's pool.

    Events that name a pool come first. After that, rotations come before inventories.
    """
    return (0 if named_pool else 2) + (kind == INVENTORY)


def _rounds_between(boundaries: Iterable[_Boundary]) -> list[Round]:
    """Return the rounds and gaps between the events that start or end one."""
    current = Round(None, -1, NEVER, -1, False)
    rounds = [current]
    best_rank = 0
    for time, kind, rank, _, watched, pool in boundaries:
        if kind == RETIREMENT:
            current.end = time
            current = Round(current.pool, time, NEVER, time, False)
            if watched != NEVER:
                current.retirement_confirmed_at = watched
            rounds.append(current)
        elif current.known and time - current.start <= pool.merge_window:
            # Rule 9. The window starts at the first rotation, so that a steady stream of rotations
            # cannot merge into one endless round.
            current.last_merged_rotation = time
            current.entry = min(current.entry, current.start if kind == ROTATION else watched)
            if rank < best_rank:
                current.pool, best_rank = pool, rank
        else:
            current.end = time
            current, best_rank = Round(pool, time, watched, time), rank
            rounds.append(current)
    return rounds


def _place_alerts(
    rounds: list[Round], facts: Sequence[Fact], history: History, pool_of: PoolOf
) -> list[Fact]:
    """Record in each round its first compromise that counts (rules 5, 7 and 8).

    Return all compromises that count: those neither retracted nor left out as merely suspected.
    """
    if COMPROMISE not in map(_KIND, facts):
        return []
    counted = []
    begins = [round_.last_merged_rotation for round_ in rounds]
    retractions = [fact for fact in history.facts if fact.kind == RETRACTION]
    # The key is whether the compromise is only suspected. A retraction that dismisses a suspicion
    # does not withdraw a confirmed compromise.
    retracted_by = {
        False: _retracted([fact for fact in retractions if not fact.suspected], begins),
        True: _retracted(retractions, begins),
    }
    for fact in facts:
        if fact.kind != COMPROMISE:
            continue
        index = bisect_left(begins, fact.time) - 1
        detected = fact.newest
        withdrawn, cleared = retracted_by[fact.suspected]
        retracted = fact.ref in withdrawn or fact.time <= cleared.get(index, -1)
        reset = rounds[index].start
        if fact.ref.startswith(VERDICT_ID) and rounds[index].known and fact.time - reset <= DAY:
            # An analyst who confirms a compromise just after the reset means the old value.
            if reset <= history.floor:
                continue
            fact, index = fact._replace(time=reset), index - 1
        round_ = rounds[index]
        clean = round_.attack == NEVER
        # A retired credential stays in the pool that it had, unless the alert names another.
        placed = round_.start >= 0 and not fact.pool
        if index == 0 and pool_of.matches_attributes and len(rounds) > 1:
            placed = rounds[1].known
        if round_.pool is None or (clean and not round_.known and not placed):
            described = dict((*pool_of.undated(history.key), *history.carried, *fact.attributes))
            round_.pool = pool_of(history.key, fact.pool, fact.source, described)
        if retracted:
            round_.retracted |= clean
        elif fact.suspected and not round_.pool.include_suspected:
            round_.suspected |= clean
        else:
            counted.append(fact)
            if clean:
                round_.attack, round_.reported = min(fact.time, round_.end), fact.observed
            round_.detected = min(round_.detected, detected)
            if not round_.known:
                round_.last_alert = max(round_.last_alert, detected)
    return counted


def _retracted(facts: Sequence[Fact], begins: list[int]) -> tuple[set[str], dict[int, int]]:
    """Return the retracted ids, and by round index the time up to which all is retracted."""
    withdrawn, cleared = set(), {}
    for fact in facts:
        if fact.ref:
            withdrawn.add(fact.ref)
        else:
            cleared[bisect_left(begins, fact.time) - 1] = fact.time
    return withdrawn, cleared
