"""Give the advisor an organisation's log, and price its advice by what would truly happen.

Only the public API is used, so the experiments with no ranges also run on release 0.2.0.
"""

import math
import operator
import statistics
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Any

from benchmarks.experiments import Experiment
from benchmarks.organisations.accounts import START, moment, open_log, true_costs, whole_log
from benchmarks.organisations.population import (
    BELIEVED_PRICES,
    Organisation,
    Prices,
    organisation,
    rough_share,
    rough_stay,
    threefold_costs,
)
from rotation_advisor import Advisor, Settings

Knowledge = Callable[[Organisation], dict[str, Any]]
"""What an organisation writes in its pool's settings."""

EXACT_COSTS = dict(zip(threefold_costs(), BELIEVED_PRICES, strict=True))


def exact_costs(org: Organisation) -> dict[str, Any]:
    """Give the believed prices as single numbers, and nothing else."""
    return EXACT_COSTS


def cost_ranges(org: Organisation) -> dict[str, Any]:
    """Give the prices as ranges, and nothing else."""
    return threefold_costs()


def rough_answers(org: Organisation) -> dict[str, Any]:
    """Also give the stay and the detected share, roughly."""
    return threefold_costs() | rough_stay(org) | rough_share(org)


def all_answers(org: Organisation) -> dict[str, Any]:
    """Also say that age does not matter."""
    return rough_answers(org) | {"risk_by_age": "steady"}


def advisor_for(org: Organisation, knowledge: Knowledge) -> Advisor:
    """Return a new advisor with the organisation's settings."""
    return Advisor(
        Settings(pools={"default": {"current_period": f"{org.period}d", **knowledge(org)}})
    )


def judge(org: Organisation, pool: Any, truth: dict[int, float]) -> dict[str, float]:
    """Compare a pool's summary with the true cost of each period."""
    advised, current, best = truth[pool.period_days], truth[org.period], min(truth.values())
    saving, stated = (current - advised) * pool.credentials, pool.saving_per_year
    found = {
        "cost against doing nothing": advised / current - 1,
        "cost over the best period": advised / best - 1,
        "cost of doing nothing over the best period": current / best - 1,
        "over 5% worse off": advised > 1.05 * current,
        "told of a certain saving": stated.low > 0,
        "told of a certain saving that is a loss": stated.low > 0 > saving,
    }
    if pool.period_days != org.period:
        found["moved, and the interval holds the truth"] = stated.low <= saving <= stated.high
    return found


def advise_once(seed: int, knowledge: Knowledge) -> dict[str, float]:
    """Replay one organisation's log, and judge the recommended period."""
    return _advise(organisation(seed), knowledge)


def _advise(org: Organisation, knowledge: Knowledge) -> dict[str, float]:
    advisor = advisor_for(org, knowledge)
    advisor.process(whole_log(org), moment(org.log_days))
    return judge(org, advisor.summary().pools["default"], true_costs(org))


def advise_at_staff_prices(seed: int, knowledge: Knowledge) -> dict[str, float]:
    """Do the same where a day of access is believed to cost 20 and a rotation 25.

    This variant was added after the first results, to show how much they depend on the prices.
    """
    org, believed = organisation(seed), Prices(25, 2000, 20)
    errors = (true / usual for true, usual in zip(org.prices, BELIEVED_PRICES, strict=True))
    org = replace(org, prices=Prices(*map(operator.mul, believed, errors)))
    return _advise(org, lambda _: knowledge(org) | threefold_costs(believed))


def follow_for_three_years(seed: int, knowledge: Knowledge, **facts: float) -> dict[str, float]:
    """Let 3,000 accounts on 90 days obey the advisor, which runs weekly and starts with no log.

    A week's cost is the true cost of the periods that the accounts are on, trials included.
    """
    usual = {"credentials": 3000, "period": 90, "thefts_per_year": 0.05, "prices": BELIEVED_PRICES}
    org = replace(organisation(seed), **usual, **facts)
    advisor, truth = advisor_for(org, knowledge), true_costs(org)
    accounts, log = open_log(org, 3 * 365)
    weekly = []
    for day in range(0, 3 * 365, 7):
        for account in accounts:
            account.live_until(day)
        by_subject = {account.subject: account for account in accounts}
        for advice in advisor.process(log, moment(day)):
            # The organisation's own responders answer compromises, with or without advice.
            if advice.action == "schedule" and advice.subject in by_subject:
                due = (advice.rotate_at - START).total_seconds() / 86_400
                account = by_subject[advice.subject]
                account.follow_advice(advice.period_days, due)
                account.due = max(account.due, day + 0.01)
        log.clear()
        weekly.append(statistics.fmean(truth[each.period] for each in accounts) / truth[90] - 1)
    return {
        "cost against doing nothing, all three years": statistics.fmean(weekly),
        "cost against doing nothing, last half year": statistics.fmean(weekly[-26:]),
    }


def with_rough_share(org: Organisation) -> dict[str, Any]:
    """Give single prices, and the detected share roughly."""
    return EXACT_COSTS | rough_share(org)


def _following(knowledge: Knowledge, share: float, mean_stay: float = math.inf) -> Experiment:
    facts = {"detected_share": share, "median_stay": mean_stay / math.exp(0.5)}
    return partial(follow_for_three_years, knowledge=knowledge, **facts)


EXPERIMENTS: dict[str, tuple[Experiment, int]] = {
    "exact-costs": (partial(advise_once, knowledge=exact_costs), 180),
    "cost-ranges": (partial(advise_once, knowledge=cost_ranges), 180),
    "rough-answers": (partial(advise_once, knowledge=rough_answers), 180),
    "all-answers": (partial(advise_once, knowledge=all_answers), 180),
    "cost-ranges-staff": (partial(advise_at_staff_prices, knowledge=cost_ranges), 180),
    "all-answers-staff": (partial(advise_at_staff_prices, knowledge=all_answers), 180),
    "following-short-stays": (_following(exact_costs, 0.5, mean_stay=3), 12),
    "following-most-detected": (_following(exact_costs, 0.9), 12),
    "following-few-detected": (_following(exact_costs, 0.1), 12),
    "following-few-detected-share-given": (_following(with_rough_share, 0.1), 12),
}
