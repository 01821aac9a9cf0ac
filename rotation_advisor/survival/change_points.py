"""Distinguish a lasting change in a pool's compromise rate from a short attack campaign.

The hazard is modelled as a shape over age, multiplied by a level that is constant between changes.
For each slice of calendar time, the observed first compromises are compared with the number
expected from the ages that were then at risk.
"""

from dataclasses import dataclass

import numpy as np

from rotation_advisor.arrays import Floats

THRESHOLD = 14.0
"""The likelihood-ratio statistic that a change must reach without its most extreme slices."""

SHORTEST_SEGMENT = 4
"""The fewest slices on each side of a change. The test omits two, which a campaign may span."""

_MOST_CHANGES = 8


@dataclass(frozen=True)
class Regimes:
    """How the level of risk has moved over the slices."""

    levels: Floats
    """Each slice's level, relative to today's."""
    latest: int
    """The first slice of today's level; 0 if there has been no change."""
    compromises: float
    """The compromises seen at today's level."""
    dispersion: float
    """The ratio of the slices' variance to the Poisson variance. It is at least 1."""


def find_regimes(at_risk: Floats, compromises: Floats) -> Regimes:
    """Find the lasting changes of level among the slices (rows, oldest first)."""
    observed = compromises.sum(axis=1)
    starts = [0]
    levels, expected = _fit(at_risk, compromises, starts)
    for _ in range(_MOST_CHANGES):
        ends = [*starts[1:], len(observed)]
        splits = [
            start + split
            for start, end in zip(starts, ends, strict=True)
            if (split := _best_split(observed[start:end], expected[start:end]))
        ]
        if not splits:
            break
        starts = sorted(starts + splits)
        levels, expected = _fit(at_risk, compromises, starts)
    return Regimes(
        levels=levels / levels[-1],
        latest=starts[-1],
        compromises=float(observed[starts[-1] :].sum()),
        dispersion=_dispersion(observed, expected * levels, len(starts)),
    )


def level_of_old(old: tuple[Floats, Floats], recent: tuple[Floats, Floats]) -> float | None:
    """Return the level of the merged old slice against the recent ones, if it clearly differs.

    Each argument is time at risk and compromises by age. This is the Mantel-Haenszel rate ratio
    with the log-rank test, so only ages at risk in both are compared.
    """
    total = np.maximum(old[0] + recent[0], 1e-300)
    share, both = old[0] / total, old[1] + recent[1]
    variance = (both * share * (1 - share)).sum()
    if variance <= 0 or (old[1] - both * share).sum() ** 2 < THRESHOLD * variance:
        return None
    return float(((old[1] * (1 - share)).sum() + 0.5) / ((recent[1] * share).sum() + 0.5))


def _fit(at_risk: Floats, compromises: Floats, starts: list[int]) -> tuple[Floats, Floats]:
    """Return each slice's level, and its expected compromises at level 1, by alternating fits."""
    exposure = np.add.reduceat(at_risk, starts)
    observed = np.add.reduceat(compromises.sum(axis=1), starts)
    by_age, levels = compromises.sum(axis=0), np.ones(len(starts))
    for _ in range(1 if len(starts) == 1 else 50):
        shape = by_age / np.maximum(levels @ exposure, 1e-300)
        # Counting half an event keeps the level positive in a segment with no compromises.
        levels = np.maximum(observed, 0.5) / np.maximum(exposure @ shape, 1e-9)
    return np.repeat(levels, np.diff([*starts, len(at_risk)])), at_risk @ shape


def _best_split(observed: Floats, expected: Floats) -> int | None:
    """Return the most likely first slice of a new level, ignoring what a campaign could explain."""
    used = np.flatnonzero(expected > 0)
    if len(used) < 2 * SHORTEST_SEGMENT or not observed.any():
        return None
    seen = observed[used]
    due = expected[used] * seen.sum() / expected[used].sum()
    splits = np.arange(SHORTEST_SEGMENT, len(used) - SHORTEST_SEGMENT + 1)
    before = _prefix_totals(seen, due)[:, splits]
    after = _prefix_totals(seen[::-1], due[::-1])[:, len(used) - splits]

    rising = after[0] * before[1] > before[0] * after[1]
    high, low = np.where(rising, after, before), np.where(rising, before, after)
    # Leave out the two neighbouring slices on each side that most favour a change.
    high_rest, low_rest = high[:2] - high[3:5], low[:2] - low[5:7]
    holds = high_rest[0] * low_rest[1] > low_rest[0] * high_rest[1]
    dispersion = np.maximum((before[2] + after[2]) / seen.sum(), 1)
    lasting = holds & (_ratio_statistic(high_rest, low_rest) >= THRESHOLD * dispersion)
    if not lasting.any():
        return None
    return int(used[splits[np.argmax(np.where(lasting, _ratio_statistic(high, low), -1))]])


def _prefix_totals(seen: Floats, due: Floats) -> Floats:
    """Return statistics of the first k slices in column k.

    Rows 0 and 1 are the observed and expected compromises. Row 2 is the sum of squared residuals
    about those slices' own level. Rows 3 and 4 are the observed and expected compromises of the two
    adjacent slices with the largest excess, and rows 5 and 6 those of the two with the smallest.
    """
    total, total_due = np.cumsum(seen), np.cumsum(due)
    level = total / total_due
    scatter = np.cumsum(seen**2) - 2 * level * np.cumsum(seen * due) + level**2 * np.cumsum(due**2)
    pairs = np.stack([seen + np.roll(seen, 1), due + np.roll(due, 1)])
    rows = [total, total_due, scatter]
    for sign in (1, -1):
        excess = sign * (pairs[0] - pairs[1])
        excess[0] = -np.inf
        is_record = excess >= np.maximum.accumulate(excess)
        rows += list(pairs[:, np.maximum.accumulate(is_record * np.arange(len(seen)))])
    return np.pad(np.array(rows), ((0, 0), (1, 0)))


def _ratio_statistic(one: Floats, other: Floats) -> Floats:
    """Return twice the Poisson log likelihood ratio of two levels against one."""

    def fit(seen: Floats, due: Floats) -> Floats:
        return np.asarray(seen * np.log(np.maximum(seen, 1e-300) / np.maximum(due, 1e-9)))

    together = fit(one[0] + other[0], one[1] + other[1])
    return 2 * (fit(one[0], one[1]) + fit(other[0], other[1]) - together)


def _dispersion(observed: Floats, expected: Floats, levels: int) -> float:
    """Return the variance of the total over the Poisson variance, or 1 if chance explains it."""
    slices, total = int(np.count_nonzero(expected)), observed.sum()
    if slices < levels + SHORTEST_SEGMENT or total == 0:
        return 1.0
    residuals = observed - expected
    scale = slices / (slices - levels) / total
    chance = np.sqrt(2 * (expected**2).sum() + total) / total
    scatter = float(residuals @ residuals)
    if scatter * scale < 1 + 3 * chance:
        return 1.0
    # A burst that straddles two slices is one burst.
    straddling = max(2 * float(residuals[1:] @ residuals[:-1]), 0)
    # An estimate from only a few bursts is itself uncertain. Inflate it as Student's t does, to
    # first order, with Satterthwaite's degrees of freedom.
    degrees_of_freedom = 2 * scatter**2 / (residuals**4).sum()
    return float((scatter + straddling) * scale * (1 + 2 / degrees_of_freedom))
