"""A partition's checkpoint: its committed offset, and what is stored in that offset's metadata."""

from dataclasses import dataclass
from typing import Self

import orjson
import structlog

from rotation_advisor.errors import AdvisorError
from rotation_advisor.service.kafka.client.types import Offset, Partition
from rotation_advisor.service.kafka.state.codec import VERSION, check_version

log = structlog.get_logger(__name__)
_SIGNATURE = "rotation-advisor"


@dataclass
class Checkpoint:
    """How far one partition has been processed. It commits with the results, so it is exact."""

    position: int
    topic_id: str
    """Tells a re-created topic from its namesake."""
    read: int = 0
    ignored: int = 0
    rejected: int = 0
    segments: int = 0
    """For a partition of the routed topic, how many segments its changelog has been given."""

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
    """Return the first of the offsets that belongs to this incarnation of the topic."""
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
    checkpoint.position = kept.start
