"""The values and errors that pass between the service and its Kafka transport."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple, Protocol

from rotation_advisor.errors import AdvisorError

USUAL_REPLICAS = 3
UNREADABLE = "rotation-advisor-unreadable"
"""The header that a transport gives a record which it could not unpack. It holds the reason."""
NO_EPOCH = -1
"""Kafka's value for a leader epoch that is not known."""
RESTORE = "import your latest `state export` under a new kafka.group_id"
"""What to advise when state is lost or damaged."""
END_TRANSACTION = (
    "have the producer end its transaction; if the producer is gone, use kafka-transactions.sh "
    "find-hanging and abort"
)
"""What to advise when an open transaction blocks a partition."""


class Partition(NamedTuple):
    """One partition of one topic."""

    topic: str
    number: int


class Offset(NamedTuple):
    """Where a group reads next, with the text that is stored beside it."""

    position: int
    metadata: str = ""


class ProducerRecord(NamedTuple):
    """A record to send. Without a partition, its key chooses one as Java clients do."""

    topic: str
    key: bytes | None
    value: bytes | None
    partition: int | None = None


class ConsumerRecord(Protocol):
    """A record that was read, as raw bytes: a deserializer that raises wedges the client."""

    offset: int
    key: bytes | None
    value: bytes | None
    headers: Sequence[tuple[str, bytes | None]]


def unreadable(record: ConsumerRecord) -> str | None:
    """Return why the transport could not unpack a record, or `None` if it could."""
    return next(((why or b"").decode() for key, why in record.headers if key == UNREADABLE), None)


class TopicInfo(NamedTuple):
    """What the cluster says of a topic. One that is missing or hidden has no partitions."""

    id: str
    partitions: int
    allowed: frozenset[str] | None
    """Operations such as `READ` that we may do to it; `None` if the broker does not say."""
    hidden: bool = False
    """Whether we may not even describe it."""
    replicas: int = 0
    """The fewest that any of its partitions has."""


class TopicConfig(NamedTuple):
    """The value of one of a topic's settings."""

    value: str
    inherited: bool
    """Whether it is the broker's default, rather than set on the topic."""


class TopicPlan(NamedTuple):
    """How to create a topic."""

    partitions: int
    configs: Mapping[str, str]
    if_replicated: Mapping[str, str] = {}
    """Further settings, for a topic with at least `USUAL_REPLICAS` replicas."""


class InterruptedKafkaError(AdvisorError):
    """A failure that may pass. The client that raised it must not be used again."""


class NotPermittedError(AdvisorError):
    """An ACL is missing."""


class DuplicateInstanceError(AdvisorError):
    """Another live worker has this one's `instance_id`."""

    def __init__(self) -> None:
        super().__init__(
            "another worker has joined the group with this kafka.instance_id, so this one stops; "
            "give each worker its own (the default is the host name)"
        )
