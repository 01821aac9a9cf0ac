"""Keep the life tables in step with the credentials' events."""

import heapq
from collections import Counter, defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import replace
from typing import Protocol

import numpy as np

from rotation_advisor.arrays import Ints
from rotation_advisor.events.key import Key, Kind, qualified
from rotation_advisor.events.observation import ALL_CREDENTIALS, COMPROMISE, DEFAULT_CREDENTIAL
from rotation_advisor.life_tables.accumulator import Accumulator
from rotation_advisor.life_tables.incidents import Incidents
from rotation_advisor.life_tables.life_table import EXAMPLES, LifeTable
from rotation_advisor.rounds.bulk_join import BulkJoin, join_in_bulk
from rotation_advisor.rounds.folding import first_kept, retired_at, without_past
from rotation_advisor.rounds.history import History
from rotation_advisor.rounds.join import PoolOf, join
from rotation_advisor.rounds.pool_spec import PoolSpec
from rotation_advisor.rounds.round import Round
from rotation_advisor.rounds.store import CredentialStore
from rotation_advisor.units import NEVER

_FEWEST_IN_BULK, _MOST_IN_BULK = 64, 2048


class Visitor(Protocol):
    """Receives the rounds of each credential that is counted for the first time."""

    def joined(self, history: History, rounds: list[Round]) -> None:
        """Receive one credential's rounds."""

    def joined_in_bulk(self, bulk: BulkJoin) -> None:
        """Receive many credentials' rounds. Those in `bulk.declined` go to `joined` instead."""


