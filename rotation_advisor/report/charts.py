"""Draw the report's charts as inline SVG. The currency is the only user text in them."""

import io
import re
from typing import Any

import matplotlib.style
import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter, MaxNLocator, NullLocator

from rotation_advisor.analysis.risk_curve import RiskCurve
from rotation_advisor.analysis.summary import PoolSummary
from rotation_advisor.analysis.verdict import is_recommended, is_within_reach
from rotation_advisor.arrays import Floats, Mask
from rotation_advisor.life_tables.bins import bins_up_to
from rotation_advisor.report import words
from rotation_advisor.report.periods import DAYS_A_YEAR
from rotation_advisor.units import DAY, NAMED_UNITS, NO_EXPIRY_DAYS

_INK, _GREY, _BLUE, _BAND, _ORANGE = "#1c2430", "#667085", "#1f5fa8", "#cfe0f3", "#b4530a"
_GREEN = "#0b7a53"
_SIZE, _COST_SIZE = (4.0, 3.1), (4.0, 2.4)
"""In inches. A chart is about as wide as a phone, on which its labels must still be legible."""
_ROUND_PERIODS = [
    *(seconds / 86_400 for seconds in (1, 2, 5, 10, 15, 30)),
    *(minutes / 1440 for minutes in (1, 2, 5, 10, 15, 30)),
    *(hours / 24 for hours in (1, 2, 4, 8, 12)),
    *(1, 2, 4, 7, 14, 30, 60, 90, 180),
    *(years * DAYS_A_YEAR for years in (1, 2, 3, 5, 10, 20, 50, 100)),
]
# This is applied over the style "default", which overrides the user's matplotlibrc. That file
# might otherwise ask for LaTeX or a dark background.
_STYLE: dict[str, Any] = {
    "svg.fonttype": "none",
    "svg.hashsalt": "rotation-advisor",
    "text.parse_math": False,
    "font.size": 9,
    "font.sans-serif": ["DejaVu Sans"],
    "text.color": _INK,
    "axes.labelcolor": _GREY,
    "axes.edgecolor": "#98a2b3",
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.grid": True,
    "axes.grid.axis": "y",
    "axes.axisbelow": True,
    "grid.color": "#eaecf0",
    "xtick.color": _GREY,
    "ytick.color": _GREY,
    "legend.frameon": False,
}


@matplotlib.style.context(["default", _STYLE])
def cost_chart(pool: PoolSummary) -> str:
    """Draw the pool's yearly cost against the period, with no expiry at the right-hand end."""
    points = {p.period_days: p for p in (*pool.curve, pool.current, pool.recommended)}
    costs = {
        d: (p.cost_per_day, p.cost_per_day_low, p.cost_per_day_high) for d, p in points.items()
    }
    never = pool.without_expiry and pool.without_expiry.cost_per_day
    if never and (pool.has_never or max(costs) < NO_EXPIRY_DAYS):
        costs[NO_EXPIRY_DAYS] = never.estimate, never.low, never.high
    days = np.array(sorted(costs))
    endless = (days == NO_EXPIRY_DAYS) & (pool.has_never or NO_EXPIRY_DAYS not in points)
    # No expiry has no place on a scale of time, so it is drawn a fixed way past the last period.
    finite = days[~endless] if not endless.all() else days / 2
    places = np.where(endless, finite[-1] * max((finite[-1] / finite[0]) ** 0.45, 1.5), days)
    place_of = dict(zip(days.tolist(), places.tolist(), strict=True))
    median, low, high = np.array([costs[d] for d in days]).T * DAYS_A_YEAR * (pool.credentials or 1)
    priced = np.array([is_within_reach(pool, each) for each in days])

    figure = Figure(_COST_SIZE, layout="constrained")
    axes = figure.subplots()
    _period_axis(axes, places, endless)
    axes.fill_between(places, low, high, color=_BAND, linewidth=0, label="90% interval")
    axes.vlines(places, low, high, color=_BAND, linewidth=2)
    if not priced.all():
        style: dict[str, Any] = {
            "markerfacecolor": "white",
            "markersize": 4,
            "label": "Extrapolated",
        }
        axes.plot(places, median, "o:", color=_BLUE, **style)
    axes.plot(places[priced], median[priced], "o-", color=_BLUE, markersize=4)
    if is_recommended(pool):
        advised = days == pool.period_days
        style = {"markerfacecolor": "none", "markersize": 12, "label": "Advised"}
        axes.plot(places[advised], median[advised], "o", markeredgecolor=_INK, **style)
    axes.axvline(place_of[pool.current.period_days], color=_ORANGE, linestyle="--", label="Today")
    if (pool.policy_maximum_days or np.inf) < places[-1]:
        axes.axvline(pool.policy_maximum_days or 0, color=_GREEN, label="Policy maximum")
    # One very expensive period, or one wide interval, would flatten the part that matters.
    relevant = np.isin(days, [pool.current.period_days, pool.period_days])
    relevant |= endless & (median <= 4 * median[relevant].max())
    top = max(min(high.max(), 2.5 * median.min()), 1.15 * median[relevant].max())
    axes.set_ylim(0, top or 1)
    if (median[endless] > top).any():
        axes.plot(places[endless], [top], "^", color=_BLUE, clip_on=False, label="Off the scale")
    axes.yaxis.set_major_formatter(FuncFormatter(lambda value, _: words.amount(value)))
    unit = f", {pool.currency}" if pool.currency else ""
    axes.set(xlabel="Rotation period", ylabel=f"Cost a year{unit}")
    return _svg(figure, columns=3)


