"""Send the records of files to an input topic."""

from collections.abc import Callable, Iterable, Iterator

from rotation_advisor.errors import AdvisorError
from rotation_advisor.formats import Ignored, Normalizer, Rejected, to_message
from rotation_advisor.formats.outcomes import Unrecognised
from rotation_advisor.formats.readers.files import Located
from rotation_advisor.formats.secrets import may_be_finding, may_list_secret
from rotation_advisor.formats.snapshots import UNDATED_END, SnapshotTimes
from rotation_advisor.service.kafka.client.connection import Cluster
from rotation_advisor.service.kafka.topics import catalog, configs
from rotation_advisor.service.kafka.types import ProducerRecord
from rotation_advisor.settings import Settings

MESSAGE_BYTES = 1_000_000
"""What brokers accept by default."""

_BATCH_BYTES = 2 * 2**20
"""The producer's buffer has no bound of its own."""
_MAY_LIST_SECRET = Rejected(
    "no source recognises it, and it may hold a secret or a password's hash"
)


def publish_records(
    settings: Settings,
    topic: str,
    records: Iterable[Located],
    on_skip: Callable[[str, int, str], None],
    on_create: Callable[[str], None] = lambda _: None,
) -> int:
    """Send records as `read_records` yields them, creating the topic if it is missing.

    Return how many were sent.
    `on_skip` is given the file, the line and the reason for each record that cannot be sent.
    `on_create` is told if the topic is created, and for how long it keeps records.
    """
    cluster, sent = Cluster(settings), 0
    with cluster.admin() as admin:
        if not catalog.describe(admin, [topic])[topic].partitions:
            plan = configs.plan(settings.kafka, topic, settings.kafka.partitions)
            admin.create(topic, plan)
            on_create(
                f"Created {topic}, which keeps records {configs.retention(plan.configs)} "
                "(retention.ms in kafka.topic_configs.input)."
            )
    batch: list[ProducerRecord] = []
    size = 0
    with cluster.producer() as sender:
        try:
            for file, line, message in to_messages(records, settings):
                if isinstance(message, bytes) and len(message) > MESSAGE_BYTES:
                    message = Rejected(f"over {MESSAGE_BYTES:,} bytes, too large for a message")
                if isinstance(message, Rejected):
                    on_skip(file, line, message.reason)
                    continue
                batch.append(ProducerRecord(topic, None, message))
                size += len(message)
                if size >= _BATCH_BYTES:
                    sender.send(batch)
                    sent, batch, size = sent + len(batch), [], 0
            sender.send(batch)
        except AdvisorError as error:
            if not sent:
                raise
            raise AdvisorError(
                f"{error}. At least {sent:,} records were sent; sending them again is harmless"
            ) from None
    return sent + len(batch)


def to_messages(
    records: Iterable[Located], settings: Settings
) -> Iterator[tuple[str, int, bytes | Rejected]]:
    """Yield each record as a message.

    A record that may hold a secret is replaced by its events. So is one whose file has its own
    snapshot time, which the service could not know.
    """
    # Names are left to the service, which would otherwise rewrite them a second time.
    as_logged = settings.input.model_copy(update={"rewrite": (), "alias_file": None})
    normalizer = Normalizer(settings.model_copy(update={"input": as_logged}))
    times, previous, is_dated = SnapshotTimes(settings.input), None, False
    for file, line, record in records:
        if file != previous:
            previous, is_dated = file, times.given_for(file) is not None
            normalizer.begin_file(file)
        message = record if isinstance(record, Ignored) else to_message(record)
        lists_secret = isinstance(message, bytes) and may_list_secret(message)
        is_raw = isinstance(message, bytes) and not (
            is_dated or lists_secret or may_be_finding(message)
        )
        outcomes = () if is_raw else normalizer.events(message)
        if isinstance(message, bytes) and all(isinstance(o, Unrecognised) for o in outcomes):
            yield file, line, _MAY_LIST_SECRET if lists_secret else message
            continue
        for outcome in outcomes:
            if isinstance(outcome, Rejected) or outcome is UNDATED_END:
                yield file, line, Rejected(outcome.reason)
            elif not isinstance(outcome, Ignored):
                yield file, line, outcome.model_dump_json(exclude_none=True).encode()
