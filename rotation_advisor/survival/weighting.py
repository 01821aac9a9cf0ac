"""From a life table to evidence about today's hazard."""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from rotation_advisor.arrays import Floats
from rotation_advisor.life_tables.life_table import REPORT_LAG_EDGES, LifeTable
from rotation_advisor.rounds.pool_spec import PoolSpec
from rotation_advisor.survival.change_points import find_regimes, level_of_old
from rotation_advisor.survival.counts import SUPPORTING_ROUNDS, AgeCounts, Weighted
from rotation_advisor.survival.coverage import Covered
from rotation_advisor.survival.evidence import Evidence
from rotation_advisor.survival.hidden_attacks import allow_for_hidden, share_noticed
from rotation_advisor.survival.stays import Stays
from rotation_advisor.units import DAY

_STOPPED_RATIO = 0.05
_MAX_STRAY_REPORTS = 10


@dataclass(frozen=True)
class Trend:
    """What the calendar slices say about the overall rate."""

    changed_at: int | None = None
    """When the latest lasting change began, to the nearest slice."""
    ratio: float = 1.0
    """The rate since then over the rate just before."""
    compromises_since: int = 0
    dispersion: float = 1.0

    @property
    def stopped(self) -> bool:
        """Whether compromises almost ceased, which usually means that their feed is broken.

        A few later reports, such as ones entered by hand, do not show that the feed works again.
        """
        return self.ratio < _STOPPED_RATIO and self.compromises_since < _MAX_STRAY_REPORTS


class Summed(NamedTuple):
    """A life table with its calendar slices summed."""

    evidence: Evidence
    """The evidence that is passed to the learner."""
    as_reported: Weighted
    """The weighted evidence without corrections for late or missing reports."""
    trend: Trend


def evidence_from(
    table: LifeTable, spec: PoolSpec, covered: Covered, detect_changes: bool
) -> Summed:
    """Sum the covered part of a table, allowing for changes of rate, bursts and late reports."""
    at_risk, compromises = covered
    edges, counts = table.edges / DAY, table.counts
    by_age = compromises[:, :-1].sum(axis=0)
    ages = table.attack_ages / DAY * (by_age / table.compromises.sum(axis=0).clip(min=1))
    rounds = AgeCounts(edges, at_risk[:, :-1].sum(axis=0), by_age, ages)
    reported = _share_reported(table, spec.detection_lag)
    levels, trend, level_variance = np.ones(len(at_risk)), Trend(), 0.0
    if detect_changes:
        levels, trend = _levels(table, at_risk * reported[:, None], compromises)
    # With clusters of sizes k, the count's variance is the sum of k squared. That equals the count
    # plus twice the number of pairs within clusters.
    together = 1 + 2 * counts["pairs"] / max(table.compromised, 1)
    trend = replace(trend, dispersion=max(trend.dispersion, together))

    # Row 0, which is older than `history`, only fills gaps: at each age it is scaled down until
    # the total time at risk is the larger of its own and that of the recent rows.
    weights = np.ones_like(at_risk)
    weights[0] = np.maximum(at_risk[0] - at_risk[1:].sum(axis=0), 0) / at_risk[0].clip(min=1e-300)
    counted = (weights * compromises).sum(axis=0)
    if trend.compromises_since and not trend.stopped:
        level_variance = trend.dispersion * max(1 / trend.compromises_since - 1 / counted.sum(), 0)
    counted /= trend.dispersion
    # A day at a tenth of today's level counts as a tenth of a day. Old slices thus still inform the
    # shape over age, but today's level is estimated only from the time since the change.
    exposure = weights * at_risk * np.append(_centring_factors(rounds), 1) / trend.dispersion
    at_entry = counts["dated_at_entry"] / max(table.compromised, 1)
    mix, oldest = _age_distribution(table, spec)

    def weighted(by_row: Floats) -> Weighted:
        total = by_row @ exposure
        return Weighted(
            total[:-1], counted[:-1], level_variance, 1 - at_entry, total[-1] * mix, counted[-1]
        )

    noticed, logged = share_noticed(table), weighted(levels * reported)
    evidence = Evidence(
        rounds,
        allow_for_hidden(logged, noticed),
        by_period=tuple(
            AgeCounts(edges, risk / DAY, hits.astype(float), ages / DAY)
            for risk, hits, ages in zip(*table.by_period, strict=True)
        ),
        stays=Stays.of(table, spec.current_period, together),
        unaged_rounds=at_risk[:, -1].sum() / oldest,
        unaged_up_to=oldest,
        unaged_compromises=compromises[:, -1].sum(),
        noticed=noticed,
        logged=logged,
    )
    return Summed(evidence, weighted(levels), trend)


