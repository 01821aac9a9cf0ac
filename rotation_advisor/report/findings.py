"""Put a pool's verdict into sentences, which the terminal and the HTML report share.

A figure for a period far beyond the ages that rounds have reached is marked as extrapolation. A
function that has nothing to say about a pool returns an empty string.
"""

import math
from dataclasses import dataclass
from datetime import timedelta

from rotation_advisor.analysis.summary import CurvePoint, PoolSummary
from rotation_advisor.analysis.verdict import compromises_missing, has_figures, is_priced
from rotation_advisor.learning.thompson import CONFIDENCE_TO_MOVE, PLAUSIBLE
from rotation_advisor.report import periods, words
from rotation_advisor.report.assumptions import assumed, break_even, response
from rotation_advisor.report.coverage import coverage, same_answer, steady_assumed
from rotation_advisor.report.groups import borrowed, groups, split
from rotation_advisor.report.periods import DAYS_A_YEAR, yearly_cost
from rotation_advisor.report.what_ifs import best_guess, to_settle
from rotation_advisor.settings.pools import PoolSettings
from rotation_advisor.survival.counts import SUPPORTING_ROUNDS
from rotation_advisor.text import plural

ONLY_DETECTED = (
    "Only detected compromises are seen. Scheduled rotation mostly ends the others, so costs "
    "and savings depend on the share that is detected, and on how long the others stay."
)
EXAMPLES_USED = (
    "The costs are examples, not yours, and the period depends on them. Put your own in a settings "
    'file; "rotation-advisor init" asks for them and writes one.'
)


@dataclass(frozen=True)
class Findings:
    """What to tell a reader about one pool."""

    headline: str
    warnings: list[str]
    statements: dict[str, str]
    """Sentences by label, in reading order."""


def findings(pool: PoolSummary, settings: PoolSettings | None = None) -> Findings:
    """Put a pool's summary into words. With `settings`, also say if `current_period` is unset."""
    warnings = [warning.message for warning in pool.warnings]
    if pool.mostly_compromised:
        warnings.append(
            "Most rounds are compromised even at the best period, so rotation is not the cure. "
            "Find out how the attackers get in."
        )
    if pool.example_costs and (pool.rounds or pool.credentials):
        warnings.append(EXAMPLES_USED)
    statements = {
        "Held": _held(pool),
        "Saving": _saving(pool),
        "Rule": rule(pool),
        "Assumes": assumed(pool) if has_figures(pool) or pool.policy_cost else "",
        "Best guess": best_guess(pool),
        "To settle": to_settle(pool),
        "Shown": _shorter_or_longer(pool),
        "Plausible": _plausible(pool),
        "Break-even": break_even(pool) if has_saving(pool) else "",
        "Cost": _cost(pool),
        "Risk": _risk(pool),
        "Valid": same_answer(pool),
        "Age": steady_assumed(pool) or _age(pool),
        "Response": response(pool),
        "Evidence": _evidence(pool),
        "Borrowed": borrowed(pool),
        "Coverage": coverage(pool),
        "Change": _change(pool),
        "Bursts": _bursts(pool),
        "Trials": _trials(pool),
    }
    if settings is not None and settings.current_period is None:
        current = periods.current(pool)
        statements["Today"] = f"Today's period is taken to be {current}; set current_period."
    statements |= {"Groups": groups(pool), "Split": split(pool)}
    statements = {label: text for label, text in statements.items() if text}
    return Findings(headline(pool), warnings, statements)


def headline(pool: PoolSummary) -> str:
    """Return the verdict in one sentence."""
    both = pool.period_days, pool.current.period_days
    period, current = (periods.name(pool, days) for days in both)
    moved = pool.period_days != pool.current.period_days
    instead = " instead of ".join(periods.every(pool, days) for days in both)
    if not pool.recommended.supported:
        instead += ", as a step that is not yet confirmed"
    elif pool.saving_per_year.low < 0:
        instead += ", though the saving is not certain"
    match pool.verdict:
        case "too_little_evidence" if moved:
            return f"Too little evidence: use {period}, the allowed period nearest to {current}."
        case "too_little_evidence" if compromises_missing(pool) and is_priced(pool, pool.current):
            return f"Check the feed: compromises seem to be missing, so keep {period}."
        case "too_little_evidence":
            return f"Too little evidence: keep the current period, {period}."
        case "keep":
            return _keep(pool, period)
        case "exploring":
            return f"Still exploring: {pool.learner} is trying {period}, which may not be best."
        case "lengthen" | "longest_is_best" if pool.no_expiry and moved:
            return f"Stop rotating on a schedule: {instead}."
        case "shorten":
            return f"Rotate sooner: {instead}."
        case "lengthen":
            return f"Rotate later: {instead}."
        case "longest_is_best":
            return _longest_is_best(pool)


