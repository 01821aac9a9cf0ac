"""Read what the service has stored. No worker need be running, and nothing is written."""

from collections.abc import Iterator
from contextlib import contextmanager

from pydantic import ValidationError

from rotation_advisor.advisor import Pools, PoolSummary, Shard, Summary
from rotation_advisor.advisor.summary import EventCounts
from rotation_advisor.errors import AdvisorError, StateError
from rotation_advisor.events.model import fold
from rotation_advisor.settings import Settings
from rotation_advisor.stream import topics
from rotation_advisor.stream.board import Board
from rotation_advisor.stream.bookmarks import Bookmark
from rotation_advisor.stream.changelog import Changelog
from rotation_advisor.stream.client import Admin, Cluster, Offset, Partition, Reader
from rotation_advisor.stream.routing import shard_of
from rotation_advisor.units import to_datetime

_ATTEMPTS = 3


@contextmanager
def _open(settings: Settings) -> Iterator[tuple[Board, Admin, Reader]]:
    cluster, kafka = Cluster(settings), settings.kafka
    with Admin(cluster) as admin, Reader(cluster) as reader:
        board = Board(kafka.pools_topic)
        if topics.describe(kafka, admin, [kafka.pools_topic])[kafka.pools_topic].partitions:
            board.catch_up(reader, admin, from_start=True)
        if board.layout is None:
            raise AdvisorError(
                f"the group {kafka.group_id} has no state on this cluster; "
                "check kafka.group_id, or start the service with `rotation-advisor run`"
            )
        yield board, admin, reader


def read_board(settings: Settings) -> Board:
    """Return every partition's newest life tables, and the newest decision."""
    with _open(settings) as (board, _, _):
        return board


def read_summary(settings: Settings) -> Summary:
    """Return the pools as the learner last saw them, under the service's own settings.

    Why records were rejected is in the dead-letter topic, not in the summary.

    Raises:
        AdvisorError: Kafka cannot be reached, or the service has decided nothing yet.
    """
    with _open(settings) as (board, admin, _):
        committed = admin.committed()
    decision = board.decision
    if decision is None:
        raise AdvisorError("the service has not finished reading its input yet; try again soon")
    try:
        pools = {name: PoolSummary.model_validate(s) for name, s in decision.summaries.items()}
    except ValidationError:
        raise StateError("the service runs another release; use the same one here") from None
    offsets = {Partition(*row[:2]): Offset(*row[2:]) for row in decision.offsets} | committed
    tallies = [Bookmark.from_offset(offset) for offset in offsets.values()]
    events = EventCounts(
        read=sum(tally.read for tally in tallies),
        ignored=sum(tally.ignored for tally in tallies),
        rejected=sum(tally.rejected for tally in tallies),
    )
    return Summary(as_of=to_datetime(decision.as_of), events=events, pools=pools)


def read_subject(settings: Settings, subject: str) -> Shard:
    """Return a shard with one subject's credentials in every scope, following the live policies.

    It is advanced to the clock of the subject's partition. An unknown subject leaves it empty.

    Raises:
        AdvisorError: Kafka cannot be reached, or the service has never run.
    """
    subject, pools = fold(subject.strip()), Pools(settings)
    with _open(settings) as (board, admin, reader):
        assert board.layout is not None
        partition = Partition(settings.kafka.state_topic, shard_of(subject, board.layout.shards))
        for attempts_left in reversed(range(_ATTEMPTS)):
            shard = Shard(pools)
            reader.seek(partition, admin.starts([partition])[partition])
            batches = reader.read_to(admin.ends([partition])[partition])
            try:
                Changelog(partition, shard).restore(batches, subject=subject)
                break
            except StateError:
                # The owner may have rewritten the state, and deleted the old, while it was read.
                if not attempts_left:
                    raise
    for policy in board.decision.policies.values() if board.decision else ():
        shard.follow(policy)
    if report := board.reports.get(partition.number):
        shard.advance(report.as_of)
    return shard
