"""Join the events of many simple credentials into rounds at once, using arrays.

Most credentials have only rotations and at most one inventory. For those, this module gives the
same rounds as `join.join` and the same attributes as `attributes.starts`, several times faster. It
declines all other credentials, which the caller must join one at a time. Rule numbers are those of
docs/model.md.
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
_BEFORE_INVENTORY, _AFTER_INVENTORY, _BEFORE_ROUNDS = range(_GROUPS)
"""A group is a pool and a set of attributes. Each profile has three consecutive groups: for rounds
that begin before the inventory is taken, for those that begin after it, and for the time before the
first round."""


class Rounds(NamedTuple):
    """Rounds without a compromise, in order, with an array for each field of `Round`."""

    credential: Ints
    """An index into `BulkJoin.keys`."""
    group: Ints
    """An index into `BulkJoin.groups`."""
    start: Ints
    entry: Ints
    last_merged_rotation: Ints
    end: Ints
    first: Mask


class UnknownAges(NamedTuple):
    """`UnknownAge` records without a compromise, as arrays. A missing `snapshot_age` is -1."""

    credential: Ints
    group: Ints
    until: Ints
    until_rotation: Mask
    listed: Mask
    snapshot_age: Ints


class BulkJoin(NamedTuple):
    """The rounds of the simple credentials, and the histories of those that were declined."""

    keys: list[Key]
    groups: list[tuple[PoolSpec, Attributes]]
    rounds: Rounds
    unknown_ages: UnknownAges
    declined: list[History]

    def by_pool(self) -> Iterator[tuple[PoolSpec, Rounds, UnknownAges]]:
        """Yield each pool with its rounds and its time at unknown ages, unless it has neither."""
        numbers, pools = self._numbered_pools()
        for pool, number in numbers.items():
            rounds, before = (
                _rows(each, pools[each.group] == number)
                for each in (self.rounds, self.unknown_ages)
            )
            if len(rounds.group) or len(before.group):
                yield pool, rounds, before

    def live(self) -> Iterator[tuple[PoolSpec, PoolSpec, Rounds]]:
        """Yield the open rounds, in sets that share the pool in which they began and today's pool.

        Each round's `group` is the one with its credential's attributes today.
        """
        numbers, pools = self._numbered_pools()
        rounds, specs = _rows(self.rounds, self.rounds.end == NEVER), list(numbers)
        today = rounds.group - rounds.group % _GROUPS + _AFTER_INVENTORY
        pairs = pools[rounds.group] * len(specs) + pools[today]
        for pair in np.unique(pairs).tolist():
            began, now = divmod(pair, len(specs))
            yield specs[began], specs[now], _rows(rounds._replace(group=today), pairs == pair)

    def open_rounds(self) -> Iterator[tuple[Key, Round]]:
        """Yield each credential's current round."""
        for pool, today, rounds in self.live():
            moved_to, columns = None if today is pool else today, (c.tolist() for c in rounds)
            for n, _, start, entry, merged, _, first in zip(*columns, strict=True):
                yield (
                    self.keys[n],
                    Round(pool, start, entry, merged, first=first, moved_to=moved_to),
                )

    def _numbered_pools(self) -> tuple[dict[PoolSpec, int], Ints]:
        """Return a number for each pool, and the number of each group's pool."""
        numbers: dict[PoolSpec, int] = {}
        pools = [numbers.setdefault(pool, len(numbers)) for pool, _ in self.groups]
        return numbers, np.array(pools, np.int64)


class _Profile(NamedTuple):
    """What credentials have in common if they differ only in their names and dates."""

    usable: bool = False
    """Whether such credentials can be joined in bulk."""
    merge_window: int = 0
    inventory_tolerance: int = 0
    snapshot: int = NEVER
    rotations_have_attributes: bool = False
    has_full_history: bool = False
    """Whether none of their rounds has been folded."""
    group: int = 0
    """The index of the first of the profile's three groups."""


def join_in_bulk(histories: Sequence[History], pool_of: PoolOf) -> BulkJoin:
    """Join the simple credentials among `histories`, and decline the others."""
    groups: list[tuple[PoolSpec, Attributes]] = []
    profiles, numbers = [_Profile()], []
    known: dict[Hashable, int] = {}
    for history in histories:
        if (bulk_group_key := history.bulk_group_key()) is None:
            numbers.append(0)
            continue
        alike = bulk_group_key, pool_of.bulk_group_key(history.key)
        if (number := known.get(alike)) is None:
            number = known[alike] = len(profiles)
            profiles.append(_profile(history, pool_of, groups))
        numbers.append(number)
    profile = _Profile(*np.array(profiles, np.int64)[numbers].T)
    rounds, before, usable = _join(histories, profile)
    return BulkJoin(
        [history.key for history in histories],
        groups,
        _rows(rounds, usable[rounds.credential]),
        _rows(before, usable[before.credential]),
        [histories[n] for n in np.flatnonzero(~usable).tolist()],
    )