def _keep(pool: PoolSummary, period: str) -> str:
    if pool.no_expiry:
        return f"Keep to no expiry{', for now' * pool.depends_on_assumptions}."
    if pool.limited_by_policy and not pool.depends_on_assumptions:
        return f"Keep the current period, {period}: policy_maximum rules out a longer one."
    if pool.depends_on_assumptions and not compromises_missing(pool):
        return f"It depends on your assumptions: keep the current period, {period}, for now."
    if _longer_is_likely(pool):
        return f"Keep the current period, {period}, for now: a longer one may well be cheaper."
    return f"Keep the current period, {period}."


def _longest_is_best(pool: PoolSummary) -> str:
    best = "is best" if len(pool.arm_set_days) == 1 else "looks best"
    if pool.no_expiry:
        return f"Keep to no expiry: it {best}."
    limit, meaning = "allowed period", " of those listed; a longer one may be better still"
    if pool.period_days < pool.curve[-1].period_days:
        limit, meaning = "period within reach of the evidence", "; a longer one may be better still"
    if pool.rotation_does_not_pay:
        meaning = ": scheduled rotation does not pay here"
    return f"The longest {limit}, {words.period(pool.period_days)}, {best}{meaning}."


def risk(point: CurvePoint) -> str:
    """Write the chance that a round of some length is compromised, with its interval."""
    low, high = point.compromise_probability_low, point.compromise_probability_high
    mean = words.percent(point.compromise_probability)
    return f"{mean} ({words.percent(low)} to {words.percent(high)})"


def _longer_is_likely(pool: PoolSummary) -> bool:
    likely = (pool.longer_is_cheaper or 0) > 0.5 and (pool.best_guess_days or 0) >= pool.period_days
    return likely and not compromises_missing(pool)


def _shorter_or_longer(pool: PoolSummary) -> str:
    """Say whether shorter and longer periods are cheaper than the current one."""
    shorter, longer, current = pool.shorter_is_cheaper, pool.longer_is_cheaper, pool.current
    if shorter is None or longer is None:
        return ""
    if compromises_missing(pool) or not is_priced(pool, current):
        return ""

    def clause(chance: float, side: str, certain: bool) -> str:
        if chance < PLAUSIBLE:
            return f"{side} periods are not cheaper"
        if certain:
            return f"a {side} period is cheaper"
        if chance > 0.5:
            return f"a {side} period is probably cheaper, and is not yet confirmed"
        return f"a {side} period may be cheaper ({words.percent(chance)} likely)"

    certain = pool.recommended.supported and pool.saving_per_year.low > 0
    parts = []
    if pool.curve[0].period_days < current.period_days:
        parts.append(clause(shorter, "shorter", certain and pool.period_days < current.period_days))
    maximum = pool.policy_maximum_days or math.inf
    if any(current.period_days < point.period_days <= maximum for point in pool.curve):
        parts.append(clause(longer, "longer", certain and pool.period_days > current.period_days))
    text = "; ".join(parts).replace(
        "; a longer period is probably cheaper", "; a longer one probably is"
    )
    return text and f"Against {periods.current(pool)}, {text}."


def has_saving(pool: PoolSummary) -> bool:
    """Return whether there is a change of period, and a figure for what it saves."""
    moved = pool.period_days != pool.current.period_days
    return moved and has_figures(pool) and pool.credentials > 0


def has_findings(pool: PoolSummary) -> bool:
    """Return whether a pool's figures say enough to be worth tables and charts."""
    informed = pool.evidence.compromises or (pool.family and pool.family.like) or has_saving(pool)
    return has_figures(pool) and bool(informed)


def _plausible(pool: PoolSummary) -> str:
    """Say which periods may still be the best."""
    maximum = pool.policy_maximum_days or math.inf
    tried = [p.period_days for p in pool.curve if p.supported and p.period_days <= maximum]
    if not tried or not pool.arm_set_days:
        return f"Unknown: no allowed period has been reached by {SUPPORTING_ROUNDS} rounds."
    if compromises_missing(pool):
        return "Unknown while compromises seem to be missing."
    known = [period for period in pool.arm_set_days if period <= tried[-1]]
    if known == pool.arm_set_days:
        others = "the best period is likely among these" if known[1:] else "no other is likely best"
        others += ", within policy_maximum" * pool.limited_by_policy
        return f"{periods.span(pool, known)}: {others}."
    untried = f"too few rounds have lasted over {words.period(tried[-1])} to tell."
    if known:
        return f"{periods.span(pool, known)}, or longer: {untried}"
    return f"A longer period may be better, but {untried}"


def _saving(pool: PoolSummary) -> str:
    if not has_saving(pool):
        return ""
    saving, current = pool.saving_per_year, periods.current(pool)
    about = "About" if saving.estimate >= 0 else "A loss of about"
    interval = words.money_range(saving.low, saving.high, pool.currency)
    return (
        f"{about} {words.money(abs(saving.estimate), pool.currency, 2)} a year against {current} "
        f"(90% interval: {interval}), "
        f"under the assumptions below.{_extrapolated(pool, pool.current)}"
    )


def _extrapolated(pool: PoolSummary, point: CurvePoint) -> str:
    if is_priced(pool, point):
        return ""
    period = periods.name(pool, point.period_days)
    return f" The cost of {period} is extrapolated, since few credentials have grown that old."


