"""Everything that lasts from connecting to Kafka until the first failure."""

import secrets
import socket
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass

from rotation_advisor.metrics import Monitor
from rotation_advisor.pools import Pools
from rotation_advisor.service.kafka.progress.offset_monitor import OffsetMonitor
from rotation_advisor.service.kafka.state.pools_topic import PoolsTopic, TopicLayout
from rotation_advisor.service.kafka.topics import catalog, configs
from rotation_advisor.service.kafka.topics.layout import read_pools_topic, topic_layout
from rotation_advisor.service.kafka.topics.ownership import require_sole_writer
from rotation_advisor.service.kafka.transport import (
    GroupConsumer,
    Reader,
    TransactionalProducer,
    Transport,
)
from rotation_advisor.service.kafka.types import InterruptedKafkaError
from rotation_advisor.settings.service import KafkaSettings

_POOLS_TOPIC_WAIT_MS = 500


def instance_id(settings: KafkaSettings) -> str:
    """Return the worker's stable name."""
    return settings.instance_id or "".join(
        c if c.isascii() and (c.isalnum() or c in "._-") else "-" for c in socket.gethostname()
    )


def transactional_id(settings: KafkaSettings, instance: str) -> str:
    """Return the id under which a restarted worker ends the transaction that it left open."""
    return f"{settings.group_id}-{instance}"


@dataclass
class ProcessContext:
    """What all of one process's sessions share.

    Args:
        pools: The settings, resolved.
        monitor: Told of all that happens.
        cluster: The way to Kafka.
        accept_changes: Carry on past expired records and changed topics.
    """

    pools: Pools
    monitor: Monitor
    cluster: Transport
    accept_changes: bool
    has_joined: bool = False

    def __post_init__(self) -> None:
        self.settings = self.pools.settings.kafka
        self.instance_id = instance_id(self.settings)
        # The suffix tells this process from a duplicate with the same instance id.
        self.cluster.client_id = f"{self.instance_id}-{secrets.token_hex(4)}"
        self.clock = self.cluster.clock


@dataclass(frozen=True)
class Session:
    """A worker's clients, and what it found on connecting. After any failure, none is reused."""

    producer: TransactionalProducer
    consumer: GroupConsumer
    offset_monitor: OffsetMonitor
    pools_topic_reader: Reader
    pools_topic: PoolsTopic
    layout: TopicLayout
    inputs: list[str]
    """The input topics, with patterns matched."""


@contextmanager
def connect(process: ProcessContext) -> Iterator[Session]:
    """Check and create the topics, and join the group."""
    cluster, settings = process.cluster, process.settings
    with ExitStack() as stack:
        with cluster.admin() as admin:
            if process.has_joined:
                admin.check_unique_instance(process.instance_id)
            catalog.require_topic_ids(admin, catalog.describe(admin).values())
            producer = cluster.transactional_producer(
                transactional_id(settings, process.instance_id)
            )
            stack.enter_context(producer)
            # First, since a transaction that this worker left open would block the reading below.
            producer.fence()
            reader = stack.enter_context(cluster.reader(_POOLS_TOPIC_WAIT_MS))
            # While this group had no workers, another may have taken over its output.
            if not (process.has_joined and admin.members()):
                require_sole_writer(admin)
            pools_topic = read_pools_topic(settings, admin, reader, process.accept_changes)
            configs.create_missing(settings, admin)
            found = catalog.describe(admin)
            catalog.require_topic_ids(admin, found.values())
            inputs = [name for name in found if settings.is_input(name)]
            missing = [name for name, topic in found.items() if not topic.partitions]
            if missing or not inputs:
                raise InterruptedKafkaError(
                    f"the topic {', '.join(missing or settings.input_topics)} does not exist yet; "
                    "create it, publish to it, or correct kafka.input_topics"
                )
            if not process.has_joined:
                configs.update(settings, admin, found)
            layout = topic_layout(settings, found, pools_topic.layout)
            if layout != pools_topic.layout:
                producer.commit(pools_topic.post(layout))
                pools_topic.catch_up(reader, admin, from_start=True)
            subscription = [*inputs, settings.routed_topic]
            consumer = stack.enter_context(cluster.consumer(process.instance_id, subscription))
            # Taking a predecessor's place would keep its assignment, whatever has changed since,
            # and could leave the group with no leader to notice new partitions.
            admin.remove_member(process.instance_id)
        offset_monitor = OffsetMonitor(cluster, process.instance_id, inputs, layout)
        stack.enter_context(cluster.clock.in_background(offset_monitor.run()))
        yield Session(producer, consumer, offset_monitor, reader, pools_topic, layout, inputs)
