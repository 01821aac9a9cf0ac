"""Let similar pools share evidence.

A pool's hazard is a shape over age multiplied by a level. It is unknown which pools share a shape,
so the grouping has a Dirichlet process prior over the library of shapes, and is drawn by Gibbs
sampling (Neal, 2000, algorithm 3). Among pools that share a shape, the levels follow a Gamma
distribution whose spread is also learned (Clayton and Kaldor, 1987).
"""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from rotation_advisor.arrays import Floats
from rotation_advisor.life_tables.bins import rebin
from rotation_advisor.survival.counts import AgeCounts, Weighted
from rotation_advisor.survival.evidence import Borrowed, Evidence
from rotation_advisor.survival.gamma import log_gamma
from rotation_advisor.survival.shapes import shape_library

_CONCENTRATION = 0.25
"""The prior odds that two pools have different shapes."""
_BURN_IN, _SWEEPS = 10, 50
_GAMMA_SHAPES = np.geomspace(0.5, 64, 8)
"""Candidate shape parameters for the Gamma distribution of levels.

Each is the weight of the family's level in one pool's estimate, measured in compromises.
"""
_OUTLIER_CHANCE = 0.05
"""The probability that a pool is an outlier, whose level follows the widest of those Gammas."""
_MIN_CHANCE_TO_BORROW = 0.05


def borrow(
    pools: Sequence[Evidence], longest: float, rng: np.random.Generator
) -> list[Borrowed | None]:
    """Return what each pool borrows from the others, or `None` if it borrows nothing.

    Args:
        pools: The evidence of each pool. Their age bins may differ.
        longest: The longest period of any pool, in days.
        rng: The random generator for the Gibbs sampler.
    """
    edges = max((pool.rounds.edges for pool in pools), key=lambda each: each[-2])
    ages = (edges[:-1] + np.minimum(edges[1:], 2 * edges[-2])) / 2
    shapes, prior = shape_library(ages / longest)

    hits = _rebin_each([pool.weighted.compromises for pool in pools], pools, edges)
    at_risk = _rebin_each([pool.weighted.at_risk for pool in pools], pools, edges)
    watched = _rebin_each([_all_time(pool.weighted) for pool in pools], pools, edges)
    # With the level integrated out, a shape's likelihood depends only on the compromises' ages.
    fits = hits @ np.log(shapes.T) - hits.sum(axis=1)[:, None] * np.log(at_risk @ shapes.T + 1e-300)
    groups = _sample_groups(fits - fits.max(axis=1, keepdims=True), prior, rng)
    seen = np.array([pool.weighted.total_compromises for pool in pools])
    levels: dict[bytes, tuple[Floats, Floats, Floats]] = {}
    found: list[Borrowed | None] = []
    for own in range(len(pools)):
        alike, chance = _similar_pools(groups, own)
        if chance < _MIN_CHANCE_TO_BORROW or not seen[alike].any() or not watched[alike].any():
            found.append(None)
            continue
        if (group := alike.tobytes()) not in levels:
            logs = np.log(prior) + fits[alike].sum(axis=0)
            weights = np.exp(logs - logs.max()) / (watched[alike].sum(axis=0) @ shapes.T)
            shape = weights @ shapes
            levels[group] = shape, *_levels(seen[alike], watched[alike] @ shape)
        members = np.flatnonzero(alike).tolist()
        shape, means, variances = levels[group]
        # Average the shape over each of the pool's own bins.
        bins, widths = pools[own].rounds.edges, np.diff(edges)
        own_shape = rebin(shape * widths, edges, bins) / np.diff(bins)
        found.append(_combine(pools, members, own, chance, own_shape, means, variances))
    return found


def _rebin_each(values: list[Floats], pools: Sequence[Evidence], edges: Floats) -> Floats:
    """Move one array for each pool from that pool's own age bins to common ones, and stack them."""
    pairs = zip(values, pools, strict=True)
    return np.array([rebin(each, pool.rounds.edges, edges) for each, pool in pairs])


def _all_time(evidence: Weighted) -> Floats:
    """Return the time at risk in each bin, including the bin's share of unknown ages."""
    unaged = evidence.unaged_at_risk
    return evidence.at_risk if unaged is None else evidence.at_risk + unaged


def _sample_groups(fits: Floats, prior: Floats, rng: np.random.Generator) -> np.ndarray:
    """Return, by sweep and pool, a label that is equal for the pools that share a shape."""
    count, likelihoods = len(fits), np.exp(fits)
    alone = _CONCENTRATION * likelihoods @ prior
    labels, sizes, logs = np.arange(count), np.ones(count), np.log(prior) + fits
    posteriors = np.array([_normalised(each) for each in logs])

    def move(pool: int, group: int, sign: int) -> None:
        sizes[group] += sign
        logs[group] += sign * fits[pool]
        posteriors[group] = _normalised(logs[group])

    samples = []
    for _ in range(_BURN_IN + _SWEEPS):
        for pool in range(count):
            move(pool, labels[pool], -1)
            used = np.flatnonzero(sizes)
            odds = np.append(sizes[used] * (posteriors[used] @ likelihoods[pool]), alone[pool])
            choice = np.searchsorted(np.cumsum(odds), rng.random() * odds.sum())
            labels[pool] = used[choice] if choice < len(used) else sizes.argmin()
            move(pool, labels[pool], 1)
        samples.append(labels.copy())
    return np.array(samples[_BURN_IN:])


