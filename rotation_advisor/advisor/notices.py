"""Spot the faults in a pool's input that would make a wrong period look right."""

from rotation_advisor.advisor.pools import Pool
from rotation_advisor.advisor.summary import Notice
from rotation_advisor.learning.weighing import Trend
from rotation_advisor.rounds.table import PoolTable
from rotation_advisor.units import DAY, describe_days, to_datetime

_MANY = 0.1
"""The share of compromises at which unmatched or late ones are worth a warning."""


def notices(pool: Pool, table: PoolTable, trend: Trend) -> list[Notice]:
    """Return the warnings that a pool's table calls for, gravest first."""
    counts, found = table.counts, {}
    seen = counts["compromised"] + counts["unmatched"]
    if counts["unmatched"] and counts["unmatched"] >= _MANY * seen:
        examples = ", ".join(f'"{subject}"' for subject in table.unmatched_examples)
        found["unmatched_compromises"] = (
            f"{counts['unmatched']:,} of {seen:,} compromises match no known credential"
            f"{f', such as {examples}' if examples else ''}. They are not in the evidence, so the "
            "risk may be understated. If rotations name these subjects differently, join them with "
            "[[input.rewrite]] or input.alias_file; if "
            "their last rotation precedes the log, add an inventory."
        )
    if counts["rounds"] and not seen:
        hint = (
            f"{counts['suspected']:,} rounds have suspected ones; include_suspected counts them."
            if counts["suspected"]
            else "Check that a source of compromises is connected."
        )
        found["no_compromises"] = (
            f"The log has rotations but no compromise at all, so every period looks safe. {hint}"
        )
    if trend.changed_at is not None and not trend.compromises_since:
        found["compromises_stopped"] = (
            f"Compromises stopped altogether around {to_datetime(trend.changed_at):%Y-%m-%d}. "
            "Check the feed: for as long as it is silent, the risk looks ever lower."
        )
    if counts["late"] and counts["late"] >= _MANY * seen:
        found["late_reports"] = (
            f"{counts['late']:,} of {seen:,} compromises were detected later than detection_lag "
            f"({describe_days(pool.layout.detection_lag / DAY)}), so recent risk is understated. "
            "Raise detection_lag."
        )
    if counts["unwatched"]:
        found["no_snapshot_time"] = (
            f"{counts['unwatched']:,} rounds come from an inventory with no snapshot time. They "
            "get advice but add no evidence. Give observed_at, or the snapshot time for a file."
        )
    return [Notice(code=code, message=message) for code, message in found.items()]
