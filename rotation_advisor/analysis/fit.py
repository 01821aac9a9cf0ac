"""Fit one pool's life table once, for the learner, the summary and the report alike."""

import math
from collections.abc import Mapping
from dataclasses import replace
from enum import Enum, auto
from functools import cached_property
from typing import Any

import numpy as np

from rotation_advisor.analysis.names import NameSample
from rotation_advisor.arrays import Floats
from rotation_advisor.learning import Decision
from rotation_advisor.learning.base import PricedEvidence
from rotation_advisor.learning.thompson import DRAWS, Thompson
from rotation_advisor.life_tables.life_table import LifeTable
from rotation_advisor.pools import Pool
from rotation_advisor.pricing.forecast import Forecast
from rotation_advisor.survival.coverage import Coverage, silent_start
from rotation_advisor.survival.evidence import Borrowed
from rotation_advisor.survival.gamma import Z_95
from rotation_advisor.survival.kaplan_meier import SeenRisk, seen_risk, steady_risk
from rotation_advisor.survival.mixing import oldest_typical_age
from rotation_advisor.survival.weighting import Summed, evidence_from
from rotation_advisor.units import DAY, NEVER

SEED = 2017
"""Every fit draws from the same seed, so that equal evidence gives equal advice."""


NOTABLE_SHARE = 0.1
"""Unmatched or late compromises cause a warning once they are this share of all compromises."""
_SHARE_WHO_LEFT = 0.15
"""The share of victims who may have left before an inventory was taken."""
_LATE_START_LOG_CHANCE = math.log(1e-4)
"""If a start without compromises is less likely than this, their log is assumed to begin later."""
_MIN_EXPECTED_COMPROMISES = 3
"""If fewer compromises are expected, seeing none is unsurprising: its probability is over 5%."""
_NOTABLE_SILENT_START = 0.1
"""A start without compromises is ignored if a smaller share of them was expected during it."""


class Doubt(Enum):
    """A reason why a pool may look safer than it is. Any doubt prevents a longer period."""

    NO_COMPROMISES_OBSERVED = auto()
    """The log has no compromises, and neither the settings nor the pool's family explain why."""
    MIXED_POOL = auto()
    """Long ages are known only from credentials that never rotate, and so are left out."""
    COMPROMISES_START_LATE = auto()
    """Most compromises were expected before the first one in the log."""
    COMPROMISES_STOPPED = auto()
    """Compromises almost ceased at some date, which suggests a broken feed."""
    UNMATCHED_COMPROMISES = auto()
    """A notable share of the compromises matches no known credential."""
    DUPLICATE_SUBJECTS = auto()
    """The same people appear under two forms of name, so their time at risk counts twice."""
    LOG_ENDS_EARLY = auto()
    """The input ends long before the clock, and the time since looks free of compromises."""
    TRUNCATED_EXPORT = auto()
    """A file holds only some pages of an export. The others could be about any pool."""


