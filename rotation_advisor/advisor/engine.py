"""The whole core in one process: one shard, with the learners beside it."""

from collections import Counter
from collections.abc import Callable
from typing import TypeVar

from rotation_advisor.advice.policy import Policy
from rotation_advisor.advice.recommendation import Advice
from rotation_advisor.advisor.admission import Admission
from rotation_advisor.advisor.learn import learn
from rotation_advisor.advisor.shard import Shard
from rotation_advisor.analysis.family import share_evidence
from rotation_advisor.analysis.fit import PoolFit
from rotation_advisor.analysis.names import NameSample
from rotation_advisor.analysis.risk_factors import with_risk_factors
from rotation_advisor.analysis.summarize import summarize
from rotation_advisor.analysis.summary import EventCounts, Summary
from rotation_advisor.errors import RejectedError
from rotation_advisor.events import Observation
from rotation_advisor.events.observation import COMPROMISE
from rotation_advisor.formats import Ignored, Rejected
from rotation_advisor.life_tables.described_rounds import DescribedRounds
from rotation_advisor.life_tables.life_table import LifeTable
from rotation_advisor.pools import Pools
from rotation_advisor.settings import DEFAULT_POOL, Settings
from rotation_advisor.units import HOUR, to_datetime

T = TypeVar("T")

_MOST_REASONS = 50
_GROWTH_TO_LEARN = 0.02
"""Learners run again once events or compromises have grown by this share, however soon."""


class Engine:
    """Drives the core for `Advisor`, `replay`, a followed file and the fleet simulator.

    Times are milliseconds since 1970.
    """

    def __init__(self, settings: Settings) -> None:
        self.pools = Pools(settings)
        self.shard = Shard(self.pools)
        self.clock: int | None = None
        self._admission = Admission(self.pools)
        self._accepted = 0
        self._ignored = 0
        self._rejected: Counter[str] = Counter()
        self.log_ends_early = False
        """Set by a caller that knows its input to end long before the clock."""
        self._compromises = 0
        self._learned: tuple[int, int, int] | None = None
        """The clock, and the events and compromises accepted, when the learners last ran."""
        self._fits: dict[str, PoolFit] | None = None
        self._learn_every = min(HOUR, self.pools.shortest_period // 10)

    def submit(self, outcome: Observation | Ignored | Rejected, now: int) -> Rejected | None:
        """Take one of a `Normalizer`'s outcomes, and return why it was rejected, if it was."""
        if isinstance(outcome, Observation):
            try:
                self._admission.admit(outcome, now)
                self.shard.apply(outcome)
            except RejectedError as error:
                outcome = Rejected(str(error))
            else:
                self._accepted += 1
                self._compromises += outcome.kind == COMPROMISE
                return None
        if isinstance(outcome, Ignored):
            self._ignored += 1
            return None
        self._reject(outcome.reason)
        return outcome

    def _reject(self, reason: str, count: int = 1) -> None:
        room = reason in self._rejected or len(self._rejected) < _MOST_REASONS
        self._rejected[reason if room else "other reasons"] += count

    def advance(self, now: int) -> None:
        """Move the clock to `now`, unless it is past that, and run the learners if it is time."""
        self.clock = now = now if self.clock is None else max(self.clock, now)
        self._advance_shards(now)
        self._fits = None
        if (
            self._learned is None
            or now - self._learned[0] >= self._learn_every
            or self._accepted > self._learned[1] * (1 + _GROWTH_TO_LEARN)
            or self._compromises > self._learned[2] * (1 + _GROWTH_TO_LEARN)
        ):
            self._learned = now, self._accepted, self._compromises
            for fit in self.fits().values():
                self._each(Shard.follow, self._next_policy(fit))

    def step(self, now: int, limit: int | None = None) -> list[Advice]:
        """Advance, and return the advice that changed among up to `limit` credentials."""
        self.advance(now)
        advice = self.shard.advise(self.clock or now, limit)
        self.shard.fold_old_rounds(limit)
        self.shard.take_changes()
        self.shard.take_forgotten()
        return advice

    def tables(self) -> dict[str, LifeTable]:
        """Return the life table of each pool as of the last `advance`; with none, the default's."""
        spec = self.pools[DEFAULT_POOL].spec
        horizon = (self.clock or 0) - spec.detection_lag
        shards = self._each(Shard.tables)
        tables = {
            name: LifeTable.total([own[name] for own in shards if name in own])
            for name in sorted(set().union(*shards))
        }
        return tables or {DEFAULT_POOL: LifeTable.empty(spec, horizon)}

    def fits(self) -> dict[str, PoolFit]:
        """Return each pool's fit to its table as of the last `advance`."""
        if self._fits is None:
            self._fits = {
                name: PoolFit(self.pools[name], table, None, self._names(name), self.log_ends_early)
                for name, table in self.tables().items()
            }
            share_evidence(self._fits.values())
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

    def summary(self, risk_factors: bool = False) -> Summary:
        """Describe every pool as of the last `advance`, under the policy that advice follows.

        `risk_factors` adds those, which takes a visit to every credential.
        """
        pools = {}
        for name, fit in self.fits().items():
            counts = self._each(Shard.count_advice, name)
            for count in counts[0]:
                fit.table.counts[count] = sum(each[count] for each in counts)
            fit.names = self._names(name)
            pools[name] = summarize(fit, self.shard.policies.get(name) or self._next_policy(fit))
        if risk_factors and self.clock is not None:
            pools = with_risk_factors(pools, self.fits(), self._described_rounds(), self.pools)
        as_of = None if self.clock is None else to_datetime(self.clock)
        return Summary(as_of=as_of, events=self.counts(), pools=pools)

    def _each(self, call: Callable[..., T], *arguments: object) -> list[T]:
        """Call a method of `Shard` on every shard. Here there is one; a `Replay` may have more."""
        return [call(self.shard, *arguments)]

    def _advance_shards(self, now: int) -> None:
        self.shard.advance(now)

    def _described_rounds(self) -> DescribedRounds:
        return self.shard.described_rounds()

    def _names(self, pool: str) -> NameSample:
        return NameSample.total(self._each(Shard.names, pool))

    def _next_policy(self, fit: PoolFit) -> Policy:
        return learn(fit, self.shard.policies.get(fit.pool.name), self.clock or 0)
