"""A pool's verdict in plain words, the same on the terminal and in the report.

No figure is stated for a period that too few rounds have reached: it would be extrapolation.
"""

from dataclasses import dataclass
from datetime import timedelta

from rotation_advisor.analysis.summary import CurvePoint, PoolSummary
from rotation_advisor.analysis.verdict import compromises_missing, has_figures
from rotation_advisor.report import words
from rotation_advisor.settings.pools import EXAMPLE_COSTS, PoolSettings
from rotation_advisor.survival.posterior import SUPPORTING_ROUNDS
from rotation_advisor.text import plural
from rotation_advisor.units import DAY, YEAR

DAYS_A_YEAR = YEAR / DAY

ONLY_DETECTED = (
    "Only detected compromises are seen. If many go unnoticed, the risk is higher than stated "
    "and a shorter period may be better."
)
EXAMPLES_USED = (
    "The costs are examples, not yours (a rotation {rotation_cost:,.0f}, a breach "
    "{breach_cost:,.0f}, a day of exposure {exposure_cost_per_day:,.0f}), and the period depends "
    'on them. "rotation-advisor init" writes a settings file for your own.'
).format(**EXAMPLE_COSTS)


@dataclass(frozen=True)
class Findings:
    """What to tell a reader about one pool."""

    headline: str
    warnings: list[str]
    statements: dict[str, str]
    """Sentences by label, in reading order."""


def findings(pool: PoolSummary, settings: PoolSettings | None = None) -> Findings:
    """Put a pool's summary into words, with what its settings left to be assumed, if given."""
    warnings = [warning.message for warning in pool.warnings]
    if pool.mostly_compromised:
        warnings.append(
            "Most rounds are compromised even at the best period, so rotation is not the cure. "
            "Find out how the attackers get in."
        )
    if pool.example_costs and pool.rounds:
        warnings.append(EXAMPLES_USED)
    statements = {
        "Plausible": _plausible(pool),
        "Saving": _saving(pool),
        "Cost": _cost(pool),
        "Risk": _risk(pool),
        "Evidence": _evidence(pool),
        "Change": _change(pool),
        "Bursts": _bursts(pool),
        "Trials": _trials(pool),
    }
    if settings is not None and settings.current_period is None:
        current = words.period(pool.current.period_days)
        statements["Assumed"] = f"Today's period is taken to be {current}; set current_period."
    return Findings(
        headline(pool), warnings, {label: text for label, text in statements.items() if text}
    )


def headline(pool: PoolSummary) -> str:
    """Return the verdict in one sentence."""
    period, current = words.period(pool.period_days), words.period(pool.current.period_days)
    moved = pool.period_days != pool.current.period_days
    instead = f"every {period} instead of every {current}"
    match pool.verdict:
        case "too_little_evidence" if moved:
            return f"Too little evidence: use {period}, the allowed period nearest to {current}."
        case "too_little_evidence":
            return f"Too little evidence: keep the current period, {period}."
        case "keep":
            return f"Keep the current period, {period}."
        case "exploring":
            return f"Still exploring: {pool.learner} is trying {period}, which may not be best."
        case _ if compromises_missing(pool):
            return f"Check the feed: {period} looks best, but compromises seem to be missing."
        case "shorten":
            return f"Rotate sooner: {instead}."
        case "lengthen":
            return f"Rotate later: {instead}."
        case "longest_is_best":
            best = "is best" if len(pool.arm_set_days) == 1 else "looks best"
            return (
                f"The longest allowed period, {period}, {best}: "
                "scheduled rotation does not pay here."
            )


def yearly_cost(point: CurvePoint) -> str:
    """Write what a period costs per credential and year, with its interval."""
    mean, low, high = (
        words.amount(cost * DAYS_A_YEAR)
        for cost in (point.cost_per_day, point.cost_per_day_low, point.cost_per_day_high)
    )
    return f"{mean} ({low} to {high})"


def risk(point: CurvePoint) -> str:
    """Write the chance that a round of some length is compromised, with its interval."""
    low, high = point.compromise_probability_low, point.compromise_probability_high
    mean = words.percent(point.compromise_probability)
    return f"{mean} ({words.percent(low)} to {words.percent(high)})"


