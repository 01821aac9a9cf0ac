"""Answer a security lead's questions about one pool, for the top of the terminal and the report."""

import math
from typing import NamedTuple

from rotation_advisor.analysis.summary import MapCell, PoolSummary
from rotation_advisor.analysis.verdict import compromises_missing, is_within_reach
from rotation_advisor.learning.thompson import CONFIDENCE_TO_MOVE
from rotation_advisor.report import periods, standards, words
from rotation_advisor.report.findings import findings, has_findings, has_saving
from rotation_advisor.report.levers import best_investment
from rotation_advisor.report.periods import DAYS_A_YEAR
from rotation_advisor.report.what_ifs import steady_curve
from rotation_advisor.settings import Settings
from rotation_advisor.settings.report import PoolNotes
from rotation_advisor.text import plural
from rotation_advisor.units import NO_EXPIRY_DAYS


class Answer(NamedTuple):
    """What to tell a reader about one pool. The sentences are by label, in reading order."""

    headline: str
    warnings: list[str]
    sentences: dict[str, str]
    details: dict[str, str]


def answer(name: str, pool: PoolSummary, settings: Settings | None = None) -> Answer:
    """Say what to do, what it is worth, how sure that is, and what would change it."""
    found = findings(pool, settings.pool(name) if settings else None)
    details, notes = (
        dict(found.statements),
        settings.report.notes(name) if settings else PoolNotes(),
    )

    def moved_up(*labels: str) -> str:
        return " ".join(filter(None, (details.pop(label, "") for label in labels)))

    is_estimate = pool.same_answer_between is not None
    sentences = {
        "Today": moved_up("Today"),
        "Held": moved_up("Held"),
        "Limit": " ".join(
            filter(None, [_limit(pool), moved_up("Rule") if pool.limited_by_policy else ""])
        ),
        "Standards": standards.conflicts(pool, notes),
        "Worth": _as_sentence(moved_up("Saving")) or _cost_of_staying(pool),
        "How sure": f"{_how_sure(pool)} {moved_up('Age') if is_estimate else ''}".rstrip(),
        "Depends on": moved_up("To settle", "Valid") or _other_assumptions(pool),
        "No expiry": _no_expiry(pool),
        "Groups": moved_up("Groups"),
        "Spend on": best_investment(pool),
        "Trials": moved_up("Trials") if pool.trial_credentials else "",
        "Also": _facts(pool),
        "Assumes": moved_up("Assumes") if has_findings(pool) else "",
        "Split": moved_up("Split"),
    }
    sentences = {label: text for label, text in sentences.items() if text}
    return Answer(found.headline, found.warnings, sentences, details)


def size(pool: PoolSummary) -> str:
    """Count a pool's credentials by their kind."""
    if pool.keys:
        return plural(pool.credentials, "key" if pool.keys == pool.credentials else "credential")
    return plural(pool.credentials, "credential" if pool.same_answer_between else "password")


def _as_sentence(saving: str) -> str:
    return (
        saving and f"The change {'saves' if saving.startswith('About') else 'means'} a{saving[1:]}"
    )


def _limit(pool: PoolSummary) -> str:
    if not pool.limited_by_pool:
        return ""
    return (
        f"The period is kept down to that of the pool {pool.limited_by_pool}, which has the same "
        "costs, because this pool is at least as much at risk, as far as the log shows."
    )


def _cost_of_staying(pool: PoolSummary) -> str:
    if not (has_findings(pool) and pool.credentials):
        return ""
    total = pool.current.cost_per_day * DAYS_A_YEAR * pool.credentials
    return (
        f"Staying as you are costs about {words.money(total, pool.currency, 2)} a year in "
        "rotations and compromises. No other allowed period is clearly cheaper."
    )


def _how_sure(pool: PoolSummary) -> str:
    evidence = pool.evidence
    if not evidence.credential_years:
        return "There is no evidence yet."
    seen = (
        f"{plural(evidence.compromises, 'compromise')} in "
        f"{words.amount(evidence.credential_years)} credential-years"
    )
    if compromises_missing(pool):
        return f"The log shows {seen}, but compromises seem to be missing, so nothing is priced."
    period = periods.name(pool, pool.period_days)
    if has_saving(pool) and pool.chance_of_saving is not None:
        chance = words.chance(pool.chance_of_saving)
        text = f"The chance that the change saves money is {chance}. That rests on {seen}."
        untried = f" Few credentials have yet lasted {period}, so check again once they have."
        return text + untried * (not pool.recommended.supported and not pool.no_expiry)
    if pool.verdict == "too_little_evidence" or not has_findings(pool):
        return f"The log shows {seen}, which is too little to tell the periods apart."
    shorter = words.chance(pool.shorter_is_cheaper or 0)
    has_shorter = pool.curve[0].period_days < pool.current.period_days
    return f"The log shows {seen}." + has_shorter * (
        f" The chance that a shorter period is cheaper is {shorter}, and a change is advised only "
        f"from {words.percent(CONFIDENCE_TO_MOVE)}."
    )


