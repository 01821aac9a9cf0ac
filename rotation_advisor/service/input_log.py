"""Say in the metrics and the log when a topic or a followed file gives little or nothing."""

from collections.abc import Iterable, Mapping, Sequence

import structlog

from rotation_advisor.events import Observation
from rotation_advisor.formats.input_counts import InputCounts, describe, shape_id
from rotation_advisor.metrics import Monitor
from rotation_advisor.units import DAY, MINUTE

log = structlog.get_logger(__name__)

_FEWEST_RECORDS = 20
"""No warning is given about an input until it has had this many records."""


class InputLog:
    """Counts each input's records, and logs each finding about it once a day."""

    def __init__(self, monitor: Monitor, names: Iterable[str]) -> None:
        self._monitor = monitor
        self._counts: dict[str, InputCounts] = {}
        self._logged: set[tuple[str, str]] = set()
        self._day = 0
        self._judged_at: dict[str, int] = {}
        for name in names:
            # Counters start at zero, or `increase` would miss the first records.
            monitor.count_input(name, InputCounts())

    def add(
        self,
        inputs: Mapping[str, InputCounts],
        accepted: Sequence[Observation],
        refused: int,
        now: int,
    ) -> None:
        """Count what has happened since the last call.

        Args:
            inputs: What each input gave.
            accepted: The events that shards accepted.
            refused: How many events shards rejected that `inputs` does not count as rejected.
            now: The clock.
        """
        ignored = sum(counts.ignored.total() for counts in inputs.values())
        rejected = refused + sum(counts.rejected for counts in inputs.values())
        self._monitor.count_events(accepted=len(accepted), ignored=ignored, rejected=rejected)
        self._monitor.saw(accepted)
        if now // DAY != self._day:
            self._day, self._counts, self._logged = now // DAY, {}, set()
        for name, counts in inputs.items():
            self._monitor.count_input(name, counts)
            self._counts.setdefault(name, InputCounts()).add(counts)
        for name, total in self._counts.items():
            if (
                now - self._judged_at.get(name, -MINUTE) >= MINUTE
                and total.records >= _FEWEST_RECORDS
            ):
                self._judged_at[name] = now
                self._judge(name, total)

    def _judge(self, name: str, total: InputCounts) -> None:
        shapes = total.large_shapes()
        for shape, count in shapes:
            if self._is_new(name, shape.reason):
                about = {"shape": shape_id(shape), "records": count, "advice": describe(shape)}
                log.warning("records are not recognised", input=name, **about)
        if not total.events and total.ignored and not shapes and self._is_new(name, ""):
            advice = describe(total.ignored.most_common(1)[0][0])
            log.warning("no event so far today", input=name, records=total.records, advice=advice)

    def _is_new(self, name: str, finding: str) -> bool:
        is_new = (name, finding) not in self._logged
        self._logged.add((name, finding))
        return is_new
