"""Count how long rounds lasted after their compromise. `survival.stays` reads the counts."""

import numpy as np

from rotation_advisor.arrays import Ints
from rotation_advisor.life_tables.bins import STAY_EDGES, bin_of
from rotation_advisor.life_tables.life_table import LifeTable
from rotation_advisor.life_tables.pending import Pending
from rotation_advisor.life_tables.time_at_risk import Cohort
from rotation_advisor.units import NEVER


class StayCounter:
    """Counts one pool's stays. A stay is the time from a compromise to the end of its round.

    A stay that has not ended by the horizon is censored there.
    """

    def __init__(self) -> None:
        self._ends = Pending(5)
        self._ongoing = Cohort()
        self._at_unknown_age: list[tuple[int, int, int, int, int]] = []

    def count(self, sign: Ints, start: Ints, attack: Ints, detected: Ints, end: Ints) -> None:
        """Add or subtract compromised rounds. `detected` is `NEVER` where it is not known."""
        if len(sign):
            was_detected = (detected == NEVER) | (detected <= end)
            self._ends.hold(end != NEVER, end, attack, end - start, was_detected, sign)
            self._ongoing.update(attack, sign)

    def count_at_unknown_age(self, sign: int, attack: int, detected: int, end: int) -> None:
        """Count one compromise whose round has no known start."""
        self._at_unknown_age.append((sign, NEVER, attack, detected, end))

    def release(self, table: LifeTable) -> None:
        """Add the stays that ended by the table's horizon to the table."""
        self.count(*np.array(self._at_unknown_age, np.int64).reshape(-1, 5).T)
        self._at_unknown_age.clear()
        end, attack, length, was_detected, sign = self._ends.take(table.horizon)
        if not len(sign):
            return
        self._ongoing.update(attack, -sign)
        bins, censored = bin_of(STAY_EDGES, end - attack), sign * (1 - was_detected)
        age_bins = np.where(length < 0, -1, bin_of(table.edges, length))
        np.add.at(table.resets, (bins, age_bins), sign * was_detected)
        np.add.at(table.stays[0], bins, sign * was_detected * (end - attack))
        np.add.at(table.stays[1], bins, censored)
        np.add.at(table.stays[2], bins, censored * (end - attack))
        table.counts["ended_undetected"] += int(censored.sum())

    def add_unended(self, table: LifeTable) -> None:
        """Add the ongoing stays at their current lengths. `table` must be a copy."""
        table.stays[1:] += self._ongoing.by_age(STAY_EDGES, table.horizon)
