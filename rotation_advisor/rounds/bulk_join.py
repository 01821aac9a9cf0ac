"""Join many uneventful credentials at once, with arrays.

Most credentials have only rotations, and at most one inventory. For them this gives the rounds of
`join` and the attributes of `starts`, several times as fast. It declines all others.
"""

from collections.abc import Hashable, Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np

from rotation_advisor.arrays import Ints, Mask
from rotation_advisor.events.attributes import COMPROMISED_BEFORE, Attributes
from rotation_advisor.events.key import Key
from rotation_advisor.rounds.attributes import overlaid
from rotation_advisor.rounds.history import History
from rotation_advisor.rounds.join import PoolOf
from rotation_advisor.rounds.pool_spec import PoolSpec
from rotation_advisor.rounds.round import Round
from rotation_advisor.units import NEVER

_GROUPS = 3
_UNLISTED, _LISTED, _HINDSIGHT = range(_GROUPS)
"""Groups: of rounds that begin before and after the inventory is taken, and of the time before."""


class Rounds(NamedTuple):
    """The columns of rounds without a compromise, in order."""

    credential: Ints
    """Its place in `BulkJoin.keys`."""
    group: Ints
    """Its place in `BulkJoin.groups`."""
    start: Ints
    entry: Ints
    settled: Ints
    end: Ints
    first: Mask


class UnknownAges(NamedTuple):
    """The columns of `UnknownAge`s without a compromise. A missing `snapshot_age` is -1."""

    credential: Ints
    group: Ints
    until: Ints
    until_rotation: Mask
    listed: Mask
    snapshot_age: Ints


class BulkJoin(NamedTuple):
    """The rounds of those credentials that are uneventful, and the others' histories."""

    keys: list[Key]
    groups: list[tuple[PoolSpec, Attributes]]
    rounds: Rounds
    unknown_ages: UnknownAges
    declined: list[History]

    def by_pool(self) -> Iterator[tuple[PoolSpec, Rounds, UnknownAges]]:
        """Yield each pool that has any of the rounds or of the time before them, with those."""
        numbers: dict[PoolSpec, int] = {}
        pools = np.array([numbers.setdefault(pool, len(numbers)) for pool, _ in self.groups], int)
        for pool, number in numbers.items():
            rounds, before = (
                _rows(each, pools[each.group] == number)
                for each in (self.rounds, self.unknown_ages)
            )
            if len(rounds.group) or len(before.group):
                yield pool, rounds, before

    def open_rounds(self) -> Iterator[tuple[Key, Round]]:
        """Yield the round that each credential is in."""
        columns = (column.tolist() for column in _rows(self.rounds, self.rounds.end == NEVER))
        for n, group, start, entry, settled, _, first in zip(*columns, strict=True):
            yield self.keys[n], Round(self.groups[group][0], start, entry, settled, first=first)


class _Kind(NamedTuple):
    """What is equal for credentials that differ only in their names and dates."""

    usable: bool = False
    merge_window: int = 0
    same_change: int = 0
    snapshot: int = NEVER
    rotations_describe: bool = False
    is_whole: bool = False
    group: int = 0
    """The first of its three groups."""


def join_in_bulk(histories: Sequence[History], pool_of: PoolOf) -> BulkJoin:
    """Join the uneventful ones of some credentials."""
    groups: list[tuple[PoolSpec, Attributes]] = []
    kinds, numbers = [_Kind()], []
    known: dict[Hashable, int] = {}
    for history in histories:
        if (bulk_group_key := history.bulk_group_key()) is None:
            numbers.append(0)
            continue
        alike = bulk_group_key, pool_of.bulk_group_key(history.key)
        if (number := known.get(alike)) is None:
            number = known[alike] = len(kinds)
            kinds.append(_kind_of(history, pool_of, groups))
        numbers.append(number)
    kind = _Kind(*np.array(kinds, np.int64)[numbers].T)
    rounds, before, usable = _join(histories, kind)
    return BulkJoin(
        [history.key for history in histories],
        groups,
        _rows(rounds, usable[rounds.credential]),
        _rows(before, usable[before.credential]),
        [histories[n] for n in np.flatnonzero(~usable).tolist()],
    )


