"""Generate dashboards/rotation-advisor.json with Grafana's Foundation SDK: `make dashboard`.

Every worker reports the same pool-wide values, so queries take their `max`. Counters and lag
describe one worker's share, so queries add them.
"""

import json
from collections.abc import Iterator, Mapping
from pathlib import Path

from grafana_foundation_sdk.builders import common, dashboard, prometheus, stat, table, timeseries
from grafana_foundation_sdk.cog.encoder import JSONEncoder
from grafana_foundation_sdk.models import common as options
from grafana_foundation_sdk.models import dashboard as model
from grafana_foundation_sdk.models.prometheus import PromQueryFormat

TARGET = Path(__file__).parent / "dashboards" / "rotation-advisor.json"
SOURCE = model.DataSourceRef(type_val="prometheus", uid="${datasource}")

# Between backticks PromQL takes text as it stands, quotes and backslashes included. The selectors
# offer no name with a backtick in it, so no pool's name can alter a query.
JOB = "job=`${job:raw}`"
POOL = JOB + ", pool=`${pool:raw}`"
WITHOUT_BACKTICK = "/^([^`]+)$/"

Panel = stat.Panel | table.Panel | timeseries.Panel


def pooled(metric: str, by: str = "") -> str:
    """Return a query for a pool-wide value, once however many workers report it."""
    return f"max{f' by ({by}) ' if by else ''}(rotation_advisor_{metric}{{{POOL}}})"


def worker(metric: str) -> str:
    """Return a selector for each worker's own value."""
    return f"rotation_advisor_{metric}{{{JOB}}}"


def queries(expressions: Mapping[str, str]) -> list[prometheus.Dataquery]:
    """Return one query for each legend."""
    return [
        prometheus.Dataquery().ref_id(chr(ord("A") + n)).expr(text).legend_format(legend)
        for n, (legend, text) in enumerate(expressions.items())
    ]


def styled(**properties: object) -> list[model.DynamicConfigValue]:
    """Return a field override. A double underscore stands for a dot."""
    return [
        model.DynamicConfigValue(id_val=name.replace("__", "."), value=value)
        for name, value in properties.items()
    ]


def number(title: str, about: str, unit: str, expressions: Mapping[str, str]) -> stat.Panel:
    """Return a panel that shows the present value."""
    return (
        stat.Panel()
        .title(title)
        .description(about)
        .unit(unit)
        .targets([query.instant() for query in queries(expressions)])
        .reduce_options(common.ReduceDataOptions().calcs(["lastNotNull"]))
        .color_mode(options.BigValueColorMode.NONE)
        .graph_mode(options.BigValueGraphMode.NONE)
        .span(4)
        .height(4)
    )


def words(title: str, about: str, expressions: Mapping[str, str]) -> stat.Panel:
    """Return a panel that shows the legends of the series that are present."""
    return number(title, about, "none", expressions).text_mode(options.BigValueTextMode.NAME)


def graph(title: str, about: str, unit: str, expressions: Mapping[str, str]) -> timeseries.Panel:
    """Return a panel that shows values over time."""
    legend = (
        common.VizLegendOptions()
        .show_legend(True)
        .display_mode(options.LegendDisplayMode.LIST)
        .placement(options.LegendPlacement.BOTTOM)
    )
    return (
        timeseries.Panel()
        .title(title)
        .description(about)
        .unit(unit)
        .targets([query.range() for query in queries(expressions)])
        .legend(legend)
        .tooltip(common.VizTooltipOptions().mode(options.TooltipDisplayMode.MULTI))
        .line_interpolation(options.LineInterpolation.STEP_AFTER)
        .axis_soft_min(0)
        .span(8)
        .height(8)
    )


