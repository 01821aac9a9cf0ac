"""A partition's checkpoint: its committed offset, and what is stored in that offset's metadata."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Self

import orjson
import structlog

from rotation_advisor.errors import AdvisorError
from rotation_advisor.service.kafka.state.codec import VERSION, check_version
from rotation_advisor.service.kafka.transport import Admin
from rotation_advisor.service.kafka.types import NO_EPOCH, RESTORE, Offset, Partition

log = structlog.get_logger(__name__)
_SIGNATURE = "rotation-advisor"


@dataclass
class Checkpoint:
    """How far one partition has been processed. It commits with the results, so it is exact."""

    position: int
    topic_id: str
    """Tells a topic that was deleted and created again from the earlier one of that name."""
    read: int = 0
    ignored: int = 0
    rejected: int = 0
    segments: int = 0
    """For a partition of the routed topic, how many segments its changelog has been given."""
    epoch: int = NO_EPOCH
    """The leader epoch of the last record read. Kafka stores it in a field of its own."""

    def to_offset(self) -> Offset:
        """Return what to commit."""
        facts = (self.topic_id, self.read, self.ignored, self.rejected, self.segments)
        return Offset(self.position, orjson.dumps((_SIGNATURE, VERSION, *facts)).decode())

    @classmethod
    def from_offset(cls, offset: Offset) -> Self:
        """Reverse `to_offset`. An offset that an operator has set has no `topic_id`."""
        if not offset.metadata.startswith(f'["{_SIGNATURE}",'):
            return cls(offset.position, "")
        _, version, *facts = orjson.loads(offset.metadata)
        check_version(version, "the consumer group")
        return cls(offset.position, *facts)


def latest_checkpoint(topic_id: str, *offsets: Offset | None) -> Checkpoint | None:
    """Return the first of the offsets that belongs to the topic with this id."""
    for offset in offsets:
        if offset is not None:
            checkpoint = Checkpoint.from_offset(offset)
            if checkpoint.topic_id in ("", topic_id):
                checkpoint.topic_id = topic_id
                return checkpoint
    return None


def check_range(partition: Partition, checkpoint: Checkpoint, kept: range, accept: bool) -> None:
    """Stop unless the checkpoint is among the `kept` offsets; with `accept`, move it there."""
    if kept.start <= checkpoint.position <= kept.stop:
        return
    if checkpoint.position < kept.start:
        problem = (
            f"offsets {checkpoint.position} to {kept.start - 1} of {partition.topic} partition "
            f"{partition.number} were deleted by retention before they were read"
        )
    else:
        problem = (
            f"{partition.topic} partition {partition.number} ends at offset {kept.stop}, though "
            f"it was read up to {checkpoint.position}, so the broker has lost records"
        )
    if not accept:
        raise AdvisorError(
            f"{problem}. Start once with --accept-changes to carry on from the oldest record "
            "left, and publish the missing events again if you have them; repeats do no harm"
        )
    log.warning("carrying on past a gap", problem=problem)
    checkpoint.position, checkpoint.epoch = kept.start, NO_EPOCH


def check_epochs(checkpoints: Mapping[Partition, Checkpoint], admin: Admin, accept: bool) -> None:
    """Give checkpoints their leader epochs, and stop if a log has lost records that were read.

    After an unclean election the same offsets can hold other records, which would be skipped.
    With `accept`, such a checkpoint is moved back to where the two logs part.
    """
    epochs = {}
    for partition, (position, epoch) in admin.committed_epochs().items():
        if partition in checkpoints and checkpoints[partition].position == position:
            checkpoints[partition].epoch = epochs[partition] = epoch
    for partition, end in admin.epoch_ends(epochs).items():
        checkpoint = checkpoints[partition]
        if end >= checkpoint.position:
            continue
        resume = max(end, admin.starts([partition])[partition])
        problem = (
            f"{partition.topic} partition {partition.number} was read up to offset "
            f"{checkpoint.position}, but the broker has lost the records from {max(end, 0)} on, "
            "as after an unclean leader election"
        )
        if not accept:
            raise AdvisorError(
                f"{problem}. Start once with --accept-changes to read what is there now, and "
                "publish the missing events again if you have them; repeats do no harm"
            )
        log.warning("carrying on past a gap", problem=problem)
        checkpoint.position, checkpoint.epoch = resume, NO_EPOCH


def trimmed(partition: Partition, start: int) -> str:
    """Say that a partition which the group has never read no longer begins at offset 0."""
    return (
        f"the first {start:,} offsets of {partition.topic} partition {partition.number} were "
        "deleted before this group read any, so it knows nothing of their events. If an earlier "
        f"group read them, {RESTORE}"
    )
