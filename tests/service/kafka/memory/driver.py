"""Run the real service on the in-memory cluster.

For example:

    with Site(settings, now) as site:
        site.send(events)
        site.start("a")
        site.run_until_idle()
        advice = site.advice()
"""

import gc
import json
from operator import attrgetter
from typing import NamedTuple

import structlog

from rotation_advisor.metrics import Monitor
from rotation_advisor.service.kafka.admin.query import open_state
from rotation_advisor.service.kafka.app import Service
from rotation_advisor.service.kafka.types import ProducerRecord
from rotation_advisor.settings.service import is_pattern
from rotation_advisor.units import MINUTE, SECOND, span
from tests.service.kafka.memory.clients import Transport
from tests.service.kafka.memory.cluster import MemoryCluster
from tests.service.kafka.memory.simulation import Process

_QUIET_SECONDS = 1
"""A worker with anything to do writes something within this time."""
_CHECK_SECONDS = 0.25
_PATIENCE_SECONDS = 120
"""How long a wait may take, beyond the session time-out."""
_MOST_CLOCK_STEPS = 20


class Worker(NamedTuple):
    service: Service
    monitor: Monitor
    process: Process


class Site:
    """One group of workers on a cluster. Use it in a `with` block.

    Time passes only in `sleep`, `stop`, `run_until_idle` and calls through `connect`. The first
    three, and the end of the block, raise any exception that has ended a worker.

    Args:
        settings: Those of every worker, apart from `kafka.instance_id`.
        now: The wall clock at the start, in milliseconds since 1970.
        seed: Decides the timing of every request, and so how the workers interleave.
        input_partitions: Of the input topics, which are created unless they are patterns.
        cluster: An existing cluster to use; see `beside`.

    Attributes:
        cluster: Has `compact`, `expire`, `faults` and the topics.
        workers: The latest worker of each name, running or not.
    """

    def __init__(self, settings, now, seed=0, input_partitions=3, cluster=None):
        self.settings = settings
        self.cluster = cluster or MemoryCluster(now, seed)
        self.workers = {}
        self._owns_cluster = cluster is None
        self._kafka = settings.kafka
        self._simulation, self._clock = self.cluster.simulation, self.cluster.clock
        for topic in self._kafka.input_topics:
            if not is_pattern(topic):
                self.cluster.create_topic(topic, input_partitions, {"retention.ms": "-1"})

    def __enter__(self):
        # A worker collects garbage whenever it connects. This spares it the test runner's objects.
        gc.freeze()
        return self

    def __exit__(self, error_type, *_):
        for name in self.running:
            self.kill(name)
        if self._owns_cluster:
            self._simulation.close()
            gc.collect()
            gc.unfreeze()
        if error_type is None:
            self._raise_failure()

    def beside(self, settings):
        """Return another site on the same cluster and clock. It ends when this one does."""
        return Site(settings, self.now, cluster=self.cluster)

    def connect(self, settings):
        """Return a transport to the cluster. The functions in `admin/` take this method."""
        return Transport(self.cluster, settings)

    @property
    def now(self):
        """The wall clock, in milliseconds since 1970."""
        return self._clock.now()

    @property
    def running(self):
        """The names of the workers that have not stopped, crashed or been killed."""
        return sorted(name for name, worker in self.workers.items() if worker.process.alive)

    def send(self, records, topic=None, partition=None):
        """Write dicts as JSON, and bytes or `None` as they are, to the first input by default."""
        topic = topic or self._kafka.input_topics[0]
        values = (json.dumps(each).encode() if isinstance(each, dict) else each for each in records)
        self.cluster.append(ProducerRecord(topic, None, value, partition) for value in values)

    def start(self, name="a", accept_changes=False):
        """Start a worker with this instance id."""
        if name in self.running:
            raise ValueError(f"the worker {name} is already running")
        kafka = self._kafka.model_copy(update={"instance_id": name})
        settings = self.settings.model_copy(update={"kafka": kafka})
        monitor = Monitor(clock=lambda: self.now / SECOND, stopwatch=self._clock.monotonic)
        service = Service(settings, monitor, self.connect(settings), accept_changes)

        def run():
            with structlog.contextvars.bound_contextvars(worker=name):
                service.run()

        self.workers[name] = Worker(service, monitor, self._simulation.start_process(name, run))

    def stop(self, name="a"):
        """Ask a worker to stop, as SIGTERM does, and wait until it has."""
        self.workers[name].service.stop()
        self._wait(lambda: f"{name} has not stopped" if name in self.running else None)

    def kill(self, name="a"):
        """End a worker at once, as SIGKILL does."""
        self._simulation.kill(self.workers[name].process)

    def sleep(self, seconds):
        """Let the workers run for some simulated time."""
        self._simulation.wait(seconds, until=lambda: self._simulation.failures)
        self._raise_failure()

    def jump_to(self, now):
        """Move the wall clock forward at no cost. No session or transaction times out."""
        if now < self.now:
            raise ValueError(f"the clock is already {self.now - now} ms past {now}")
        self._clock.jump_to(now)

    def run_until_idle(self):
        """Run until the input is consumed, the learners have seen it, and all advice is sent.

        A shard with no new events posts its tables only once a minute. So the wall clock moves
        here in steps of a minute, usually one or two, and stands still in between. As a result,
        every shard's tables are as of the same instant, which is the summary's `as_of`.
        """
        refresh = span(self._kafka.refresh_interval)
        with self._clock.stopped():
            self._wait_until_quiet()
            for _ in range(_MOST_CLOCK_STEPS):
                written = self._event_and_advice_ends()
                self._step_clock(max(MINUTE, refresh))
                posted_at = self.now
                if self._learned_as_of() < posted_at:
                    # The learners ran when only some workers had posted, and rest between runs.
                    self._step_clock(refresh)
                if self._learned_as_of() >= posted_at and self._event_and_advice_ends() == written:
                    return
        raise AssertionError(
            f"never idle: after {_MOST_CLOCK_STEPS} steps of the clock, advice is still being sent "
            "or the learners have not seen all the input"
        )

    def advice(self):
        """Return the committed records of the output topic, including tombstones."""
        return self.records(self._kafka.output_topic)

    def records(self, topic):
        """Return what a `read_committed` consumer can read, in the order in which it was sent."""
        logs = map(self.cluster.log, self.cluster.partitions(topic))
        return _in_order(record for log in logs for record in log.read(log.start)[0])

    def stored(self, topic):
        """Return every record that a topic stores, even of aborted and open transactions."""
        logs = map(self.cluster.log, self.cluster.partitions(topic))
        return _in_order(record for log in logs for record in log.records)

    def pools_topic(self):
        """Return the pools topic, read to its end."""
        with open_state(self.settings, self.connect) as (pools_topic, _, _):
            return pools_topic

    def _raise_failure(self):
        if self._simulation.failures:
            raise self._simulation.failures.pop(0)

    def _wait(self, obstacle):
        """Run until `obstacle` returns `None`. Until then it says what is awaited."""
        patience = _PATIENCE_SECONDS + self._kafka.session_timeout.total_seconds()
        deadline = self._clock.monotonic() + patience
        self._raise_failure()
        while reason := obstacle():
            if self._clock.monotonic() > deadline:
                raise AssertionError(f"after {patience:.0f} simulated seconds, {reason}")
            self.sleep(_CHECK_SECONDS)

    def _step_clock(self, milliseconds):
        self.jump_to(self.now + milliseconds)
        self._wait_until_quiet()

    def _wait_until_quiet(self):
        busy_at = self._clock.monotonic()

        def obstacle():
            nonlocal busy_at
            if reason := self._why_busy():
                busy_at = self._clock.monotonic()
                return reason
            quiet_for = self._clock.monotonic() - max(busy_at, self.cluster.changed_at)
            return "records are still being written" if quiet_for < _QUIET_SECONDS else None

        self._wait(obstacle)

    def _why_busy(self):
        if not self.running:
            raise AssertionError("never idle: no worker is running")
        for name in self.running:
            _, monitor, process = self.workers[name]
            if not self._simulation.is_responsive(process):
                return f"{name} is frozen"
            if reason := monitor.why_not_ready():
                return f"{name} is not ready: {reason}"
        group = self.cluster.groups[self._kafka.group_id]
        if group.is_rebalancing or sorted(group.members) != self.running:
            return f"the group, with the members {sorted(group.members)}, has not settled"
        if not all(each.is_complete() for each in self.cluster.transactional_ids.values()):
            return "a transaction is open"
        for partition, end in self._event_and_advice_ends().items():
            read = group.offsets[partition][0].position if partition in group.offsets else 0
            if partition.topic != self._kafka.output_topic and read < end:
                return f"{partition} has been read up to offset {read} of {end}"
        return None

    def _event_and_advice_ends(self):
        kafka, cluster = self._kafka, self.cluster
        topics = [*filter(kafka.is_input, cluster.topics), kafka.routed_topic, kafka.output_topic]
        return {p: cluster.log(p).end for topic in topics for p in cluster.partitions(topic)}

    def _learned_as_of(self):
        update = self.pools_topic().update
        return update.as_of if update else -1


def _in_order(records):
    return sorted(records, key=attrgetter("serial"))
