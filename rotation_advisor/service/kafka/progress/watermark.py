"""Each shard's watermark: the instant up to which it has seen the whole input.

It comes from offsets alone. At time t, note where the input ends. Once the group has committed past
that, note where the routed topic ends. A shard that has read that far holds every event that was
on the input at t. So an idle partition holds nothing back, and no event's date moves the clock.
"""

from collections import deque
from collections.abc import Mapping
from typing import NamedTuple

from rotation_advisor.service.kafka.types import Offset, Partition

_REMEMBERED = 512


class OffsetSample(NamedTuple):
    """Offsets before which lie all the events that were on the input at an instant."""

    at: int
    ends: Mapping[Partition, int]


class Watermarks:
    """Turns samples of the input's ends into the matching offsets of the routed topic."""

    def __init__(self) -> None:
        self._unrouted: deque[OffsetSample] = deque(maxlen=_REMEMBERED)
        self._routed: tuple[OffsetSample, ...] = ()
        """Samples of the routed topic, oldest first. A tuple, so another thread may read it."""

    def sample(
        self,
        inputs: OffsetSample,
        committed: Mapping[Partition, Offset],
        routed: Mapping[Partition, int],
    ) -> None:
        """Take the input's ends, the group's offsets and the routed topic's ends.

        They must have been read in this order, after `inputs.at`.
        """
        self._unrouted.append(inputs)
        reached = None
        while self._unrouted and all(
            partition in committed and committed[partition].position >= end
            for partition, end in self._unrouted[0].ends.items()
        ):
            reached = self._unrouted.popleft().at
        if reached is not None:
            self._routed = (*self._routed[1 - _REMEMBERED :], OffsetSample(reached, routed))

    def at(self, partition: Partition, position: int) -> int:
        """Return the watermark of a shard that has read up to `position`, or 0."""
        return next((m.at for m in reversed(self._routed) if m.ends[partition] <= position), 0)
