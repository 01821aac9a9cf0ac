"""Find the attributes associated with a pool's risk, and what splitting on each would save."""

from collections import Counter, defaultdict
from collections.abc import Iterator, Mapping
from dataclasses import replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from rotation_advisor.analysis.changes import AttributeChange
from rotation_advisor.analysis.fit import PoolFit
from rotation_advisor.analysis.population import Population, Stretches
from rotation_advisor.analysis.split_rule import rule_for
from rotation_advisor.analysis.summary import Estimate, PoolSummary, RiskFactor
from rotation_advisor.analysis.verdict import is_priced
from rotation_advisor.arrays import Mask
from rotation_advisor.events.attributes import COMPROMISED_BEFORE, DROPPED, NEVER_USED, has_mfa
from rotation_advisor.pools import Pools
from rotation_advisor.survival.relative_risk import RelativeRisk
from rotation_advisor.text import fold_case
from rotation_advisor.units import DAY, YEAR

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
_NOT_TESTED = (DROPPED, NEVER_USED)
"""A key that was never used cannot have been seen in an attacker's hands, so it would look safe."""


class Contrast(NamedTuple):
    """A comparison of a group of one pool's credentials with others, by one attribute."""

    attribute: str
    value: str
    only_other_value: str
    """The attribute's other value, if it has exactly two."""
    risk: RelativeRisk
    share: float
    """The group's share of the time at risk that the two sides have in this pool."""
    level: float
    """The rate of the two sides over that of the pool, in which some may lack the attribute."""
    credentials: int
    others: int
    in_hindsight: bool
    """Whether the value was learned only after some of the compromises that it is used for."""


class Comparisons:
    """Compares the groups within every pool, and corrects for the number of comparisons."""

    def __init__(self, populations: Mapping[str, Population], pools: Pools) -> None:
        self._populations = populations
        rules = pools.settings.pool_rules
        self._ruled = {fold_case(name) for rule in rules for name in rule.attributes}
        within = {name: list(_contrasts(own, own.evidence)) for name, own in populations.items()}
        # Bonferroni's correction. The two sides of a two-valued attribute are one test.
        self._tests = sum(
            count if count > 2 else 1
            for found in within.values()
            for count in Counter(each.attribute for each in found).values()
        )
        self.strongest = {name: _strongest(found) for name, found in within.items()}
        """By pool, the strongest comparison for each attribute, the most significant first."""

    def is_significant(self, contrast: Contrast) -> bool:
        """Return whether chance is ruled out, allowing for all the comparisons that were made."""
        if has_mfa(contrast.attribute, contrast.value) is False:
            # Whether accounts without MFA are riskier is asked in advance, and in one direction.
            return contrast.risk.low > 1
        return contrast.risk.p_value * max(self._tests, 1) < FALSE_ALARMS

    def riskier(self, pool: str) -> list[Contrast]:
        """Return a pool's groups that have a significantly higher risk, one for each attribute."""
        found = [each for each in self.strongest[pool] if each.attribute not in self._ruled]
        if self._ruled:
            across = _contrasts(self._populations[pool], self._everywhere, self._ruled)
            found += _strongest([each for each in across if each.credentials])
        return [c for c in found if c.credentials and c.risk.low > 1 and self.is_significant(c)]

    def changed_by(self, change: AttributeChange, pool: str) -> Contrast | None:
        """Compare the credentials that a change would affect with those that they would match."""
        own = self._populations[pool]
        # Once a rule has split the pools by an attribute, the two sides are in different pools.
        evidence = self._everywhere if change.attribute in self._ruled else own.evidence
        return _compare(own, evidence, change.attribute, change.value, not change.negated)

    def why_not_comparable(self, change: AttributeChange) -> str:
        """Say why `changed_by` has no answer for any pool."""
        sets = next(iter(self._populations.values())).sets
        if not any(change.attribute in each for each in sets):
            known = sorted({name for each in sets for name in each})[:_MOST_ATTRIBUTES]
            return f"no credential has this attribute; they have {', '.join(known) or 'none'}"
        return (
            f"a comparison needs {_FEWEST_COMPROMISES} compromises, and rounds that began with "
            "this value and with another, in one pool"
        )

    @cached_property
    def _everywhere(self) -> Stretches:
        return Stretches.total([each.evidence for each in self._populations.values()])


