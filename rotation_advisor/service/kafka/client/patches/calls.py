"""Calls that the producer, the consumer and the administrative client lack."""

import time
from collections.abc import Mapping
from typing import Any

from kafka import OffsetAndMetadata, TopicPartition, errors
from kafka.protocol.consumer import OffsetForLeaderEpochRequest

from rotation_advisor.service.kafka.types import NO_EPOCH, Partition


def stop_sending(producer: Any) -> None:
    """End a producer's retries. With records stuck, `close` gives up before it gets to that."""
    producer._sender.force_close()
    producer._closed = True


def has_unanswered(producer: Any) -> bool:
    """Return whether a request of this epoch got no answer, and so may yet reach a broker."""
    return bool(producer._sender._client.has_unanswered)


def renew_epoch(producer: Any) -> None:
    """Between transactions, have the brokers refuse every request that was made so far.

    Unlike `init_transactions`, this fails rather than fence a later holder of the id.
    """
    transactions = producer._transaction_manager
    producer._sender._client.has_unanswered = False
    transactions.bump_producer_id_and_epoch()
    producer._sender.wakeup()
    while transactions.is_bumping_epoch() and not producer._closed:
        time.sleep(0.01)
    transactions._maybe_fail_with_error()


def positions(consumer: Any) -> dict[Partition, tuple[int, int]]:
    """Return each next offset and the leader epoch before it, which `position` leaves out."""
    states = list(consumer._subscription.assignment.items())
    return {Partition(*p): (s.position.offset, s.position.leader_epoch) for p, s in states}


def seek(consumer: Any, partition: Partition, offset: int, epoch: int) -> None:
    """Seek with a leader epoch, without which the client cannot notice a truncated log."""
    state = consumer._subscription.assignment[TopicPartition(*partition)]
    state.seek(OffsetAndMetadata(offset, "", epoch))


def finish_joining(consumer: Any) -> None:
    """Have a consumer finish the join that it is starting, however many polls that takes.

    A leader that rejoins because a topic has changed forgets its reason halfway. If a poll ends
    there, it stays out of the group for good.
    """
    consumer._coordinator.request_rejoin()


def broker_count(admin: Any) -> int:
    """Return how many brokers are up. `describe_cluster` raises `KeyError` on Kafka 2.8."""
    return len(admin._manager.run(admin._get_cluster_metadata, [])["brokers"])


def forget_cluster(admin: Any) -> None:
    """Have brokers and coordinators looked up again. The client keeps a coordinator for ever."""
    admin._manager.cluster._coordinators.clear()
    admin._manager.cluster.request_update()


def epoch_ends(admin: Any, leader: int, epochs: Mapping[Partition, int]) -> dict[Partition, int]:
    """Ask where leader epochs end, or -1 for unknown ones. The client has no call for it."""
    topic = OffsetForLeaderEpochRequest.OffsetForLeaderTopic
    asked: dict[str, list[Any]] = {}
    for (name, number), epoch in epochs.items():
        asked.setdefault(name, []).append(
            topic.OffsetForLeaderPartition(
                partition=number, current_leader_epoch=NO_EPOCH, leader_epoch=epoch
            )
        )
    request = OffsetForLeaderEpochRequest(replica_id=-1, topics=list(asked.items()))

    async def send() -> Any:
        return await admin._manager.send(request, node_id=leader)

    ends = {}
    for reply in admin._manager.run(send).topics:
        for entry in reply.partitions:
            if entry.error_code:
                raise errors.for_code(entry.error_code)(reply.topic)
            ends[Partition(reply.topic, entry.partition)] = entry.end_offset
    return ends
