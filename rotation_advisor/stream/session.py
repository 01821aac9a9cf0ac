"""Everything that lasts from connecting to Kafka until the first failure."""

import secrets
import socket
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass

from rotation_advisor.advisor import Pools
from rotation_advisor.metrics import Monitor
from rotation_advisor.settings.service import KafkaSettings
from rotation_advisor.stream import topics
from rotation_advisor.stream.board import Board, Layout
from rotation_advisor.stream.client import (
    Admin,
    Cluster,
    InterruptedKafkaError,
    Member,
    Reader,
    Writer,
)
from rotation_advisor.stream.lookout import Lookout

_BOARD_WAIT_MS = 500


def instance_id(settings: KafkaSettings) -> str:
    """Return the worker's stable name."""
    return settings.instance_id or "".join(
        c if c.isascii() and (c.isalnum() or c in "._-") else "-" for c in socket.gethostname()
    )


def transactional_id(settings: KafkaSettings, instance: str) -> str:
    """Return the id under which a restarted worker ends the transaction that it left open."""
    return f"{settings.group_id}-{instance}"


class Process:
    """What all of one process's sessions share.

    Args:
        pools: The settings, resolved.
        monitor: Told of all that happens.
        clock: Milliseconds since 1970.
        tick: Called often during every long wait.
        accept_changes: Carry on past expired records and changed topics.
    """

    def __init__(
        self,
        pools: Pools,
        monitor: Monitor,
        clock: Callable[[], int],
        tick: Callable[[], None],
        accept_changes: bool,
    ) -> None:
        self.pools = pools
        self.settings = pools.settings.kafka
        self.monitor = monitor
        self.clock = clock
        self.accept_changes = accept_changes
        self.instance_id = instance_id(self.settings)
        # The suffix tells this process from a twin with the same instance id.
        self.cluster = Cluster(pools.settings, f"{self.instance_id}-{secrets.token_hex(4)}", tick)
        self.has_joined = False


@dataclass(frozen=True)
class Session:
    """A worker's clients, and what it found on connecting. After any failure, none is reused."""

    writer: Writer
    member: Member
    lookout: Lookout
    board_reader: Reader
    board: Board
    layout: Layout


@contextmanager
def connect(process: Process) -> Iterator[Session]:
    """Check and create the topics, and join the group."""
    cluster, settings = process.cluster, process.settings
    with ExitStack() as stack:
        with Admin(cluster) as admin:
            if process.has_joined:
                admin.check_no_twin(process.instance_id)
            writer = Writer(cluster, transactional_id(settings, process.instance_id))
            stack.enter_context(writer)
            # First, since a transaction that this worker left open would block the reading below.
            writer.fence()
            reader = stack.enter_context(Reader(cluster, _BOARD_WAIT_MS))
            board = topics.read_board(settings, admin, reader, process.accept_changes)
            topics.create_missing(settings, admin)
            found = topics.describe(settings, admin)
            if missing := [name for name, topic in found.items() if not topic.partitions]:
                raise InterruptedKafkaError(
                    f"the topic {', '.join(missing)} does not exist yet; "
                    "create it, publish to it, or correct kafka.input_topics"
                )
            layout = topics.lay_out(settings, found, board.layout)
            if layout != board.layout:
                writer.commit(board.post(layout))
                board.catch_up(reader, admin, from_start=True)
            subscription = [*settings.input_topics, settings.routed_topic]
            member = stack.enter_context(Member(cluster, process.instance_id, subscription))
            member.look_up_topics()
            # Taking a predecessor's place would keep its assignment, whatever has changed since,
            # and could leave the group with no leader to notice new partitions.
            admin.remove_member(process.instance_id)
        lookout = Lookout(
            process.pools.settings, cluster.client_id, process.instance_id, layout, process.clock
        )
        yield Session(writer, member, stack.enter_context(lookout), reader, board, layout)
