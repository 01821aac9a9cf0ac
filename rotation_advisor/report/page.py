"""The report: one HTML page that holds all it needs."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from importlib.metadata import version

from jinja2 import Environment, PackageLoader, StrictUndefined
from markupsafe import Markup

from rotation_advisor.advisor import Pool, Pools, PoolSummary, PoolTable, Summary
from rotation_advisor.learning.posterior import SUPPORTING_ROUNDS
from rotation_advisor.learning.thompson import CONFIDENCE_TO_MOVE
from rotation_advisor.report import analysis, charts, tables, words
from rotation_advisor.report.intake import Intake
from rotation_advisor.report.verdict import ONLY_DETECTED, Finding, finding, has_figures
from rotation_advisor.units import DAY


@dataclass
class _Section:
    """Everything that the page says about one pool."""

    name: str
    summary: PoolSummary
    finding: Finding
    periods: list[tables.PeriodRow]
    quality: dict[str, int]
    lags: list[tables.LagRow]
    settings: dict[str, str]
    slice_width: str
    charts: dict[str, Markup] = field(default_factory=dict)
    scenarios: list[tuple[str, str, str]] = field(default_factory=list)


def render_page(
    summary: Summary, pools: Pools, life_tables: Mapping[str, PoolTable], intake: Intake
) -> str:
    """Return the report. The same events and settings give the same page."""
    environment = Environment(
        loader=PackageLoader("rotation_advisor.report"),
        autoescape=True,
        undefined=StrictUndefined,
        finalize=_printable,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    sections = [
        _section(pools[name], life_tables[name], pool, f"pool{number}")
        for number, (name, pool) in enumerate(summary.pools.items(), 1)
    ]
    return environment.get_template("page.html.jinja").render(
        summary=summary,
        sections=sections,
        intake=intake,
        input_settings=tables.input_settings(pools.settings),
        words=words,
        only_detected=ONLY_DETECTED,
        supporting_rounds=SUPPORTING_ROUNDS,
        confidence_to_move=CONFIDENCE_TO_MOVE,
        version=version("rotation-advisor"),
    )


def _printable(value: object) -> object:
    return words.plain(value) if type(value) is str else value


def _section(pool: Pool, table: PoolTable, summary: PoolSummary, anchor: str) -> _Section:
    section = _Section(
        name=pool.name,
        summary=summary,
        finding=finding(summary, pool.settings),
        periods=tables.period_rows(summary),
        quality=tables.quality_rows(summary),
        lags=tables.lag_rows(pool, table),
        settings=tables.pool_settings(pool),
        slice_width=words.length(table.slice_width / DAY),
    )
    drawn = {}
    if curve := analysis.risk_curve(pool, table):
        drawn["risk"] = charts.risk_chart(curve, summary)
    tried = [point.period_days for point in summary.curve if point.supported]
    if tried:
        drawn["cost"] = charts.cost_chart(summary)
        if len(past := analysis.past_advice(pool, table)) > 1:
            slices = analysis.compromises_by_slice(table)
            drawn["history"] = charts.history_chart(past, slices, summary)
    if has_figures(summary) and len(tried) > 1:
        costs, detection = analysis.sensitivity(pool, table, summary)
        drawn["sensitivity"] = charts.sensitivity_chart(costs, detection, summary)
        cases = {
            "The settings are right": detection[0],
            f"A compromise costs {1 / costs[0].value:g} times less": costs[0],
            f"A compromise costs {costs[-1].value:g} times more": costs[-1],
            **{f"{words.percent(s.value)} of compromises are detected": s for s in detection[1:]},
        }
        section.scenarios = [
            (case, _cheapest(each.cheapest, tried, summary), _excess(each.excess))
            for case, each in cases.items()
        ]
    for name, svg in drawn.items():
        # The charts hold only numbers and our own labels.
        section.charts[name] = Markup(charts.with_own_ids(svg, f"{anchor}-{name}"))  # noqa: S704
    return section


def _cheapest(period: float, tried: list[float], summary: PoolSummary) -> str:
    """Name a period, and say so if it won only because the comparison ends there."""
    limits = {
        tried[-1]: " (the longest with evidence)",
        summary.curve[0].period_days: " (the shortest allowed)",
        summary.curve[-1].period_days: " (the longest allowed)",
    }
    return words.period(period) + limits.get(period, "")


def _excess(share: float) -> str:
    return f"{words.percent(share)} more" if share > 0 else "the least"
