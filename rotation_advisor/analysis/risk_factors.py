"""Find the attributes associated with a pool's risk, and what splitting on each would save."""

from collections import Counter, defaultdict
from collections.abc import Iterator, Mapping
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from rotation_advisor.analysis.fit import PoolFit
from rotation_advisor.analysis.split_rule import rule_for
from rotation_advisor.analysis.summary import Estimate, PoolSummary, RiskFactor
from rotation_advisor.analysis.verdict import is_priced
from rotation_advisor.arrays import Ints
from rotation_advisor.events.attributes import COMPROMISED_BEFORE, DROPPED
from rotation_advisor.life_tables.described_rounds import (
    INCIDENT,
    LIVE,
    UNKNOWN_AGE,
    DescribedRounds,
)
from rotation_advisor.pools import Pools
from rotation_advisor.survival.relative_risk import RelativeRisk, RoundSet
from rotation_advisor.units import DAY, NEVER, YEAR

FALSE_ALARMS = 0.05
"""The chance that any attribute of any pool is called significant when none matters."""
_MOST_ATTRIBUTES, _MOST_VALUES = 64, 20
"""Only this many of the most common attributes, and values of each, are tested."""
_FEWEST_COMPROMISES = 3
_FEWEST_OWNERS = 3
"""A value with fewer owners describes individuals, and not a kind of credential."""
_MIN_SAVING_TO_SPLIT = 0.01
"""The share of the pool's cost that a split must save.

This must hold even at the end of the relative risk's interval that is nearer to 1.
"""
_NO_ROUNDS = np.zeros((6, 0), np.int64)


class _Contrast(NamedTuple):
    """A comparison of the credentials that have one value of an attribute with the others."""

    attribute: str
    value: str
    risk: RelativeRisk
    credentials: int
    others: int
    in_hindsight: bool
    """Whether the value was learned only after some of the compromises that it is used for."""


def with_risk_factors(
    summaries: Mapping[str, PoolSummary],
    fits: Mapping[str, PoolFit],
    described: DescribedRounds,
    pools: Pools,
) -> dict[str, PoolSummary]:
    """Return the summaries with their `risk_factors`. Folded rounds are not among the evidence."""
    rows = {
        name: np.hstack([described.columns.get(each, _NO_ROUNDS) for each in fit.spellings])
        for name, fit in fits.items()
    }
    sets = [dict(each) for each in described.sets]
    contrasts = {name: list(_contrasts(rows[name], sets, fits[name])) for name in summaries}
    # Bonferroni's correction. The two sides of a two-valued attribute are one test.
    tests = sum(
        count if count > 2 else 1
        for found in contrasts.values()
        for count in Counter(each.attribute for each in found).values()
    )
    updated = {}
    for name, summary in summaries.items():
        strongest: dict[str, _Contrast] = {}
        for each in sorted(contrasts[name], key=lambda c: (c.risk.estimate < 1, c.risk.p_value)):
            strongest.setdefault(each.attribute, each)
        factors = [
            _factor(each, tests, fits[name], summary, pools)
            for each in sorted(strongest.values(), key=lambda each: each.risk.p_value)
            if each.attribute != COMPROMISED_BEFORE or each.risk.low > 1 or len(strongest) > 1
        ]
        # Attributes are correlated, so suggest one split. Others should be judged after it is made.
        best = max(factors, key=lambda f: (f.split_suggested, f.saving_per_year), default=None)
        factors = [
            f if f is best else f.model_copy(update={"split_suggested": False}) for f in factors
        ]
        live = _live(rows[name], len(sets)).tolist()
        dropped = sum(count for count, each in zip(live, sets, strict=True) if DROPPED in each)
        updated[name] = summary.model_copy(
            update={"risk_factors": factors, "attributes_dropped": dropped}
        )
    return updated


def _live(rows: Ints, sets: int) -> Ints:
    """Return how many live credentials have each set of attributes today."""
    start, *_, numbers = rows
    return np.bincount(numbers[start == LIVE], minlength=sets)


