"""Count the outcomes of `normalize`, and summarize them on standard error."""

from collections import Counter

from rotation_advisor.cli.common import say
from rotation_advisor.errors import AdvisorError
from rotation_advisor.events.model import Compromise, Event
from rotation_advisor.formats import Ignored, Rejected
from rotation_advisor.formats.input_counts import InputCounts
from rotation_advisor.formats.sources import RESTATING, SCANNERS
from rotation_advisor.replay.replay import InputStats
from rotation_advisor.report.input_quality import file_warnings
from rotation_advisor.text import plural

_MAX_REASONS = 10
_RESTATED = Ignored("a later state of a confirmed compromise that is printed above")


class OutcomeCounts:
    """Counts events, ignored records and rejections, and notes where each reason first occurred."""

    def __init__(self, inputs: InputStats) -> None:
        self._inputs = inputs
        self._without_snapshot = 0
        self._rejected: Counter[str] = Counter()
        self._first: dict[str, str] = {}
        self._confirmed: set[Compromise] = set()

    def count(
        self, outcome: Event | Ignored | Rejected, file: str, place: str
    ) -> Event | Ignored | Rejected:
        """Count an outcome, and return it. A repeat of a confirmed compromise becomes `Ignored`."""
        counts = self._inputs.counts[file]
        if isinstance(outcome, Ignored):
            counts.ignore(outcome)
            if outcome in counts.ignored:
                self._first.setdefault(outcome.reason, place)
        elif isinstance(outcome, Rejected):
            counts.rejected += 1
            self._rejected[outcome.reason] += 1
            self._first.setdefault(outcome.reason, place)
        elif isinstance(outcome, Compromise) and self._is_restated(outcome):
            return self.count(_RESTATED, file, place)
        else:
            counts.events += 1
            if outcome.observed_at is None:
                self._without_snapshot += outcome.type == "inventory"
                self._inputs.undated_scans += outcome.source in SCANNERS
        return outcome

    def _is_restated(self, event: Compromise) -> bool:
        """Remember a confirmed compromise, and return whether it was seen before.

        Some sources report the same compromise again each time its state changes.
        """
        if event.source not in RESTATING or event.confidence != "confirmed":
            return False
        known = len(self._confirmed)
        self._confirmed.add(event.model_copy(update={"note": None}))
        return len(self._confirmed) == known

    def report(self) -> None:
        """Write the counts, the commonest reasons and the warnings.

        Raises:
            AdvisorError: There was no record, or every one was rejected.
        """
        total = InputCounts()
        for counts in self._inputs.counts.values():
            total.add(counts)
        ignored = total.ignored.total()
        say(f"{plural(total.events, 'event')}, {ignored:,} ignored, {total.rejected:,} rejected")
        reasons = [("rejected", *each) for each in self._rejected.most_common(_MAX_REASONS)]
        # The reasons for ignoring records are shown only if there was no event at all.
        if not total.events:
            commonest = total.ignored.most_common(_MAX_REASONS)
            reasons += [("ignored", outcome.reason, count) for outcome, count in commonest]
        for verdict, reason, count in reasons:
            first = f" (first at {self._first[reason]})" if reason in self._first else ""
            say(f"  {count:,} {verdict}: {reason}{first}")
        for warning in file_warnings(self._inputs) if total.records else ():
            say(warning)
        if truncated := self._inputs.pages.warning():
            say(f"truncated_export: {truncated}")
        if self._without_snapshot:
            say(
                "Some inventory has no snapshot time, so it gives the rate but no ages. "
                "Give the time of the export with --snapshot-time."
            )
        if not total.events and not ignored:
            for reason, _ in self._rejected.most_common(1):
                raise AdvisorError(f"no record could be read: {reason}")
            raise AdvisorError(" ".join(self._inputs.warnings) or "the input holds no records")
