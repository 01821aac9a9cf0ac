"""Render the report as one self-contained HTML page."""

from collections.abc import Mapping
from copy import copy
from dataclasses import dataclass, field, replace
from importlib.metadata import version

from jinja2 import Environment, PackageLoader, StrictUndefined
from markupsafe import Markup

from rotation_advisor.analysis.diagnostics import diagnose
from rotation_advisor.analysis.fit import PoolFit
from rotation_advisor.analysis.risk_curve import risk_curve
from rotation_advisor.analysis.sensitivity import Sensitivity, sensitivity
from rotation_advisor.analysis.summary import PoolSummary, Summary
from rotation_advisor.analysis.verdict import is_priced, is_recommended
from rotation_advisor.learning.thompson import CONFIDENCE_TO_MOVE
from rotation_advisor.pricing.forecast import LONGEST_STEP
from rotation_advisor.replay.replay import InputStats
from rotation_advisor.report import charts, groups, periods, risk_analysis, tables, what_ifs, words
from rotation_advisor.report.actions import action_groups
from rotation_advisor.report.findings import ONLY_DETECTED, Findings, findings
from rotation_advisor.report.input_quality import input_warnings, rejections
from rotation_advisor.report.plain_summary import plain_caveats, plain_rows
from rotation_advisor.report.sources import HEADINGS, source_rows, time_line
from rotation_advisor.settings import Settings
from rotation_advisor.settings.report import PoolNotes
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
    explores_on_whole_pool: bool
    notes: PoolNotes
    standards: list[str]
    adherence: tuple[str, str]
    factors: list[tuple[str, ...]]
    rule: list[str]
    """The lines of TOML that would create the suggested pool."""
    charts: dict[str, Markup] = field(default_factory=dict)
    scenarios: list[tuple[str, str, str]] = field(default_factory=list)
    assumed_scenarios: bool = False
    """Whether `scenarios` depend more on the model's assumptions than on evidence."""


def render_page(
    summary: Summary,
    settings: Settings,
    fits: Mapping[str, PoolFit],
    inputs: InputStats | None,
    names: bool = True,
) -> str:
    """Return the report. The same events and settings give the same page.

    `inputs` is `None` for an estimate, which read no file. Without `names`, no subject is named.
    """
    if not names:
        pools = {name: _without_names(pool, fits[name]) for name, pool in summary.pools.items()}
        summary = summary.model_copy(update={"pools": pools})
    environment = Environment(
        loader=PackageLoader("rotation_advisor.report"),
        autoescape=True,
        undefined=StrictUndefined,
        finalize=lambda value: printable(value) if type(value) is str else value,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.globals.update(words=words, plural=plural, groups=groups, what_ifs=what_ifs)
    sections = [
        _section(fits[name], pool, f"pool{number}", settings.report.notes(name))
        for number, (name, pool) in enumerate(summary.pools.items(), 1)
    ]
    return environment.get_template("page.html.jinja").render(
        summary=summary,
        sections=sections,
        inputs=inputs,
        about=settings.report,
        names=names,
        actions=action_groups(summary),
        plain_rows=plain_rows(summary),
        plain_caveats=plain_caveats(summary),
        standards=risk_analysis.STANDARDS,
        review=risk_analysis.review_date(summary, settings.report),
        input_settings=tables.input_settings(settings, names),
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


def _without_names(pool: PoolSummary, fit: PoolFit) -> PoolSummary:
    """Return a pool's summary without subjects' names. Warnings quote some, so are rebuilt."""
    bare = copy(fit)
    bare.table = replace(fit.table, unmatched_examples=())
    bare.names = fit.names.model_copy(update={"traits": {}})
    factors = [factor.model_copy(update={"rule": ""}) for factor in pool.risk_factors]
    changes = {"warnings": diagnose(bare), "risk_factors": factors}
    changes |= {"actions": [], "unmatched_examples": [], "not_known_reset_examples": []}
    return pool.model_copy(update=changes)


def _section(fit: PoolFit, summary: PoolSummary, anchor: str, notes: PoolNotes) -> _Section:
    pool, table = fit.pool, fit.table
    section = _Section(
        name=pool.name,
        summary=summary,
        findings=findings(summary, pool.settings),
        periods=tables.period_rows(summary),
        quality=tables.quality_rows(summary),
        lags=tables.lag_rows(pool, table),
        settings=tables.pool_settings(pool, summary),
        explores_on_whole_pool=pool.explores_on_whole_pool,
        notes=notes,
        standards=risk_analysis.beside_standards(pool, summary),
        adherence=risk_analysis.adherence(summary),
        factors=groups.factor_rows(summary),
        rule=factor.rule.split("\n") if (factor := groups.suggested(summary)) else [],
    )
    drawn = {}
    if curve := risk_curve(fit):
        drawn["risk"] = charts.risk_chart(curve, summary)
    tried = [point.period_days for point in summary.curve if is_priced(summary, point)]
    if tried:
        drawn["cost"] = charts.cost_chart(summary)
    if summary.evidence.credential_years and len(pool.allowed) > 1:
        cases = sensitivity(fit, summary)
        section.scenarios = _scenarios(cases, pool.allowed[-1] / DAY, summary)
        section.assumed_scenarios = not is_recommended(summary) or len(tried) < 2
    for name, svg in drawn.items():
        # The charts hold only numbers, our own labels and a currency of letters and signs.
        section.charts[name] = Markup(charts.with_own_ids(svg, f"{anchor}-{name}"))  # noqa: S704
    return section


def _scenarios(
    cases: Sensitivity, longest: float, summary: PoolSummary
) -> list[tuple[str, str, str]]:
    """Return a row for each scenario: its name, its cheapest period and the advice's extra cost."""
    costs = cases.costs
    named = {
        "The settings are right": costs[1],
        f"A compromise costs {1 / costs[0].value:g} times less": costs[0],
        f"A compromise costs {costs[2].value:g} times more": costs[2],
        "The risk is at the low end of what the log allows": cases.rates[0],
        "The risk is at the high end": cases.rates[1],
    }
    # Flag a period that may be cheapest only because it is at one end of those compared.
    limits = {
        cases.periods[-1]: " (the longest with evidence)",
        summary.curve[0].period_days: " (the shortest allowed)",
        longest: " (the longest allowed)",
    }
    rows = []
    for name, case in named.items():
        cheapest = periods.name(summary, case.cheapest) + limits.get(case.cheapest, "")
        excess = f"{words.percent(case.excess)} more" if case.excess > 0 else "the least"
        rows.append((name, cheapest, excess))
    return rows
