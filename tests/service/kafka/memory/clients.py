"""The transport protocols, implemented on a `MemoryCluster`.

The classes have the names of the protocols in `transport.py`, which documents their methods.
"""

from functools import wraps

from rotation_advisor.service.kafka import transport as protocols
from rotation_advisor.service.kafka.types import (
    NO_EPOCH,
    DuplicateInstanceError,
    InterruptedKafkaError,
    Partition,
    TopicConfig,
    TopicInfo,
)
from tests.service.kafka.memory.cluster import BROKER_DEFAULTS
from tests.service.kafka.memory.group import Member, Membership

_LATENCY_SECONDS = 0.002
_SLOW_LATENCY_SECONDS = 0.1
_SLOW_SHARE = 0.02
_SHORT_FETCH_SHARE = 0.3
_POLL_RECORDS = 5000
_JOIN_POLL_SECONDS = 0.5
_LEAST_TRANSACTION_SECONDS = 5
_LEADER_EPOCH = 0


def request(method):
    """Make a method take some simulated time, and let faults strike before and after it."""
    before, after = (f"{side} {method.__qualname__}" for side in ("before", "after"))

    @wraps(method)
    def call(self, *arguments, **options):
        self.transport.travel()
        self.transport.reach(before)
        result = method(self, *arguments, **options)
        self.transport.reach(after)
        return result

    return call


class Transport(protocols.Transport):
    def __init__(self, cluster, settings):
        self.cluster = cluster
        self.settings = settings.kafka
        self.clock = cluster.clock
        self.client_id = "rotation-advisor"
        self.tick = lambda: None
        self.session_seconds = self.settings.session_timeout.total_seconds()
        self.transaction_seconds = max(self.session_seconds, _LEAST_TRANSACTION_SECONDS)

    @property
    def transport(self):
        """Lets `request` treat a transport as it treats a client."""
        return self

    def travel(self):
        """Wait for as long as a request takes. The seed decides, and so interleaves the tasks."""
        simulation = self.cluster.simulation
        is_slow = simulation.rng.random() < _SLOW_SHARE
        longest = _SLOW_LATENCY_SECONDS if is_slow else _LATENCY_SECONDS
        simulation.wait(simulation.rng.random() * longest)

    def reach(self, point, records=()):
        self.cluster.faults.reach(point, self.transaction_seconds, records)

    @request
    def admin(self):
        return Admin(self)

    @request
    def reader(self, fetch_wait_ms=protocols.READ_WAIT_MS):
        return Reader(self)

    @request
    def consumer(self, instance_id, topics):
        return GroupConsumer(self, instance_id, topics)

    @request
    def transactional_producer(self, transactional_id):
        return TransactionalProducer(self, transactional_id)

    @request
    def producer(self):
        return Producer(self)


class _Client:
    def __init__(self, transport):
        self.transport = transport
        self._cluster = transport.cluster
        self._simulation = transport.cluster.simulation
        self._group = transport.cluster.groups[transport.settings.group_id]

    def _fetch(self, partition, position):
        """Return records and the next position. Some fetches stop short of what there is."""
        log, rng = self._cluster.log(partition), self._simulation.rng
        limit, waiting = _POLL_RECORDS, log.stable_end - position
        if waiting > 1 and rng.random() < _SHORT_FETCH_SHARE:
            limit = min(limit, rng.randint(1, waiting))
        return log.read(position, limit)

    def _has_news(self, partition, position):
        """Return whether a fetch would move the position, or fail."""
        try:
            log = self._cluster.log(partition)
        except InterruptedKafkaError:
            return True
        return position != log.end and not log.stable_end <= position < log.end


