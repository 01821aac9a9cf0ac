"""Keep a life table up to date as rounds are added, change and grow older."""

import struct
from copy import deepcopy
from typing import NamedTuple

import numpy as np

from rotation_advisor.arrays import Ints, Mask
from rotation_advisor.events.key import Kind
from rotation_advisor.life_tables.bins import STAY_EDGES, bin_of
from rotation_advisor.life_tables.coverage_counter import CoverageCounter
from rotation_advisor.life_tables.life_table import REPORT_LAG_EDGES, LifeTable, State
from rotation_advisor.life_tables.pending import Pending
from rotation_advisor.life_tables.stay_counter import StayCounter
from rotation_advisor.life_tables.time_at_risk import Cohort, add_ages, add_spans
from rotation_advisor.rounds.bulk_join import Rounds, UnknownAges
from rotation_advisor.rounds.pool_spec import PoolSpec
from rotation_advisor.rounds.round import Round
from rotation_advisor.units import NEVER

_ROW = struct.Struct("<7q5?3x")
"""One buffered round: seven integers, and five flag bytes that are read back as an eighth."""
_pack = _ROW.pack
_BATCH = 10_000
_BATCH_BYTES = _BATCH * _ROW.size
_KNOWN, _SUSPECTED, _RETRACTED, _FIRST, _BEFORE_ROUNDS = (256**byte for byte in range(5))
_LENGTH_TOLERANCE = 0.1
"""A round whose length is within this fraction of a period is assumed to have had that period."""


class _Batch(NamedTuple):
    """Many rounds, with an array for each field of `Round`. The boolean fields are in `flags`."""

    sign: Ints
    """1 for a round that is added to the table, and -1 for one that is subtracted."""
    start: Ints
    entry: Ints
    end: Ints
    attack: Ints
    reported: Ints
    advised: Ints
    flags: Ints


