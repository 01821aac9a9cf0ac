"""The report's summary for managers. It avoids technical terms and unsupported figures."""

from typing import NamedTuple

from rotation_advisor.analysis.summary import PoolSummary, Summary
from rotation_advisor.analysis.verdict import has_figures
from rotation_advisor.report import periods, words
from rotation_advisor.report.assumptions import assumed
from rotation_advisor.report.findings import has_saving
from rotation_advisor.report.groups import findings_of_risk
from rotation_advisor.text import plural

_MAX_ROWS = 8
"""The number of pools that fit on one printed page."""


class PlainRow(NamedTuple):
    """The summary table's row for one pool."""

    name: str
    credentials: str
    today: str
    advice: str
    effect: str
    basis: str


def plain_rows(summary: Summary) -> list[PlainRow]:
    """Return a row for each of the largest pools."""
    largest = sorted(summary.pools.items(), key=lambda item: -item[1].credentials)[:_MAX_ROWS]
    return [
        PlainRow(
            name,
            f"{pool.credentials:,}",
            words.capital(periods.every(pool, pool.current.period_days)),
            _advice(pool),
            _effect(pool),
            _basis(pool),
        )
        for name, pool in largest
    ]


def plain_caveats(summary: Summary) -> list[str]:
    """Return what a reader must know before acting on the rows."""
    pools, caveats = summary.pools.values(), []
    if any(pool.example_costs for pool in pools):
        caveats.append(
            "Some costs are examples, not the organisation's own. Do not budget on them."
        )
    else:
        caveats.append("The costs are the organisation's own estimates. They were not measured.")
    by_text: dict[str, list[str]] = {}
    for name, pool in summary.pools.items():
        if has_saving(pool) or pool.policy_cost:
            by_text.setdefault(assumed(pool, name_settings=False), []).append(name)
    caveats += [f"In {words.listed(names)}: {text}" for text, names in by_text.items()]
    caveats.append(
        "No record shows how many break-ins go unnoticed, or how long those intruders stay. The "
        "more there are and the longer they stay, the more it pays to change credentials often."
    )
    if trials := sum(pool.trial_credentials for pool in pools):
        caveats.append(
            f"As a trial, a different schedule is advised for {plural(trials, 'credential')}, "
            "to learn whether changing them less often is safe."
        )
    strongest = [
        f"In {name}: {found[0][0].lower()}{found[0][1:-1]} of break-ins."
        for name, pool in summary.pools.items()
        if (found := findings_of_risk(pool))
    ]
    if strongest:
        caveats.append(f"{' '.join(strongest[:3])} That may matter more than any schedule.")
    if any(pool.mostly_compromised for pool in pools):
        caveats.append("In some groups break-ins are so common that no schedule is the cure.")
    return caveats


def _advice(pool: PoolSummary) -> str:
    period, current = periods.every(pool, pool.period_days), pool.current.period_days
    if pool.verdict == "exploring":
        return f"{words.capital(period)}, as an experiment"
    if pool.period_days == current:
        unsure = pool.verdict == "too_little_evidence" or pool.held or pool.depends_on_assumptions
        return "No change" + ", for now" * unsure
    if pool.no_expiry:
        return "No expiry"
    return f"{'More' if pool.period_days < current else 'Less'} often: {period}"


def _effect(pool: PoolSummary) -> str:
    parts, saving = [], pool.saving_per_year
    if has_saving(pool):
        about = words.money(abs(saving.estimate), pool.currency, 2)
        parts.append(f"{'Saves' if saving.estimate >= 0 else 'Costs'} about {about} a year.")
        if saving.low < 0 <= saving.estimate:
            parts.append("It could also be a loss.")
    elif pool.period_days != pool.current.period_days:
        parts.append("Not known.")
    if pool.policy_cost and pool.policy_cost.per_year.estimate > 0:
        cost = words.money(pool.policy_cost.per_year.estimate, pool.currency, 2)
        limit = words.period(pool.policy_maximum_days or 0)
        parts.append(f"The limit of {limit} costs about {cost} a year.")
    return " ".join(parts) or "None."


def _basis(pool: PoolSummary) -> str:
    seen = f"{plural(pool.evidence.compromises, 'break-in')} on record"
    if pool.held or pool.warnings:
        return f"{seen}. The records or the settings need checking."
    if pool.verdict == "too_little_evidence" or not has_figures(pool):
        return f"{seen}: too little to judge by."
    if pool.depends_on_assumptions and not has_saving(pool):
        return f"{seen}. The best schedule depends on assumptions that no record can test."
    return f"{seen}." if pool.recommended.supported else f"{seen}. Not yet tried in practice."
