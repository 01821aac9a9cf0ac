"""Count how long compromised rounds went on, for a life table. `stays` reads the counts."""

import numpy as np

from rotation_advisor.arrays import Ints
from rotation_advisor.life_tables.bins import STAY_EDGES, bin_of
from rotation_advisor.life_tables.life_table import LifeTable
from rotation_advisor.life_tables.pending import Pending
from rotation_advisor.life_tables.time_at_risk import Cohort
from rotation_advisor.units import NEVER


class StayCounter:
    """The stays of one pool. One that has not ended by the horizon is censored there."""

    def __init__(self) -> None:
        self._ends = Pending(5)
        self._unended = Cohort()
        self._ageless: list[tuple[int, int, int, int, int]] = []

    def count(self, sign: Ints, start: Ints, attack: Ints, detected: Ints, end: Ints) -> None:
        """Count compromised rounds in or out. `detected` is `NEVER` where no event says."""
        if len(sign):
            answered = (detected == NEVER) | (detected <= end)
            self._ends.hold(end != NEVER, end, attack, end - start, answered, sign)
            self._unended.update(attack, sign)

    def count_at_unknown_age(self, sign: int, attack: int, detected: int, end: int) -> None:
        """Count one compromise whose round has no known start."""
        self._ageless.append((sign, NEVER, attack, detected, end))

    def release(self, table: LifeTable) -> None:
        """Put the stays that ended by the table's horizon into it."""
        self.count(*np.array(self._ageless, np.int64).reshape(-1, 5).T)
        self._ageless.clear()
        end, attack, length, answered, sign = self._ends.take(table.horizon)
        if not len(sign):
            return
        self._unended.update(attack, -sign)
        bins, censored = bin_of(STAY_EDGES, end - attack), sign * (1 - answered)
        age_bins = np.where(length < 0, -1, bin_of(table.edges, length))
        np.add.at(table.resets, (bins, age_bins), sign * answered)
        np.add.at(table.stays[0], bins, sign * answered * (end - attack))
        np.add.at(table.stays[1], bins, censored)
        np.add.at(table.stays[2], bins, censored * (end - attack))
        table.counts["ended_undetected"] += int(censored.sum())

    def add_unended(self, table: LifeTable) -> None:
        """Add the other stays, as long as they are now, to a copy of the table."""
        table.stays[1:] += self._unended.by_age(STAY_EDGES, table.horizon)
