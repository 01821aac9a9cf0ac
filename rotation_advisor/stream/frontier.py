"""Work out up to what instant each shard has seen the whole input.

It uses offsets alone. At time t, note where the input ends. Once the group has committed past
that, note where the routed topic ends. A shard that has read that far holds every event that was
on the input at t. So an idle partition holds nothing back, and no event's date moves the clock.
"""

from collections import deque
from collections.abc import Mapping
from typing import NamedTuple

from rotation_advisor.stream.client import Offset, Partition

_REMEMBERED = 512


class Mark(NamedTuple):
    """Offsets before which lie all the events that were on the input at an instant."""

    at: int
    ends: Mapping[Partition, int]


class Frontier:
    """Turns samples of the input's ends into marks on the routed topic."""

    def __init__(self) -> None:
        self._unrouted: deque[Mark] = deque(maxlen=_REMEMBERED)
        self.marks: tuple[Mark, ...] = ()
        """On the routed topic, oldest first. Replaced whole, so another thread may read it."""

    def sample(
        self, inputs: Mark, committed: Mapping[Partition, Offset], routed: Mapping[Partition, int]
    ) -> None:
        """Take three readings. They must have been made in this order, after `inputs.at`."""
        self._unrouted.append(inputs)
        reached = None
        while self._unrouted and all(
            partition in committed and committed[partition].position >= end
            for partition, end in self._unrouted[0].ends.items()
        ):
            reached = self._unrouted.popleft().at
        if reached is not None:
            self.marks = (*self.marks[1 - _REMEMBERED :], Mark(reached, routed))

    def read_to(self, partition: Partition, position: int) -> int:
        """Return the instant that a shard has reached by reading up to `position`, or 0."""
        return next((m.at for m in reversed(self.marks) if m.ends[partition] <= position), 0)
