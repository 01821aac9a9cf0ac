"""The whole core in one process: one shard, with the learners beside it."""

from collections import Counter
from collections.abc import Callable, Sequence
from typing import TypeVar

from rotation_advisor.advice.policy import Policy
from rotation_advisor.advice.recommendation import Advice
from rotation_advisor.advisor.decide import describe, fit_pools, learn, learn_all
from rotation_advisor.advisor.ingest import Admission, Batch
from rotation_advisor.advisor.owners import Answers, combine
from rotation_advisor.advisor.shard import Shard
from rotation_advisor.analysis.changes import Change
from rotation_advisor.analysis.fit import Doubt, PoolFit
from rotation_advisor.analysis.population import Population, populations
from rotation_advisor.analysis.recorded_settings import recorded
from rotation_advisor.analysis.summarize import with_attributes
from rotation_advisor.analysis.summary import EventCounts, Summary
from rotation_advisor.events import Observation
from rotation_advisor.events.observation import COMPROMISE
from rotation_advisor.life_tables.described_rounds import DescribedRounds
from rotation_advisor.pools import Pools
from rotation_advisor.rounds.undated_attributes import UndatedAttributes
from rotation_advisor.settings import Settings
from rotation_advisor.units import HOUR, to_datetime

T = TypeVar("T")

_MOST_REASONS = 50
_GROWTH_TO_LEARN = 0.02
"""Learners run again once events or compromises have grown by this share, however soon."""


class Engine:
    """Drives the core for `Advisor`, `replay`, a followed file and the fleet simulator.

    Times are milliseconds since 1970. The arguments are those of `Pools`.
    """

    def __init__(self, settings: Settings, attributes: UndatedAttributes | None = None) -> None:
        self.pools = Pools(settings, attributes)
        self.shard = Shard(self.pools)
        self.clock: int | None = None
        self.input_doubts: dict[Doubt, str] = {}
        """The gaps that the caller knows its input to have, each with its warning."""
        self.populations: dict[str, Population] = {}
        """Each pool's rounds and credentials, as of the last summary that had risk factors."""
        self._admission = Admission(self.pools)
        self._accepted = self._ignored = self._compromises = 0
        self._rejected: Counter[str] = Counter()
        self._learned: tuple[int, int, int] | None = None
        """The clock, and the events and compromises accepted, when the learners last ran."""
        self._searched_at: int | None = None
        """The events accepted when the owners of leaked keys were last searched for."""
        self._fits: dict[str, PoolFit] | None = None
        self._learn_every = min(HOUR, self.pools.shortest_period // 10)

    def ingest(self, batch: Batch, now: int) -> None:
        """Admit, apply and count a batch. Afterwards it holds only the accepted events."""
        self._admission.admit(batch, now)
        batch.keep(self.shard.apply)
        self._accepted += len(batch.events)
        self._ignored += batch.counts.ignored.total()
        self._compromises += sum(event.kind == COMPROMISE for event in batch.events)
        for _, reason in sorted(batch.rejections):
            self._count_rejected(reason)

    def submit(self, events: list[Observation], now: int) -> None:
        """Ingest events that need no reading, such as those of a simulation."""
        self.ingest(Batch(events, [0] * len(events)), now)

    def advance(self, now: int) -> None:
        """Move the clock to `now`, unless it is past that, and run the learners if it is time."""
        self.clock = now = now if self.clock is None else max(self.clock, now)
        if self._searched_at != self._accepted:
            self._searched_at = self._accepted
            self._search_for_owners()
        self._advance_shards(now)
        self._fits = None
        if (
            self._learned is None
            or now - self._learned[0] >= self._learn_every
            or self._accepted > self._learned[1] * (1 + _GROWTH_TO_LEARN)
            or self._compromises > self._learned[2] * (1 + _GROWTH_TO_LEARN)
        ):
            self._learned = now, self._accepted, self._compromises
            for _, policy in learn_all([*self.fits().values()], self._policy_of, now):
                self._each(Shard.follow, policy)

    def step(self, now: int, limit: int | None = None) -> list[Advice]:
        """Advance, and return the advice that changed among up to `limit` credentials."""
        self.advance(now)
        advice, state = self.shard.advise(self.clock or now, limit), self.shard.state
        state.fold_old_rounds(limit)
        # Nothing is stored here, so the lists of what to store are emptied.
        state.take_changes()
        state.take_forgotten()
        state.tombstones.take_unsaved()
        return advice

    def fits(self) -> dict[str, PoolFit]:
        """Return each pool's fit to its life table as of the last `advance`."""
        if self._fits is None:
            shards = self._each(Shard.tables), self._each(Shard.names)
            fits = fit_pools(self.pools, *shards, self.clock or 0, input_doubts=self.input_doubts)
            self._fits = {fit.pool.name: fit for fit in fits}
        return self._fits

    def counts(self) -> EventCounts:
        """Return what became of the records so far."""
        rejected = self._rejected.total()
        return EventCounts(
            read=self._accepted + self._ignored + rejected,
            ignored=self._ignored,
            rejected=rejected,
            rejected_reasons=dict(sorted(self._rejected.items(), key=lambda r: (-r[1], r[0]))),
        )

    def summary(self, risk_factors: bool = False, what_if: Sequence[Change] = ()) -> Summary:
        """Describe every pool as of the last `advance`, under the policy that advice follows.

        `risk_factors` adds those, the census and the levers, which takes a visit to every
        credential. `what_if` adds to the standard levers.
        """
        fits, pools, actions = self.fits(), {}, self._each(Shard.actions)
        for name, fit in fits.items():
            policy = self._policy_of(fit) or learn(fit, None, self.clock or 0)
            pools[name] = describe(fit, policy, actions)
        if risk_factors and self.clock is not None:
            self.populations = populations(fits, self._described_rounds())
            pools = with_attributes(pools, fits, self.populations, self.pools, what_if)
        as_of = None if self.clock is None else to_datetime(self.clock)
        settings = recorded(self.pools.settings, pools) if risk_factors else {}
        return Summary(as_of=as_of, events=self.counts(), pools=pools, settings=settings)

    def _search_for_owners(self) -> None:
        answers: Answers = []
        for _ in ("report", "look", "settle"):
            if not (answers := combine(self._each(Shard.search_for_owners, answers))):
                return

    def _count_rejected(self, reason: str, count: int = 1) -> None:
        room = reason in self._rejected or len(self._rejected) < _MOST_REASONS
        self._rejected[reason if room else "other reasons"] += count

    def _each(self, call: Callable[..., T], *arguments: object) -> list[T]:
        """Call a method of `Shard` on every shard. Here there is one; a `Replay` may have more."""
        return [call(self.shard, *arguments)]

    def _advance_shards(self, now: int) -> None:
        self.shard.advance(now)

    def _described_rounds(self) -> DescribedRounds:
        return self.shard.described_rounds()

    def _policy_of(self, fit: PoolFit) -> Policy | None:
        return self.shard.policy(fit.pool.name)