def _age_distribution(table: LifeTable, spec: PoolSpec) -> tuple[Floats, float]:
    """Return the share of the pool in each age bin on a typical day, and the oldest age in days.

    The shares come from an inventory. Without one, ages are assumed to be uniform over the current
    period. The oldest age is capped at that period, since older credentials may never rotate.
    """
    counts = table.snapshot_ages.astype(float)
    if counts.sum() < SUPPORTING_ROUNDS:
        counts = np.diff(table.edges.clip(max=spec.current_period)).astype(float)
    oldest = 1.2 * table.edges[1:][np.flatnonzero(counts)[-1]]
    return counts / counts.sum(), min(oldest, spec.current_period) / DAY


def _share_reported(table: LifeTable, detection_lag: int) -> Floats:
    """Estimate from past reporting lags what share of each row's compromises is reported by now."""
    edges = np.array([*REPORT_LAG_EDGES, 2 * REPORT_LAG_EDGES[-1]])
    longer = np.append(np.cumsum(table.report_lags[::-1])[::-1], 0)
    beyond = edges > detection_lag
    middles = (table.first_slice - 0.5 + np.arange(len(table.at_risk))) * table.slice_width
    waited = table.horizon - middles
    lags = [0, *(edges[beyond] - detection_lag)]
    awaited = np.interp(waited, lags, [table.counts["late"], *longer[beyond]])
    return np.asarray(1 - awaited / (table.compromised + 1))


def _centring_factors(rounds: AgeCounts) -> Floats:
    """Return factors that adjust each bin's time at risk as if its compromises were mid-bin.

    Logs that have dates without times put compromises on the bins' edges, where a piecewise
    constant hazard would underestimate the risk. With these factors, the curve matches Kaplan-Meier
    even when there are ties.
    """
    middle = (rounds.edges[:-1] + rounds.edges[1:]) / 2
    late = rounds.attack_ages - rounds.compromises * middle
    return np.asarray(np.clip(1 - late / rounds.at_risk.clip(min=1e-300), 0.5, 2))


def _levels(table: LifeTable, at_risk: Floats, compromises: Floats) -> tuple[Floats, Trend]:
    """Return each row's level relative to today's."""
    regimes = find_regimes(at_risk[1:], compromises[1:])
    levels, trend = regimes.levels, Trend(dispersion=regimes.dispersion)
    if regimes.latest:
        trend = Trend(
            changed_at=(table.first_slice + regimes.latest) * table.slice_width,
            ratio=1 / float(levels[regimes.latest - 1]) if regimes.compromises else 0.0,
            compromises_since=round(regimes.compromises),
            dispersion=regimes.dispersion,
        )
    if trend.stopped or not regimes.compromises:
        return np.ones(len(at_risk)), trend
    old = level_of_old(
        (at_risk[0] * levels[0] / trend.dispersion, compromises[0] / trend.dispersion),
        (levels @ at_risk[1:] / trend.dispersion, compromises[1:].sum(axis=0) / trend.dispersion),
    )
    return np.concatenate([[levels[0] * (old or 1)], levels]), trend