def cost_table() -> table.Panel:
    """Return one row for each period, shortest first."""
    columns = {
        "Seconds": pooled("arm_period_seconds", "period"),
        "Cost a day": pooled("arm_cost_per_day", "period"),
        "Low": pooled("arm_cost_per_day_low", "period"),
        "High": pooled("arm_cost_per_day_high", "period"),
        "If age does not matter": pooled("arm_steady_cost_per_day", "period")
        + f" and {pooled('arm_period_seconds', 'period')}",
        "Seen compromised": pooled("arm_compromise_probability", "period"),
        "May be best": pooled("arm_active", "period"),
        "Enough evidence": pooled("arm_supported", "period"),
    }
    names = {f"Value #{chr(ord('A') + n)}": name for n, name in enumerate(columns)}
    # The label reads well, as in "45d", but only the number sorts.
    order = {"sort": [{"field": "Value #A"}]}
    organize = {
        "excludeByName": {"Time": True, "Value #A": True},
        "renameByName": names | {"period": "Period"},
    }
    return (
        table.Panel()
        .title("Cost by period")
        .description(
            "Median cost per credential and day, with its 90% interval. Without enough evidence, "
            "a row is an extrapolation from shorter rounds."
        )
        .targets([query.instant().format(PromQueryFormat.TABLE) for query in queries(columns)])
        .with_transformation(model.DataTransformerConfig(id_val="merge", options={}))
        .with_transformation(model.DataTransformerConfig(id_val="sortBy", options=order))
        .with_transformation(model.DataTransformerConfig(id_val="organize", options=organize))
        .min_width(80)
        .override_by_name("Seen compromised", styled(unit="percentunit"))
        .override_by_name("May be best", styled(unit="bool_yes_no"))
        .override_by_name("Enough evidence", styled(unit="bool_yes_no"))
        .span(12)
        .height(10)
    )


def advice() -> Iterator[Panel]:
    """Yield what the advisor recommends."""
    # Grafana's own durations round to weeks or months, in which neighbouring periods look alike.
    period = f"{pooled('recommended_period_seconds')} / 86400"
    yield number(
        "Recommended period",
        "The period advised for every round that is not a trial.",
        "suffix: days",
        {"period": period},
    )
    yield words(
        "Verdict",
        "Against the current period.",
        {"{{verdict}}": pooled("verdict", "verdict") + " == 1"},
    )
    doubts = " or ".join(
        [
            pooled("warning", "code"),
            *(
                f'label_replace({pooled(name)} == 1, "code", "{name}", "", "")'
                for name in ("held", "example_costs", "mostly_compromised")
            ),
        ]
    )
    yield words(
        "Warnings",
        "Reasons to doubt the period. The log spells them out, as does `rotation-advisor status`.",
        {"{{code}}": f'{doubts} or on () label_replace({period}, "code", "none", "", "")'},
    )
    for title, about, metric in (
        ("To rotate now", "Compromised and not yet rotated.", "compromised_credentials"),
        ("Credentials", "Those with an open round.", "credentials"),
        ("Overdue", "Credentials past their period.", "overdue_credentials"),
    ):
        yield number(title, about, "locale", {title: pooled(metric)})

    active = f"{pooled('arm_period_seconds', 'period')} and {pooled('arm_active', 'period')} == 1"
    edge = {"custom__lineWidth": 0, "color": {"mode": "fixed", "fixedColor": "blue"}}
    yield (
        graph(
            "Recommended period and arm set",
            "The band spans the periods that may still be best. It narrows as evidence grows.",
            "suffix: days",
            {
                "recommended": period,
                "current": f"{pooled('current_period_seconds')} / 86400",
                "longest plausible": f"max({active}) / 86400",
                "shortest plausible": f"min({active}) / 86400",
            },
        )
        .line_width(2)
        .override_by_name("shortest plausible", styled(**edge))
        .override_by_name(
            "longest plausible",
            styled(custom__fillBelowTo="shortest plausible", custom__fillOpacity=20, **edge),
        )
        .span(12)
        .height(10)
    )
    yield cost_table()


