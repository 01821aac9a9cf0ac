"""Spot the faults in a pool's input that would make a wrong period look right."""

from rotation_advisor.analysis.summary import Diagnostic
from rotation_advisor.pools import Pool
from rotation_advisor.survival.life_table import LifeTable
from rotation_advisor.survival.weighting import Trend
from rotation_advisor.units import DAY, describe_days, to_datetime

_MANY = 0.1
"""The share of compromises at which unmatched or late ones are worth a warning."""

_SEVERAL = 10
_UNLIKELY = 1e-4


def diagnose(pool: Pool, table: LifeTable, trend: Trend) -> list[Diagnostic]:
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
    if share := _silent_start(table):
        found["compromises_start_late"] = (
            f"The first {share:.0%} of the time at risk has no compromise, which chance does not "
            "explain. If the log of compromises is shorter than that of rotations, the risk is "
            "understated: give both the same span."
        )
    if trend.changed_at is not None and trend.stopped:
        found["compromises_stopped"] = (
            f"Compromises all but stopped around {to_datetime(trend.changed_at):%Y-%m-%d}. "
            "Check the feed: for as long as it is silent, the risk looks ever lower."
        )
    if counts["late"] and counts["late"] >= _MANY * seen:
        found["late_reports"] = (
            f"{counts['late']:,} of {seen:,} compromises were detected later than detection_lag "
            f"({describe_days(pool.spec.detection_lag / DAY)}), so recent risk is understated. "
            "Raise detection_lag."
        )
    if counts["unwatched"]:
        found["no_snapshot_time"] = (
            f"{counts['unwatched']:,} rounds come from an inventory with no snapshot time. They "
            "get advice but add no evidence. Give observed_at, or the snapshot time for a file."
        )
    return [Diagnostic(code=code, message=message) for code, message in found.items()]


def _silent_start(table: LifeTable) -> float:
    """Return the share of time at risk before any compromise, if that is suspect, or else 0."""
    at_risk, hits = table.at_risk.sum(axis=1, dtype=float), table.compromises.sum(axis=1)
    if not at_risk.any():
        return 0.0
    if not hits.any():
        return float(table.counts["compromised"] >= _SEVERAL)
    share = float(at_risk[: hits.nonzero()[0][0]].sum() / at_risk.sum())
    return share if share > 0.5 and (1 - share) ** hits.sum() < _UNLIKELY else 0.0
