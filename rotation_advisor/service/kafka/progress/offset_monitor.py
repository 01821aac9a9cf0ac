"""A thread that watches the cluster, so that the worker's loop never waits for an answer."""

import threading
from collections.abc import Callable, Mapping
from typing import Self

import structlog

from rotation_advisor.service.kafka.client.admin import Admin
from rotation_advisor.service.kafka.client.connection import Cluster
from rotation_advisor.service.kafka.client.errors import InterruptedKafkaError
from rotation_advisor.service.kafka.client.types import Offset, Partition
from rotation_advisor.service.kafka.progress.watermark import OffsetSample, Watermarks
from rotation_advisor.service.kafka.state.pools_topic import TopicLayout
from rotation_advisor.service.kafka.topics import describe
from rotation_advisor.settings import Settings

log = structlog.get_logger(__name__)

PAUSE_SECONDS = 0.4
_SAMPLES_PER_GROUP_CHECK = 5


class _TopicChangedError(Exception):
    """A topic was deleted, re-created or resized."""


class OffsetMonitor:
    """Samples offsets for the watermarks and notices changes that the consumer would miss.

    Its attributes are replaced whole, so the worker reads them without a lock.
    """

    def __init__(
        self,
        settings: Settings,
        client_id: str,
        instance_id: str,
        layout: TopicLayout,
        clock: Callable[[], int],
    ) -> None:
        self.watermarks = Watermarks()
        self.ends: Mapping[Partition, int] = {}
        self.committed: Mapping[Partition, Offset] = {}
        self.joined = False
        """Set by the worker. From then on, any other holder of its instance id is a duplicate."""
        self.trouble: str | None = None
        """Why the cluster cannot be seen at the moment."""
        self._failure: BaseException | None = None
        self._settings = settings.kafka
        self._cluster = Cluster(settings, client_id)
        self._instance_id = instance_id
        self._layout = layout
        self._clock = clock
        self._routed = [Partition(settings.kafka.routed_topic, n) for n in range(layout.shards)]
        self._closed = threading.Event()

    def __enter__(self) -> Self:
        threading.Thread(target=self._run, name="offset_monitor", daemon=True).start()
        return self

    def __exit__(self, *_: object) -> None:
        self._closed.set()

    def raise_failure(self) -> None:
        """Raise, in the worker's thread, whatever ended the watch."""
        if self._failure is not None:
            raise self._failure

    def _run(self) -> None:
        while not self._closed.is_set():
            try:
                # A new client each time: the old one never looks up a coordinator that has moved.
                with Admin(self._cluster) as admin:
                    self._watch(admin)
            except InterruptedKafkaError as error:
                self.trouble = str(error)
                log.warning("waiting for Kafka", reason=self.trouble)
                self._closed.wait(1)
            except _TopicChangedError as error:
                # The checks at the start of a session say what it means.
                self._failure = InterruptedKafkaError(f"the topic {error} has changed")
                return
            except Exception as error:  # noqa: BLE001 - see raise_failure
                self._failure = error
                return

    def _watch(self, admin: Admin) -> None:
        samples = 0
        while not self._closed.is_set():
            at = self._clock()
            inputs = admin.readable_ends(self._input_partitions(admin))
            self.committed = admin.committed()
            routed = admin.ends(self._routed)
            self.watermarks.sample(OffsetSample(at, inputs), self.committed, routed)
            self.ends, self.trouble = inputs | routed, None
            samples += 1
            if self.joined and samples % _SAMPLES_PER_GROUP_CHECK == 0:
                # A fenced consumer only stops its heartbeats, and an idle worker would not notice.
                admin.check_unique_instance(self._instance_id)
            self._closed.wait(PAUSE_SECONDS)

    def _input_partitions(self, admin: Admin) -> list[Partition]:
        inputs = self._settings.input_topics
        found = describe(self._settings, admin)
        for name, topic in found.items():
            was_id, was_partitions = self._layout.topics.get(name, (topic.id, topic.partitions))
            resized = topic.partitions != was_partitions and name not in inputs
            if topic.id != was_id or resized or not topic.partitions:
                raise _TopicChangedError(name)
        return [Partition(name, n) for name in inputs for n in range(found[name].partitions)]