def risk_factors(
    groups: Comparisons, fit: PoolFit, summary: PoolSummary, pools: Pools
) -> list[RiskFactor]:
    """Return a pool's risk factors, the most significant first."""
    found = groups.strongest[fit.pool.name]
    factors = [
        _factor(each, groups.is_significant(each), fit, summary, pools)
        for each in found
        if each.attribute != COMPROMISED_BEFORE or each.risk.low > 1 or len(found) > 1
    ]
    # Attributes are correlated, so suggest one split. Others should be judged after it is made.
    best = max(factors, key=lambda f: (f.split_suggested, f.saving_per_year), default=None)
    return [f if f is best else f.model_copy(update={"split_suggested": False}) for f in factors]


def _strongest(contrasts: list[Contrast]) -> list[Contrast]:
    by_attribute: dict[str, Contrast] = {}
    for each in sorted(contrasts, key=lambda c: (c.risk.estimate < 1, c.risk.p_value)):
        by_attribute.setdefault(each.attribute, each)
    return sorted(by_attribute.values(), key=lambda each: each.risk.p_value)


def _contrasts(
    own: Population, evidence: Stretches, only: set[str] | None = None
) -> Iterator[Contrast]:
    """Compare each common value of each attribute with the attribute's other values."""
    used = np.bincount(evidence.described, minlength=len(own.sets))
    values: defaultdict[str, Counter[str]] = defaultdict(Counter)
    for n in np.flatnonzero(used).tolist():
        for name, value in own.sets[n].items():
            if name not in _NOT_TESTED and (only is None or name in only):
                values[name][value] += int(used[n])
    for name in sorted(values, key=lambda each: (-values[each].total(), each))[:_MOST_ATTRIBUTES]:
        for value in sorted(values[name], key=lambda v: (-values[name][v], v))[:_MOST_VALUES]:
            redundant = (name, value) == (COMPROMISED_BEFORE, "false")
            if not redundant and (contrast := _compare(own, evidence, name, value)):
                yield contrast


def _compare(
    own: Population, evidence: Stretches, name: str, value: str, reverse: bool = False
) -> Contrast | None:
    """Compare the credentials that have a value with the others, or the others with them."""
    if evidence.hits.sum() < _FEWEST_COMPROMISES:
        return None
    column = own.values(name)
    seen = set(column[np.bincount(evidence.described, minlength=len(column)) > 0].tolist()) - {""}
    # An attribute with only one value is compared with the credentials that lack it.
    ours, comparable = column == value, (column != "") | (len(seen) == 1)
    theirs = comparable & ~ours
    if np.count_nonzero(np.bincount(evidence.owner[ours[evidence.described]])) < _FEWEST_OWNERS:
        return None
    if reverse:
        ours, theirs = theirs, ours
    risk = evidence.by_age.compare(ours[evidence.described], theirs[evidence.described])
    if risk is None:
        return None
    hit_unaged = evidence.described[(evidence.start < 0) & (evidence.hits > 0)]
    share, level = _place_in_pool(own.evidence, ours, comparable)
    return Contrast(
        attribute=name,
        value=value,
        only_other_value=min(seen - {value}) if len(seen) == 2 else "",
        risk=risk,
        share=risk.share if evidence is own.evidence else share,
        level=level,
        credentials=own.count_live(ours),
        others=own.count_live(~ours),
        in_hindsight=name != COMPROMISED_BEFORE and bool(ours[hit_unaged].any()),
    )


def _place_in_pool(pool: Stretches, group: Mask, comparable: Mask) -> tuple[float, float]:
    """Return `Contrast.share` and `Contrast.level`, without regard to age."""
    time, inside = (pool.leave - pool.entry).astype(float), comparable[pool.described]
    if not (compared := time @ inside):
        return 1, 1
    hits = pool.hits.sum()
    level = pool.hits @ inside / hits * time.sum() / compared if hits else 1
    return float(time @ group[pool.described] / compared), float(level)


def _factor(
    contrast: Contrast, significant: bool, fit: PoolFit, summary: PoolSummary, pools: Pools
) -> RiskFactor:
    risk = contrast.risk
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
