"""Describe the assumptions behind a pool's figures."""

from typing import NamedTuple

from rotation_advisor.analysis.dependence import LEAST_SHARE
from rotation_advisor.analysis.summary import Assumption, PoolSummary
from rotation_advisor.report import periods, words
from rotation_advisor.text import plural

_FEW_RESETS = 10


class Phrases(NamedTuple):
    """The wording for one assumption."""

    unit: str
    """`money`, `share` or `days`."""
    question: str
    statement: str
    """A format string, with `{}` for the value or range."""
    if_never: str = ""
    """Replaces `statement` when the value is "never"."""


PHRASES = {
    "rotation_cost": Phrases("money", "what one rotation costs", "a rotation costs {}"),
    "breach_cost": Phrases("money", "what one compromise costs", "a compromise costs {}"),
    "exposure_cost_per_day": Phrases(
        "money", "what a day of an intruder's access costs", "a day of access costs {}"
    ),
    "detected_share": Phrases(
        "share", "what share of compromises you detect", "you detect {} of compromises"
    ),
    "attacker_stay": Phrases(
        "days",
        "how long undetected intruders stay",
        "undetected intruders stay {} on average",
        "undetected intruders stay until the next rotation",
    ),
    "time_to_use": Phrases(
        "days", "how long a stolen credential lies unused", "stolen credentials lie unused for {}"
    ),
    "response_time": Phrases(
        "days",
        "how soon you reset a compromised credential",
        "detected intruders are locked out after {}",
        "detected intruders stay until the next rotation",
    ),
}


def value_of(pool: PoolSummary, setting: str, value: float, digits: int = 3) -> str:
    """Write one value of an assumption, with its unit."""
    match PHRASES[setting].unit:
        case "money":
            return words.money(value, pool.currency, digits)
        case "share":
            return f"{words.amount(100 * value, digits)}%"
        case _:
            return words.period(value)


def range_of(pool: PoolSummary, setting: str, digits: int = 3) -> str:
    """Write an assumption's value or range."""
    given = pool.assumptions[setting]
    if given.low is None or given.high is None:
        return "never"
    if PHRASES[setting].unit == "days":
        return words.period_range([given.low, given.high])
    ends = (value_of(pool, setting, end, digits) for end in (given.low, given.high))
    return " to ".join(dict.fromkeys(ends))


def assumed(pool: PoolSummary, name_settings: bool = True) -> str:
    """List everything that the pool's costs and savings assume."""
    given = dict(pool.assumptions)
    if not given:
        return ""
    costs = {name: given.pop(name) for name, each in PHRASES.items() if each.unit == "money"}
    if all(each.low == each.high for each in costs.values()):
        clauses = [f"{'the example' if pool.example_costs else 'your'} costs are exact"]
    else:
        clauses = [
            _clause(pool, name, each) + " exactly" * (each.low == each.high)
            for name, each in costs.items()
            if each.high
        ]
    if given["detected_share"].low == 1 and not given["attacker_stay"].stated:
        del given["attacker_stay"]
    if not given["time_to_use"].high:
        del given["time_to_use"]
    for name, each in given.items():
        remark = ["a guess"] * (each.low != each.high or not name_settings)
        remark += [f"{name} is not set"] * name_settings
        clauses.append(_clause(pool, name, each) + f" ({', as '.join(remark)})" * (not each.stated))
    clauses += ["a credential's age does not matter"] * (pool.risk_by_age == "steady")
    return f"Every cost and saving assumes that {'; '.join(clauses[:-1])}; and {clauses[-1]}."


def _clause(pool: PoolSummary, setting: str, given: Assumption) -> str:
    if given.low is None:
        return PHRASES[setting].if_never
    return PHRASES[setting].statement.format(range_of(pool, setting))


def break_even(pool: PoolSummary) -> str:
    """Say for which detected shares the recommended period beats the current one."""
    if pool.detection is None:
        return ""
    period = words.capital(periods.name(pool, pool.period_days))
    share = pool.break_even_detected_share
    pays = pool.recommended.cost_per_day < pool.current.cost_per_day
    if share is None:
        text = (
            f"{period} {'pays' if pays else 'costs more'} whether you detect every compromise or "
            f"{words.odds(min(LEAST_SHARE, pool.detection.detected_share))}"
        )
    else:
        side = "fewer" if pays == (pool.detection.detected_share < share) else "more"
        text = f"{period} pays only if you detect {side} than {words.odds(share)} compromises"
    others = [each for name, each in pool.assumptions.items() if name != "detected_share"]
    ranged = any(each.low != each.high for each in others)
    return f"{text}{', with the other assumptions in the middle of their ranges' * ranged}."


def response(pool: PoolSummary) -> str:
    """Describe how soon detected compromises are reset, and how many are dated at detection."""
    found = pool.detection
    if found is None or not pool.evidence.compromises:
        return ""
    stay, resets = found.response_time_days, plural(found.resets, "reset")
    if not found.response_time_learned:
        text = ""  # `assumed` already lists a response time that was not learned.
    elif not found.resets:
        text = (
            "No reset is known to have answered a compromise, so detected attackers are taken to "
            "stay as long as undetected ones. If you do respond, set response_time and "
            "detected_share."
        )
    elif stay is None:
        text = (
            f"Most compromises are not seen to end in a reset ({resets}), so most detected "
            "attackers are taken to stay as long as undetected ones."
        )
    else:
        soon = f"within {words.length(stay)}" if stay else "at once"
        text = f"Half of compromises are reset {soon} ({resets})."
        if found.resets < _FEW_RESETS:
            text += " With so few, the estimate errs on the long side."
    share = found.dated_at_detection
    if share < 0.05 or (stay == 0 and not found.response_time_learned):
        return text
    which = "All" if share == 1 else f"{words.percent(share)} of"
    dated = f"{which} compromises are dated at detection, so a delay before that is allowed for."
    return f"{text} {dated}".lstrip()