class Admin(_Client, protocols.Admin):
    @request
    def has_topic_ids(self):
        return True

    @request
    def broker_count(self):
        return 1

    @request
    def topic_names(self):
        return sorted(self._cluster.topics)

    @request
    def topics(self, names):
        found = dict.fromkeys(names, TopicInfo("", 0, None))
        for name in found:
            if topic := self._cluster.topics.get(name):
                found[name] = TopicInfo(topic.id, len(topic.logs), None, replicas=1)
        return found

    @request
    def create(self, name, plan, *, dry_run=False):
        if not dry_run:
            self._cluster.create_topic(name, plan.partitions, plan.configs)

    @request
    def configs(self, name):
        if (topic := self._cluster.topics.get(name)) is None:
            return {}
        values = BROKER_DEFAULTS | topic.configs
        return {key: TopicConfig(value, key not in topic.configs) for key, value in values.items()}

    @request
    def alter(self, name, configs):
        if (topic := self._cluster.topics.get(name)) is None:
            return f"the topic {name} does not exist"
        topic.configs.update(configs)
        return None

    @request
    def starts(self, partitions):
        return {partition: self._cluster.log(partition).start for partition in partitions}

    @request
    def ends(self, partitions):
        return {partition: self._cluster.log(partition).end for partition in partitions}

    @request
    def readable_ends(self, partitions):
        return {partition: self._cluster.log(partition).stable_end for partition in partitions}

    @request
    def committed(self):
        return {partition: offset for partition, (offset, _) in self._group.offsets.items()}

    @request
    def committed_epochs(self):
        stored = self._group.offsets.items()
        return {p: (offset.position, epoch) for p, (offset, epoch) in stored if epoch != NO_EPOCH}

    @request
    def epoch_ends(self, epochs):
        return {
            partition: self._cluster.log(partition).end if epoch == _LEADER_EPOCH else -1
            for partition, epoch in epochs.items()
        }

    @request
    def members(self, group=None):
        found = self._cluster.groups[group] if group else self._group
        members = found.members.items()
        return {name: "" if found.is_rebalancing else each.client_id for name, each in members}

    @request
    def remove_member(self, instance_id):
        self._group.remove(instance_id)


class Reader(_Client, protocols.Reader):
    partition, position = Partition("", 0), 0

    @request
    def seek(self, partition, position):
        self.partition, self.position = partition, position

    @request
    def poll(self, wait_ms=0):
        if wait_ms:
            self._simulation.wait(
                wait_ms / 1000, until=lambda: self._has_news(self.partition, self.position)
            )
        records, self.position = self._fetch(self.partition, self.position)
        return records


