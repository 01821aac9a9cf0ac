"""Join one credential's events into rounds. Rule numbers are those of docs/model.md."""

from bisect import bisect_left, bisect_right
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from operator import attrgetter

from rotation_advisor.events.key import Key
from rotation_advisor.events.observation import (
    COMPROMISE,
    INVENTORY,
    RETIREMENT,
    RETRACTION,
    ROTATION,
)
from rotation_advisor.rounds.history import Fact, History
from rotation_advisor.rounds.pool_spec import PoolSpec
from rotation_advisor.units import NEVER

PoolOf = Callable[[Key, str, str], PoolSpec]
"""Gives the pool of an event from its credential, its `pool` field and its source (rule 10)."""


@dataclass(slots=True)
class Round:
    """The life of one value of a credential, or a gap in which no value is known.

    A gap lies before the first rotation and after each retirement.
    """

    pool: PoolSpec | None
    """`None` only for a gap with no round before it and no alert in it."""
    start: int
    entry: int
    """When watching began: `start`, or an inventory's snapshot (rule 6), or `NEVER`."""
    settled: int
    """The last of the rotations merged into `start`. Later alerts belong to this round."""
    known: bool = True
    """False for a gap."""
    end: int = NEVER
    attack: int = NEVER
    """The first compromise that counts (rule 7)."""
    reported: int = NEVER
    """When that compromise was detected, if the event said."""
    suspected: bool = False
    """Whether a suspected compromise was left out."""
    retracted: bool = False
    """Whether a compromise was withdrawn."""
    advised: int = 0
    """The period advised for the round, where it was recorded."""


def join(history: History, pool_of: PoolOf, cut: int = -1) -> list[Round]:
    """Return the rounds and gaps in order. The first is a gap; the last is where things stand.

    With a `cut` from `History.cut_before`, the events before it are left out.
    """
    pool = pool_of(history.key, history.pool, history.source)
    rotations = history.rotations[bisect_left(history.rotations, cut) :]
    if not history.facts or history.facts[-1].time < cut:
        rounds = _rotations_only(rotations, pool)
    else:
        facts = history.facts[bisect_left(history.facts, (cut,)) :]
        rank = _rank(ROTATION, history.pool)
        boundaries = [(time, ROTATION, rank, pool.name, time, pool) for time in rotations]
        for time, kind, observed, named, source, *_ in facts:
            if kind in (ROTATION, INVENTORY, RETIREMENT):
                own = pool_of(history.key, named, source)
                watched = max(time, observed) if kind == INVENTORY else time
                boundaries.append((time, kind, _rank(kind, named), own.name, watched, own))
        rounds = _between(sorted(boundaries))
        _place_alerts(rounds, facts, history, pool_of)
    for start, period in sorted(history.advised.items()) if history.advised else ():
        if start >= cut:
            rounds[bisect_right(rounds, start, key=attrgetter("start")) - 1].advised = period
    return rounds


def _rank(kind: int, named_pool: str) -> int:
    """Of merged events, the lowest gives the pool: one that names it, and a rotation first."""
    return (0 if named_pool else 2) + (kind == INVENTORY)


def _between(boundaries: list[tuple[int, int, int, str, int, PoolSpec]]) -> list[Round]:
    """Return the rounds and gaps between the events that start or end one."""
    current = Round(None, -1, NEVER, -1, False)
    rounds = [current]
    standing = 0
    for time, kind, rank, _, watched, pool in boundaries:
        if kind == RETIREMENT:
            current.end = time
            current = Round(current.pool, time, NEVER, time, False)
            rounds.append(current)
        elif current.known and time - current.start <= pool.merge_window:
            # Rule 9. The window runs from the first, so that a steady stream cannot merge for ever.
            current.settled = time
            current.entry = min(current.entry, current.start if kind == ROTATION else watched)
            if rank < standing:
                current.pool, standing = pool, rank
        else:
            current.end = time
            current, standing = Round(pool, time, watched, time), rank
            rounds.append(current)
    return rounds


def _rotations_only(rotations: Iterable[int], pool: PoolSpec) -> list[Round]:
    """Do what `_between` does, for the usual history, at a third of the cost."""
    current = Round(None, -1, NEVER, -1, False)
    rounds = [current]
    for time in rotations:
        if current.known and time - current.start <= pool.merge_window:
            current.settled = time
        else:
            current.end = time
            current = Round(pool, time, time, time)
            rounds.append(current)
    return rounds


def _place_alerts(
    rounds: list[Round], facts: Sequence[Fact], history: History, pool_of: PoolOf
) -> None:
    """Give each round its first compromise that stands (rules 5, 7 and 8)."""
    settled = [round_.settled for round_ in rounds]
    withdrawn, cleared = _verdicts(history.facts, settled)
    for fact in facts:
        if fact.kind != COMPROMISE:
            continue
        index = bisect_left(settled, fact.time) - 1
        round_ = rounds[index]
        if round_.attack != NEVER:
            continue
        if not round_.known or round_.pool is None:
            round_.pool = pool_of(history.key, fact.pool, fact.source)
        if fact.ref in withdrawn or fact.time <= cleared.get(index, -1):
            round_.retracted = True
        elif fact.suspected and not round_.pool.include_suspected:
            round_.suspected = True
        else:
            round_.attack, round_.reported = min(fact.time, round_.end), fact.observed


def _verdicts(facts: Sequence[Fact], settled: list[int]) -> tuple[set[str], dict[int, int]]:
    """Return the withdrawn ids, and per round the instant up to which all is withdrawn."""
    withdrawn, cleared = set(), {}
    for fact in facts:
        if fact.kind == RETRACTION and fact.ref:
            withdrawn.add(fact.ref)
        elif fact.kind == RETRACTION:
            cleared[bisect_left(settled, fact.time) - 1] = fact.time
    return withdrawn, cleared