def assumptions() -> Iterator[Panel]:
    """Yield the saving beside what it assumes, and the risk."""

    def or_none(query: str) -> str:
        """Give NaN, which reads as "none", where a metric is rightly absent."""
        return f"{query} or on () {pooled('credentials')} * NaN"

    none = model.SpecialValueMap(
        options=model.DashboardSpecialValueMapOptions(
            match=model.SpecialValueMatch.NA_N, result=model.ValueMappingResult(text="none")
        )
    )
    yield number(
        "Saving a year",
        "Against the current period, with its 90% interval, if the assumptions are right.",
        "short",
        {"{{bound}}": pooled("saving_per_year", "bound")},
    )
    yield number(
        "Detected share (assumed)",
        "The median of detected_share. No log shows it.",
        "percentunit",
        {"share": pooled("detected_share_ratio")},
    )
    yield number(
        "Break-even share",
        "The detected share at which the recommended and the current period cost the same.",
        "percentunit",
        {"share": or_none(pooled("break_even_detected_share_ratio"))},
    ).mappings([none])
    yield number(
        "Time to a reset",
        "response_time, or the median from the log. With none, most compromises get no reset.",
        "s",
        {"time": or_none(pooled("response_time_seconds"))},
    ).mappings([none])
    yield number(
        "Compromises a year",
        "Those that the pool would see at the current period, with a 90% interval.",
        "short",
        {"{{bound}}": pooled("compromises_per_year", "bound")},
    )
    yield number(
        "Risk grows with age",
        "How likely it is that old credentials are compromised more often than new ones.",
        "percentunit",
        {"chance": pooled("risk_grows_with_age_probability")},
    )
    yield number(
        "Best guess",
        "The period with the lowest median cost. It is advised only once that is 80% certain. "
        "3650 days stands for no expiry.",
        "suffix: days",
        {"period": f"{pooled('best_guess_period_seconds')} / 86400"},
    )
    yield (
        number(
            "Intruders stay (assumed)",
            "The range of attacker_stay. With none, undetected intruders stay until the rotation.",
            "s",
            {"{{bound}}": or_none(pooled("attacker_stay_seconds", "bound"))},
        )
        .mappings([none])
        .span(8)
    )
    yield (
        number(
            "What would settle it",
            "The settings on which the period depends, each with the yearly saving to expect from "
            "knowing it. `rotation-advisor status` says where each answer leads.",
            "short",
            {"{{setting}}": or_none(pooled("open_question_worth_per_year", "setting"))},
        )
        .mappings([none])
        .span(12)
    )


def evidence() -> Iterator[Panel]:
    """Yield what the advice rests on."""
    yield graph(
        "Estimated regret",
        "What the closed rounds cost beyond the best period, by today's curve. It is an estimate, "
        "and it can decrease.",
        "short",
        {"estimated regret": pooled("estimated_regret")},
    )
    yield graph(
        "Rounds",
        "A round runs from one rotation to the next.",
        "short",
        {"{{state}}": pooled("rounds", "state")},
    )
    years = "credential-years at risk"
    yield graph(
        "Evidence",
        "What the life table holds. Unmatched compromises are left out of it. Late ones were "
        "detected after detection_lag.",
        "short",
        {
            "compromises": pooled("evidence_compromises"),
            "unmatched": pooled("unmatched_compromises"),
            "late": pooled("late_compromises"),
            years: f"{pooled('evidence_at_risk_seconds')} / (365 * 86400)",
        },
    ).override_by_name(years, styled(custom__axisPlacement="right"))
    yield graph(
        "Overdue credentials",
        "If this keeps growing, nothing acts on the advice, or rotations do not reach the advisor.",
        "short",
        {"overdue": pooled("overdue_credentials"), "on trial": pooled("trial_credentials")},
    )
    yield graph(
        "Change and bursts",
        "Rate change: the compromise rate since its latest lasting change, over the rate before. "
        "Dispersion: above 1, compromises come in bursts. Both are 1 in a steady pool.",
        "suffix:x",
        {"rate change": pooled("rate_change_ratio"), "dispersion": pooled("dispersion_ratio")},
    )
    yield graph(
        "Size of the arm set",
        "How many periods may still be best.",
        "short",
        {"active arms": pooled("active_arms")},
    )


def groups() -> Iterator[Panel]:
    """Yield every pool side by side."""

    def each(metric: str, labels: str = "") -> str:
        return f"max by (pool) (rotation_advisor_{metric}{{{JOB}{labels}}})"

    seen = each("compromises_per_year", ', bound="estimate"')
    for title, about, unit, query in (
        (
            "Period by pool",
            "Pools that never differ need not be apart.",
            "suffix: days",
            f"{each('recommended_period_seconds')} / 86400",
        ),
        (
            "Risk by pool",
            "Compromises seen per credential and year.",
            "percentunit",
            f"{seen} / ({each('credentials')} > 0)",
        ),
        (
            "Borrowed by pool",
            "The share of what is known about risk by age that comes from the pool's family.",
            "percentunit",
            each("borrowed_ratio", ', part="shape"'),
        ),
    ):
        yield graph(title, about, unit, {"{{pool}}": query})


