"""Collect each pool's rounds with their owners and attributes, for finding risk factors.

The rounds are stored as arrays, so that shards can send them cheaply and they can be combined.
"""

import struct
from collections import defaultdict
from collections.abc import Sequence
from typing import Any, NamedTuple, Self

import numpy as np

from rotation_advisor.arrays import Ints
from rotation_advisor.events.attributes import Attributes
from rotation_advisor.events.key import Kind
from rotation_advisor.rounds.attributes import attributes_by_round, latest_attributes
from rotation_advisor.rounds.bulk_join import BulkJoin
from rotation_advisor.rounds.history import History
from rotation_advisor.rounds.join import PoolOf
from rotation_advisor.rounds.pool_spec import PoolSpec
from rotation_advisor.rounds.round import Round
from rotation_advisor.units import NEVER

_ROW = struct.Struct("6q")
UNKNOWN_AGE, INCIDENT, LIVE = -1, -2, -3
"""Markers in the start column, for rows that are not rounds.

`UNKNOWN_AGE` is an inventoried credential's time at an unknown age, `INCIDENT` is a compromise in
that time, and `LIVE` is a live credential, in today's pool and with today's attributes.
"""


class DescribedRounds(NamedTuple):
    """The evidence for risk factors."""

    columns: dict[str, Ints]
    """By pool, six columns: start, entry, end, attack, owner number, and an index into `sets`.

    An `UNKNOWN_AGE` row has only an end. Its `INCIDENT` rows follow it, and have only an attack.
    A `LIVE` row has the time at which the credential was set as its entry, and its `Kind` as its
    attack.
    """
    sets: list[Attributes]
    owners: int

    @classmethod
    def total(cls, parts: Sequence[Self]) -> Self:
        """Combine the rounds of several shards. This renumbers their columns in place."""
        sets: dict[Attributes, int] = {}
        pieces: defaultdict[str, list[Ints]] = defaultdict(list)
        owners = 0
        for part in parts:
            numbers = np.array([sets.setdefault(each, len(sets)) for each in part.sets], np.int64)
            for name, columns in part.columns.items():
                columns[4] += owners
                columns[5] = numbers[columns[5]]
                pieces[name].append(columns)
            owners += part.owners
        return cls({name: np.hstack(own) for name, own in pieces.items()}, list(sets), owners)


class RoundCollector:
    """Builds `DescribedRounds` from credentials as they are joined."""

    def __init__(self, pool_of: PoolOf) -> None:
        self._pool_of = pool_of
        self._rows: defaultdict[str, bytearray] = defaultdict(bytearray)
        self._sets: dict[Attributes, int] = {}
        self._owners: dict[str, int] = {}

    def add(self, history: History, rounds: list[Round]) -> None:
        """Add one credential, given its events and its rounds and gaps."""
        known = history, rounds, self._pool_of.undated(history.key)
        subject, described = history.key[0], attributes_by_round(*known)
        sets, pack, pool = self._sets, _ROW.pack, None
        owner = self._owners.setdefault(subject, len(self._owners))
        numbers = [sets.setdefault(each, len(sets)) for each in described]
        numbers += numbers[-1:] * (len(rounds) - len(numbers))
        for round_, number in zip(rounds, numbers, strict=True):
            if round_.pool is not pool and round_.pool is not None:
                pool, rows = round_.pool, self._rows[round_.pool.name]
            if round_.known:
                rows += pack(round_.start, round_.entry, round_.end, round_.attack, owner, number)
            elif (before := round_.unknown_age) and before.listed:
                rows += pack(UNKNOWN_AGE, 0, before.until, 0, owner, number)
                for time in before.compromises:
                    rows += pack(INCIDENT, 0, 0, time, owner, number)
        if rounds[-1].known:
            latest = sets.setdefault(latest_attributes(*known), len(sets))
            today, kind = rounds[-1].advised_pool, Kind.of(history.key[1])
            assert today is not None
            self._rows[today.name] += pack(LIVE, rounds[-1].start, 0, kind, owner, latest)

    def add_bulk(self, bulk: BulkJoin) -> None:
        """Add the credentials of a bulk join."""
        sets, owners = self._sets, self._owners
        numbers = np.array([sets.setdefault(each, len(sets)) for _, each in bulk.groups], np.int64)
        owner = np.array([owners.setdefault(key[0], len(owners)) for key in bulk.keys], np.int64)

        def add(pool: PoolSpec, times: tuple[Any, ...], own: Any, kept: Any = slice(None)) -> None:
            columns = np.broadcast_arrays(*times, owner[own.credential], numbers[own.group])
            self._rows[pool.name] += np.column_stack(columns)[kept].tobytes()

        for pool, rounds, before in bulk.by_pool():
            add(pool, (rounds.start, rounds.entry, rounds.end, NEVER), rounds)
            add(pool, (UNKNOWN_AGE, 0, before.until, 0), before, before.listed)
        names = [key[1] for key in bulk.keys]
        kind_of = {name: int(Kind.of(name)) for name in set(names)}
        kinds = np.array([kind_of[name] for name in names], np.int64)
        for _, today, live in bulk.live():
            add(today, (LIVE, live.start, 0, kinds[live.credential]), live)

    def result(self) -> DescribedRounds:
        """Return what has been gathered. Nothing can be added afterwards."""
        columns = {
            n: np.frombuffer(own, np.int64).reshape(-1, 6).T for n, own in self._rows.items()
        }
        return DescribedRounds(columns, list(self._sets), len(self._owners))
