"""Show a pool's best period under other assumptions, and which assumption matters most."""

import math
from collections.abc import Callable, Sequence
from typing import NamedTuple

from rotation_advisor.analysis.dependence import MAP_SHARES, MAP_STAYS
from rotation_advisor.analysis.summary import Assumption, CurvePoint, OpenQuestion, PoolSummary
from rotation_advisor.analysis.verdict import has_figures, is_priced
from rotation_advisor.learning.thompson import PLAUSIBLE
from rotation_advisor.report import periods, words
from rotation_advisor.report.assumptions import PHRASES, value_of

MAP_TITLE = (
    "The cheapest period, by the share that you detect and how long undetected intruders stay"
)

_MAX_STEADY_ROWS = 14


class MapEntry(NamedTuple):
    """The cheapest period for one pair of assumptions."""

    period: str
    heat: int
    """From -3, for a period far shorter than the current one, to 3 for one far longer."""
    assumed: bool
    """Whether the pair is among the nearest to the pool's own assumptions."""


class MapRow(NamedTuple):
    """One row of the decision map, with an entry for each attacker stay."""

    share: str
    cells: list[MapEntry]


def best_guess(pool: PoolSummary) -> str:
    """Name the period with the lowest median cost, and say why it is not advised if it is not."""
    guess = next((p for p in pool.curve if p.period_days == pool.best_guess_days), pool.recommended)
    if pool.best_guess_days is None or not has_figures(pool):
        return ""
    name, advised = periods.name(pool, guess.period_days), periods.name(pool, pool.period_days)
    if guess.cost_per_day >= pool.recommended.cost_per_day:
        return f"The recommended period, {advised}, also has the lowest median cost."
    less = words.percent(1 - guess.cost_per_day / pool.recommended.cost_per_day)
    text = f"{words.capital(name)} has the lowest median cost, {less} below that of {advised}."
    if pool.verdict == "exploring":
        return text
    if pool.held and guess.period_days > pool.period_days:
        return f"{text} It is not advised while the pool is held."
    if not is_priced(pool, guess):
        return f"{text} It is not advised, because too few credentials have grown that old."
    return f"{text} That is too uncertain to advise it."


def to_settle(pool: PoolSummary) -> str:
    """Say which setting the user should narrow down first to settle the period."""
    if not pool.open_questions or not has_figures(pool):
        return ""
    first, *others = pool.open_questions
    text = _question(pool, first)
    if by_age := next((each for each in others if each.setting == "risk_by_age"), None):
        text += f" {_question(pool, by_age)}"
    if rest := [each.setting for each in others if each is not by_age]:
        text += f" The period also depends on {words.listed(rest)}."
    return text


def _question(pool: PoolSummary, question: OpenQuestion) -> str:
    setting = question.setting
    cheapest = [periods.name(pool, answer.period_days) for answer in question.answers]
    if setting == "risk_by_age":
        return (
            "If an old credential is no likelier to be stolen than a new one, as with phishing, "
            f'set risk_by_age = "steady": the advice is then {cheapest[0]}.'
        )
    limit = " that can be priced" * (pool.risk_by_age != "steady")
    low, high = (value_of(pool, setting, float(answer.value)) for answer in question.answers)
    return (
        f"Find out {PHRASES[setting].question}, and narrow {setting}. At about {low}, the "
        f"cheapest period{limit} is {cheapest[0]}. At about {high}, the cheapest is {cheapest[1]}."
    )


def map_table(
    pool: PoolSummary, write: Callable[[PoolSummary, float], str] = periods.name
) -> tuple[list[str], list[MapRow]]:
    """Return the decision map: attacker stays as headings, and a row for each detected share."""
    if not has_figures(pool) or len(pool.curve) < 2:
        return [], []
    rows: dict[float, list[MapEntry]] = {}
    shares = _assumed(MAP_SHARES, pool.assumptions["detected_share"])
    own_stays = _assumed(MAP_STAYS, pool.assumptions["attacker_stay"])
    for cell in pool.decision_map:
        doublings = math.log2(cell.period_days / pool.current.period_days)
        heat = int(math.copysign(min(math.ceil(abs(doublings) - 1e-9), 3), doublings))
        assumed = cell.detected_share in shares and cell.attacker_stay_days in own_stays
        entry = MapEntry(write(pool, cell.period_days), heat, assumed)
        rows.setdefault(cell.detected_share, []).append(entry)
    stays = dict.fromkeys(write(pool, cell.attacker_stay_days) for cell in pool.decision_map)
    return list(stays), [MapRow(words.percent(share), cells) for share, cells in rows.items()]


def _assumed(grid: Sequence[float], given: Assumption) -> list[float]:
    """Return the values of a grid that lie within an assumption's range, or else the nearest."""
    low, median, high = (end or grid[-1] for end in (given.low, given.median, given.high))
    nearest = min(grid, key=lambda value: abs(math.log(value / median)))
    return [value for value in grid if low <= value <= high or value == nearest]


def steady_curve(pool: PoolSummary) -> list[CurvePoint]:
    """Return the costs if age does not matter, or none if the log shows that it does."""
    age_matters = (pool.risk_grows_with_age or 0) > 1 - PLAUSIBLE
    return pool.steady_curve if has_figures(pool) and not age_matters else []


def steady_rows(pool: PoolSummary) -> list[tuple[str, str, str]]:
    """Return each period with its cost if age does not matter, and a remark."""
    if not (points := steady_curve(pool)):
        return []
    cheapest, current = min(points, key=lambda p: p.cost_per_day), pool.current.period_days
    named = {current, *(point.period_days for point in pool.curve)}
    shown = [*points[:: len(points) // (_MAX_STEADY_ROWS + 1) + 1], points[-1], cheapest]
    return [
        (
            periods.name(pool, point.period_days) if point.period_days in named else "no expiry",
            periods.yearly_cost(point, None),
            ", ".join(
                ["cheapest"] * (point is cheapest) + ["current"] * (point.period_days == current)
            ),
        )
        for point in points
        if point in shown or point.period_days == current
    ]
