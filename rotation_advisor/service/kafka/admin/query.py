"""Read what the service has stored. No worker need be running, and nothing is written."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from typing import Any, TypeVar

from rotation_advisor.advisor import Shard
from rotation_advisor.analysis.summary import EventCounts, Summary
from rotation_advisor.errors import AdvisorError, StateError
from rotation_advisor.events.key import shard_of
from rotation_advisor.formats.attribute_file import read_attribute_file
from rotation_advisor.pools import Pools
from rotation_advisor.service.kafka.client.connection import Cluster
from rotation_advisor.service.kafka.state.changelog import Changelog
from rotation_advisor.service.kafka.state.checkpoint import Checkpoint
from rotation_advisor.service.kafka.state.pools_topic import PoolsTopic
from rotation_advisor.service.kafka.topics import catalog
from rotation_advisor.service.kafka.transport import Admin, Connect, Reader
from rotation_advisor.service.kafka.types import Partition
from rotation_advisor.settings import Settings
from rotation_advisor.text import fold_case
from rotation_advisor.units import to_datetime

T = TypeVar("T")
_RETRIES = 2


@contextmanager
def open_state(
    settings: Settings, connect: Connect = Cluster
) -> Iterator[tuple[PoolsTopic, Admin, Reader]]:
    """Yield the pools topic, read to its end, and clients. The group must have state."""
    cluster, kafka = connect(settings), settings.kafka
    with cluster.admin() as admin, cluster.reader() as reader:
        pools_topic = catalog.load_pools_topic(kafka.pools_topic, admin, reader)
        if pools_topic.layout is None:
            raise AdvisorError(
                f"the group {kafka.group_id} has no state on this cluster; "
                "check kafka.group_id, or start the service with `rotation-advisor run`"
            )
        yield pools_topic, admin, reader


def read_summary(settings: Settings, connect: Connect = Cluster) -> Summary:
    """Return the pools as the learner last saw them, under the service's own settings.

    Why records were rejected is in the dead-letter topic, not in the summary.

    Raises:
        AdvisorError: Kafka cannot be reached, or the service has decided nothing yet.
    """
    with open_state(settings, connect) as (pools_topic, admin, _):
        committed = admin.committed()
    update = pools_topic.update
    if update is None or not update.summaries:
        raise AdvisorError("the service has not finished reading its input yet; try again soon")
    if (pools := update.pools()) is None:
        raise StateError("the service runs another release; use the same one here")
    offsets = pools_topic.copied_offsets() | committed
    checkpoints = [Checkpoint.from_offset(offset) for offset in offsets.values()]
    events = EventCounts(
        read=sum(checkpoint.read for checkpoint in checkpoints),
        ignored=sum(checkpoint.ignored for checkpoint in checkpoints),
        rejected=sum(checkpoint.rejected for checkpoint in checkpoints),
    )
    return Summary(as_of=to_datetime(update.as_of), events=events, pools=pools)


def read_subject(settings: Settings, subject: str, connect: Connect = Cluster) -> Shard:
    """Return a shard with one subject's credentials in every scope, following the live policies.

    It is advanced to the clock of the subject's partition. An unknown subject leaves it empty.

    Raises:
        AdvisorError: Kafka cannot be reached, or the service has never run.
    """
    subject, pools = fold_case(subject.strip()), Pools(settings, read_attribute_file(settings))
    with open_state(settings, connect) as (pools_topic, admin, reader):
        assert pools_topic.layout is not None
        number = shard_of(subject, pools_topic.layout.shards)
        shard = with_retries(lambda: read_shard(pools, number, admin, reader, subject=subject))
    for policy in pools_topic.update.policies.values() if pools_topic.update else ():
        shard.follow(policy)
    if tables := pools_topic.shard_tables.get(number):
        shard.advance(tables.as_of)
    return shard


def read_shard(pools: Pools, number: int, admin: Admin, reader: Reader, **options: Any) -> Shard:
    """Restore a shard for reading. The options are those of `Changelog.restore`."""
    partition, shard = Partition(pools.settings.kafka.state_topic, number), Shard(pools)
    Changelog(partition, shard).restore(reader.read_all(partition, admin), **options)
    return shard


def with_retries(read: Callable[[], T]) -> T:
    """Read state again if part is missing, as it is when its worker rewrites it meanwhile."""
    for _ in range(_RETRIES):
        with suppress(StateError):
            return read()
    return read()
