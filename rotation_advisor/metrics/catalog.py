"""Types and helpers for declaring metrics.

Each metric is declared once, in `pool_metrics` or `worker_metrics`, and the reference manual is
generated from those declarations. Names, labels and meanings are part of the public interface.
"""

from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass
from typing import Generic, Literal, TypeVar

PREFIX = "rotation_advisor_"

Source = TypeVar("Source")
Sample = tuple[tuple[str, ...], float]
"""Label values and a value."""


@dataclass(frozen=True)
class Metric(Generic[Source]):
    """One metric, and how to read its samples from a pool or a worker."""

    name: str
    help: str
    labels: tuple[str, ...]
    samples: Callable[[Source], Iterable[Sample]]

    @property
    def kind(self) -> Literal["gauge", "counter"]:
        """The Prometheus type. By convention, only a counter's name ends in `_total`."""
        return "counter" if self.name.endswith("_total") else "gauge"


def single(name: str, text: str, value: Callable[[Source], float | None]) -> Metric[Source]:
    """Declare a gauge with one sample, or with none where the value is `None`."""
    return Metric(name, text, (), lambda s: [] if (v := value(s)) is None else [((), v)])


def by_label(
    label: str, name: str, text: str, values: Callable[[Source], Mapping[str, float]]
) -> Metric[Source]:
    """Declare a metric with a sample for each value of one label."""
    return Metric(name, text, (label,), lambda s: [((k,), v) for k, v in values(s).items()])
