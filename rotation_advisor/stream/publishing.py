"""Send the records of files to an input topic."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass

from rotation_advisor.errors import AdvisorError
from rotation_advisor.formats import Rejected, to_message
from rotation_advisor.settings import Settings
from rotation_advisor.stream import topics
from rotation_advisor.stream.client import Admin, Cluster, Outgoing, Sender, TopicPlan

MESSAGE_BYTES = 1_000_000
"""What brokers accept by default."""

_BATCH_BYTES = 2 * 2**20
"""The producer's buffer has no bound of its own."""


@dataclass
class Published:
    """What became of the records."""

    sent: int = 0
    skipped: int = 0


def publish(
    settings: Settings,
    topic: str,
    records: Iterable[tuple[str, int, object]],
    on_skip: Callable[[str, int, str], None],
) -> Published:
    """Send records as `read_records` yields them, creating the topic if it is missing.

    `on_skip` is given the file, the line and the reason for each record that cannot be sent.
    """
    cluster, done = Cluster(settings), Published()
    with Admin(cluster) as admin:
        if not topics.describe(settings.kafka, admin, [topic])[topic].partitions:
            admin.create(topic, TopicPlan(settings.kafka.partitions, {}))
    batch: list[Outgoing] = []
    size = 0
    with Sender(cluster) as sender:
        try:
            for file, line, record in records:
                message = to_message(record)
                if isinstance(message, bytes) and len(message) > MESSAGE_BYTES:
                    message = Rejected(f"over {MESSAGE_BYTES:,} bytes, too large for a message")
                if isinstance(message, Rejected):
                    done.skipped += 1
                    on_skip(file, line, message.reason)
                    continue
                batch.append(Outgoing(topic, None, message))
                size += len(message)
                if size >= _BATCH_BYTES:
                    sender.send(batch)
                    done.sent, batch, size = done.sent + len(batch), [], 0
            sender.send(batch)
        except AdvisorError as error:
            if not done.sent:
                raise
            raise AdvisorError(
                f"{error}. At least {done.sent:,} records were sent; sending them again is harmless"
            ) from None
    done.sent += len(batch)
    return done