class GroupConsumer(_Client, protocols.GroupConsumer):
    """Like the real client, it learns of a rebalance or an eviction only from a heartbeat."""

    def __init__(self, transport, instance_id, topics):
        super().__init__(transport)
        self.membership = None
        self._identity = instance_id, transport.client_id, tuple(topics), transport.session_seconds
        self._process = self._simulation.process
        self._member = None
        self._must_join = True
        self._is_closed = self._is_heartbeat_overdue = False
        self._term = self._begun = None
        self._positions, self._epochs, self._paused = {}, {}, set()
        self._keep_sending_heartbeats()

    def __exit__(self, *_):
        self._is_closed = True

    @property
    def term(self):
        return self._term

    @property
    def settled(self):
        return self._term is not None and self._term == self._begun

    @property
    def assignment(self):
        return None if self._term is None else set(self._member.assignment)

    @request
    def poll(self, wait_ms):
        if not self._must_join and self._term is not None and wait_ms:
            self._simulation.wait(wait_ms / 1000, until=self._has_work)
        # After a freeze, the overdue heartbeat and the next fetch race each other.
        if self._is_heartbeat_overdue and self._simulation.rng.random() < 0.5:
            self._send_heartbeat()
        if self._must_join:
            self._join()
        if self._term is None:
            self._await_assignment()
        if not self.settled:
            return {}
        polled = {}
        for partition, position in self._positions.items():
            if partition not in self._paused and self._has_news(partition, position):
                records, self._positions[partition] = self._fetch(partition, position)
                if records:
                    polled[partition], self._epochs[partition] = records, _LEADER_EPOCH
        return polled

    @request
    def committed(self, partition):
        while self._group.is_pending(partition):
            self.transport.tick()
            self._simulation.wait(1, until=lambda: not self._group.is_pending(partition))
        return self._group.offsets.get(partition, (None, NO_EPOCH))[0]

    @request
    def begin(self, positions, epochs=None):
        for partition, position in positions.items():
            if partition not in self._positions:
                raise InterruptedKafkaError(f"could not seek: {partition} is not assigned")
            self._positions[partition] = position
            self._epochs[partition] = (epochs or {}).get(partition, NO_EPOCH)
            self._paused.discard(partition)
        self._begun = self._term

    def positions(self):
        return dict(self._positions)

    def epochs(self):
        return dict(self._epochs)

    def set_paused(self, partition, paused):
        (self._paused.add if paused else self._paused.discard)(partition)

    def _has_work(self):
        return self._must_join or any(
            partition not in self._paused and self._has_news(partition, position)
            for partition, position in self._positions.items()
        )

    def _join(self):
        self._must_join, self._term = False, None
        if self._member is not None and self._group.is_replaced(self._member):
            raise DuplicateInstanceError
        if self._member is not None and self._group.holds(self._member):
            self._group.rejoin(self._member)
        else:
            self._member = Member(*self._identity)
            self._group.add(self._member)

    def _await_assignment(self):
        member = self._member
        self._simulation.wait(_JOIN_POLL_SECONDS, until=lambda: not member.is_joining)
        if not self._group.holds(member):
            self._must_join = True
        elif not member.is_joining:
            self._term = self.membership = Membership(member, member.generation)
            self._positions = dict.fromkeys(sorted(member.assignment), 0)
            self._epochs = dict.fromkeys(self._positions, NO_EPOCH)
            self._paused = set(self._positions)

    def _keep_sending_heartbeats(self):
        if self._is_closed or not self._process.alive:
            return
        interval = min(1, self.transport.session_seconds / 5)
        self._simulation.after(interval, self._keep_sending_heartbeats)
        self._is_heartbeat_overdue = True
        if self._simulation.is_responsive(self._process):
            self._send_heartbeat()

    def _send_heartbeat(self):
        self._is_heartbeat_overdue, member = False, self._member
        if member is None or member.is_joining or self._group.is_replaced(member):
            return
        if not self._group.heartbeat(member):
            self._must_join = True
            self._simulation.notify()


class _Producer(_Client):
    _has_failed = False

    def _begin_attempt(self):
        """Count the producer as failed until the caller says otherwise."""
        if self._has_failed:
            raise InterruptedKafkaError("could not write: the producer has failed before")
        self._has_failed = True


class TransactionalProducer(_Producer, protocols.TransactionalProducer):
    def __init__(self, transport, transactional_id):
        super().__init__(transport)
        self._coordinator = self._cluster.transactional_ids[transactional_id]
        self._epoch = None

    @request
    def fence(self):
        self._begin_attempt()
        self._epoch = self._coordinator.fence()
        self._has_failed = False

    @request
    def commit(self, records, offsets=None, membership=None, epochs=None):
        self._begin_attempt()
        records = list(records)
        self._step("begun", records)
        some = self._simulation.rng.randrange(1, len(records)) if len(records) > 1 else 0
        if some:
            self._cluster.append(records[:some], self._transaction())
            self._step("some records", records)
        if records:
            self._cluster.append(records[some:], self._transaction())
            self._step("all records", records)
        if offsets:
            transaction = self._transaction()
            stored = {p: (offset, (epochs or {}).get(p, NO_EPOCH)) for p, offset in offsets.items()}
            self._group.add_offsets(transaction, stored, membership)
            transaction.include(self._group)
            self._step("offsets", records)
        self._coordinator.commit(self._epoch)
        self._step("committed", records)
        self._has_failed = False

    def _transaction(self):
        return self._coordinator.open_transaction(self._epoch, self.transport.transaction_seconds)

    def _step(self, step, records):
        self.transport.reach(step, records)
        self.transport.travel()


class Producer(_Producer, protocols.Producer):
    @request
    def send(self, records):
        self._begin_attempt()
        self._cluster.append(records)
        self._has_failed = False
