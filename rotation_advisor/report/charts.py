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
from rotation_advisor.analysis.verdict import is_priced, is_recommended
from rotation_advisor.life_tables.bins import bins_up_to
from rotation_advisor.report import words
from rotation_advisor.report.periods import DAYS_A_YEAR
from rotation_advisor.report.periods import name as period_name
from rotation_advisor.units import DAY, NAMED_UNITS

_INK, _GREY, _BLUE, _BAND, _ORANGE = "#1c2430", "#667085", "#1f5fa8", "#cfe0f3", "#b4530a"
_GREEN = "#0b7a53"
_SIZE = (4.0, 3.1)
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
    """Draw yearly cost against period, for the periods that have enough evidence to price."""
    points = pool.curve
    periods = np.array([point.period_days for point in points])
    costs = [(p.cost_per_day, p.cost_per_day_low, p.cost_per_day_high) for p in points]
    supported = np.array([point.supported for point in points])
    priced = np.array([is_priced(pool, point) for point in points])
    mean, low, high = np.where(priced, np.array(costs).T * DAYS_A_YEAR, np.nan)
    figure = Figure(_SIZE, layout="constrained")
    axes = figure.subplots()
    _period_axis(axes, pool)
    axes.fill_between(periods, low, high, color=_BAND, linewidth=0, label="90% interval")
    axes.vlines(periods, low, high, color=_BAND, linewidth=2)
    axes.plot(periods, mean, "o-", color=_BLUE, markersize=4, markerfacecolor="white")
    plausible = np.isin(periods, pool.arm_set_days)
    axes.plot(periods[plausible], mean[plausible], "o", color=_BLUE, label="Plausibly best")
    if is_recommended(pool):
        axes.plot(
            pool.period_days,
            pool.recommended.cost_per_day * DAYS_A_YEAR,
            "o",
            markersize=12,
            markerfacecolor="none",
            markeredgecolor=_INK,
            label="Recommended",
        )
    axes.axvline(pool.current.period_days, color=_ORANGE, linestyle="--", label="Current")
    if not supported[-1]:
        start, end = periods[supported].max(initial=periods[0]), axes.get_xlim()[1]
        axes.axvspan(start, end, color="#f2f4f7", zorder=0, label="Too few rounds")
    # On a linear axis, one very expensive period would flatten the rest of the curve.
    if 0 < 20 * np.nanmin(mean) < np.nanmax(high):
        axes.set_yscale("log")
        axes.yaxis.set_minor_locator(NullLocator())
    else:
        axes.set_ylim(bottom=0)
    axes.yaxis.set_major_formatter(FuncFormatter(lambda value, _: words.amount(value)))
    if (pool.policy_maximum_days or np.inf) < periods[-1]:
        axes.axvline(pool.policy_maximum_days or 0, color=_GREEN, label="Policy maximum")
    unit = f"\nin {pool.currency}" if pool.currency else ""
    axes.set(xlabel="Rotation period", ylabel=f"Cost per credential and year{unit}")
    return _svg(figure)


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


def _period_axis(axes: Axes, pool: PoolSummary) -> None:
    """Make the x-axis logarithmic, and label only as many periods as fit without overlapping."""
    periods = sorted({point.period_days for point in (*pool.curve, pool.current)})
    most = 4 if pool.curve[0].period_days >= 1 else 3
    reach = periods[-1] / periods[0]
    margin = max(reach**0.05, 1.05)
    axes.set(xscale="log", xlim=(periods[0] / margin, periods[-1] * margin))
    # A range is divided into awkward periods, such as 159 seconds, so label round ones instead.
    rounded = [period for period in _ROUND_PERIODS if periods[0] <= period <= periods[-1]]
    marks = rounded if len(periods) > 14 and len(rounded) > 2 else periods
    ticks = [marks[-1]]
    for period in reversed(marks[:-1]):
        if ticks[-1] / period >= reach ** (1 / most):
            ticks.append(period)
    axes.set_xticks(ticks, [period_name(pool, period) for period in ticks])
    axes.xaxis.set_minor_locator(NullLocator())


def _svg(figure: Figure) -> str:
    """Add the legend to a figure, and return it as SVG that can be embedded in a page."""
    figure.legend(loc="outside upper center", ncols=2, columnspacing=1.4, handletextpad=0.5)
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
