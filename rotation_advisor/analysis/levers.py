"""Price the changes that an organisation could make, so that they can be ranked in money.

A change is priced under each of the pool's draws, beside today's cost under the same draw. Its
interval therefore covers both chance in the log and the ranges in the settings.
"""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from datetime import timedelta

import numpy as np

from rotation_advisor.analysis.changes import (
    PERIOD_SETTINGS,
    AttributeChange,
    Change,
    SettingChange,
    parse_change,
    standard_changes,
)
from rotation_advisor.analysis.curves import MODEL_ERROR, estimate, estimate_saving
from rotation_advisor.analysis.fit import SEED, PoolFit
from rotation_advisor.analysis.risk_factors import Comparisons, Contrast
from rotation_advisor.analysis.summary import NoExpiry, PoolSummary, WhatIf
from rotation_advisor.analysis.verdict import has_figures
from rotation_advisor.arrays import Floats
from rotation_advisor.errors import SettingsError
from rotation_advisor.events.attributes import COMPROMISED_BEFORE, is_flag
from rotation_advisor.pools.pool import resolve
from rotation_advisor.pricing.assumptions import Range
from rotation_advisor.settings.pools import as_duration
from rotation_advisor.units import DAY, NO_EXPIRY_DAYS, YEAR

_RESPONSE_ERROR = 1 / 3
"""Replaces `MODEL_ERROR` for a faster response.

That saving lies in an intruder's first days, so it depends on how stays are distributed, of which
the settings give only the mean. False alarms in the log also inflate it.
"""


def with_levers(
    summaries: Mapping[str, PoolSummary],
    fits: Mapping[str, PoolFit],
    groups: Comparisons | None,
    asked: Sequence[Change] = (),
) -> dict[str, PoolSummary]:
    """Return the summaries with `what_if`: first what was asked, then the standard set by saving.

    Args:
        summaries: Each pool's summary.
        fits: Each pool's fit.
        groups: The pools' attributes, or `None` if there is no log to take any from.
        asked: The user's own changes.

    Raises:
        SettingsError: One of the user's changes cannot be priced in any pool.
    """
    updated, priced = {}, set()
    for name, summary in summaries.items():
        pricer = _Pricer(fits[name], summary, groups)
        own = [found for change in asked if (found := pricer.price(change))]
        priced |= {each.change for each in own}
        standard = [
            found
            for change in pricer.standard_set()
            if change[1:] not in [each[1:] for each in asked] and (found := pricer.price(change))
        ]
        standard.sort(key=lambda each: -each.saving_per_year.estimate)
        own = [each.model_copy(update={"asked": True}) for each in own]
        added = {"what_if": own + standard, "without_expiry": pricer.without_expiry()}
        updated[name] = summary.model_copy(update=added)
    for change in asked:
        if change.text not in priced and isinstance(change, AttributeChange):
            cause = groups.why_not_comparable(change) if groups else "an estimate has no attributes"
            raise SettingsError(f"--what-if {change.text}: {cause}")
    return updated


