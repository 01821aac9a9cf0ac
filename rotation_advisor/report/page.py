"""The report: one HTML page that holds all it needs."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from importlib.metadata import version

from jinja2 import Environment, PackageLoader, StrictUndefined
from markupsafe import Markup

from rotation_advisor.advisor.replay import InputStats
from rotation_advisor.analysis.fit import PoolFit
from rotation_advisor.analysis.risk_curve import risk_curve
from rotation_advisor.analysis.sensitivity import sensitivity
from rotation_advisor.analysis.summary import PoolSummary, Summary
from rotation_advisor.analysis.timeline import compromises_by_slice, past_advice
from rotation_advisor.analysis.verdict import has_figures, is_priced
from rotation_advisor.learning.thompson import CONFIDENCE_TO_MOVE, LONGEST_STEP
from rotation_advisor.report import charts, tables, words
from rotation_advisor.report.findings import ONLY_DETECTED, Findings, findings
from rotation_advisor.report.input_quality import input_warnings, rejections
from rotation_advisor.report.sources import HEADINGS, source_rows, time_line
from rotation_advisor.settings import Settings
from rotation_advisor.survival.counts import SUPPORTING_ROUNDS
from rotation_advisor.text import plural, printable
from rotation_advisor.units import DAY


@dataclass
class _Section:
    """Everything that the page says about one pool."""

    name: str
    summary: PoolSummary
    findings: Findings
    periods: list[tables.PeriodRow]
    quality: dict[str, int]
    lags: list[tables.LagRow]
    settings: dict[str, str]
    slice_width: str
    plays_to_learn: bool
    charts: dict[str, Markup] = field(default_factory=dict)
    scenarios: list[tuple[str, str, str]] = field(default_factory=list)


def render_page(
    summary: Summary, settings: Settings, fits: Mapping[str, PoolFit], inputs: InputStats | None
) -> str:
    """Return the report. The same events and settings give the same page.

    `inputs` is `None` for an estimate, which read no file.
    """
    environment = Environment(
        loader=PackageLoader("rotation_advisor.report"),
        autoescape=True,
        undefined=StrictUndefined,
        finalize=lambda value: printable(value) if type(value) is str else value,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.globals.update(words=words, plural=plural)
    sections = [
        _section(fits[name], pool, f"pool{number}")
        for number, (name, pool) in enumerate(summary.pools.items(), 1)
    ]
    return environment.get_template("page.html.jinja").render(
        summary=summary,
        sections=sections,
        inputs=inputs,
        input_settings=tables.input_settings(settings),
        warnings_of_input=input_warnings(inputs, summary) if inputs else [],
        rejections=rejections(inputs, summary.events) if inputs else [],
        source_headings=HEADINGS,
        sources=source_rows(inputs.sources if inputs else ()),
        time_line=time_line(inputs.sources if inputs else ()),
        only_detected=ONLY_DETECTED,
        supporting_rounds=SUPPORTING_ROUNDS,
        longest_step=LONGEST_STEP,
        confidence_to_move=CONFIDENCE_TO_MOVE,
        version=version("rotation-advisor"),
    )


def _section(fit: PoolFit, summary: PoolSummary, anchor: str) -> _Section:
    pool, table = fit.pool, fit.table
    section = _Section(
        name=pool.name,
        summary=summary,
        findings=findings(summary, pool.settings),
        periods=tables.period_rows(summary),
        quality=tables.quality_rows(summary),
        lags=tables.lag_rows(pool, table),
        settings=tables.pool_settings(pool),
        plays_to_learn=pool.plays_to_learn,
        slice_width=words.length(table.slice_width / DAY),
    )
    drawn = {}
    if curve := risk_curve(fit):
        drawn["risk"] = charts.risk_chart(curve, summary)
    tried = [point.period_days for point in summary.curve if is_priced(summary, point)]
    if tried:
        drawn["cost"] = charts.cost_chart(summary)
        if len(past := past_advice(fit)) > 1:
            slices = compromises_by_slice(fit)
            drawn["history"] = charts.history_chart(past, slices, summary)
    if has_figures(summary) and len(tried) > 1:
        costs, detection = sensitivity(fit, summary)
        drawn["sensitivity"] = charts.sensitivity_chart(costs, detection, summary)
        cases = {
            "The settings are right": next(each for each in costs if each.value == 1),
            f"A compromise costs {1 / costs[0].value:g} times less": costs[0],
            f"A compromise costs {costs[-1].value:g} times more": costs[-1],
            **{f"{words.percent(s.value)} of compromises are detected": s for s in detection},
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
