"""Notice a partition that cannot be read past a transaction which stays open."""

from collections.abc import Mapping

from rotation_advisor.service.kafka.types import END_TRANSACTION, Partition


class OpenTransactions:
    """Follows the last stable offsets, which a transaction holds back for as long as it is open.

    Args:
        timeout: For how many seconds a transaction may stay open before it is reported.
    """

    def __init__(self, timeout: float) -> None:
        self._timeout = timeout
        self._held: dict[tuple[Partition, int], float] = {}
        """Since when each partition has been held at an offset."""

    def overdue(
        self, ends: Mapping[Partition, int], readable: Mapping[Partition, int], now: float
    ) -> dict[Partition, str]:
        """Describe each partition that is held too long. `ends` must be the older sample."""
        held = ((p, offset) for p, offset in readable.items() if offset < ends.get(p, 0))
        self._held = {each: self._held.get(each, now) for each in held}
        return {
            partition: f"{partition.topic} partition {partition.number} cannot be read past offset "
            f"{offset}, where a transaction stays open; {END_TRANSACTION}"
            for (partition, offset), since in self._held.items()
            if now - since >= self._timeout
        }