class _Pricer:
    """Prices changes in one pool. Periods are in days."""

    def __init__(self, fit: PoolFit, summary: PoolSummary, groups: Comparisons | None) -> None:
        self._fit, self._summary, self._groups = fit, summary, groups
        self._current = summary.current.period_days
        self._allowed = np.array(fit.pool.allowed) / DAY
        self._periods, self._costs = fit.forecast.periods, fit.forecast.costs
        self._priced: dict[float, Floats] = dict(
            zip(self._periods.tolist(), self._costs.T, strict=True)
        )
        self._today = self._priced[self._current]

    def without_expiry(self) -> NoExpiry | None:
        """Compare no expiry with the recommended period."""
        if not has_figures(self._summary):
            return None
        never = self._cost_of(NO_EXPIRY_DAYS)
        savings = self._cost_of(self._summary.period_days) - never
        return NoExpiry(
            cost_per_day=estimate(never),
            saving_per_year=estimate_saving(savings * self._summary.credentials * YEAR / DAY),
            chance_of_saving=(savings > 0).mean(),
        )

    def _cost_of(self, period: float) -> Floats:
        if period not in self._priced:
            periods = np.union1d(self._periods, period)
            costs = self._fit.forecast.scenarios.price(periods).per_day
            self._priced[period] = costs[:, np.searchsorted(periods, period)]
        return self._priced[period]

    def standard_set(self) -> list[Change]:
        """Return the changes that are priced without being asked for."""
        if not (has_figures(self._summary) and self._summary.credentials):
            return []
        response = self._fit.forecast.median_response
        changes = list(map(parse_change, standard_changes(self._summary, response)))
        for risky in self._groups.riskier(self._fit.pool.name) if self._groups else ():
            # Nothing can undo an earlier compromise.
            if risky.attribute != COMPROMISED_BEFORE:
                negated = not (risky.only_other_value and is_flag(risky.value))
                value = risky.value if negated else risky.only_other_value
                changes.append(AttributeChange.of(risky.attribute, value, negated))
        return changes

    def price(self, change: Change) -> WhatIf | None:
        """Return what a change is worth, or `None` if the log cannot show that in this pool."""
        if isinstance(change, SettingChange):
            return self._of_setting(change)
        contrast = self._groups.changed_by(change, self._fit.pool.name) if self._groups else None
        return contrast and self._of_attribute(change, contrast)

    def _of_setting(self, change: SettingChange) -> WhatIf:
        forecast, (text, setting, value) = self._fit.forecast, change
        scenarios, allowed, periods = forecast.scenarios, self._allowed, self._periods
        savings = np.zeros(1)
        if setting == "current_period":
            savings = self._today - self._cost_of(as_duration(value) / timedelta(days=1))
            costs = self._costs
        elif setting in PERIOD_SETTINGS:
            costs = scenarios.price(periods := (allowed := self._allowed_after(change))).per_day
        elif setting == "risk_by_age":
            costs = forecast.if_steady.price(periods).per_day
        else:
            costs = forecast.changed(setting, Range.of(setting, value)).price(periods).per_day
            before, today = self._costs, np.searchsorted(periods, self._current)
            if setting == "response_time" and forecast.response_is_learned:
                plain = forecast.with_plain_response(np.random.default_rng(SEED))
                before = plain.price(periods).per_day
            savings = (before - costs)[:, today]
        error = _RESPONSE_ERROR if setting == "response_time" else MODEL_ERROR
        return self._result(text, savings, _cheapest(periods, costs, allowed), error)

    def _allowed_after(self, change: SettingChange) -> Floats:
        settings = self._fit.pool.settings
        update = {change.setting: change.value}
        if change.setting == "periods":
            update |= {"min_period": None, "max_period": None}
        elif change.setting != "policy_maximum":
            ends = {"min_period": settings.shortest, "max_period": settings.longest}
            update = {"periods": None, **ends, **update}
        changed = settings.model_copy(update=update)
        if changed.shortest > min(changed.longest, changed.policy_maximum or changed.longest) or (
            changed.min_period and changed.min_period >= changed.longest
        ):
            pool = self._fit.pool.name
            raise SettingsError(f"--what-if {change.text}: this leaves the pool {pool} no period")
        return np.array([each / DAY for each in resolve(self._fit.pool.name, changed).allowed])

    def _of_attribute(self, change: AttributeChange, contrast: Contrast) -> WhatIf:
        """Give the affected credentials the risk of those that already have the new value."""
        scenarios, periods = self._fit.forecast.scenarios, self._periods
        ratios = contrast.risk.draw(np.random.default_rng(SEED), len(self._today))[:, None]
        after = contrast.level / (contrast.share * ratios + 1 - contrast.share)
        before, after = (
            replace(scenarios, hazard=level * scenarios.hazard).price(periods).per_day
            for level in (ratios * after, after)
        )
        size = self._summary.credentials
        savings = (before - after)[:, np.searchsorted(periods, self._current)]
        result = self._result(
            change.text,
            savings * contrast.credentials / max(size, 1),
            _cheapest(periods, after, self._allowed),
        )
        return result.model_copy(update={"credentials": contrast.credentials})

    def _result(
        self, text: str, savings: Floats, best: float, error: float = MODEL_ERROR
    ) -> WhatIf:
        """`savings` are per credential and day."""
        size = self._summary.credentials
        per_year = estimate_saving(savings * size * YEAR / DAY, error)
        return WhatIf(change=text, saving_per_year=per_year, period_days=best, credentials=size)


def _cheapest(periods: Floats, costs: Floats, allowed: Floats) -> float:
    medians = np.median(costs[:, np.searchsorted(periods, allowed)], axis=0)
    return float(allowed[medians.argmin()])