@matplotlib.style.context(["default", _STYLE])
def risk_chart(curve: RiskCurve, pool: PoolSummary) -> str:
    """Draw the chance of compromise against age, with the rounds at risk under the axis."""
    oldest = float(curve.ages[-1])
    name, size = next((u for u in NAMED_UNITS if oldest * DAY >= 4 * u[1]), NAMED_UNITS[-1])
    unit, per_day = f"{name}s", DAY // size
    ages = curve.ages * per_day
    ticks = np.array(MaxNLocator(4, steps=[1, 1.5, 2, 3, 5, 6, 10]).tick_values(0, ages[-1]))
    ticks = ticks[ticks <= ages[-1] * (1 + 1e-9)]
    at_risk = curve.at_risk[bins_up_to(ages, ticks)]
    figure = Figure(_SIZE, layout="constrained")
    axes = figure.subplots()
    axes.fill_between(ages, curve.low, curve.high, color=_BAND, linewidth=0, label="90% interval")
    axes.plot(ages, curve.seen, color=_BLUE, label="Seen")
    axes.plot(ages, curve.model, color=_GREEN, linestyle=(0, (4, 1.5)), label="Model")
    if pool.period_days != pool.current.period_days and pool.period_days <= oldest:
        axes.axvline(pool.period_days * per_day, color=_INK, linestyle=":", label="Recommended")
    if pool.current.period_days <= oldest:
        current = pool.current.period_days * per_day
        axes.axvline(current, color=_ORANGE, linestyle="--", label="Current")
    labels = [f"{age:,g}\n{rounds:,.0f}" for age, rounds in zip(ticks, at_risk, strict=True)]
    axes.set_xticks(ticks, labels, linespacing=1.7)
    axes.annotate(
        f"Age, {unit}\nAt risk",
        (0, 0),
        (-20, -7),
        xycoords="axes fraction",
        textcoords="offset points",
        ha="right",
        va="top",
        linespacing=1.7,
        color=_GREY,
    )
    axes.set(xlim=(-0.02 * ages[-1], 1.02 * ages[-1]), ylabel="Seen compromised by this age")
    axes.set_ylim(bottom=0)
    axes.yaxis.set_major_formatter(FuncFormatter(lambda v, _: f"{words.amount(100 * v)}%"))
    return _svg(figure)


def _period_axis(axes: Axes, places: Floats, endless: Mask) -> None:
    """Make the x-axis logarithmic, and label only as many periods as fit without overlapping."""
    periods, reach = places[~endless].tolist(), places[-1] / places[0]
    margin = max(reach**0.08, 1.05)
    axes.set(xscale="log", xlim=(places[0] / margin, places[-1] * margin))
    # A range is divided into awkward periods, such as 159 seconds, so label round ones instead.
    rounded = [
        period for period in _ROUND_PERIODS if places[0] <= period <= max(periods, default=0)
    ]
    marks = rounded if len(periods) > 14 and len(rounded) > 2 else periods
    labels = dict.fromkeys(places[endless].tolist(), "no expiry")
    for period in reversed(marks):
        if not labels or min(labels) / period >= reach ** (1 / (4 if places[0] >= 1 else 3)):
            labels[period] = words.period(period)
    axes.set_xticks(list(labels), list(labels.values()))
    axes.xaxis.set_minor_locator(NullLocator())


def _svg(figure: Figure, columns: int = 2) -> str:
    """Add the legend to a figure, and return it as SVG that can be embedded in a page."""
    figure.legend(loc="outside upper center", ncols=columns, columnspacing=1, handletextpad=0.4)
    text = io.StringIO()
    figure.savefig(
        text, format="svg", metadata=dict.fromkeys(("Creator", "Date", "Format", "Type"))
    )
    svg = text.getvalue()
    svg = svg[svg.index("<svg") :]
    # An inline <style> element would apply to the whole page, and HTML needs no namespaces.
    svg = re.sub(r"<style.*?</style>| xmlns(:\w+)?=\"[^\"]*\"", "", svg, flags=re.DOTALL)
    return re.sub(r'<g id="[^"]*"', "<g", svg)


def with_own_ids(svg: str, prefix: str) -> str:
    """Prefix a chart's element ids, so that they are unique within the page."""
    return re.sub(r'( id="|href="#|url\(#)', rf"\g<1>{prefix}-", svg)