def _plausible(pool: PoolSummary) -> str:
    tried = [point.period_days for point in pool.curve if point.supported]
    if not tried or not pool.arm_set_days:
        return f"Unknown: no allowed period has been reached by {SUPPORTING_ROUNDS} rounds."
    if compromises_missing(pool):
        return "Unknown while compromises seem to be missing."
    known = [period for period in pool.arm_set_days if period <= tried[-1]]
    if known == pool.arm_set_days:
        others = "the best period is likely among these" if known[1:] else "no other is likely best"
        return f"{words.period_range(known)}: {others}."
    untried = f"too few rounds have lasted over {words.period(tried[-1])} to tell."
    if known:
        return f"{words.period_range(known)}, or longer: {untried}"
    return f"A longer period may be better, but {untried}"


def _saving(pool: PoolSummary) -> str:
    current = words.period(pool.current.period_days)
    if pool.period_days == pool.current.period_days or not has_figures(pool):
        return ""
    if not pool.current.supported:
        return f"Unknown: too few rounds have reached the current period, {current}."
    if not pool.credentials:
        return ""
    saving = pool.saving_per_year
    estimate, low, high = (
        words.amount(abs(value), 2) for value in (saving.estimate, saving.low, saving.high)
    )
    if saving.low >= 0:
        interval = f"{low} to {high}"
    elif saving.high <= 0:
        interval = f"a loss of {high} to {low}"
    else:
        interval = f"from a loss of {low} to a saving of {high}"
    about = "About" if saving.estimate >= 0 else "A loss of about"
    return f"{about} {estimate} a year against {current} (90% interval: {interval})."


def _cost(pool: PoolSummary) -> str:
    if not has_figures(pool):
        return ""
    text = f"{yearly_cost(pool.recommended)} per credential and year"
    if pool.current.supported and pool.current != pool.recommended:
        text += f", against {yearly_cost(pool.current)} at {words.period(pool.current.period_days)}"
    return f"{text}."


def _risk(pool: PoolSummary) -> str:
    if not has_figures(pool):
        return ""
    period = words.period(pool.period_days)
    return f"{risk(pool.recommended)} of rounds are compromised within {period}."


def _evidence(pool: PoolSummary) -> str:
    if not pool.rounds:
        return "None: the log has no rotation or inventory for this pool."
    evidence = pool.evidence
    held = f"{plural(pool.credentials, 'credential')}, {plural(pool.rounds, 'round')}"
    horizon = words.date(evidence.horizon, pool.period_days)
    if not evidence.credential_years:
        return (
            f"None yet ({held}). Only time watched before {horizon} counts, since later "
            "compromises may not have been reported (detection_lag)."
        )
    years = evidence.credential_years
    watched, unit = (years, "years") if years >= 1 else (years * DAYS_A_YEAR, "days")
    return (
        f"{plural(evidence.compromises, 'compromise')} in {words.amount(watched)} "
        f"credential-{unit} up to {horizon} ({held})."
    )


def _change(pool: PoolSummary) -> str:
    change = pool.rate_change
    # Compromises that have stopped altogether have a warning of their own.
    if change is None or not change.ratio:
        return ""
    if change.ratio > 1:
        moved = f"rose to {words.amount(change.ratio, 2)} times"
    else:
        moved = f"fell to {words.percent(change.ratio)} of"
    recent = pool.evidence.horizon - change.since < timedelta(days=14)
    return (
        f"The compromise rate {moved} its earlier level around "
        f"{words.date(change.since, 0 if recent else 2)} "
        f"({plural(change.compromises_since, 'compromise')} since). "
        "The figures are for the new rate."
    )


def _bursts(pool: PoolSummary) -> str:
    if pool.dispersion <= 1:
        return ""
    return (
        f"Compromises come in bursts, varying {words.amount(pool.dispersion, 2)} times as much as "
        "independent ones would. The intervals are widened to match."
    )


def _trials(pool: PoolSummary) -> str:
    if not pool.trial_periods_days:
        return ""
    periods = words.period_range(pool.trial_periods_days)
    return f"Some new rounds are advised {periods}, to learn about other periods."