def pipeline() -> Iterator[Panel]:
    """Yield the health of the workers, over all pools."""
    yield number(
        "Workers",
        "Those that answer scrapes, and those that are reading events.",
        "none",
        {"up": f"sum(up{{{JOB}}})", "ready": f"sum({worker('ready')})"},
    ).span(8)
    yield number(
        "Policy age",
        "Time since the pools' figures were worked out, on the worker that is furthest behind.",
        "s",
        {"age": f"max({worker('policy_age_seconds')})"},
    ).span(8)
    yield number(
        "Settings disagree",
        "Whether workers of this group run on different settings.",
        "bool_yes_no",
        {"disagree": f"max({worker('settings_disagree')})"},
    ).span(8)
    for title, about, metric, by in (
        ("Events a second", "Ignored events are readable but irrelevant.", "events", "outcome"),
        ("Advice a second", "Advice is sent only when it changes.", "recommendations", "action"),
    ):
        rate = f"sum by ({by}) (rate({worker(f'{metric}_total')}[$__rate_interval]))"
        yield graph(title, about, "short", {f"{{{{{by}}}}}": rate}).span(12)
    rate = f"sum by (input, outcome) (rate({worker('input_records_total')}[$__rate_interval]))"
    about = "An input whose records are all irrelevant or unrecognised gives no evidence."
    yield graph("Records by input", about, "short", {"{{input}}: {{outcome}}": rate}).span(24)
    # During a rebalance two workers can report one partition.
    records = f"sum by (topic) (max by (topic, partition) ({worker('consumer_lag_records')}))"
    file = f'label_replace(max({worker("file_lag_bytes")}), "topic", "bytes of the file", "", "")'
    yield graph(
        "Lag",
        "Unread records of each topic, or unread bytes of a followed file.",
        "short",
        {"{{topic}}": f"{records} or {file}"},
    ).span(12)
    yield graph(
        "Age of the newest event",
        "A silent compromise feed looks like safety. A type that was never seen is missing.",
        "s",
        {"{{type}}": f"min by (type) ({worker('newest_event_age_seconds')})"},
    ).span(12)


def selector(name: str, label: str, series: str) -> dashboard.QueryVariable:
    """Return a variable that offers the values of one label."""
    return (
        dashboard.QueryVariable(name)
        .label(label)
        .datasource(SOURCE)
        .query(f"label_values({series}, {name})")
        .regex(WITHOUT_BACKTICK)
        .allow_custom_value(False)
        .refresh(model.VariableRefresh.ON_TIME_RANGE_CHANGED)
        .sort(model.VariableSort.ALPHABETICAL_ASC)
    )


def render() -> str:
    """Return the dashboard as JSON."""
    board = (
        dashboard.Dashboard("Rotation advisor")
        .uid("rotation-advisor")
        .description("How often to rotate. It rests on detected compromises only.")
        .tags(["rotation-advisor"])
        .time("now-7d", "now")
        .refresh("1m")
        .tooltip(model.DashboardCursorSync.CROSSHAIR)
        .with_variable(
            dashboard.DatasourceVariable("datasource").label("Source").type("prometheus")
        )
        .with_variable(selector("job", "Job", "rotation_advisor_build_info"))
        .with_variable(selector("pool", "Pool", worker("credentials")))
    )
    ids = iter(range(1, 1000))
    rows = {
        "Advice": advice,
        "Saving and risk": assumptions,
        "Evidence": evidence,
        "All pools": groups,
        "Pipeline": pipeline,
    }
    for title, panels in rows.items():
        board.with_row(dashboard.Row(title).id(next(ids)))
        for panel in panels():
            board.with_panel(panel.id(next(ids)).datasource(SOURCE))
    return json.dumps(board.build(), cls=JSONEncoder, indent=2, sort_keys=True) + "\n"


if __name__ == "__main__":
    TARGET.write_text(render(), encoding="utf-8")
