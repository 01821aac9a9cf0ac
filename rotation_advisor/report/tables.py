"""The rows of the report's tables, as text."""

import math
from typing import NamedTuple

from rotation_advisor.analysis.summary import CurvePoint, PoolSummary
from rotation_advisor.analysis.verdict import is_priced, is_recommended
from rotation_advisor.life_tables.life_table import REPORT_LAG_EDGES, LifeTable
from rotation_advisor.pools import Pool
from rotation_advisor.report import periods, words
from rotation_advisor.report.assumptions import PHRASES, range_of
from rotation_advisor.report.findings import risk
from rotation_advisor.report.what_ifs import steady_curve
from rotation_advisor.units import DAY, NO_EXPIRY_DAYS, span, to_datetime

_MAX_PERIODS = 14
_ASSUMED = " (not set, so assumed)"


class PeriodRow(NamedTuple):
    """One row of the table of periods.

    If too few rounds have reached the period, `risk` is empty. So is `cost`, unless the period is
    close enough to the evidence to be priced.
    """

    period: str
    roles: str
    cost: str
    steady_cost: str
    """The cost if risk does not depend on age."""
    risk: str
    rounds: str
    recommended: bool


class LagRow(NamedTuple):
    """One bin of the histogram of delays from compromise to report."""

    delay: str
    compromises: int
    share: float
    late: str
    """How many came later than `detection_lag`; empty if none did."""


