"""Find the credentials of one owner that were compromised together, as by one stolen laptop."""

from bisect import bisect_left, bisect_right, insort

from rotation_advisor.events.key import Key
from rotation_advisor.rounds.pool_spec import PoolSpec
from rotation_advisor.units import DAY


class Incidents:
    """The attack times of each owner's counted rounds, by pool."""

    def __init__(self) -> None:
        self._times: dict[tuple[str, str, PoolSpec], list[int]] = {}

    def count(self, key: Key, pool: PoolSpec, attack: int, sign: int) -> int:
        """Add (1) or subtract (-1) a compromise, and return how many others coincide with it.

        Compromises coincide if they have the same owner and are within a day of each other, or
        within a tenth of the pool's shortest period if that is less.
        """
        owner, window = (key[0], key[2], pool), min(DAY, pool.periods[0] // 10)
        times = self._times.setdefault(owner, [])
        if sign < 0:
            del times[bisect_left(times, attack)]
        others = bisect_right(times, attack + window) - bisect_left(times, attack - window)
        if sign > 0:
            insort(times, attack)
        elif not times:
            del self._times[owner]
        return others
