"""Say what is wrong with the files that a replay read."""

from datetime import timedelta
from typing import NamedTuple

from rotation_advisor.advisor.admission import FUTURE
from rotation_advisor.advisor.replay import InputStats
from rotation_advisor.analysis.summary import EventCounts, Summary
from rotation_advisor.report import words
from rotation_advisor.text import plural

_MANY_REJECTED = 0.05
_FILES_NAMED = 5


class Rejection(NamedTuple):
    """The records rejected for one reason."""

    reason: str
    records: int
    share: str
    first: str
    """The file and line of the first, if known."""


def rejections(inputs: InputStats, counts: EventCounts) -> list[Rejection]:
    """Return the reasons for rejection, commonest first."""
    return [
        Rejection(
            "dated after --as-of" if inputs.cut_off and reason == FUTURE else reason,
            records,
            words.percent(records / counts.read),
            inputs.first_rejected.get(reason, ""),
        )
        for reason, records in counts.rejected_reasons.items()
    ]


def input_warnings(inputs: InputStats, summary: Summary) -> list[str]:
    """Return the faults of the input as a whole, any of which can make every verdict wrong."""
    counts, found = summary.events, []
    if inputs.newest is None:
        found.append(
            f"No relevant event was found in {plural(counts.read, 'record')}, so there "
            "is nothing to learn from. docs/sources.md lists the formats that are "
            "recognised, and shows how to describe another."
        )
    if inputs.unreadable_files:
        names, more = inputs.unreadable_files[:_FILES_NAMED], inputs.unreadable_files[_FILES_NAMED:]
        rest = f" and {plural(len(more), 'more file')}" if more else ""
        found.append(f"Nothing could be read from {', '.join(names)}{rest}.")
    faulty = counts.rejected - inputs.cut_off * counts.rejected_reasons.get(FUTURE, 0)
    relevant = counts.read - counts.ignored
    if faulty and faulty >= _MANY_REJECTED * relevant:
        found.append(
            f"{faulty:,} of {relevant:,} relevant or unreadable records were rejected "
            f"({words.percent(faulty / relevant)}). If they were rotations or compromises, "
            "the figures are wrong."
        )
    horizon = max((pool.evidence.horizon for pool in summary.pools.values()), default=None)
    # A quiet spell just before the cut-off is no gap in a log that goes on after it.
    goes_on = FUTURE in counts.rejected_reasons
    if inputs.newest and horizon and horizon > inputs.newest and not goes_on:
        gap = words.length((horizon - inputs.newest) / timedelta(days=1))
        found.append(
            f"The log ends at {words.moment(inputs.newest)}, before --as-of. The {gap} after it "
            "count as free of compromise, which understates the risk unless the log is whole."
        )
    return found
