"""The whole core in one process: one shard, with the learners beside it."""

from collections import Counter

from rotation_advisor.advice.policy import Policy
from rotation_advisor.advice.recommendation import Advice
from rotation_advisor.advisor.assess import summarize
from rotation_advisor.advisor.learn import learn
from rotation_advisor.advisor.pools import Gate, Pools
from rotation_advisor.advisor.shard import Shard
from rotation_advisor.advisor.summary import EventCounts, Summary
from rotation_advisor.errors import RejectedError
from rotation_advisor.events import Observation
from rotation_advisor.formats import Ignored, Rejected
from rotation_advisor.rounds.table import PoolTable
from rotation_advisor.settings import DEFAULT_POOL, Settings
from rotation_advisor.units import HOUR, to_datetime

_MOST_REASONS = 50
_NEWS = 0.02
"""Learners run again once the events have grown by this share, even if no time has passed."""


class Engine:
    """Drives the core for `Advisor`, `replay`, a followed file and the fleet simulator.

    Times are milliseconds since 1970.
    """

    def __init__(self, settings: Settings) -> None:
        self.pools = Pools(settings)
        self.shard = Shard(self.pools)
        self.clock: int | None = None
        self._gate = Gate(self.pools)
        self._accepted = 0
        self._ignored = 0
        self._rejected: Counter[str] = Counter()
        self._learned: tuple[int, int] | None = None
        """The clock, and the number of events accepted, when the learners last ran."""
        shortest = min(self.pools[n].layout.periods[0] for n in (DEFAULT_POOL, *settings.pools))
        self._learn_every = min(HOUR, shortest // 10)

    def add(self, outcome: Observation | Ignored | Rejected, now: int) -> Rejected | None:
        """Take one of a `Normalizer`'s outcomes, and return why it was rejected, if it was."""
        if isinstance(outcome, Observation):
            try:
                self._gate.admit(outcome, now)
                self.shard.add(outcome)
            except RejectedError as error:
                outcome = Rejected(str(error))
            else:
                self._accepted += 1
                return None
        if isinstance(outcome, Ignored):
            self._ignored += 1
            return None
        room = outcome.reason in self._rejected or len(self._rejected) < _MOST_REASONS
        self._rejected[outcome.reason if room else "other reasons"] += 1
        return outcome

    def advance(self, now: int) -> None:
        """Move the clock to `now`, unless it is past that, and learn if there is news."""
        self.clock = now = now if self.clock is None else max(self.clock, now)
        self.shard.advance(now)
        if (
            self._learned is None
            or now - self._learned[0] >= self._learn_every
            or self._accepted > self._learned[1] * (1 + _NEWS)
        ):
            self._learned = now, self._accepted
            for name, table in self.tables().items():
                self.shard.follow(self._next_policy(name, table))

    def step(self, now: int, limit: int | None = None) -> list[Advice]:
        """Advance, and return the advice that changed among up to `limit` credentials."""
        self.advance(now)
        advice = self.shard.advise(self.clock or now, limit)
        self.shard.tidy(limit)
        self.shard.take_changes()
        self.shard.take_forgotten()
        return advice

    def tables(self) -> dict[str, PoolTable]:
        """Return the life table of each pool as of the last `advance`; with none, the default's."""
        layout = self.pools[DEFAULT_POOL].layout
        horizon = (self.clock or 0) - layout.detection_lag
        return self.shard.tables() or {DEFAULT_POOL: PoolTable.empty(layout, horizon)}

    def counts(self) -> EventCounts:
        """Return what became of the records so far."""
        rejected = self._rejected.total()
        return EventCounts(
            read=self._accepted + self._ignored + rejected,
            ignored=self._ignored,
            rejected=rejected,
            rejected_reasons=dict(sorted(self._rejected.items(), key=lambda r: (-r[1], r[0]))),
        )

    def summary(self) -> Summary:
        """Describe every pool as of the last `advance`. Asking changes no later advice."""
        pools = {}
        for name, table in self.tables().items():
            fresh = self._learned == (self.clock, self._accepted)
            policy = self.shard.policies[name] if fresh else self._next_policy(name, table)
            pools[name] = summarize(self.pools[name], table, policy)
        as_of = None if self.clock is None else to_datetime(self.clock)
        return Summary(as_of=as_of, events=self.counts(), pools=pools)

    def _next_policy(self, name: str, table: PoolTable) -> Policy:
        return learn(self.pools[name], table, self.shard.policies.get(name), self.clock or 0)
