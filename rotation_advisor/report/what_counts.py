"""List every option that decided what counts as evidence, and what each did to the input."""

from rotation_advisor.advisor.ingest import FUTURE
from rotation_advisor.analysis.recorded_settings import accepted
from rotation_advisor.analysis.summary import Summary
from rotation_advisor.formats.readers.mapped_tables import MappedTable
from rotation_advisor.replay.replay import InputStats
from rotation_advisor.report import words
from rotation_advisor.settings import Settings
from rotation_advisor.text import plural

Row = tuple[str, str, str]
"""An option, its value, and its effect."""


def option_rows(summary: Summary, settings: Settings, inputs: InputStats, names: bool) -> list[Row]:
    """Return a row for each option that is in force, whether it was given or assumed."""
    given, rejected = settings.input, summary.events.rejected_reasons
    rows = [row for table in inputs.mapped_tables for row in _table_rows(table, names)]
    if given.assume_success:
        assumed = plural(inputs.effects["assumed_successful"], "change")
        rows.append(("--assume-success", "on", f"{assumed} with no outcome counted as successful"))
    else:
        dropped = sum(count for reason, count in rejected.items() if "assume_success" in reason)
        rows.append(("--assume-success", "off", f"{plural(dropped, 'row')} dropped"))

    means = [given.alias_file.name] if given.alias_file else []
    means += [plural(len(given.rewrite), "rewrite rule")] * bool(given.rewrite)
    renamed = f"{plural(inputs.effects['renamed'], 'event')} renamed, and none dropped"
    described = inputs.joined or " and ".join(means)
    rows.append(("Aliases", described or "none", renamed if described else ""))
    if inputs.cut_off and summary.as_of:
        later = plural(rejected.get(FUTURE, 0), "later event")
        rows.append(("--as-of", words.moment(summary.as_of), f"{later} dropped"))
    if given.snapshot_time:
        rows.append(("--snapshot-time", given.snapshot_time, "dates listings that give no date"))
    for file, time in given._file_times.items():
        rows.append(("--snapshot-time", f"{file}={time}", "dates that listing"))
    for name, pool in summary.pools.items():
        if pool.suspected_rounds:
            left_out = f"{plural(pool.suspected_rounds, 'suspected compromise')} left out of {name}"
            rows.append(("include_suspected", "false", left_out))
    return rows


def _table_rows(table: MappedTable, names: bool) -> list[Row]:
    columns = "; ".join(table.column_sources())
    read = plural(table.rows, "row") + f", {table.hidden:,} hidden and counted" * bool(table.hidden)
    rows = [(f"--{table.option}", table.name, read), ("--column", columns, "")]
    every = "counts as a compromise" if table.option == "incidents" else "is read"
    rows += [
        ("--where", accepted(header, values, names), f"{plural(dropped, 'row')} dropped")
        for header, values, dropped in table.filters
    ] or [("--where", f"none, so every row {every}", "0 rows dropped")]
    if table.date_order:
        rows.append(("--date-order", f"{table.date_order} (inferred from the dates)", ""))
    if table.display_names:
        matched = f"{table.display_names:,} matched to an account"
        rows.append(("Display names", "looked up in the directory export", matched))
    return rows