class PoolFit:
    """What one life table says about its pool. Each part is worked out when first asked for.

    Args:
        pool: The pool.
        table: Its life table.
        coverage: The span of its logs. By default it is as declared, or else inferred.
        names: A sample of its names.
        input_doubts: The gaps that only the reader of the input can see, each with its warning.

    Attributes:
        coverage: The span whose evidence is used.
        silent_start: The share of compromises that was expected before the first logged one. It is
            0 if the settings declare when the log starts.
        starts_late: Whether chance cannot explain that silence, so that the span starts at the
            first compromise.
        doubts: The reasons not to lengthen the period. A pool with any is said to be held.
        spellings: The spellings of the pool's name under which the shards keep its rounds.
    """

    def __init__(
        self,
        pool: Pool,
        table: LifeTable,
        coverage: Coverage | None = None,
        names: NameSample | None = None,
        input_doubts: Mapping[Doubt, str] | None = None,
    ) -> None:
        self.pool = pool
        self.table = table
        self.names = names or NameSample()
        self.input_doubts = input_doubts or {}
        self.spellings = [pool.name]
        self.silent_start, self.starts_late = 0.0, False
        self._other_span: Coverage | None = None
        self.lenders: list[str] = []
        """The names of the pools from which this one borrows evidence."""
        self.coverage = coverage or self._infer_start()
        self.evidence, self._as_reported, self.trend = self._sum_evidence()
        if self.trend.stopped and pool.spec.compromises_until is None and coverage is None:
            assert self.trend.changed_at is not None
            self.coverage = replace(self.coverage, until=self.trend.changed_at)
            self.evidence, self._as_reported, _ = self._sum_evidence()
        self.doubts = self._find_doubts()

    def _infer_start(self) -> Coverage:
        """Return the widest span, or the span from the first compromise if the log starts late."""
        table, spec = self.table, self.pool.spec
        wide = replace(Coverage.widest(table, spec), oldest_age=oldest_typical_age(table) or NEVER)
        narrow = wide.from_first_compromise(table)
        if spec.compromises_since is not None or narrow == wide:
            return wide
        self.silent_start, log_chance = silent_start(table, wide.mask(table, spec))
        self.starts_late = log_chance < _LATE_START_LOG_CHANCE
        if self.silent_start >= _NOTABLE_SILENT_START:
            self._other_span = wide if self.starts_late else narrow
        return narrow if self.starts_late else wide

    def _sum_evidence(self) -> Summed:
        table, spec = self.table, self.pool.spec
        self.covered = self.coverage.mask(table, spec)
        return evidence_from(table, spec, self.covered, self.pool.settings.detect_changes)

    def _find_doubts(self) -> set[Doubt]:
        spec = self.pool.spec
        silent, open_ended = not self.covered.compromises.any(), spec.compromises_until is None
        found = dict.fromkeys(self.input_doubts, True) | {
            Doubt.NO_COMPROMISES_OBSERVED: silent and spec.compromises_since is None,
            Doubt.MIXED_POOL: self.coverage.oldest_age != NEVER,
            Doubt.COMPROMISES_START_LATE: self.starts_late and self.silent_start > 0.5,
            Doubt.COMPROMISES_STOPPED: self.trend.stopped and open_ended,
            Doubt.UNMATCHED_COMPROMISES: _too_many_unmatched(self.table),
            Doubt.DUPLICATE_SUBJECTS: self.names.duplicates(),
            Doubt.LOG_ENDS_EARLY: Doubt.LOG_ENDS_EARLY in self.input_doubts and open_ended,
        }
        return {doubt for doubt, applies in found.items() if applies}

    def borrow(self, borrowed: Borrowed, lenders: list[str]) -> None:
        """Add evidence that was borrowed from the pool's family."""
        self.evidence, self.lenders = replace(self.evidence, borrowed=borrowed), lenders
        if borrowed.expected < _MIN_EXPECTED_COMPROMISES:
            self.doubts.discard(Doubt.NO_COMPROMISES_OBSERVED)
        if borrowed.of_shape > 0.5 and not self.starts_late:
            self._other_span = None  # The start of the pool's own log now hardly matters.

    @cached_property
    def other_span(self) -> "PoolFit | None":
        """The fit for the other possible start of the compromise log, if the start is uncertain."""
        if self._other_span is None:
            return None
        return PoolFit(self.pool, self.table, replace(self._other_span, until=self.coverage.until))

    @cached_property
    def forecast(self) -> Forecast:
        """The cost of each allowed period and of the current one, whichever the learner is."""
        spec = self.pool.spec
        current = spec.first_period / DAY, spec.current_period / DAY
        rng = np.random.default_rng(SEED)
        return Forecast(self.pool.assumptions, self.evidence, spec.period_days, current, rng, DRAWS)

    def _for_learner(self) -> PricedEvidence:
        def other_span_evidence() -> PricedEvidence | None:
            # Only a later start can raise the risk, so there is nothing to check if this fit has
            # it.
            other = None if self.starts_late else self.other_span
            return None if other is None else other._for_learner()

        allowed = self.evidence.by_period[: len(self.pool.allowed)]
        return PricedEvidence(
            **vars(replace(self.evidence, by_period=allowed)),
            forecast=self.forecast,
            may_lengthen=not self.doubts,
            other_span_evidence=other_span_evidence,
        )

    def decide(self, state: Mapping[str, Any], period: float | None = None) -> Decision:
        """Run the pool's learner from `state`.

        If the pool has doubts, the result is capped at `period`, the period now in force.
        """
        decision = self.pool.learner.decide(self._for_learner(), state, np.random.default_rng(SEED))
        limit = period or self.pool.problem.current_period
        return capped(decision, limit) if self.doubts else decision

    def without_maximum(self, period: float) -> float:
        """Return the default learner's choice from `period` if there were no `policy_maximum`."""
        listed = self.pool.spec.period_days
        return self._default_choice(self._for_learner(), periods=listed, current_period=period)

    def period_ignoring_holds(self) -> float:
        """Return the default learner's choice from an empty state, ignoring all doubts."""
        return self._default_choice(PricedEvidence(**vars(self.evidence), forecast=self.forecast))

    def _default_choice(self, evidence: PricedEvidence, **changes: Any) -> float:
        learner = Thompson(replace(self.pool.problem, explore_share=0, **changes))
        return learner.decide(evidence, {}, np.random.default_rng(SEED)).period

    @property
    def from_rate(self) -> bool:
        """Whether most of the evidence is at unknown ages, so that the shape is mostly assumed."""
        at_risk, compromises = self.covered
        counts = compromises if compromises.any() else at_risk
        return bool(counts[:, -1].sum() > counts[:, :-1].sum())

    def seen_risk(self, ages: Floats, steady: bool = False) -> SeenRisk:
        """Return the share of rounds that the log shows compromised by each age.

        With `steady`, or where ages are mostly unknown, it is what a steady hazard would give.
        """
        edges, seen = self.evidence.rounds.edges, self._as_reported
        if (steady or self.from_rate) and seen.total_at_risk:
            return steady_risk(seen.total_compromises, seen.total_at_risk, ages)
        return seen_risk(edges, seen, ages)


def _too_many_unmatched(table: LifeTable) -> bool:
    """Return whether more compromises match no credential than departures can explain."""
    departed = table.counts["departed"]
    unmatched, total = table.counts["unmatched"] - departed, table.compromised - departed
    if not unmatched >= NOTABLE_SHARE * total > 0:
        return False
    # A log of rotations still has those who left, but today's inventory does not.
    expected = _SHARE_WHO_LEFT * total
    excess = (unmatched - 0.5 - expected) / math.sqrt(expected * (1 - _SHARE_WHO_LEFT))
    return not table.has_inventory or unmatched == total or excess > Z_95


def capped(decision: Decision, limit: float) -> Decision:
    """Return a decision whose period and new trials are no longer than `limit`."""
    trials = {each: share for each, share in decision.trials.items() if each <= limit}
    return replace(decision, period=min(decision.period, limit), trials=trials)