def _normalised(logs: Floats) -> Floats:
    chances = np.exp(np.maximum(logs - logs.max(), -300))
    return np.asarray(chances / chances.sum())


def _similar_pools(groups: np.ndarray, own: int) -> tuple[np.ndarray, float]:
    """Return a mask of the pools usually grouped with pool `own`, including itself.

    Also return the share of samples in which most of those pools are in its group.
    """
    together = groups == groups[:, [own]]
    accompanied = together[together.sum(axis=1) > 1]
    if not len(accompanied):
        return together[0], 0.0
    alike = accompanied.mean(axis=0) >= 0.5
    others = alike & (np.arange(len(alike)) != own)
    return alike, float((together[:, others].sum(axis=1) > others.sum() / 2).mean())


def _levels(seen: Floats, expected: Floats) -> tuple[Floats, Floats]:
    """Return the posterior mean of each pool's level, and its squared relative error.

    `expected` is the number of compromises that each pool would see at a level of 1.
    """
    overall = seen.sum() / expected.sum()
    # The grid of family means is dense near the overall level, and sparse but wide further out.
    steps = np.linspace(-2.6, 2.6, 81)
    centres = overall * np.exp(np.sinh(steps))[:, None, None]
    # The axes are family mean (centre), Gamma shape and pool.
    gamma_shape = _GAMMA_SHAPES[:, None]
    rates = gamma_shape / centres
    logs = log_gamma(gamma_shape + seen) - log_gamma(gamma_shape) + gamma_shape * np.log(rates)
    logs = logs - (gamma_shape + seen) * np.log(rates + expected)
    typical, outlying = logs + np.log1p(-_OUTLIER_CHANCE), logs[:, :1] + np.log(_OUTLIER_CHANCE)
    either = np.logaddexp(typical, outlying)
    # The centre has Jeffreys' prior, which also keeps it finite where compromises are few.
    total = either.sum(axis=2) + (np.log(np.cosh(steps)) + np.sinh(steps) / 2)[:, None]
    weights = np.exp(total - total.max())[..., None]
    weights /= weights.sum()
    share = np.exp(typical - either)

    def averaged(values: Floats) -> Floats:
        mixed = share * values + (1 - share) * values[:, :1]
        return np.asarray((weights * mixed).sum(axis=(0, 1)))

    means = (gamma_shape + seen) / (rates + expected)
    mean, square = averaged(means), averaged(means**2 * (1 + 1 / (gamma_shape + seen)))
    return mean, square / mean**2 - 1


def _combine(
    pools: Sequence[Evidence],
    members: list[int],
    own: int,
    chance: float,
    shape: Floats,
    levels: Floats,
    variances: Floats,
) -> Borrowed:
    """Add the other members' evidence to one pool's, rescaled to that pool's level.

    A day at risk in a pool with twice the level counts as two days. The shape is then estimated
    from all the compromises, while `level_variance` preserves the uncertainty about the pool's own
    level.
    """
    mine, edges, place = pools[own].weighted, pools[own].rounds.edges, members.index(own)
    others = [(pools[n], level) for n, level in zip(members, levels, strict=True) if n != own]

    def total(values: list[Floats]) -> Floats:
        return np.asarray(_rebin_each(values, [pool for pool, _ in others], edges).sum(axis=0))

    ratio = 1 / levels[place]
    hits = mine.compromises + total([pool.weighted.compromises for pool, _ in others])
    at_risk = mine.at_risk + total([p.weighted.at_risk * level * ratio for p, level in others])
    unaged = _all_time(mine) - mine.at_risk
    unaged += total([(_all_time(p.weighted) - p.weighted.at_risk) * v * ratio for p, v in others])
    counts = np.array([pools[n].weighted.total_compromises for n in members])
    count = counts.sum()
    # The posterior adds half a compromise to the count.
    scale = (count + 0.5) / (levels[place] * ((at_risk + unaged) @ shape))
    late = [pools[n].weighted.dated_at_detection for n in members]
    weighted = replace(
        mine,
        at_risk=at_risk * scale,
        compromises=hits,
        unaged_at_risk=unaged * scale,
        unaged_compromises=max(count - hits.sum(), 0) * bool(unaged.any()),
        level_variance=mine.level_variance + max(variances[place] - 1 / (count + 0.5), 0),
        dated_at_detection=float(counts @ late / count),
    )
    compromises = total([pool.rounds.compromises for pool, _ in others])
    middles = (edges[:-1] + np.minimum(edges[1:], 2 * edges[-2])) / 2
    time = total([pool.rounds.at_risk for pool, _ in others])
    return Borrowed(
        weighted=weighted,
        rounds=AgeCounts(edges, time, compromises, compromises * middles),
        chance=chance,
        lenders=tuple(n for n in members if n != own),
        of_shape=chance * (1 - counts[place] / count),
        of_level=chance * max(1 - counts[place] * variances[place], 0),
        expected=float(np.median([level for _, level in others]) * (_all_time(mine) @ shape)),
    )