def latest_group(groups: Ints) -> Ints:
    """Return, for the groups of some rounds, those with all that is known of their credentials."""
    return groups - groups % _GROUPS + _LISTED


def _rows(columns: Any, chosen: Mask) -> Any:
    return columns._make(column[chosen] for column in columns)


def _kind_of(history: History, pool_of: PoolOf, groups: list[tuple[PoolSpec, Attributes]]) -> _Kind:
    """Add a credential's groups, unless its rotations and its inventory disagree about them."""
    key, rotated = history.key, history.attributes
    origins = {(history.pool, history.source)} if history.rotations else set()
    listed, snapshot = rotated, NEVER
    for fact in history.facts:
        origins.add((fact.pool, fact.source))
        listed, snapshot = fact.attributes, fact.observed
    if rotated not in ((), listed) or COMPROMISED_BEFORE in dict(listed):
        return _Kind()
    given = pool_of.undated(key), history.carried, rotated
    described = overlaid(*given), overlaid(*given, listed), overlaid(listed, *given)
    pools = [{pool_of(key, *o, dict(each)) for o in origins} for each in ((), *described)]
    if any(len(each) != 1 for each in pools):
        return _Kind()
    bare, *placed = (each.pop() for each in pools)
    groups += zip(placed, described, strict=True)
    return _Kind(
        usable=True,
        merge_window=bare.merge_window,
        same_change=bare.same_change,
        snapshot=snapshot,
        rotations_describe=bool(rotated),
        is_whole=history.floor < 0,
        group=len(groups) - len(placed),
    )


def _join(histories: Sequence[History], kind: Any) -> tuple[Rounds, UnknownAges, Mask]:
    """Return the columns for all credentials, and for which of them they are right."""
    count, usable = len(histories), kind.usable > 0
    listed_at = np.array([history.inventory_time() for history in histories], np.int64)
    listed = listed_at != NEVER
    times = np.frombuffer(b"".join([history.rotations for history in histories]), np.int64)
    owner = np.repeat(np.arange(count), [len(history.rotations) for history in histories])

    # Rule 9. An inventory near a rotation is that rotation; any other merging is left to `join`.
    distance = np.abs(times - listed_at[owner])
    nearby = np.bincount(owner[distance <= kind.same_change[owner]], minlength=count)
    merges = (np.diff(owner) == 0) & (np.diff(times) <= kind.merge_window[owner[1:]])
    usable[owner[1:][merges]] = usable[nearby > 1] = False
    other = np.where(distance <= kind.merge_window[owner], listed_at[owner], times)
    start, settled = np.minimum(times, other), np.maximum(times, other)

    # Rule 6. Any other inventory starts a round, which is watched from its snapshot.
    own = np.flatnonzero(listed & (nearby == 0))
    earlier = np.bincount(owner[times < listed_at[owner]], minlength=count)
    places = np.searchsorted(owner, own) + earlier[own]
    watched = np.maximum(listed_at, kind.snapshot)
    entry = np.insert(start, places, watched[own])
    start, settled = (np.insert(each, places, listed_at[own]) for each in (start, settled))
    owner = np.insert(owner, places, own)
    first, last = np.diff(owner, prepend=-1) > 0, np.diff(owner, append=count) > 0
    end = np.where(last, NEVER, np.roll(start, -1))

    overtaken = (entry >= end) & ~last
    usable[owner[overtaken & (kind.rotations_describe[owner] > 0)]] = False
    began = np.where(entry == NEVER, settled, np.maximum(settled, entry)).clip(max=end - 1)
    told = np.where(kind.snapshot == NEVER, listed_at, watched)
    is_told = told[owner] <= began
    first &= kind.is_whole[owner] > 0
    group = kind.group[owner] + np.where(is_told, _LISTED, _UNLISTED)

    at = np.flatnonzero(first)
    whose, watching = owner[at], at + overtaken[at]
    dated = kind.snapshot[whose] != NEVER
    before = UnknownAges(
        credential=whose,
        group=kind.group[whose] + np.where(is_told[at], _LISTED, _HINDSIGHT),
        until=entry[watching],
        until_rotation=entry[watching] == start[watching],
        listed=listed[whose],
        snapshot_age=np.where(dated, (watched - listed_at)[whose], -1),
    )
    return Rounds(owner, group, start, entry, settled, end, first), before, usable
