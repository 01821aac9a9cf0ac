"""Collect the metrics and the health of a running service."""

import threading
import time
from collections import Counter
from collections.abc import Callable, Iterable, Mapping
from typing import Any, get_args

from prometheus_client import CollectorRegistry, ProcessCollector
from prometheus_client.core import CounterMetricFamily, GaugeMetricFamily
from prometheus_client.core import Metric as Family
from prometheus_client.registry import Collector

from rotation_advisor.advice.recommendation import Action
from rotation_advisor.analysis.summary import PoolSummary
from rotation_advisor.events.observation import KIND_NAMES, Observation
from rotation_advisor.formats.input_counts import OTHER_SHAPES_ID, InputCounts, shape_id
from rotation_advisor.metrics.catalog import PREFIX, Metric, Sample
from rotation_advisor.metrics.pool_metrics import POOL_METRICS
from rotation_advisor.metrics.worker_metrics import WORKER_METRICS, WorkerState
from rotation_advisor.units import SECOND

STUCK_AFTER_SECONDS = 120.0
_MAX_SHAPES = 100
"""The limit on values of the `shape` label, which identifies a record's set of field names.

Senders control those names, so any further shapes are counted under `other`.
"""


class Monitor(Collector):
    """The state behind `/metrics`, `/healthz` and `/readyz`.

    The service loop calls the setters while the server's threads read. No method blocks on I/O.
    Instants are milliseconds since 1970, as in the core.

    Args:
        stuck_after: Seconds without a `beat` after which the service is unhealthy.
        clock: Returns seconds since 1970. It is used for the metrics that give an age.
        stopwatch: Returns monotonic seconds. It is used for the heartbeat.
    """

    def __init__(
        self,
        stuck_after: float = STUCK_AFTER_SECONDS,
        clock: Callable[[], float] = time.time,
        stopwatch: Callable[[], float] = time.monotonic,
    ) -> None:
        self._stuck_after = stuck_after
        self._clock = clock
        self._stopwatch = stopwatch
        self._lock = threading.Lock()
        self._last_beat = stopwatch()
        self._waiting_for: str | None = "starting"
        # Counters start at zero, or Prometheus's `rate()` would miss the first increment.
        events = Counter(accepted=0, ignored=0, rejected=0)
        advice = Counter[str](dict.fromkeys(get_args(Action), 0))
        self._state = WorkerState(clock(), clock(), events, advice)
        self.registry = CollectorRegistry()
        self.registry.register(self)
        ProcessCollector(registry=self.registry)

    def beat(self) -> None:
        """Record a heartbeat. Call it on every pass of the loop, and while restoring or waiting."""
        self._last_beat = self._stopwatch()

    def set_ready(self) -> None:
        """Make `/readyz` succeed, once the service has its state and is reading events."""
        self._waiting_for = None

    def set_not_ready(self, reason: str) -> None:
        """Make `/readyz` fail with `reason`, which must not contain a secret or a subject."""
        self._waiting_for = reason

    def count_events(self, *, accepted: int = 0, ignored: int = 0, rejected: int = 0) -> None:
        """Count events by outcome. Count each event on one worker only, after it is committed."""
        with self._lock:
            self._state.events.update(accepted=accepted, ignored=ignored, rejected=rejected)

    def count_input(self, name: str, counts: InputCounts) -> None:
        """Count the records of one topic or file, after they are committed."""
        shapes = counts.unrecognised()
        unrecognised = sum(count for _, count in shapes)
        outcomes = {
            "event": counts.events,
            "irrelevant": counts.ignored.total() - unrecognised,
            "unrecognised": unrecognised,
            "rejected": counts.rejected,
        }
        with self._lock:
            state = self._state
            state.inputs.update({(name, outcome): count for outcome, count in outcomes.items()})
            for shape, count in shapes:
                key = name, shape_id(shape)
                has_room = key in state.shapes or len(state.shapes) < _MAX_SHAPES
                state.shapes[key if has_room else (name, OTHER_SHAPES_ID)] += count

    def count_advice(self, actions: Iterable[str]) -> None:
        """Count the recommendations that were sent, given the `action` of each."""
        with self._lock:
            self._state.advice.update(actions)

    def saw(self, observations: Iterable[Observation]) -> None:
        """Update the time of the newest event of each type. It is safe to pass an event twice."""
        newest: dict[int, int] = {}
        for event in observations:
            newest[event.kind] = max(event.newest, newest.get(event.kind, 0))
        self.saw_newest({KIND_NAMES[kind]: at for kind, at in newest.items()})

    def saw_newest(self, instants: Mapping[str, int]) -> None:
        """Update the time of the newest event of each type, from a mapping of type to time."""
        with self._lock:
            for name, at in instants.items():
                self._state.newest[name] = max(at / SECOND, self._state.newest.get(name, 0))

    def set_lag(self, records: Mapping[tuple[str, int], int]) -> None:
        """Set the number of unread records in each partition that this worker owns."""
        self._state.lag = dict(records)

    def set_file_lag(self, unread_bytes: int) -> None:
        """Set the number of unread bytes in the followed file."""
        self._state.file_lag = unread_bytes

    def set_pools(self, pools: Mapping[str, PoolSummary], decided_at: int) -> None:
        """Replace the pools' summaries with those of the policy published at `decided_at`."""
        with self._lock:
            self._state.pools, self._state.decided_at = dict(pools), decided_at / SECOND

    def set_settings_disagree(self, disagree: bool) -> None:
        """Record whether another worker in the group has different settings."""
        self._state.settings_disagree = disagree

    def why_unhealthy(self) -> str | None:
        """Return why the process should be restarted, or `None`."""
        silent = self._stopwatch() - self._last_beat
        if silent > self._stuck_after:
            return f"the main loop has been stuck for {silent:.0f} s"
        return None

    def why_not_ready(self) -> str | None:
        """Return why the service is not doing its job, or `None`."""
        return self.why_unhealthy() or self._waiting_for

    def collect(self) -> list[Family]:
        """Rebuild every series for a scrape, so that removed pools and partitions disappear."""
        with self._lock:
            state = self._state
            state.now, state.ready = self._clock(), self.why_not_ready() is None
            families = [_family(each, (), each.samples(state)) for each in WORKER_METRICS]
        for each in POOL_METRICS:
            of_pools = ((name, each.samples(pool)) for name, pool in state.pools.items())
            samples = (((name, *at), value) for name, rows in of_pools for at, value in rows)
            families.append(_family(each, ("pool",), samples))
        return families


def _family(
    metric: Metric[Any], first_labels: tuple[str, ...], samples: Iterable[Sample]
) -> Family:
    build = CounterMetricFamily if metric.kind == "counter" else GaugeMetricFamily
    family = build(PREFIX + metric.name, metric.help, labels=(*first_labels, *metric.labels))
    for values, value in samples:
        family.add_metric(values, value)
    return family