class Accumulator:
    """Maintains one pool's life table as the sum of its rounds, up to the horizon.

    The horizon is the clock minus the detection lag. Whatever happens after it waits in a `Pending`
    queue. When a round changes, the caller subtracts the old version and adds the new one. Rounds
    are buffered and handled in batches, and open rounds age together in a `Cohort`, so no update
    has to visit the whole history.
    """

    def __init__(self, spec: PoolSpec, horizon: int) -> None:
        self._spec = spec
        self._table = LifeTable.empty(spec, horizon)
        self._horizon = horizon
        self._buffer = bytearray()
        self._cohort = Cohort()
        self._cohort_changes = Pending(3)
        """Rounds that will join or leave the cohort: the time, the round's start, and 1 or -1."""
        self._attacks = Pending(3)
        self._outcomes = Pending(6)
        self._clean_ends = Pending(3)
        self._expiries = Pending(2)
        """For each open round, the horizon at which it becomes older than the current period."""
        self._stays = StayCounter()
        self._coverage = CoverageCounter(self._table.slice_width)

    def count(self, round_: Round, sign: int, companions: int = 0) -> None:
        """Add a round to the table (`sign` 1) or subtract it (`sign` -1).

        `companions` is the number of the owner's other credentials that were compromised with it.
        """
        if companions:
            self._table.counts["pairs"] += sign * companions
        if (before := round_.unknown_age) is not None:
            self._coverage.count_unknown_age(before, sign)
            if before.stay:
                self._stays.count_at_unknown_age(sign, *before.stay)
            if round_.attack == NEVER and not (round_.suspected or round_.retracted):
                return  # Nothing else is counted of a gap without an alert.
        buffer = self._buffer
        buffer += _pack(
            sign,
            round_.start,
            round_.entry,
            round_.end,
            round_.attack,
            round_.reported,
            round_.advised,
            round_.known,
            round_.suspected,
            round_.retracted,
            round_.first,
            before is not None,
        )
        if len(buffer) >= _BATCH_BYTES:
            self._flush()

    def count_bulk(self, rounds: Rounds, before: UnknownAges) -> None:
        """Add rounds from a bulk join, and their credentials' time at unknown ages."""
        self._flush()
        self._coverage.count_unknown_ages(before)
        ones, never = np.ones_like(rounds.start), np.full_like(rounds.start, NEVER)
        flags = _KNOWN + _FIRST * rounds.first
        times = rounds.start, rounds.entry, rounds.end, never, never
        self._count(_Batch(ones, *times, advised=0 * ones, flags=flags))

    def count_kind(self, kind: Kind, number: int) -> None:
        """Add or subtract live credentials of one kind."""
        if kind != Kind.PASSWORD:
            self._table.counts["keys"] += number
            self._table.counts["aws_keys"] += number * (kind == Kind.AWS_KEY)

    def count_moves(self, start: Ints, entry: Ints, sign: int, arriving: bool) -> None:
        """Add or subtract open rounds that moved into this pool, or out of it, after they began."""
        signs = np.full_like(start, sign if arriving else -sign)
        self._table.counts["moved_in"] += int(signs.sum())
        self._hold_expiries(signs != 0, start, signs)
        if arriving:
            # Their evidence stays behind, but they show that this pool's rotations are logged.
            self._coverage.count_instants("rotations", start[entry == start], signs[entry == start])

    def advance(self, horizon: int) -> None:
        """Move the horizon forward. It never moves back."""
        self._horizon = max(self._horizon, horizon)

    def table(self) -> LifeTable:
        """Return a copy of the current table, which later changes do not affect."""
        self._flush()
        self._release()
        self._cohort.sort()
        table = deepcopy(self._table)
        self._stays.add_unended(table)
        self._coverage.add_running(table)
        return table

    def _flush(self) -> None:
        if self._horizon > self._table.horizon:
            self._advance_table()
        if self._buffer:
            rows = np.frombuffer(self._buffer, "<i8").reshape(-1, _ROW.size // 8)
            self._buffer = bytearray()
            self._count(_Batch(*rows.T.copy()))

    def _count(self, batch: _Batch) -> None:
        sign, start, entry, end, attack, reported, _, flags = batch
        table, horizon = self._table, self._horizon
        # A round from an inventory is not real if it had already ended at the snapshot time.
        real = (flags & _KNOWN > 0) & ((entry < end) | (entry == NEVER) | (attack != NEVER))
        self._count_states(batch, real)

        # A round is at risk from entry to the first of compromise, end and horizon.
        leave = np.minimum(attack, end)
        watched = entry < leave
        add_spans(
            table.at_risk, table.edges, table.bounds(), start, entry, leave.clip(max=horizon), sign
        )
        lasting = watched & (leave > horizon)
        self._cohort.update(start[lasting & (entry <= horizon)], sign[lasting & (entry <= horizon)])
        self._cohort_changes.hold(lasting & (entry > horizon), entry, start, sign)
        self._cohort_changes.hold(lasting & (leave != NEVER), leave, start, -sign)
        hit = watched & (attack != NEVER)
        self._attacks.hold(hit, attack, attack - start, sign)
        self._clean_ends.hold(watched & (attack == NEVER) & (end != NEVER), end, end - start, sign)
        self._stays.count(*(column[hit] for column in (sign, start, attack, reported, end)))

        self._count_coverage(batch, leave)

        closed = real & (end != NEVER)
        self._count_closed(_Batch(*(column[closed] for column in batch)))

    def _count_coverage(self, batch: _Batch, leave: Ints) -> None:
        """Record first rounds, and the instants that show which dates each log covers."""
        sign, start, entry, _, attack, reported, _, flags = batch
        coverage, watched, hit = self._coverage, entry < leave, attack != NEVER
        first = watched & (flags & _FIRST > 0)
        coverage.count_first_rounds(start[first], entry[first], leave[first], sign[first])
        detected = np.where(reported == NEVER, attack, np.maximum(attack, reported))
        rotated = (flags & _KNOWN > 0) & (entry == start)
        coverage.count_instants("compromises", attack[hit], sign[hit])
        coverage.count_instants("reports", detected[hit], sign[hit])
        coverage.count_instants("rotations", start[rotated], sign[rotated])
        coverage.count_instants("watching", entry[watched], sign[watched])

    def _count_states(self, batch: _Batch, real: Mask) -> None:
        """Update `LifeTable.counts`, and the histograms of how late compromises were detected."""
        sign, start, entry, end, attack, reported, _, flags = batch
        hit, open_ = attack != NEVER, real & (end == NEVER)
        self._hold_expiries(open_, start, sign)
        timed = hit & (reported != NEVER)
        lags = np.maximum(reported - attack, 0)
        states: dict[State, np.ndarray] = {
            "rounds": real,
            "open": open_,
            "compromised": real & hit,
            "open_compromised": open_ & hit,
            "unwatched": real & (entry == NEVER),
            "unmatched": hit & ~real & (flags & _BEFORE_ROUNDS == 0),
            "departed": hit & ~real & (flags & _BEFORE_ROUNDS == 0) & (end != NEVER),
            "before_rounds": hit & (flags & _BEFORE_ROUNDS > 0),
            "dated_at_entry": timed & (lags > 0),
            "late": timed & (lags > self._spec.detection_lag),
            "suspected": ~hit & (flags & _SUSPECTED > 0),
            "retracted": ~hit & (flags & _RETRACTED > 0),
        }
        for name, chosen in states.items():
            self._table.counts[name] += int(sign[chosen].sum())
        bins = np.searchsorted(REPORT_LAG_EDGES, lags[timed], side="right") - 1
        np.add.at(self._table.report_lags, bins, sign[timed])
        delayed = states["dated_at_entry"]
        for row, amounts in zip(self._table.detection_delays, (sign, sign * lags), strict=True):
            np.add.at(row, bin_of(STAY_EDGES, lags[delayed]), amounts[delayed])

    def _hold_expiries(self, chosen: Mask, start: Ints, sign: Ints) -> None:
        expiry = start + (self._spec.current_period - self._spec.detection_lag + 1)
        self._expiries.hold(chosen, expiry, sign)

    def _count_closed(self, batch: _Batch) -> None:
        """Record closed rounds by their length, and by the period that they ran under."""
        sign, start, entry, end, attack, _, advised, _ = batch
        table, length, hit = self._table, end - start, attack != NEVER
        periods = np.array(table.periods)
        nearest = periods[_nearest(periods, length)]
        # If no advice was recorded, assume the current period for a round that a compromise ended
        # early, and the period nearest to its length for any other.
        cut_short = hit & (np.abs(length - nearest) > _LENGTH_TOLERANCE * nearest)
        guessed = np.where(cut_short, self._spec.current_period, nearest)
        played = np.where(advised > 0, advised, guessed)

        charged = np.where(hit, np.maximum(length, played), length)
        bins = bin_of(table.edges, charged)
        np.add.at(table.lengths[0], bins, sign)
        np.add.at(table.lengths[1], bins, sign * charged)

        # A round counts only once its full period has passed. Otherwise the first rounds to be
        # counted would all be compromised ones, since those end early.
        leave = np.minimum(attack, end)
        over = np.maximum(end, start + played)
        arm = _nearest(periods, played)
        self._outcomes.hold(entry < leave, over, arm, entry - start, leave - start, hit, sign)
        if len(sign) > _BATCH // 2:
            self._release()

    def _release(self) -> None:
        """Count the compromises and the ends of rounds that the horizon has reached."""
        table = self._table
        time, age, sign = self._attacks.take(self._horizon)
        bins = bin_of(table.edges, age)
        np.add.at(table.compromises, (np.searchsorted(table.bounds(), time) - 1, bins), sign)
        np.add.at(table.attack_ages, bins, sign * age)

        _, length, sign = self._clean_ends.take(self._horizon)
        np.add.at(table.clean_ends, bin_of(table.edges, length), sign)
        table.counts["past_current_period"] += int(self._expiries.take(self._horizon)[1].sum())
        self._stays.release(table)
        self._coverage.release(table)

        _, arm, low, high, hit, sign = self._outcomes.take(self._horizon)
        add_ages(table.by_period[0], table.edges, arm, low, high, sign)
        at = arm, bin_of(table.edges, high)
        np.add.at(table.by_period[1], at, sign * hit)
        np.add.at(table.by_period[2], at, sign * hit * high)

    def _advance_table(self) -> None:
        """Add the time at risk between the table's horizon and the new one, slice by slice."""
        since = self._table.horizon
        table = self._table = self._table.regridded(self._spec, self._horizon)
        bounds = table.bounds()
        while since < self._horizon:
            row = int(np.searchsorted(bounds, since, side="right")) - 1
            until = min(int(bounds[row + 1]), self._horizon)
            cells = table.at_risk[row : row + 1]
            cells += self._cohort.exposure(table.edges, since, until)
            time, start, sign = self._cohort_changes.take(until)
            low = time.clip(min=since) - start
            add_ages(cells, table.edges, np.zeros_like(time), low, until - start, sign)
            self._cohort.update(start, sign)
            since = until


def _nearest(periods: Ints, lengths: Ints) -> Ints:
    """Return the index of the period nearest to each length, by ratio."""
    return np.searchsorted(np.sqrt(periods[:-1].astype(float) * periods[1:]), lengths)