def _rows(columns: Any, chosen: Mask) -> Any:
    return columns._make(column[chosen] for column in columns)


def _profile(
    history: History, pool_of: PoolOf, groups: list[tuple[PoolSpec, Attributes]]
) -> _Profile:
    """Return a credential's profile, and append its three groups to `groups`.

    The profile is unusable if the rotations and the inventory disagree on pool or attributes.
    """
    key, rotated = history.key, history.attributes
    origins = {(history.pool, history.source)} if history.rotations else set()
    inventoried, snapshot = rotated, NEVER
    for fact in history.facts:
        origins.add((fact.pool, fact.source))
        inventoried, snapshot = fact.attributes, fact.observed
    if rotated not in ((), inventoried) or COMPROMISED_BEFORE in dict(inventoried):
        return _Profile()
    given = pool_of.undated(key), history.carried, rotated
    described = overlaid(*given), overlaid(*given, inventoried), overlaid(inventoried, *given)
    pools = [{pool_of(key, *o, dict(each)) for o in origins} for each in ((), *described)]
    if any(len(each) != 1 for each in pools):
        return _Profile()
    bare, *placed = (each.pop() for each in pools)
    groups += zip(placed, described, strict=True)
    return _Profile(
        usable=True,
        merge_window=bare.merge_window,
        inventory_tolerance=bare.inventory_tolerance,
        snapshot=snapshot,
        rotations_have_attributes=bool(rotated),
        has_full_history=history.floor < 0,
        group=len(groups) - len(placed),
    )


def _join(histories: Sequence[History], profile: Any) -> tuple[Rounds, UnknownAges, Mask]:
    """Return the columns for all credentials, and a mask of those whose rows are valid.

    Each field of `profile` is an array with one item for each credential.
    """
    count, usable = len(histories), profile.usable > 0
    listed_at = np.array([history.inventory_time() for history in histories], np.int64)
    listed = listed_at != NEVER
    times = np.frombuffer(b"".join([history.rotations for history in histories]), np.int64)
    owner = np.repeat(np.arange(count), [len(history.rotations) for history in histories])

    # Rule 9: an inventory date near a rotation refers to that rotation. A credential that needs any
    # other merging is declined.
    distance = np.abs(times - listed_at[owner])
    nearby = np.bincount(owner[distance <= profile.inventory_tolerance[owner]], minlength=count)
    merges = (np.diff(owner) == 0) & (np.diff(times) <= profile.merge_window[owner[1:]])
    usable[owner[1:][merges]] = usable[nearby > 1] = False
    other = np.where(distance <= profile.merge_window[owner], listed_at[owner], times)
    start, merged = np.minimum(times, other), np.maximum(times, other)

    # Rule 6: any other inventory date starts a round, which is watched from the snapshot time.
    own = np.flatnonzero(listed & (nearby == 0))
    earlier = np.bincount(owner[times < listed_at[owner]], minlength=count)
    places = np.searchsorted(owner, own) + earlier[own]
    watched = np.maximum(listed_at, profile.snapshot)
    entry = np.insert(start, places, watched[own])
    start, merged = (np.insert(each, places, listed_at[own]) for each in (start, merged))
    owner = np.insert(owner, places, own)
    first, last = np.diff(owner, prepend=-1) > 0, np.diff(owner, append=count) > 0
    end = np.where(last, NEVER, np.roll(start, -1))

    # A round is overtaken if it ended before the snapshot, and so was never watched.
    overtaken = (entry >= end) & ~last
    usable[owner[overtaken & (profile.rotations_have_attributes[owner] > 0)]] = False
    began = np.where(entry == NEVER, merged, np.maximum(merged, entry)).clip(max=end - 1)
    known_from = np.where(profile.snapshot == NEVER, listed_at, watched)
    inventory_applies = known_from[owner] <= began
    first &= profile.has_full_history[owner] > 0
    group = profile.group[owner] + np.where(inventory_applies, _AFTER_INVENTORY, _BEFORE_INVENTORY)

    at = np.flatnonzero(first)
    whose, watching = owner[at], at + overtaken[at]
    dated = profile.snapshot[whose] != NEVER
    offset = np.where(inventory_applies[at], _AFTER_INVENTORY, _BEFORE_ROUNDS)
    before = UnknownAges(
        credential=whose,
        group=profile.group[whose] + offset,
        until=entry[watching],
        until_rotation=entry[watching] == start[watching],
        listed=listed[whose],
        snapshot_age=np.where(dated, (watched - listed_at)[whose], -1),
    )
    return Rounds(owner, group, start, entry, merged, end, first), before, usable
