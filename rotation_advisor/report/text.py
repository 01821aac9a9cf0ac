"""Lay out the answers for a terminal."""

from collections.abc import Sequence

from rotation_advisor.analysis.summary import PoolSummary, Summary
from rotation_advisor.replay.sources import SourceSummary
from rotation_advisor.report import levers, periods, what_ifs, words
from rotation_advisor.report.actions import action_groups
from rotation_advisor.report.answers import answer
from rotation_advisor.report.findings import ONLY_DETECTED, has_findings
from rotation_advisor.report.groups import FACTOR_HEADINGS, UNDATED, factor_rows, suggested
from rotation_advisor.report.input_quality import Rejection
from rotation_advisor.report.reviews import review_headline, review_sentences
from rotation_advisor.report.sources import source_rows
from rotation_advisor.report.terminal import TextWriter
from rotation_advisor.settings import Settings
from rotation_advisor.text import plural


def write_summary(
    writer: TextWriter,
    summary: Summary,
    warnings: Sequence[str] = (),
    settings: Settings | None = None,
    sources: Sequence[SourceSummary] = (),
    details: bool = False,
) -> None:
    """Write any warnings, each pool's answer and levers, and then the action list."""
    counts = summary.events
    parts = [] if summary.as_of is None else [f"As of {words.moment(summary.as_of)}"]
    if counts.read:
        read = plural(counts.read, "record")
        parts.append(f"{read} read, {counts.ignored:,} ignored, {counts.rejected:,} rejected")
    if parts:
        writer.say(f"{': '.join(parts)}.")
    writer.warn(warnings)
    for name, review in summary.review.items():
        pool, since = summary.pools[name], f"{review.since:%Y-%m-%d}"
        writer.heading(f"Review of {name} since {since}: {review_headline(review, pool)}")
        writer.statements(review_sentences(review, pool))
    for name, pool in summary.pools.items():
        write_pool(writer, name, pool, settings, details)
    _write_levers(writer, summary)
    for group in action_groups(summary):
        writer.heading(group.heading)
        if group.rows:
            # The last column, the time waited, is left out because the date implies it.
            writer.table([row[:-1] for row in (group.columns, *group.rows)])
        if group.rows and group.unnamed:
            writer.say(f"and {group.unnamed:,} more", indent=2)
    if details and sources:
        writer.heading("Sources:")
        for row in source_rows(sources):
            writer.say("{}: {}, {}; {} names are in another row too.".format(*row.cells), indent=2)
    if any(pool.rounds or pool.credentials for pool in summary.pools.values()):
        writer.gap()
        writer.say(
            CAVEAT if details else f"{_POOL} {ONLY_DETECTED} Add --details for the evidence."
        )


_POOL = "A pool is a group of credentials with one period. Ranges in brackets are 90% intervals."
CAVEAT = f"{_POOL} A round is the life of one password or key, up to its rotation. {ONLY_DETECTED}"


def write_pool(
    writer: TextWriter,
    name: str,
    pool: PoolSummary,
    settings: Settings | None = None,
    details: bool = False,
) -> None:
    """Write one pool's answer and, with `details`, the evidence behind it."""
    if not (pool.rounds or pool.credentials or pool.warnings):
        writer.heading(f"Pool {name}: no events.")
        return
    found = answer(name, pool, settings)
    writer.heading(f"Pool {name}: {found.headline}")
    writer.warn(found.warnings, indent=2)
    writer.statements(found.sentences)
    if factor := suggested(pool):
        writer.verbatim(factor.rule, indent=13)
    if details:
        writer.gap()
        writer.statements(found.details)
        _write_tables(writer, pool)


def _write_levers(writer: TextWriter, summary: Summary) -> None:
    shown = {name: found for name, pool in summary.pools.items() if (found := levers.ranked(pool))}
    for name, found in shown.items():
        writer.heading(f"What each change would save in a year, in {name}:")
        rows = []
        for change, saving, interval, best in (each.cells for each in found):
            then = f" The best period is then {best}." if best else ""
            rows.append((saving, f"{change} ({interval}).{then}"))
        writer.amounts(rows)
    if shown:
        has_attribute = any(each.is_attribute for found in shown.values() for each in found)
        writer.gap()
        writer.say(levers.NOTE + f" {levers.ASSOCIATION}" * has_attribute)


def _write_tables(writer: TextWriter, pool: PoolSummary) -> None:
    if rows := factor_rows(pool):
        writer.gap()
        writer.table([FACTOR_HEADINGS, *rows])
    if any(factor.undated and factor.significant for factor in pool.risk_factors):
        writer.say(UNDATED, indent=2)
    if not has_findings(pool):
        return
    stays, by_share = what_ifs.map_table(pool, periods.as_setting)
    if by_share:
        cells = [(row.share, *(cell.period for cell in row.cells)) for row in by_share]
        _write_table(writer, what_ifs.MAP_TITLE, [("Detected", *stays), *cells])
    if if_steady := what_ifs.steady_rows(pool):
        unit = f" in {pool.currency}" if pool.currency else ""
        title = f"The cost per credential and year{unit}, if age does not matter"
        _write_table(writer, title, if_steady)


def _write_table(writer: TextWriter, title: str, rows: Sequence[Sequence[str]]) -> None:
    writer.gap()
    writer.say(f"{title}:", indent=2)
    writer.table(rows)


def write_rejections(writer: TextWriter, rejections: Sequence[Rejection], heading: str) -> None:
    """Write how many records were rejected for each reason, and where to find the first."""
    if rejections:
        writer.heading(heading)
    for reason, records, share, first in rejections:
        where = f" (first at {first})" if first else ""
        writer.say(f"{plural(records, 'record')} ({share}): {reason}{where}", indent=2)