def _contrasts(rows: Ints, sets: list[dict[str, str]], fit: PoolFit) -> Iterator[_Contrast]:
    """Compare each common value of each attribute with the attribute's other values."""
    start, entry, end, attack, owners, numbers = rows
    since, until = fit.coverage.since, min(fit.coverage.until, fit.table.horizon)
    aged = start >= 0
    hits = (aged & (attack != NEVER)).astype(np.int64)
    leave = np.where(hits, attack, end)
    stretches = np.flatnonzero(start == UNKNOWN_AGE)
    incidents = np.flatnonzero((start == INCIDENT) & (since <= attack) & (attack <= until))
    np.add.at(hits, stretches[np.searchsorted(stretches, incidents) - 1], 1)
    too_old_at = start + min(fit.coverage.oldest_age, NEVER // 2)
    last = np.where(aged, np.minimum(too_old_at, until), until)
    hits = hits * (~aged | (leave <= last))
    entry, leave = np.maximum(entry, since), np.minimum(leave, last)
    kept = (entry < leave) & (start != INCIDENT)
    if hits[kept].sum() < _FEWEST_COMPROMISES:
        return
    ages = np.where(aged, entry - start, -1), leave - np.where(aged, start, entry)
    rounds = RoundSet(ages[0][kept], ages[1][kept], hits[kept], owners[kept])
    numbers, owners, hit_unaged = numbers[kept], owners[kept], numbers[kept & ~aged & (hits > 0)]
    used = np.bincount(numbers, minlength=len(sets))
    live = _live(rows, len(sets))
    values: defaultdict[str, Counter[str]] = defaultdict(Counter)
    for n in np.flatnonzero(used).tolist():
        for name, value in sets[n].items():
            values[name][value] += int(used[n])
    values.pop(DROPPED, None)
    for name in sorted(values, key=lambda each: (-values[each].total(), each))[:_MOST_ATTRIBUTES]:
        column = np.array([each.get(name, "") for each in sets])
        # An attribute with only one value is compared with the credentials that lack it.
        comparable = (column != "") | (len(values[name]) == 1)
        for value in sorted(values[name], key=lambda v: (-values[name][v], v))[:_MOST_VALUES]:
            ours, theirs = column == value, comparable & (column != value)
            if (name, value) == (COMPROMISED_BEFORE, "false"):
                continue
            group = ours[numbers]
            if np.count_nonzero(np.bincount(owners[group])) < _FEWEST_OWNERS:
                continue
            if risk := rounds.compare(group, theirs[numbers]):
                hindsight = name != COMPROMISED_BEFORE and bool(ours[hit_unaged].any())
                yield _Contrast(name, value, risk, live @ ours, live @ ~ours, hindsight)


def _factor(
    contrast: _Contrast, tests: int, fit: PoolFit, summary: PoolSummary, pools: Pools
) -> RiskFactor:
    risk, significant = contrast.risk, contrast.risk.p_value * tests < FALSE_ALARMS
    allowed = summary.curve[: len(fit.pool.allowed)]
    priced = {point.period_days for point in allowed if is_priced(summary, point)}
    longest = summary.period_days if summary.held else np.inf
    periods = np.array(sorted({summary.period_days, *(p for p in priced if p <= longest)}))
    sizes = np.array([contrast.credentials, contrast.others]) * YEAR / DAY

    def yearly_costs(ratio: float) -> np.ndarray:
        """Return the cost of the group and of the others (rows) at each period."""
        levels = np.array([ratio, 1]) / (risk.share * ratio + 1 - risk.share)
        central = fit.forecast.central
        by_group = replace(central, hazard=levels[:, None] * central.hazard)
        return np.asarray(by_group.price(periods).per_day * sizes[:, None])

    costs = yearly_costs(risk.estimate)
    own, other = costs.argmin(axis=1)
    single = costs.sum(axis=0).min()
    cautious = yearly_costs(min(risk.low, risk.high, key=lambda end: abs(np.log(end))))
    cautious_saving = cautious.sum(axis=0).min() - cautious[0, own] - cautious[1, other]
    return RiskFactor(
        attribute=contrast.attribute,
        value=contrast.value,
        credentials=contrast.credentials,
        compromises=risk.compromises,
        relative_risk=Estimate(estimate=risk.estimate, low=risk.low, high=risk.high),
        significant=significant,
        undated=contrast.in_hindsight or contrast.attribute in pools.attribute_file.names,
        period_days=periods[own],
        others_period_days=periods[other],
        saving_per_year=max(single - costs[0, own] - costs[1, other], 0),
        split_suggested=bool(significant and cautious_saving > _MIN_SAVING_TO_SPLIT * single),
        rule=rule_for(contrast.attribute, contrast.value, fit.pool.name, pools),
    )