def period_rows(pool: PoolSummary) -> list[PeriodRow]:
    """Return the allowed periods and the current one, shortest first.

    A long list is thinned to evenly spaced priced periods, plus the first that is not priced.
    """
    listed = pool.curve
    if len(listed) > _MAX_PERIODS:
        tried = [point for point in listed if is_priced(pool, point)]
        untried = [point for point in listed if not is_priced(pool, point)]
        listed = [*tried[:: len(tried) // _MAX_PERIODS + 1], *tried[-1:], *untried[:1]]
    points = {point.period_days: point for point in (*listed, pool.current, pool.recommended)}
    steady = {each.period_days: periods.yearly_cost(each, None) for each in steady_curve(pool)}
    rows = [_period_row(points[days], steady.get(days, ""), pool) for days in sorted(points)]
    if (no_expiry := NO_EXPIRY_DAYS) in steady.keys() - points.keys():
        rows.append(PeriodRow("no expiry", "", "", steady[no_expiry], "", "", False))
    return rows


def _period_row(point: CurvePoint, steady_cost: str, pool: PoolSummary) -> PeriodRow:
    recommended = point.period_days == pool.period_days and is_recommended(pool)
    priced = is_priced(pool, point)
    plausible = priced and point.period_days in pool.arm_set_days
    roles = {
        "recommended": recommended,
        "best guess": point.period_days == pool.best_guess_days != pool.period_days,
        "current": point.period_days == pool.current.period_days,
        "plausibly best": plausible and not recommended,
        "past policy_maximum": point.period_days > (pool.policy_maximum_days or math.inf),
        "not yet confirmed": priced and not point.supported,
    }
    return PeriodRow(
        period=periods.name(pool, point.period_days),
        roles=", ".join(role for role, holds in roles.items() if holds),
        cost=periods.yearly_cost(point, None) if priced else "",
        steady_cost=steady_cost,
        risk=risk(point) if point.supported else "",
        rounds=f"{point.rounds_reached:,}",
        recommended=recommended,
    )


def quality_rows(pool: PoolSummary) -> dict[str, int]:
    """Return the counts that show the quality of a pool's evidence. Zeros are omitted."""
    counts = {
        "Rounds": pool.rounds,
        "Compromised rounds": pool.compromised_rounds,
        "of which not yet rotated": pool.open_compromised_rounds,
        "Compromises at unknown ages (rate only)": pool.evidence.compromises_at_unknown_ages,
        "Unmatched compromises (no known round)": pool.unmatched_compromises,
        "Late compromises (after detection_lag)": pool.late_compromises,
        "Rounds with only a suspected compromise": pool.suspected_rounds,
        "Rounds with a retracted compromise": pool.retracted_rounds,
        "Rounds from an undated inventory": pool.unwatched_rounds,
    }
    return {label: count for label, count in counts.items() if count}


def lag_rows(pool: Pool, table: LifeTable) -> list[LagRow]:
    """Return the delays from compromise to report, from the shortest to the longest."""
    counts, lag = table.report_lags.tolist(), pool.spec.detection_lag
    used = [index for index, compromises in enumerate(counts) if compromises]
    beyond = sum(n for low, n in zip(REPORT_LAG_EDGES, counts, strict=True) if low > lag)
    rows = []
    for index in used:
        low, *high = REPORT_LAG_EDGES[index : index + 2]
        if not high:
            delay = f"{words.period(low / DAY)} or more"
        elif low:
            delay = words.period_range([low / DAY, high[0] / DAY])
        else:
            delay = f"under {words.period(high[0] / DAY)}"
        # The bin that contains detection_lag is partly late. Its late count is the total of late
        # reports, minus those in the later bins.
        within = table.counts["late"] - beyond if not high or high[0] > lag else 0
        late = ""
        if low > lag or within > 0:
            late = "late" if low > lag or within == counts[index] else f"{within:,} late"
        rows.append(LagRow(delay, counts[index], counts[index] / sum(counts), late))
    return rows


def pool_settings(pool: Pool, summary: PoolSummary) -> dict[str, str]:
    """Return the settings in force for a pool, with the defaults filled in."""
    given, spec, delay = pool.settings, pool.spec, pool.settings.time_to_detect
    listed = [period / DAY for period in spec.periods]
    if given.listed_periods is None:
        allowed = f"{words.period_range(listed)}, in {len(listed)} steps"
    else:
        allowed = ", ".join(periods.name(summary, period) for period in listed)
    assumptions = dict.fromkeys(PHRASES, "learned from the log")
    for name, each in summary.assumptions.items():
        example = given.example_costs and PHRASES[name].unit == "money"
        remark = " (an example)" if example else _ASSUMED * (not each.stated)
        assumptions[name] = range_of(summary, name, digits=12) + remark
    bounds = {
        "policy_maximum": pool.bounds.maximum and words.period(pool.bounds.maximum / DAY),
        "window": given.window,
        "freezes": "; ".join(f"{a:%Y-%m-%d %H:%M} to {b:%Y-%m-%d %H:%M}" for a, b in given.freezes),
    }
    planned = pool.explores_on_whole_pool and (
        given.listed_periods is None or getattr(pool.learner, "plans_rounds", True)
    )
    return {
        "periods": allowed,
        "current_period": periods.name(summary, spec.current_period / DAY)
        + _ASSUMED * (given.current_period is None),
        **{name: text or "none" for name, text in bounds.items()},
        **assumptions,
        "risk_by_age": given.risk_by_age,
        "time_to_detect": "unknown" if delay is None else words.period(span(delay) / DAY),
        "detection_lag": words.period(spec.detection_lag / DAY),
        "compromises_since": _date_or_inferred(spec.compromises_since),
        "compromises_until": _date_or_inferred(spec.compromises_until),
        "rotations_since": _date_or_inferred(spec.rotations_since),
        "history": words.period(spec.history / DAY),
        "merge_window": words.period(spec.merge_window / DAY),
        "catch_up": words.period(span(given.catch_up) / DAY),
        "include_suspected": str(given.include_suspected).lower(),
        "detect_changes": str(given.detect_changes).lower(),
        "family": given.family or "none",
        "learner": given.learner,
        "explore_share": f"{given.explore_share:g}",
        **({"planned_rounds": f"{given.planned_rounds:,}"} if planned else {}),
    }


def _date_or_inferred(time: int | None) -> str:
    return "inferred" if time is None else words.moment(to_datetime(time))


def adherence(pool: PoolSummary) -> tuple[str, str]:
    """Count the credentials older than the current period, and the rounds that ended within it."""
    kept = pool.adherence
    if kept is None:
        return "not known", "not known"

    def share(part: int, whole: int) -> str:
        return f"{part:,} of {whole:,} ({words.percent(part / whole)})" if whole else "none seen"

    return (
        share(kept.credentials_older, pool.credentials),
        share(kept.rounds_within, kept.rounds_ended),
    )