def _other_assumptions(pool: PoolSummary) -> str:
    """Name the nearest assumptions in the decision map that would call for a shorter period."""
    if not (has_findings(pool) and pool.decision_map and len(pool.curve) > 1):
        return ""
    share, stay = (pool.assumptions[name].median for name in ("detected_share", "attacker_stay"))

    def distance(cell: MapCell) -> float:
        by_stay = math.log(cell.attacker_stay_days / min(stay or NO_EXPIRY_DAYS, NO_EXPIRY_DAYS))
        return math.hypot(math.log(cell.detected_share / (share or 1)), by_stay)

    usual = {pool.period_days, pool.best_guess_days}
    others = [cell for cell in pool.decision_map if cell.period_days not in usual]
    if not others:
        return "Neither the share that you detect nor how long intruders stay changes the answer."
    cell = min(others, key=lambda each: (each.period_days > pool.period_days, distance(each)))
    return (
        f"If you detected {words.percent(cell.detected_share)} of compromises and undetected "
        f"intruders stayed {words.period(cell.attacker_stay_days)}, the cheapest would be "
        f"{periods.name(pool, cell.period_days)}."
    )


def _no_expiry(pool: PoolSummary) -> str:
    """Answer the question whether expiry can be dropped."""
    never = pool.without_expiry
    if never is None or pool.no_expiry or not pool.credentials:
        return ""
    if not has_findings(pool):
        return "There is too little evidence to drop expiry."
    saving, period = never.saving_per_year, periods.name(pool, pool.period_days)
    effect = _against(saving.estimate, pool, period)
    effect += f" ({words.money_range(saving.low, saving.high, pool.currency)})"
    is_extrapolated = not is_within_reach(pool, NO_EXPIRY_DAYS)
    if never.chance_of_saving <= 1 - CONFIDENCE_TO_MOVE:
        if is_extrapolated and saving.high < 0:
            least = words.money(-saving.high, pool.currency, 2)
            effect = f"probably lose at least {least} a year, compared with {period}"
        return f"Do not drop expiry. It would {effect}."
    if is_extrapolated:
        text = "Do not drop expiry yet: the log cannot show the risk of much older credentials."
        costs = {point.period_days: point.cost_per_day for point in steady_curve(pool)}
        if {pool.period_days, NO_EXPIRY_DAYS} <= costs.keys():
            gap = (costs[pool.period_days] - costs[NO_EXPIRY_DAYS]) * DAYS_A_YEAR * pool.credentials
            text += f" If age does not matter, dropping it would {_against(gap, pool, period)}."
        return text
    if never.chance_of_saving < CONFIDENCE_TO_MOVE:
        return f"Keep expiry for now, as dropping it is not clearly cheaper. It would {effect}."
    if pool.policy_maximum_days or pool.held or pool.limited_by_pool:
        return f"Dropping expiry would {effect}, but it is ruled out for now, as said above."
    unlisted = ' To have that advised, add "never" to periods.' * (not pool.has_never)
    return f"Expiry could be dropped. That would {effect}.{unlisted}"


def _against(saving: float, pool: PoolSummary, period: str) -> str:
    amount = words.money(abs(saving), pool.currency, 2)
    return f"{'save' if saving >= 0 else 'lose'} about {amount} a year, compared with {period}"


def _facts(pool: PoolSummary) -> str:
    """List what needs attention whatever the statistics say."""
    found = []
    if live := pool.compromised_credentials:
        found.append(f"Rotate now the {plural(live, 'compromised credential')} still in use.")
    if pool.census and (unused := pool.census.never_used):
        found.append(f"Nobody has ever used {plural(unused, 'key')}; delete what is not needed.")
    if pool.census and (exempt := pool.census.never_expiring) and not pool.no_expiry:
        found.append(
            f"The password of {plural(exempt, 'account')} is set never to expire, whatever the "
            "policy says."
        )
    return " ".join(found)
