"""What became of the files that a replay read, beyond the counts in its summary."""

from dataclasses import dataclass, field
from datetime import datetime, timedelta
from typing import NamedTuple

from rotation_advisor.advisor.summary import EventCounts, Summary
from rotation_advisor.report import words

FUTURE = "dated in the future"
"""The reason that the core gives for an event past the clock."""

_MANY_REJECTED = 0.05
_FILES_NAMED = 5


class Rejection(NamedTuple):
    """The records rejected for one reason."""

    reason: str
    records: int
    share: str
    first: str
    """The file and line of the first, if known."""


@dataclass
class Intake:
    """Where the events came from, and where the bad records are."""

    cut_off: bool = False
    """Whether `--as-of` set the clock, so that later events are left out on purpose."""
    files: list[str] = field(default_factory=list)
    unreadable_files: list[str] = field(default_factory=list)
    """Those of which every record was rejected, for another reason than its date."""
    first_rejected: dict[str, str] = field(default_factory=dict)
    """By reason: the file and line."""
    newest: datetime | None = None
    """Of the accepted events."""

    def rejections(self, counts: EventCounts) -> list[Rejection]:
        """Return the reasons for rejection, commonest first."""
        return [
            Rejection(
                "dated after --as-of" if self.cut_off and reason == FUTURE else reason,
                records,
                words.percent(records / counts.read),
                self.first_rejected.get(reason, ""),
            )
            for reason, records in counts.rejected_reasons.items()
        ]

    def warnings(self, summary: Summary) -> list[str]:
        """Return the faults of the input as a whole, any of which can make every verdict wrong."""
        counts, found = summary.events, []
        if self.newest is None:
            found.append(
                f"No relevant event was found in {words.count(counts.read, 'record')}, so there "
                "is nothing to learn from. docs/sources.md lists the formats that are "
                "recognised, and shows how to describe another."
            )
        if self.unreadable_files:
            names, more = self.unreadable_files[:_FILES_NAMED], self.unreadable_files[_FILES_NAMED:]
            rest = f" and {words.count(len(more), 'more file')}" if more else ""
            found.append(f"Nothing could be read from {', '.join(names)}{rest}.")
        faulty = counts.rejected - self.cut_off * counts.rejected_reasons.get(FUTURE, 0)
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
        if self.newest and horizon and horizon > self.newest and not goes_on:
            gap = words.length((horizon - self.newest) / timedelta(days=1))
            found.append(
                f"The log ends at {words.moment(self.newest)}, before --as-of. The {gap} after it "
                "count as free of compromise, which understates the risk unless the log is whole."
            )
        return found
