"""Count what `survival.coverage` needs in order to infer which dates a pool's logs cover."""

from array import array
from typing import get_args

import numpy as np

from rotation_advisor.arrays import Ints
from rotation_advisor.life_tables.bins import bin_of
from rotation_advisor.life_tables.life_table import LifeTable, SpanName, Unaged
from rotation_advisor.life_tables.pending import Pending
from rotation_advisor.life_tables.time_at_risk import Cohort, add_ages
from rotation_advisor.rounds.bulk_join import UnknownAges
from rotation_advisor.rounds.round import UnknownAge
from rotation_advisor.units import NEVER

_STEPS_PER_SLICE = 168
"""Instants are rounded down to this fraction of a slice (an hour in a week) to save memory."""


class CoverageCounter:
    """Counts one pool's evidence at unknown ages, its first rounds, and its logs' date ranges."""

    def __init__(self, slice_width: int) -> None:
        self._step = max(slice_width // _STEPS_PER_SLICE, 1)
        self._stretches, self._incidents = array("q"), array("q")
        self._ends = {kind: Cohort() for kind in Unaged.TIMES}
        """When each credential's time at an unknown age ends, negated to act as a start."""
        self._attacks = Pending(3)
        self._spans: dict[SpanName, Cohort] = {name: Cohort() for name in get_args(SpanName)}
        self._first_running, self._first_stops = Cohort(), Pending(3)

    def count_unknown_age(self, before: UnknownAge, sign: int) -> None:
        """Add (`sign` 1) or subtract (`sign` -1) one credential's time before its first round."""
        kind = Unaged.UNLISTED_TIME
        if before.listed:
            kind = Unaged.TIME_TO_ROTATION if before.until_rotation else Unaged.TIME_TO_SNAPSHOT
        age = -1 if before.snapshot_age is None else before.snapshot_age
        self._stretches.extend((kind, before.until, age, sign))
        column = Unaged.LISTED_COMPROMISES if before.listed else Unaged.UNLISTED_COMPROMISES
        for time in before.compromises:
            self._incidents.extend((time, column, sign))

    def count_unknown_ages(self, before: UnknownAges) -> None:
        """Add the time before the first round for many credentials."""
        listed = np.where(before.until_rotation, Unaged.TIME_TO_ROTATION, Unaged.TIME_TO_SNAPSHOT)
        kind = np.where(before.listed, listed, Unaged.UNLISTED_TIME)
        rows = np.column_stack([kind, before.until, before.snapshot_age, np.ones_like(kind)])
        self._stretches.frombytes(rows.tobytes())

    def count_instants(self, span: SpanName, times: Ints, sign: Ints) -> None:
        """Add or subtract instants that determine one of `LifeTable.spans`."""
        steps, which = np.unique(times // self._step, return_inverse=True)
        self._spans[span].update(steps * self._step, np.bincount(which, sign).astype(np.int64))

    def count_first_rounds(self, start: Ints, entry: Ints, leave: Ints, sign: Ints) -> None:
        """Count first rounds' time at risk, as the time up to `leave` minus that up to `entry`."""
        for stop, weight in ((leave, sign), (entry, -sign)):
            runs = stop > start
            self._first_running.update(start[runs], weight[runs])
            self._first_stops.hold(runs & (stop != NEVER), stop, start, weight)

    def release(self, table: LifeTable) -> None:
        """Add everything that the horizon has reached to the table."""
        kind, until, age, sign = np.array(self._stretches, np.int64).reshape(-1, 4).T
        time, column, weight = np.array(self._incidents, np.int64).reshape(-1, 3).T
        self._stretches, self._incidents = array("q"), array("q")
        # The round that such a rotation began may be in another pool, if attributes have changed.
        rotated = kind == Unaged.TIME_TO_ROTATION
        self.count_instants("rotations", until[rotated], sign[rotated])
        until = np.minimum(until, NEVER // 2**14) // self._step * self._step
        for each, ends in self._ends.items():
            ends.update(-until[kind == each], sign[kind == each])
        np.add.at(table.snapshot_ages, bin_of(table.edges, age[age >= 0]), sign[age >= 0])
        self.count_instants("compromises", time, weight)

        self._attacks.hold(weight != 0, time, column, weight)
        time, column, weight = self._attacks.take(table.horizon)
        np.add.at(table.unknown_age, (np.searchsorted(table.bounds(), time) - 1, column), weight)

        stop, start, sign = self._first_stops.take(table.horizon)
        self._first_running.update(start, -sign)
        zeros = np.zeros_like(start)
        add_ages(table.first_at_risk[None], table.edges, zeros, zeros, stop - start, sign)

    def add_running(self, table: LifeTable) -> None:
        """Add the figures that depend on the horizon. `table` must be a copy."""
        instants = np.minimum(table.bounds()[1:], table.horizon)
        for kind, ends in self._ends.items():
            # A stretch that ends at time t fills the calendar slices up to t, in the same way that
            # a round of age t fills the age bins. So `Cohort.lived` can compute it.
            table.unknown_age[1:, kind] += ends.lived(instants, 0)
        table.unknown_age[0] = 0
        table.first_at_risk[:] += self._first_running.lived(table.edges, table.horizon)
        table.spans.update({name: span for name, c in self._spans.items() if (span := c.span())})
