"""The figures that the report shows beyond a pool's summary. Times are in days."""

import math
from dataclasses import dataclass, replace
from datetime import datetime

import numpy as np

from rotation_advisor.advisor import Pool, PoolSummary, PoolTable, learn
from rotation_advisor.advisor.learn import SEED
from rotation_advisor.learning import CostModel
from rotation_advisor.learning.costs import Floats
from rotation_advisor.learning.posterior import SUPPORTING_ROUNDS, Posterior, rounds_reached
from rotation_advisor.learning.thompson import Thompson
from rotation_advisor.learning.weighing import weigh
from rotation_advisor.units import DAY, to_datetime

COST_FACTORS = (0.1, 1 / 3, 1.0, 3.0, 10.0)
DETECTED_SHARES = (1.0, 0.5, 0.25, 0.1)
NEARLY_AS_CHEAP = 0.05

_DRAWS = 1000
_MOST_DATES = 40


@dataclass(frozen=True)
class RiskCurve:
    """The chance of compromise by each age, with a 90% interval. Unsupported ages hold NaN."""

    ages: Floats
    mean: Floats
    low: Floats
    high: Floats
    at_risk: Floats
    """The mean number of rounds watched in the bin that ends at each age; at 0, in the first."""


@dataclass(frozen=True)
class Past:
    """What the evidence up to one date recommends."""

    date: datetime
    period: float
    plausible: tuple[float, float] | None
    """The shortest and longest of the arm set, once any period is supported."""


@dataclass(frozen=True)
class Scenario:
    """The answer if one assumption is wrong. Only supported periods are compared."""

    value: float
    """The factor on the cost of a compromise, or the share of compromises that is detected."""
    cheapest: float
    nearly: tuple[float, float]
    """The shortest and longest periods that cost within `NEARLY_AS_CHEAP` of the cheapest."""
    excess: float
    """How much more the recommended period would cost than the cheapest, as a share."""


def risk_curve(pool: Pool, table: PoolTable) -> RiskCurve | None:
    """Return the risk by age up to the oldest supported age, or `None` if there is none."""
    evidence, _ = weigh(table, pool.settings.detect_changes)
    rounds = evidence.rounds
    posterior = Posterior(rounds.edges, evidence.weighted, _longest(pool))
    ages = posterior.edges[1:]
    supported = rounds_reached(rounds, ages) >= SUPPORTING_ROUNDS
    if not supported.any():
        return None
    rng = np.random.default_rng(SEED)
    draws = posterior.draw(rng, _DRAWS).cumsum(axis=1)
    # The upper bound is the summary's. Each age is drawn apart, so the noise is smoothed upwards.
    cautious = draws + (1 - draws) * posterior.one_more(rng, _DRAWS, ages)
    upper = np.maximum.accumulate(np.quantile(cautious, 0.95, axis=0))
    risks = np.stack([posterior.mean().cumsum(), np.quantile(draws, 0.05, axis=0), upper])
    end = int(np.flatnonzero(supported)[-1]) + 1
    mean, low, high = np.pad(np.where(supported, risks, np.nan)[:, :end], ((0, 0), (1, 0)))
    at_risk = (rounds.at_risk / np.diff(rounds.edges))[:end]
    return RiskCurve(posterior.edges[: end + 1], mean, low, high, np.pad(at_risk, (1, 0), "edge"))


def past_advice(pool: Pool, table: PoolTable) -> list[Past]:
    """Run the default learner on the table as cut back to earlier dates, oldest first.

    Each run starts afresh from the current period, as a replay does, so the last is the replay's
    own answer. The paper's learners cannot be rerun: their evidence is not kept by date.
    """
    pool = replace(pool, learner=Thompson(pool.problem))
    watched = np.flatnonzero(table.at_risk[1:].any(axis=1)) + 1
    if not len(watched):
        return []
    last = -(-table.horizon // table.slice_width) - table.first_slice
    rows = np.unique(np.linspace(watched[0], last, _MOST_DATES).round().astype(int))
    past = []
    for row in rows.tolist():
        cut = table if row == last else _cut_back(table, row)
        clock = cut.horizon + pool.layout.detection_lag
        policy = learn(pool, cut, None, clock)
        reached = rounds_reached(weigh(cut, False)[0].rounds, np.array(pool.problem.periods))
        plausible = min(policy.arm_set) / DAY, max(policy.arm_set) / DAY
        known = reached.max() >= SUPPORTING_ROUNDS
        past.append(Past(to_datetime(clock), policy.period / DAY, plausible if known else None))
    return past


def compromises_by_slice(table: PoolTable) -> tuple[list[datetime], list[int]]:
    """Return the bounds of the recent slices that were watched, and the compromises in each."""
    watched = np.flatnonzero(table.at_risk[1:].any(axis=1))
    if not len(watched):
        return [], []
    first, end = int(watched[0]), int(watched[-1]) + 1
    starts = [(table.first_slice + row) * table.slice_width for row in range(first, end + 1)]
    bounds = [to_datetime(min(start, table.horizon)) for start in starts]
    return bounds, table.compromises[1:][first:end].sum(axis=1).tolist()


def sensitivity(
    pool: Pool, table: PoolTable, summary: PoolSummary
) -> tuple[list[Scenario], list[Scenario]]:
    """Return the answers under `COST_FACTORS` and under `DETECTED_SHARES`.

    The recommended period must be supported.
    """
    evidence, _ = weigh(table, pool.settings.detect_changes)
    tried = {point.period_days for point in summary.curve if point.supported}
    periods = np.array(sorted({*tried, summary.period_days}))
    chosen = int(np.searchsorted(periods, summary.period_days))
    costs = pool.problem.costs

    def scenario(value: float, factor: float, detected: float) -> Scenario:
        # Less time at risk raises the hazard without pretending that more was observed.
        weighted = replace(evidence.weighted, at_risk=evidence.weighted.at_risk * detected)
        posterior = Posterior(evidence.rounds.edges, weighted, _longest(pool))
        masses = posterior.mean()
        # Nobody responds to a compromise that nobody sees: it lasts until the next rotation.
        seen = CostModel(costs, posterior.edges, periods)
        unseen = CostModel(replace(costs, response_time=math.inf), posterior.edges, periods)
        loss = detected * seen.round_loss(masses) + (1 - detected) * unseen.round_loss(masses)
        length = detected * seen.round_length(masses) + (1 - detected) * periods
        cost = (costs.rotation + factor * (loss - costs.rotation)) / length
        least = float(cost.min())
        nearly = periods[cost <= least * (1 + NEARLY_AS_CHEAP)].tolist()
        excess = float(cost[chosen]) / least - 1 if least > 0 else 0.0
        return Scenario(value, float(periods[cost.argmin()]), (nearly[0], nearly[-1]), excess)

    return (
        [scenario(factor, factor, 1) for factor in COST_FACTORS],
        [scenario(share, 1, share) for share in DETECTED_SHARES],
    )


def _longest(pool: Pool) -> float:
    """Return the oldest age that the summary prices. The prior depends on it."""
    return max(pool.layout.periods[-1], pool.layout.current_period) / DAY


def _cut_back(table: PoolTable, row: int) -> PoolTable:
    # Ages are not kept by date, so the compromises that remain get their bin's mean age.
    kept = table.compromises[: row + 1].sum(axis=0) / table.compromises.sum(axis=0).clip(min=1)
    return replace(
        table,
        horizon=(table.first_slice + row) * table.slice_width,
        at_risk=table.at_risk[: row + 1],
        compromises=table.compromises[: row + 1],
        attack_ages=np.round(table.attack_ages * kept).astype(np.int64),
    )
