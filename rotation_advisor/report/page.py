"""Render the report as one self-contained HTML page."""

from collections import defaultdict
from collections.abc import Mapping
from dataclasses import dataclass, field
from datetime import date, timedelta
from importlib.metadata import version

from jinja2 import Environment, PackageLoader, StrictUndefined
from markupsafe import Markup

from rotation_advisor.analysis.fit import PoolFit
from rotation_advisor.analysis.recorded_settings import input_settings
from rotation_advisor.analysis.risk_curve import risk_curve
from rotation_advisor.analysis.sensitivity import Sensitivity, sensitivity
from rotation_advisor.analysis.summary import PoolSummary, Summary
from rotation_advisor.analysis.verdict import is_priced, is_recommended
from rotation_advisor.learning.thompson import CONFIDENCE_TO_MOVE
from rotation_advisor.pricing.forecast import LONGEST_STEP
from rotation_advisor.replay.replay import InputStats
from rotation_advisor.report import (
    charts,
    groups,
    levers,
    periods,
    reviews,
    tables,
    what_ifs,
    words,
)
from rotation_advisor.report.actions import action_groups
from rotation_advisor.report.anonymous import warnings_without_names, without_names
from rotation_advisor.report.answers import Answer, answer, size
from rotation_advisor.report.findings import ONLY_DETECTED, has_findings
from rotation_advisor.report.input_quality import input_warnings, rejections
from rotation_advisor.report.levers import Lever
from rotation_advisor.report.sources import HEADINGS, source_rows, time_line
from rotation_advisor.report.standards import STANDARDS, a_year_after, applicable, beside
from rotation_advisor.report.what_counts import option_rows
from rotation_advisor.settings import Settings
from rotation_advisor.settings.report import PoolNotes, ReportSettings, StandardId
from rotation_advisor.survival.counts import SUPPORTING_ROUNDS
from rotation_advisor.text import plural, printable
from rotation_advisor.units import DAY

_LISTED_FIRST = 15
"""The rows of each kind in the action list. Any more go to an appendix."""
_IMPACTS = {
    "rotation_cost": "One rotation",
    "breach_cost": "One compromise",
    "exposure_cost_per_day": "A day of access",
    "detected_share": "Share detected",
    "attacker_stay": "Stay if undetected",
    "policy_maximum": "Longest period allowed",
}


@dataclass
class _Section:
    """Everything that the page says about one pool."""

    name: str
    anchor: str
    summary: PoolSummary
    size: str
    answer: Answer
    sentences: dict[str, str]
    """Those of the answer's sentences that are not said once for all pools."""
    detailed: bool
    """Whether the pool has charts, and an appendix of its own."""
    levers: list[Lever]
    periods: list[tables.PeriodRow]
    quality: dict[str, int]
    lags: list[tables.LagRow]
    settings: dict[str, str]
    notes: PoolNotes
    standards: dict[StandardId, str]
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

    `inputs` is `None` for an estimate, which read no file. Without `names`, nobody is named.
    """
    summary = summary if names else without_names(summary, settings, fits)
    environment = Environment(
        loader=PackageLoader("rotation_advisor.report"),
        autoescape=True,
        undefined=StrictUndefined,
        finalize=lambda value: printable(value) if type(value) is str else value,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    modules = groups, levers, periods, reviews, what_ifs, words
    environment.globals |= {module.__name__.rpartition(".")[2]: module for module in modules}
    environment.globals |= {"plural": plural, "adherence": tables.adherence}
    sections = [
        _section(fits[name], pool, f"pool{number}", settings, names)
        for number, (name, pool) in enumerate(summary.pools.items(), 1)
    ]
    sections.sort(key=lambda each: -each.summary.credentials)
    return environment.get_template("page.html.jinja").render(
        summary=summary,
        sections=sections,
        shared_assumptions=_take_shared_assumptions(sections),
        inputs=inputs,
        about=settings.report,
        names=names,
        actions=action_groups(summary),
        listed_first=_LISTED_FIRST,
        impacts=_impacts(sections),
        standards={k: v for k, v in STANDARDS.items() if any(k in s.standards for s in sections)},
        review=_review_date(summary, settings.report),
        options=option_rows(summary, settings, inputs, names) if inputs else [],
        input_settings=input_settings(settings, names),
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


def _take_shared_assumptions(sections: list[_Section]) -> str:
    """If every pool has the same assumptions, remove them from each and return them."""
    texts = {each.sentences["Assumes"] for each in sections if "Assumes" in each.sentences}
    if len(texts) != 1:
        return ""
    for each in sections:
        each.sentences.pop("Assumes", None)
    return texts.pop()


def _impacts(sections: list[_Section]) -> dict[tuple[str, str, str | None], list[str]]:
    """Return each distinct label, value and reason among the costs, with the pools that have it."""
    rows = defaultdict(list)
    for key, label in _IMPACTS.items():
        for each in sections:
            if each.settings[key] != "none":
                rows[label, each.settings[key], getattr(each.notes.reasons, key)].append(each.name)
    return rows


def _review_date(summary: Summary, settings: ReportSettings) -> tuple[date | None, bool]:
    """Return when the next review is due, and whether that is over a year after the evidence."""
    if summary.as_of is None:
        return settings.review_by, False
    latest = a_year_after(summary.as_of)
    return settings.review_by or latest, (settings.review_by or latest) > latest + timedelta(days=1)


def _section(
    fit: PoolFit, summary: PoolSummary, anchor: str, settings: Settings, names: bool
) -> _Section:
    pool, notes = fit.pool, settings.report.notes(fit.pool.name)
    # The first page names no victim. The appendix on data quality has the examples.
    warnings = warnings_without_names(fit, rules=names)
    found = answer(pool.name, summary.model_copy(update={"warnings": warnings}), settings)
    section = _Section(
        name=pool.name,
        anchor=anchor,
        summary=summary,
        size=size(summary),
        answer=found,
        sentences=dict(found.sentences),
        detailed=has_findings(summary),
        levers=levers.ranked(summary),
        periods=tables.period_rows(summary),
        quality=tables.quality_rows(summary),
        lags=tables.lag_rows(pool, fit.table),
        settings=tables.pool_settings(pool, summary),
        notes=notes,
        standards={each: beside(each, pool, summary) for each in applicable(summary, notes)},
        factors=groups.factor_rows(summary),
        rule=factor.rule.split("\n") if (factor := groups.suggested(summary)) else [],
    )
    if not section.detailed:
        return section
    drawn = {}
    if curve := risk_curve(fit):
        drawn["risk"] = charts.risk_chart(curve, summary)
    tried = [point.period_days for point in summary.curve if is_priced(summary, point)]
    if tried:
        drawn["cost"] = charts.cost_chart(summary)
    if len(pool.allowed) > 1:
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
