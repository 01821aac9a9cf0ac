"""Describe a pool's risk factors, and what it borrows from the other pools of its family."""

from rotation_advisor.analysis.summary import PoolSummary, RiskFactor
from rotation_advisor.events import attributes
from rotation_advisor.report import periods, words
from rotation_advisor.text import plural

_MAX_NAMED = 3
_UNBOUNDED = 999
"""A relative risk of this much, or of its reciprocal, marks an interval with an open end."""
_GROUP_PHRASES = {
    (attributes.COMPROMISED_BEFORE, "true"): "after an earlier compromise",
    ("admin", "true"): "for administrators",
    ("password_never_expires", "true"): "where the password never expires",
}
_OPPOSITES = {"true": "false", "false": "true"}
UNDATED = (
    "Values marked undated are known only from later on. They mislead if they changed after a "
    "compromise, as when victims are given MFA."
)


FACTOR_HEADINGS = ("Attribute", "Credentials", "Relative risk", "A split saves a year", "")


def factor_rows(pool: PoolSummary) -> list[tuple[str, ...]]:
    """Return the cells under `FACTOR_HEADINGS` for each statistically significant attribute."""
    return [
        (
            f"{factor.attribute} = {factor.value}",
            f"{factor.credentials:,}",
            _relative_risk(factor),
            words.money(round(factor.saving_per_year), pool.currency, 2),
            "undated" * factor.undated,
        )
        for factor in pool.risk_factors
        if factor.significant
    ]


def who(attribute: str, value: str, negated: bool = False) -> str:
    """Name the credentials that have a value, or that do not, as in `for administrators`."""
    if (mfa := attributes.has_mfa(attribute, value)) is not None:
        return "with MFA" if mfa != negated else "without MFA"
    if negated and value in _OPPOSITES:
        value, negated = _OPPOSITES[value], False
    plain = f"where {attribute} is {'not ' * negated}{value}"
    return plain if negated else _GROUP_PHRASES.get((attribute, value), plain)


def findings_of_risk(pool: PoolSummary) -> list[str]:
    """Return a sentence for each of the strongest attributes that significantly raise the risk."""
    riskier = [f for f in pool.risk_factors if f.significant and f.relative_risk.low > 1]
    found = []
    for factor in riskier[:_MAX_NAMED]:
        risk, group = factor.relative_risk, words.capital(who(factor.attribute, factor.value))
        times = words.amount(risk.estimate, 2)
        if risk.high >= _UNBOUNDED:
            # If the other credentials had no compromise, only the lower bound is meaningful.
            times = f"over {words.amount(risk.low, 2)}"
        found.append(f"{group}, the rate of compromise is {times} times that of the rest.")
    return found


def groups(pool: PoolSummary) -> str:
    """Name the riskiest groups, and say if any attributes were dropped."""
    found = findings_of_risk(pool)
    if found:
        found.append("A higher rate is an association, and does not show the cause.")
    if pool.attributes_dropped:
        found.append(
            f"Some attributes of {plural(pool.attributes_dropped, 'credential')} were dropped: an "
            f"event takes up to {attributes.MOST_ATTRIBUTES}, each one line of text, with names of "
            f"up to {attributes.LONGEST_NAME} characters and values of up to "
            f"{attributes.LONGEST_VALUE}."
        )
    return " ".join(found)


def suggested(pool: PoolSummary) -> RiskFactor | None:
    """Return the attribute to split on, if there is one."""
    return next((factor for factor in pool.risk_factors if factor.split_suggested), None)


def split(pool: PoolSummary) -> str:
    """Say what the suggested split would do."""
    factor = suggested(pool)
    if factor is None:
        return ""
    theirs = periods.name(pool, factor.period_days)
    others = periods.name(pool, factor.others_period_days)
    return (
        f"Give the {plural(factor.credentials, 'credential')} with {factor.attribute} = "
        f"{factor.value} a pool of their own. "
        f"{words.capital(theirs)} for them and {others} for the others "
        "would save about "
        f"{words.money(factor.saving_per_year, pool.currency, 2)} a year over any one period, "
        "if every assumption is in the middle of its range."
    )


def borrowed(pool: PoolSummary) -> str:
    """Say how much of the answer comes from the family."""
    family = pool.family
    if family is None:
        return ""
    if not family.like:
        return f"Nothing is borrowed from the family {family.name}."
    more = len(family.like) - _MAX_NAMED
    lenders = ", ".join(family.like[:_MAX_NAMED]) + f" and {more:,} more" * (more > 0)
    return (
        f"{words.percent(round(family.borrowed_shape, 2))} of what is known about risk by age, and "
        f"{words.percent(round(family.borrowed_level, 2))} about its level, is borrowed from "
        f"{lenders}, in the family {family.name}."
    )


def _relative_risk(factor: RiskFactor) -> str:
    estimate, low, high = (words.amount(v, 2) for v in factor.relative_risk.model_dump().values())
    if factor.relative_risk.low <= 1 / _UNBOUNDED:
        return f"under {high}"
    if factor.relative_risk.high >= _UNBOUNDED:
        return f"over {low}"
    return f"{estimate} ({low} to {high})"