class LifeTableBuilder:
    """The life tables of a set of credentials.

    A pool's table is the sum of two parts: the rounds that can be rebuilt from events still held,
    and those that were folded into sums and dropped. Only the second needs storing.
    """

    def __init__(self, store: CredentialStore, pool_of: PoolOf) -> None:
        self.clock: int | None = None
        self.folded: dict[str, list[LifeTable]] = {}
        """Per pool, one table for each set of bins under which rounds were folded."""
        self._store = store
        self._pool_of = pool_of
        self._live: dict[PoolSpec, Accumulator] = {}
        self.compromised: defaultdict[PoolSpec, dict[Key, Round]] = defaultdict(dict)
        """By today's pool, the credentials whose current round or gap has a compromise."""
        self._incidents = Incidents()
        self._unmatched: defaultdict[PoolSpec, Counter[str]] = defaultdict(Counter)

    def advance(self, clock: int, visitor: Visitor | None = None) -> None:
        """Count what has changed, and move each horizon to `clock` minus the detection lag."""
        self.clock = clock if self.clock is None else max(self.clock, clock)
        for spec, accumulator in self._live.items():
            accumulator.advance(self.horizon(spec))
        self._count_changes(visitor)

    def _count_changes(self, visitor: Visitor | None = None) -> None:
        new_histories = []
        for before, view, since in self._store.take_uncounted():
            if before is None:
                new_histories.append(view)
            else:
                self._recount(before, view, since)
        for at in range(0, len(new_histories), _MOST_IN_BULK):
            self._count_new(new_histories[at : at + _MOST_IN_BULK], visitor)

    def _count_new(self, histories: list[History], visitor: Visitor | None) -> None:
        if len(histories) >= _FEWEST_IN_BULK:
            bulk = join_in_bulk(histories, self._pool_of)
            for spec, rounds, before in bulk.by_pool():
                self._accumulator(self._live, spec).count_bulk(rounds, before)
            for began, today, live in bulk.live():
                names = Counter(bulk.keys[n][1] for n in live.credential.tolist())
                for name, number in names.items():
                    self._accumulator(self._live, today).count_kind(Kind.of(name), number)
                if today is not began:
                    self._count_moves(began, today, live.start, live.entry, 1)
            if visitor:
                visitor.joined_in_bulk(bulk)
            histories = bulk.declined
        for history in histories:
            self._count(history.key, joined := join(history, self._pool_of), 1)
            if visitor:
                visitor.joined(history, joined)

    def horizon(self, spec: PoolSpec) -> int:
        """Return the instant up to which a pool's compromises are assumed to have been reported."""
        return (self.clock or 0) - spec.detection_lag

    def specs(self) -> Iterable[PoolSpec]:
        """Return the pools that hold, or once held, a round that is not folded."""
        return self._live.keys()

    def table(self, spec: PoolSpec) -> LifeTable:
        """Return a pool's table as of the last `advance`."""
        horizon = self.horizon(spec)
        live = self._live[spec].table() if spec in self._live else None
        parts = [live or LifeTable.empty(spec, horizon)]
        parts += [table.regridded(spec, horizon) for table in self.folded.get(spec.name, ())]
        examples = tuple(heapq.nsmallest(EXAMPLES, self._unmatched[spec]))
        return replace(LifeTable.total(parts), unmatched_examples=examples)

    def rounds(self, history: History) -> list[Round]:
        """Return all the rounds and gaps that are still held for a credential."""
        return join(self._store.view(history), self._pool_of)

    def current(self, history: History) -> Round:
        """Return the round or gap that a credential is in."""
        view = self._store.view(history)
        return join(view, self._pool_of, self._cut_before(view, NEVER))[-1]

    def fold(self, keys: Iterable[Key], clock: int) -> bool:
        """Fold these credentials' old rounds, and return whether `folded` changed."""
        self.advance(clock)
        folding: dict[PoolSpec, Accumulator] = {}
        for key in keys:
            for round_ in self._drop_past(key, clock):
                if round_.pool is not None:
                    companions = self._count(key, [round_], -1)
                    self._accumulator(folding, round_.pool).count(round_, 1, companions)
        return self._keep_folded(folding)

    def fold_whole(self, keys: Sequence[Key], at: int) -> None:
        """Fold all rounds of these credentials up to the horizon, before they are erased.

        `at` is used as the clock if the clock has not been set yet.
        """
        self._count_changes()
        store, clock = self._store, at if self.clock is None else self.clock
        folding: dict[PoolSpec, Accumulator] = {}
        for view in [store.view(store[key]) for key in keys if key[1] != ALL_CREDENTIALS]:
            rounds = join(view, self._pool_of)
            self._count(view.key, rounds, -1)
            lag = max((round_.pool.detection_lag for round_ in rounds if round_.pool), default=0)
            for round_ in join(retired_at(view, clock - lag), self._pool_of):
                if (spec := round_.pool) is not None:
                    if spec not in folding:
                        folding[spec] = Accumulator(spec, clock - spec.detection_lag)
                    folding[spec].count(round_, 1)
        self._keep_folded(folding)

    def _keep_folded(self, folding: dict[PoolSpec, Accumulator]) -> bool:
        for spec, accumulator in folding.items():
            new, stored = accumulator.table(), self.folded.get(spec.name, [])
            # Tables with other bins are kept separately, because rebinning would lose precision.
            alike = [old.regridded(spec, new.horizon) for old in stored if old.same_bins(new)]
            others = [old for old in stored if not old.same_bins(new)]
            self.folded[spec.name] = [*others, LifeTable.total([new, *alike])]
        return bool(folding)

    def _drop_past(self, key: Key, clock: int) -> list[Round]:
        """Drop the events of a credential's old rounds, and return those rounds."""
        store = self._store
        history = store.get(key)
        if history is None:
            return []
        view = store.view(history)
        rounds = join(view, self._pool_of)
        kept = first_kept(view, rounds, self._pool_of(key, view.pool, view.source), clock)
        if kept:
            store.truncate(key, without_past(view, rounds, kept) if kept < len(rounds) else None)
        return rounds[:kept]

    def _recount(self, before: History, after: History, since: int) -> None:
        # The two histories agree before `since`, so both can be joined from the same cut.
        cut = self._cut_before(after, since)
        old, new = join(before, self._pool_of, cut), join(after, self._pool_of, cut)
        same = 0
        for was, is_now in zip(old, new, strict=False):
            if was != is_now:
                break
            same += 1
        self._count(after.key, old[same:], -1)
        self._count(after.key, new[same:], 1)

    def _count(self, key: Key, rounds: Iterable[Round], sign: int) -> int:
        """Add or subtract rounds, and return how many other credentials were compromised too."""
        spec, companions = None, 0
        for round_ in rounds:
            if round_.pool is None:
                continue
            if round_.pool is not spec:
                spec = round_.pool
                count = (self._live.get(spec) or self._accumulator(self._live, spec)).count
            if round_.attack == NEVER:
                count(round_, sign)
            else:
                others = self._note_compromise(key, round_.pool, round_, sign)
                count(round_, sign, others)
                companions += others
            if round_.end == NEVER and round_.known:
                self._count_live(key, round_.pool, round_, sign)
        return companions

    def _count_live(self, key: Key, began: PoolSpec, round_: Round, sign: int) -> None:
        today = round_.moved_to or began
        if key[1] != DEFAULT_CREDENTIAL:
            self._accumulator(self._live, today).count_kind(Kind.of(key[1]), sign)
        if today is not began:
            self._count_moves(
                began, today, np.array([round_.start]), np.array([round_.entry]), sign
            )

    def _count_moves(
        self, began: PoolSpec, today: PoolSpec, start: Ints, entry: Ints, sign: int
    ) -> None:
        for spec in (began, today):
            self._accumulator(self._live, spec).count_moves(start, entry, sign, spec is today)

    def _note_compromise(self, key: Key, spec: PoolSpec, round_: Round, sign: int) -> int:
        if round_.end == NEVER:
            waiting = self.compromised[round_.moved_to or spec]
            waiting[key] = round_
            if sign < 0:
                del waiting[key]
        if not round_.known and round_.unknown_age is None:
            unmatched, name = self._unmatched[spec], qualified(key)
            unmatched[name] += sign
            if not unmatched[name]:
                del unmatched[name]
        return self._incidents.count(key, spec, round_.attack, sign)

    def _accumulator(self, among: dict[PoolSpec, Accumulator], spec: PoolSpec) -> Accumulator:
        if spec not in among:
            among[spec] = Accumulator(spec, self.horizon(spec))
        return among[spec]

    def _cut_before(self, history: History, since: int) -> int:
        if self._pool_of.matches_victims and any(f.kind == COMPROMISE for f in history.facts):
            return -1
        pool = self._pool_of(history.key, history.pool, history.source)
        return history.cut_before(since, pool.merge_window, pool.inventory_tolerance)
