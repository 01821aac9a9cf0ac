"""A consumer group of static members: rebalances, session time-outs and committed offsets."""

from dataclasses import dataclass
from typing import NamedTuple

from rotation_advisor.service.kafka.types import (
    DuplicateInstanceError,
    InterruptedKafkaError,
    Partition,
)


@dataclass(eq=False)
class Member:
    """A place in the group. Its identity stands for Kafka's member id."""

    instance_id: str
    client_id: str
    topics: tuple[str, ...]
    session_seconds: float
    heard_at: float = 0.0
    is_joining: bool = False
    """Whether it waits for the rebalance to end. Its session cannot expire meanwhile."""
    generation: int = -1
    assignment: frozenset[Partition] = frozenset()


class Membership(NamedTuple):
    """What a consumer knew of its place in the group at one poll."""

    member: Member
    generation: int


class Group:
    """The coordinator's view of one group.

    A rebalance ends when every member has joined again or has been removed.

    Attributes:
        members: By instance id.
        offsets: Each partition's committed `Offset` and leader epoch.
        pending: The same for each transaction that has sent offsets and has not ended.
    """

    def __init__(self, cluster):
        self.members = {}
        self.is_rebalancing = False
        self.offsets = {}
        self.pending = {}
        self._generation = 0
        self._cluster = cluster
        self._simulation = cluster.simulation

    def holds(self, member):
        return self.members.get(member.instance_id) is member

    def is_replaced(self, member):
        """Return whether another consumer has joined with this member's instance id."""
        return self.members.get(member.instance_id, member) is not member

    def add(self, member):
        """Admit a new member. One that replaces its namesake causes no rebalance."""
        replaced = self.members.get(member.instance_id)
        self.members[member.instance_id] = member
        member.heard_at = self._simulation.seconds
        self._watch_session(member)
        if replaced is None or self.is_rebalancing:
            self.rejoin(member)
        else:
            member.generation, member.assignment = replaced.generation, replaced.assignment

    def rejoin(self, member):
        member.is_joining = True
        self._rebalance()

    def remove(self, instance_id):
        if member := self.members.pop(instance_id, None):
            member.is_joining = False
            self._rebalance()

    def heartbeat(self, member):
        """Renew a member's session, and return whether its assignment still stands."""
        member.heard_at = self._simulation.seconds
        return self.holds(member) and not self.is_rebalancing

    def add_offsets(self, transaction, offsets, membership):
        """Hold offsets until their transaction ends, unless their sender has lost its place."""
        if membership is not None and self.is_replaced(membership.member):
            raise DuplicateInstanceError
        if membership is None or not self.holds(membership.member):
            raise InterruptedKafkaError("could not commit a transaction: unknown member")
        if membership.generation != self._generation:
            raise InterruptedKafkaError("could not commit a transaction: stale generation")
        self.pending[transaction] = offsets

    def append_marker(self, transaction):
        offsets = self.pending.pop(transaction)
        if not transaction.is_aborted:
            self.offsets.update(offsets)

    def is_pending(self, partition):
        return any(partition in offsets for offsets in self.pending.values())

    def _watch_session(self, member):
        if not self.holds(member):
            return
        if member.is_joining:
            member.heard_at = self._simulation.seconds
        left = member.heard_at + member.session_seconds - self._simulation.seconds
        if left > 0.001:
            self._simulation.after(left, lambda: self._watch_session(member))
        else:
            self.remove(member.instance_id)

    def _rebalance(self):
        self.is_rebalancing = not all(member.is_joining for member in self.members.values())
        if not self.is_rebalancing:
            self._generation += 1
            for member in self.members.values():
                member.generation, member.assignment = self._generation, self._ranges_of(member)
                member.is_joining, member.heard_at = False, self._simulation.seconds
        self._cluster.note_change()

    def _ranges_of(self, member):
        """Give each topic's partitions out in consecutive runs, in order of instance id."""
        partitions = []
        for topic in member.topics:
            readers = sorted(name for name, each in self.members.items() if topic in each.topics)
            rank = readers.index(member.instance_id)
            share, extra = divmod(len(self._cluster.partitions(topic)), len(readers))
            first = rank * share + min(rank, extra)
            partitions += self._cluster.partitions(topic)[first : first + share + (rank < extra)]
        return frozenset(partitions)
