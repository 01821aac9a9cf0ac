"""Lay out verdicts for a terminal."""

from collections.abc import Sequence

from rotation_advisor.analysis.summary import PoolSummary, Summary
from rotation_advisor.replay.sources import SourceSummary
from rotation_advisor.report import periods, what_ifs, words
from rotation_advisor.report.actions import action_groups
from rotation_advisor.report.findings import ONLY_DETECTED, findings, has_saving
from rotation_advisor.report.groups import FACTOR_HEADINGS, UNDATED, factor_rows, suggested
from rotation_advisor.report.input_quality import Rejection
from rotation_advisor.report.sources import source_rows
from rotation_advisor.report.terminal import TextWriter
from rotation_advisor.settings import PoolSettings, Settings
from rotation_advisor.text import plural


def write_summary(
    writer: TextWriter,
    summary: Summary,
    warnings: Sequence[str] = (),
    settings: Settings | None = None,
    sources: Sequence[SourceSummary] = (),
) -> None:
    """Write the action list, what the sources hold and any warnings, then every pool's verdict."""
    counts = summary.events
    parts = [] if summary.as_of is None else [f"As of {words.moment(summary.as_of)}"]
    if counts.read:
        read = plural(counts.read, "record")
        parts.append(f"{read} read, {counts.ignored:,} ignored, {counts.rejected:,} rejected")
    if parts:
        writer.say(f"{': '.join(parts)}.")
    for group in (groups := action_groups(summary)):
        writer.heading(group.heading)
        if group.rows:
            # The last column, the time waited, is left out because the date implies it.
            writer.table([row[:-1] for row in (group.columns, *group.rows)])
        if group.rows and group.unnamed:
            writer.say(f"and {group.unnamed:,} more", indent=2)
    if groups and (sources or warnings):
        writer.gap()
    if sources:
        writer.say("Sources:")
    for row in source_rows(sources):
        line = "{}: {}, {}; {} names are in another row too.".format(*row.cells)
        writer.say(line, indent=2)
    writer.warn(warnings)
    for name, pool in summary.pools.items():
        write_pool(writer, name, pool, settings.pool(name) if settings else None)
        _write_what_ifs(writer, pool)
    if any(pool.rounds or pool.credentials for pool in summary.pools.values()):
        write_caveat(writer)


def write_caveat(writer: TextWriter) -> None:
    """Write the closing note, which defines the terms and applies to every verdict."""
    writer.gap()
    writer.say(
        "A pool is a group of credentials with one period. A round is the life of one password or "
        f"key, up to its rotation. Ranges in brackets are 90% intervals. {ONLY_DETECTED}"
    )


def write_pool(
    writer: TextWriter, name: str, pool: PoolSummary, settings: PoolSettings | None = None
) -> None:
    """Write one pool's verdict."""
    if not (pool.rounds or pool.credentials or pool.warnings):
        writer.heading(f"Pool {name}: no events.")
        return
    found = findings(pool, settings)
    writer.heading(f"Pool {name}: {found.headline}")
    writer.warn(found.warnings, indent=2)
    writer.statements(found.statements)
    if factor := suggested(pool):
        writer.verbatim(factor.rule, indent=13)
    if rows := factor_rows(pool):
        writer.gap()
        writer.table([FACTOR_HEADINGS, *rows])
    if any(factor.undated for factor in pool.risk_factors):
        writer.say(UNDATED, indent=2)


def _write_what_ifs(writer: TextWriter, pool: PoolSummary) -> None:
    """Write the tables for other assumptions, if the verdict is uncertain and has no saving."""
    in_doubt = pool.open_questions or pool.verdict == "too_little_evidence"
    if has_saving(pool) or not in_doubt:
        return
    stays, by_share = what_ifs.map_table(pool, periods.as_setting)
    if by_share:
        cells = [(row.share, *(period for period, _ in row.cells)) for row in by_share]
        _write_table(writer, what_ifs.MAP_TITLE, [("Detected", *stays), *cells])
    if rows := what_ifs.steady_rows(pool):
        unit = f" in {pool.currency}" if pool.currency else ""
        title = f"The cost per credential and year{unit}, if age does not matter"
        _write_table(writer, title, rows)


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
