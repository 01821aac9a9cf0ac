"""Watch the cluster in the background, so that the worker's loop never waits for an answer."""

import copy
from collections.abc import Collection, Generator, Iterator, Mapping

import structlog

from rotation_advisor.service.kafka.progress.open_transactions import OpenTransactions
from rotation_advisor.service.kafka.progress.watermark import OffsetSample, Watermarks
from rotation_advisor.service.kafka.state.pools_topic import TopicLayout
from rotation_advisor.service.kafka.topics.catalog import describe, input_topics
from rotation_advisor.service.kafka.transport import Admin, Transport
from rotation_advisor.service.kafka.types import InterruptedKafkaError, Offset, Partition

log = structlog.get_logger(__name__)

PAUSE_SECONDS = 0.4
_SAMPLES_PER_GROUP_CHECK = 5
_SAMPLES_PER_LISTING = 10
"""Matching patterns takes a list of all of the cluster's topics."""


class _TopicChangedError(InterruptedKafkaError):
    """A topic was deleted, re-created or resized, or a new one matches a pattern.

    It ends the session. The checks at the start of the next say what it means.
    """

    def __init__(self, topic: str) -> None:
        super().__init__(f"the topic {topic} has changed")


class OffsetMonitor:
    """Samples offsets for the watermarks and notices changes that the consumer would miss.

    Its attributes are replaced whole, so the worker reads them without a lock.
    """

    def __init__(
        self,
        cluster: Transport,
        instance_id: str,
        inputs: Collection[str],
        layout: TopicLayout,
    ) -> None:
        self.watermarks = Watermarks()
        self.ends: Mapping[Partition, int] = {}
        self.readable: Mapping[Partition, int] = {}
        """How far each partition can be read, which is up to its first open transaction."""
        self.blocked: Mapping[Partition, str] = {}
        """Why a partition has been unreadable for longer than any worker's transaction lasts."""
        self.committed: Mapping[Partition, Offset] = {}
        self.joined = False
        """Set by the worker. From then on, any other holder of its instance id is a duplicate."""
        self.problem: str | None = None
        """Why the cluster cannot be seen at the moment."""
        self._failure: BaseException | None = None
        settings = cluster.settings
        self._cluster = copy.copy(cluster)
        self._cluster.tick = lambda: None  # These waits say nothing about the health of the worker.
        self._inputs = inputs
        self._instance_id = instance_id
        self._layout = layout
        self._clock = cluster.clock
        self._routed = [Partition(settings.routed_topic, n) for n in range(layout.shards)]
        self._internal = [*self._routed, Partition(settings.pools_topic, 0)]
        self._open_transactions = OpenTransactions(2 * settings.session_timeout.total_seconds())

    def raise_failure(self) -> None:
        """Raise, in the worker's thread, whatever ended the watch."""
        if self._failure is not None:
            raise self._failure

    def run(self) -> Generator[float, None, None]:
        """Watch until something is wrong, yielding the seconds to wait between samples."""
        while True:
            try:
                with self._cluster.admin() as admin:
                    yield from self._watch(admin)
            except _TopicChangedError as error:
                self._failure = error
                return
            except InterruptedKafkaError as error:
                self.problem = str(error)
                log.warning("waiting for Kafka", reason=self.problem)
                yield 1
            except Exception as error:  # noqa: BLE001 - see raise_failure
                self._failure = error
                return

    def _watch(self, admin: Admin) -> Iterator[float]:
        samples = 0
        while True:
            at = self._clock.now()
            inputs = self.check_topics(admin)
            readable = admin.readable_ends([*inputs, *self._internal])
            self.committed = admin.committed()
            ends = admin.ends(readable)
            sample = OffsetSample(at, {partition: readable[partition] for partition in inputs})
            self.watermarks.sample(sample, self.committed, {p: ends[p] for p in self._routed})
            blocked = self._open_transactions.overdue(self.ends, readable, self._clock.monotonic())
            for partition in blocked.keys() - self.blocked.keys():
                log.warning("an open transaction blocks reading", problem=blocked[partition])
            self.ends, self.readable, self.blocked, self.problem = ends, readable, blocked, None
            samples += 1
            if samples % _SAMPLES_PER_LISTING == 0 and (
                added := set(input_topics(admin)).difference(self._inputs)
            ):
                raise _TopicChangedError(min(added))
            if self.joined and samples % _SAMPLES_PER_GROUP_CHECK == 0:
                # A fenced consumer only stops its heartbeats, and an idle worker would not notice.
                admin.check_unique_instance(self._instance_id)
            yield PAUSE_SECONDS

    def check_topics(self, admin: Admin) -> list[Partition]:
        """End the session if a topic has changed, and return the inputs' partitions."""
        inputs = self._inputs
        found = describe(admin, [*inputs, *self._cluster.settings.own_topics])
        for name, topic in found.items():
            was_id, was_partitions = self._layout.topics.get(name, (topic.id, topic.partitions))
            resized = topic.partitions != was_partitions and name not in inputs
            if topic.id != was_id or resized or not topic.partitions:
                raise _TopicChangedError(name)
        return [Partition(name, n) for name in inputs for n in range(found[name].partitions)]
