"""The service on Kafka: run sessions one after another until told to stop."""

import contextlib
import gc
import os
import threading
import time

import structlog

from rotation_advisor.errors import AdvisorError
from rotation_advisor.formats.attribute_file import read_attribute_file
from rotation_advisor.metrics import Monitor, serve
from rotation_advisor.pools import Pools
from rotation_advisor.service.kafka.client.connection import Cluster, silence_retries
from rotation_advisor.service.kafka.session import ProcessContext, connect
from rotation_advisor.service.kafka.transport import Transport
from rotation_advisor.service.kafka.types import InterruptedKafkaError
from rotation_advisor.service.kafka.worker import Worker
from rotation_advisor.service.pool_log import warn_of_example_costs
from rotation_advisor.service.signals import on_stop_signal
from rotation_advisor.settings import Settings

log = structlog.get_logger(__name__)

_STOP_GRACE_SECONDS = 4
"""How long a stop waits for the transaction under way."""
_LONGEST_BACKOFF_SECONDS = 3
_WATCHDOG_SECONDS = 180
"""How long the process may be unhealthy, with nothing restarting it, before it ends itself."""


class _StoppedError(BaseException):
    """Ends whatever wait is under way. Nothing that catches `Exception` can swallow it."""


class Service:
    """A worker that outlives failures of Kafka. It recovers from each as from a crash.

    Args:
        settings: The product's settings.
        monitor: Told of all that happens.
        cluster: The way to Kafka.
        accept_changes: Carry on past expired records and changed topics, in the first session.
    """

    def __init__(
        self, settings: Settings, monitor: Monitor, cluster: Transport, accept_changes: bool = False
    ) -> None:
        self._monitor, self._clock = monitor, cluster.clock
        self._process = ProcessContext(
            Pools(settings, read_attribute_file(settings)), monitor, cluster, accept_changes
        )
        cluster.tick = self._tick
        self._stop_by: float | None = None
        self._failures = 0
        """How many sessions in a row have failed before they got to work."""

    def stop(self) -> None:
        """Have `run` return soon. A signal handler or another thread may call this."""
        if self._stop_by is None:
            self._stop_by = self._clock.monotonic() + _STOP_GRACE_SECONDS

    def run(self) -> None:
        """Work until stopped, or until something is wrong that only an operator can fix."""
        settings = self._process.settings
        log.info("starting", group=settings.group_id, instance=self._process.instance_id)
        with contextlib.suppress(_StoppedError):
            while self._stop_by is None:
                try:
                    self._work()
                except InterruptedKafkaError as error:
                    self._monitor.set_not_ready(str(error))
                    log.warning("waiting for Kafka", reason=str(error))
                    self._failures += 1
                self._pause(min(self._failures, _LONGEST_BACKOFF_SECONDS))
            self._leave()
        log.info("stopped")

    def _work(self) -> None:
        # The last session's state must be gone before this one's is restored.
        gc.collect()
        with connect(self._process) as session:
            worker = Worker(self._process, session)
            while self._stop_by is None:
                self._monitor.beat()
                worker.step()
                # If the flag stayed on, it would accept a later loss that nobody has seen.
                if session.consumer.settled:
                    self._process.accept_changes, self._failures = False, 0
            self._monitor.set_not_ready("stopping")

    def _leave(self) -> None:
        """Hand over the partitions now rather than after the session timeout."""
        if self._process.has_joined:
            cluster, instance = self._process.cluster, self._process.instance_id
            with contextlib.suppress(AdvisorError), cluster.admin() as admin:
                admin.check_unique_instance(instance)
                admin.remove_member(instance)

    def _pause(self, seconds: float) -> None:
        until = self._clock.monotonic() + seconds
        while self._stop_by is None and self._clock.monotonic() < until:
            self._monitor.beat()
            self._clock.sleep(0.1)

    def _tick(self) -> None:
        self._monitor.beat()
        if self._stop_by is not None and self._clock.monotonic() > self._stop_by:
            raise _StoppedError


def watch(monitor: Monitor, seconds: int = _WATCHDOG_SECONDS) -> None:
    """End the process once it has been unhealthy for so long. Run it in a daemon thread."""
    unhealthy = 0
    while unhealthy < seconds:
        time.sleep(1)
        unhealthy = unhealthy + 1 if monitor.why_unhealthy() else 0
    log.critical("exiting to be restarted", reason=monitor.why_unhealthy())
    os._exit(1)


def run_service(settings: Settings, accept_changes: bool = False) -> None:
    """Serve metrics and work until SIGTERM or SIGINT. Call from the main thread."""
    silence_retries()
    monitor = Monitor()
    service = Service(settings, monitor, Cluster(settings), accept_changes)
    on_stop_signal(lambda _: service.stop())
    warn_of_example_costs(settings)
    threading.Thread(target=watch, args=(monitor,), name="watchdog", daemon=True).start()
    with serve(monitor, settings.metrics):
        service.run()
