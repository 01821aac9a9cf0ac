"""Keep the life tables in step with the credentials' events."""

import heapq
from collections import Counter, defaultdict
from collections.abc import Iterable
from dataclasses import replace

from rotation_advisor.events.observation import ALL_CREDENTIALS
from rotation_advisor.rounds.access_keys import is_access_key, reconcile
from rotation_advisor.rounds.accumulator import Accumulator
from rotation_advisor.rounds.credentials import Credentials
from rotation_advisor.rounds.folding import first_kept, without_past
from rotation_advisor.rounds.history import History, Key, qualified
from rotation_advisor.rounds.join import PoolOf, Round, join
from rotation_advisor.rounds.layout import NEVER, Layout
from rotation_advisor.rounds.table import EXAMPLES, PoolTable


class Ledger:
    """The life tables of a set of credentials.

    A pool's table is the sum of two parts: the rounds that can be rebuilt from events still held,
    and those that were folded (rule 12). Only the second needs storing.
    """

    def __init__(self, credentials: Credentials, pool_of: PoolOf) -> None:
        self.clock: int | None = None
        self.folded: dict[str, list[PoolTable]] = {}
        """Per pool, one table for each set of bins under which rounds were folded."""
        self._credentials = credentials
        self._pool_of = pool_of
        self._live: dict[Layout, Accumulator] = {}
        self._unmatched: defaultdict[Layout, Counter[str]] = defaultdict(Counter)

    def advance(self, clock: int) -> None:
        """Count what has changed, and move each horizon to `clock` less the detection lag."""
        self.clock = clock if self.clock is None else max(self.clock, clock)
        for layout, accumulator in self._live.items():
            accumulator.advance(self.horizon(layout))
        credentials = self._credentials
        for history in credentials.uncounted:
            since, history.touched = history.touched, NEVER
            before = credentials.counted.get(history.key)
            self._recount(history.key, before, credentials.view(history), since)
        credentials.uncounted.clear()
        credentials.counted.clear()

    def horizon(self, layout: Layout) -> int:
        """Return the instant up to which a pool's compromises are taken to be known (rule 4)."""
        return (self.clock or 0) - layout.detection_lag

    def layouts(self) -> Iterable[Layout]:
        """Return the pools that hold, or once held, a round that is not folded."""
        return self._live.keys()

    def table(self, layout: Layout) -> PoolTable:
        """Return a pool's table as of the last `advance`."""
        horizon = self.horizon(layout)
        live = self._live[layout].table() if layout in self._live else None
        parts = [live or PoolTable.empty(layout, horizon)]
        parts += [table.fitted(layout, horizon) for table in self.folded.get(layout.name, ())]
        examples = tuple(heapq.nsmallest(EXAMPLES, self._unmatched[layout]))
        return replace(PoolTable.total(parts), unmatched_examples=examples)

    def rounds(self, history: History) -> list[Round]:
        """Return all the rounds and gaps that are still held for a credential."""
        return join(self._credentials.view(history), self._pool_of)

    def current(self, history: History) -> Round:
        """Return the round or gap that a credential is in."""
        view = self._credentials.view(history)
        return join(view, self._pool_of, self._cut_before(view, NEVER))[-1]

    def fold(self, keys: Iterable[Key]) -> bool:
        """Fold these credentials' old rounds, and return whether `folded` changed."""
        if self.clock is None:
            return False
        self.advance(self.clock)
        folding: dict[Layout, Accumulator] = {}
        for key in keys:
            for round_ in self._drop_past(key, self.clock):
                if round_.pool is not None:
                    self._count(key, round_, -1)
                    self._accumulator(folding, round_.pool).count(round_, 1)
        for layout, accumulator in folding.items():
            new, stored = accumulator.table(), self.folded.get(layout.name, [])
            # Tables with other bins stay as they are, so that no change of settings blurs them.
            alike = [old.fitted(layout, new.horizon) for old in stored if old.same_bins(new)]
            others = [old for old in stored if not old.same_bins(new)]
            self.folded[layout.name] = [*others, PoolTable.total([new, *alike])]
        return bool(folding)

    def _drop_past(self, key: Key, clock: int) -> list[Round]:
        """Drop the events of a credential's old rounds, and return those rounds."""
        credentials = self._credentials
        history = credentials.histories.get(key)
        if history is None:
            return []
        view = credentials.view(history)
        rounds = join(view, self._pool_of)
        kept = first_kept(history, rounds, self._pool_of(key, view.pool, view.source), clock)
        if kept == 0:
            return []
        if is_access_key(key[1]):
            self._fix(reconcile(credentials.access_keys(key[0], key[2])).values())
        if kept == len(rounds):
            credentials.forget(key)
        else:
            self._fix([without_past(view, rounds[kept])])
        return rounds[:kept]

    def _fix(self, histories: Iterable[History]) -> None:
        """Store histories in place of those held, which give the same remaining rounds."""
        for history in histories:
            self._credentials.histories[history.key] = history
            self._credentials.note(history)

    def _recount(self, key: Key, before: History | None, after: History, since: int) -> None:
        if key[1] == ALL_CREDENTIALS:
            return
        if before is None:
            old, new = [], join(after, self._pool_of)
        else:
            # The two agree before `since`, so one cut serves both.
            cut = self._cut_before(after, since)
            old, new = join(before, self._pool_of, cut), join(after, self._pool_of, cut)
        same = 0
        for was, is_now in zip(old, new, strict=False):
            if was != is_now:
                break
            same += 1
        for round_ in old[same:]:
            self._count(key, round_, -1)
        for round_ in new[same:]:
            self._count(key, round_, 1)

    def _count(self, key: Key, round_: Round, sign: int) -> None:
        layout = round_.pool
        if layout is None:
            return
        accumulator = self._live.get(layout) or self._accumulator(self._live, layout)
        accumulator.count(round_, sign)
        if not round_.known and round_.attack != NEVER:
            unmatched, name = self._unmatched[layout], qualified(key)
            unmatched[name] += sign
            if not unmatched[name]:
                del unmatched[name]

    def _accumulator(self, among: dict[Layout, Accumulator], layout: Layout) -> Accumulator:
        if layout not in among:
            among[layout] = Accumulator(layout, self.horizon(layout))
        return among[layout]

    def _cut_before(self, history: History, since: int) -> int:
        pool = self._pool_of(history.key, history.pool, history.source)
        return history.cut_before(since, pool.merge_window)
