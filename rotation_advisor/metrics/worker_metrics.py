"""The metrics of a worker."""

from collections import Counter
from collections.abc import Mapping
from dataclasses import dataclass, field
from importlib.metadata import version

from rotation_advisor.analysis.summary import PoolSummary
from rotation_advisor.metrics.catalog import Metric, by_label, single


@dataclass
class WorkerState:
    """The values that a worker's metrics are read from.

    Times are in seconds since 1970. `now` and `ready` are updated at each scrape.
    """

    now: float
    decided_at: float
    events: Counter[str]
    advice: Counter[str]
    inputs: Counter[tuple[str, str]] = field(default_factory=Counter)
    """The number of records, by input and outcome."""
    shapes: Counter[tuple[str, str]] = field(default_factory=Counter)
    """The number of unrecognised records, by input and set of field names."""
    newest: dict[str, float] = field(default_factory=dict)
    lag: Mapping[tuple[str, int], int] = field(default_factory=dict)
    pools: Mapping[str, PoolSummary] = field(default_factory=dict)
    file_lag: int | None = None
    ready: bool = False
    settings_disagree: bool = False
    version: str = version("rotation-advisor")


WORKER_METRICS: tuple[Metric[WorkerState], ...] = (
    by_label(
        "outcome",
        "events_total",
        "Events read, each with one outcome: accepted, ignored or rejected.",
        lambda w: w.events,
    ),
    Metric(
        "input_records_total",
        "Records of each topic or file, by what they gave: event, irrelevant, unrecognised or "
        "rejected.",
        ("input", "outcome"),
        lambda w: w.inputs.items(),
    ),
    Metric(
        "unrecognised_records_total",
        "Records that no source knows, by their set of field names. The log lists each shape's.",
        ("input", "shape"),
        lambda w: w.shapes.items(),
    ),
    by_label("action", "recommendations_total", "Recommendations sent.", lambda w: w.advice),
    Metric(
        "consumer_lag_records",
        "Unread records in each partition that this worker owns.",
        ("topic", "partition"),
        lambda w: [((topic, str(number)), lag) for (topic, number), lag in w.lag.items()],
    ),
    single("file_lag_bytes", "Unread bytes of a followed file.", lambda w: w.file_lag),
    by_label(
        "type",
        "newest_event_timestamp_seconds",
        "The latest time or observed_at in the events that this worker has accepted or restored.",
        lambda w: w.newest,
    ),
    by_label(
        "type",
        "newest_event_age_seconds",
        "How long ago that was.",
        lambda w: {kind: max(w.now - at, 0) for kind, at in w.newest.items()},
    ),
    single(
        "policy_age_seconds",
        "Time since the pools' figures were worked out; before the first, since the start.",
        lambda w: max(w.now - w.decided_at, 0),
    ),
    single(
        "settings_disagree",
        "1 if another worker of the group has other settings.",
        lambda w: w.settings_disagree,
    ),
    single("ready", "1 if /readyz succeeds.", lambda w: w.ready),
    by_label("version", "build_info", "1, labelled with the release.", lambda w: {w.version: 1}),
)
"""These describe one worker."""
