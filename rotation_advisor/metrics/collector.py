"""Hand the declared metrics to prometheus-client."""

from collections.abc import Callable, Iterable, Iterator
from typing import Any

from prometheus_client.core import CounterMetricFamily, GaugeMetricFamily
from prometheus_client.core import Metric as Family
from prometheus_client.registry import Collector

from rotation_advisor.metrics.catalog import POOL_METRICS, PREFIX, WORKER_METRICS, Metric, Sample
from rotation_advisor.metrics.reading import Reading


class ReadingCollector(Collector):
    """Builds every series afresh at each scrape, so none outlives its pool or partition."""

    def __init__(self, read: Callable[[], Reading]) -> None:
        self._read = read

    def collect(self) -> Iterator[Family]:
        """Yield one family for each declared metric."""
        reading = self._read()
        for of_pool in POOL_METRICS:
            samples = (
                ((name, *labels), value)
                for name, pool in reading.pools.items()
                for labels, value in of_pool.samples(pool)
            )
            yield _family(of_pool, ("pool", *of_pool.labels), samples)
        for of_worker in WORKER_METRICS:
            yield _family(of_worker, of_worker.labels, of_worker.samples(reading))


def _family(metric: Metric[Any], labels: tuple[str, ...], samples: Iterable[Sample]) -> Family:
    build = CounterMetricFamily if metric.kind == "counter" else GaugeMetricFamily
    family = build(PREFIX + metric.name, metric.help, labels=labels)
    for values, value in samples:
        family.add_metric(values, value)
    return family