def rule(pool: PoolSummary) -> str:
    """Say what `policy_maximum` costs."""
    if pool.policy_maximum_days is None:
        return ""
    limit, cost = f"policy_maximum, {words.period(pool.policy_maximum_days)},", pool.policy_cost
    if not pool.limited_by_policy:
        return f"{limit} does not limit this answer."
    if cost is None or not pool.credentials:
        return f"{limit} rules out longer periods. What that costs is not known yet."
    extra = cost.per_year
    if extra.estimate >= 0:
        verb = "costs"
        interval = words.money_range(extra.low, extra.high, pool.currency, "cost", "saving")
    else:
        verb = "saves"
        interval = words.money_range(-extra.high, -extra.low, pool.currency, "saving", "cost")
    return (
        f"{limit} {verb} about {words.money(abs(extra.estimate), pool.currency, 2)} a year (90% "
        f"interval: {interval}), under the assumptions below. Without it the advice would be "
        f"{periods.name(pool, cost.period_days)}."
    )


def _held(pool: PoolSummary) -> str:
    if not pool.held:
        return ""
    until = "the warnings are dealt with" if pool.warnings else "some compromise is in the evidence"
    return f"The pool may look too safe. Until {until}, nothing is lengthened and no trial starts."


def _cost(pool: PoolSummary) -> str:
    if not has_figures(pool):
        return ""
    text = f"{yearly_cost(pool.recommended, pool.currency)} per credential and year"
    if is_priced(pool, pool.current) and pool.current != pool.recommended:
        text += f", against {yearly_cost(pool.current, pool.currency)} with {periods.current(pool)}"
    return f"{text}.{_extrapolated(pool, pool.recommended)}"


def _risk(pool: PoolSummary) -> str:
    if not has_figures(pool):
        return ""
    point, sentences = pool.recommended if pool.recommended.supported else pool.current, []
    if point.supported and not periods.is_never(pool, point.period_days):
        age = words.period(point.period_days)
        sentences.append(f"{risk(point)} of rounds are seen compromised within {age}.")
    if yearly := pool.compromises_per_year:
        sentences.append(
            f"With {periods.current(pool)}, expect to see "
            f"{words.amount(yearly.estimate, 2)} ({words.amount(yearly.low, 2)} to "
            f"{words.amount(yearly.high, 2)}) compromises a year."
        )
    return " ".join(sentences)


def _age(pool: PoolSummary) -> str:
    chance = pool.risk_grows_with_age
    if chance is None or not has_figures(pool) or pool.basis == "rate":
        return ""
    answer = "It is not known whether risk grows"
    if not 1 - CONFIDENCE_TO_MOVE < chance < CONFIDENCE_TO_MOVE:
        answer = "Risk grows" if chance > 0.5 else "There is no sign that risk grows"
    oldest = words.length(pool.ages_compared_days or pool.oldest_supported_days or 0)
    # The chance is estimated from a limited number of draws, so never print 0% or 100%.
    likely = words.percent(min(max(chance, 0.002), 0.998))
    return f"{answer} with age ({likely} likely that it does, over the first {oldest})."


def _evidence(pool: PoolSummary) -> str:
    if pool.same_answer_between:
        given = f"{words.amount(pool.evidence.credential_years)} credential-years"
        return f"{plural(pool.evidence.compromises, 'compromise')} in {given}, as given."
    if not (pool.rounds or pool.credentials):
        return "None: the log has no rotation or inventory for this pool."
    evidence = pool.evidence
    held = f"{plural(pool.credentials, 'credential')}, {plural(pool.rounds, 'round')}"
    horizon = words.date(evidence.horizon, pool.period_days)
    if not evidence.credential_years:
        return (
            f"None yet ({held}). Only time within the log of compromises and before {horizon} "
            "counts, as later compromises may not have been reported (detection_lag)."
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
        moved = f"dropped to {words.percent(change.ratio)} of"
    recent = pool.evidence.horizon - change.since < timedelta(days=14)
    return (
        f"The compromise rate {moved} its earlier level around "
        f"{words.date(change.since, 0 if recent else 2)} "
        f"({plural(change.compromises_since, 'compromise')} since). "
        "The figures are for the new rate."
    )


def _bursts(pool: PoolSummary) -> str:
    if pool.dispersion < 1.05:
        return ""
    return (
        "Compromises come in bursts, or several to an owner, and so vary "
        f"{words.amount(pool.dispersion, 2)} times as much as independent ones would. "
        "The intervals are widened to match."
    )


def _trials(pool: PoolSummary) -> str:
    if not pool.trial_periods_days and not pool.trial_credentials:
        return ""
    count = pool.trial_credentials
    who = f"{count:,} credentials are" if count > 1 else f"{count or 'No'} credential is"
    side = "a period other than" if pool.verdict == "exploring" else "past"
    text = f"{who} advised {side} the recommended period, as a trial."
    if pool.trial_periods_days:
        tried = periods.span(pool, pool.trial_periods_days)
        text += f" After their next rotation, some credentials will try {tried}."
    return text if pool.verdict == "exploring" else f"{text} explore_share = 0 ends trials."
