"""What span a pool's logs cover, and the evidence that lies within it.

Identity providers keep weeks of logs, tickets go back years, and an inventory is of one day. Time
at risk counts only while compromises were being recorded. Within that span a known credential is
at risk even where its age is unknown, which gives the rate though not the shape.
"""

from dataclasses import dataclass, replace
from typing import NamedTuple, Self

import numpy as np

from rotation_advisor.arrays import Floats
from rotation_advisor.life_tables.life_table import REPORT_LAG_EDGES, LifeTable, Unaged
from rotation_advisor.rounds.pool_spec import PoolSpec
from rotation_advisor.units import DAY, NEVER

_PLENTY = 20
_ALL_ROTATED = 1.5
"""Within so many current periods of the rotation log's start, all that existed have shown up."""


class Covered(NamedTuple):
    """Days at risk and compromises, by row and age bin. A last column is for unknown ages."""

    at_risk: Floats
    compromises: Floats


@dataclass(frozen=True)
class Coverage:
    """The instants between which the logs are taken to be whole. `NEVER` is an absent log."""

    since: int
    until: int
    rotations_since: int
    oldest_age: int = NEVER
    """Evidence from greater ages is left out."""

    @classmethod
    def widest(cls, table: LifeTable, spec: PoolSpec) -> Self:
        """Return what the settings declare, and for the rest the span of all the pool's events."""
        since = min(_first_logged(table), _watched_since(table))
        return cls(
            since if spec.compromises_since is None else spec.compromises_since,
            NEVER if spec.compromises_until is None else spec.compromises_until,
            table.first("rotations") if spec.rotations_since is None else spec.rotations_since,
        )

    def from_first_compromise(self, table: LifeTable) -> Self:
        """Return this coverage with the log of compromises taken to start at its first."""
        first = _first_logged(table)
        # Row 0 cannot be cut, so a log that reaches back into it is taken to be whole.
        return self if table.compromises[0].any() else replace(self, since=max(first, self.since))

    def mask(self, table: LifeTable, spec: PoolSpec) -> Covered:
        """Return the table's evidence within the span. A slice that it cuts counts in part."""
        bounds = table.bounds()
        watched = bounds.clip(min(_watched_since(table), table.horizon), table.horizon)
        share = _share(watched, self.since, self.until)
        kept = self._share_of_compromises(table)
        aged = table.edges[1:] <= self.oldest_age
        at_risk = table.at_risk / DAY * share[:, None] * aged
        compromises = table.compromises * kept[:, None] * aged

        time, hits = self._at_unknown_ages(table, spec)
        hits *= kept
        if spec.rotations_since is not None:
            # Before the rotation log was whole, the ages that it gives cannot be trusted.
            doubted = (1 - _share(watched, spec.rotations_since, NEVER))[:, None]
            time += (at_risk * doubted).sum(axis=1)
            hits += (compromises * doubted).sum(axis=1)
            at_risk, compromises = at_risk * (1 - doubted), compromises * (1 - doubted)
        hits *= time > 0
        return Covered(np.column_stack([at_risk, time]), np.column_stack([compromises, hits]))

    def _share_of_compromises(self, table: LifeTable) -> Floats:
        """Return the share of each row's compromises that lies within the span.

        A slice that an end of the span cuts keeps them all, unless the log has some beyond it.
        """
        first, last = table.spans.get("compromises", (self.since, self.since))
        since = self.since if first < self.since else -NEVER
        until = self.until if last > self.until else NEVER
        # Attacks from before the first report thin out. In all, they fill the mean lag.
        lags = (np.append(REPORT_LAG_EDGES[1:], REPORT_LAG_EDGES[-1]) + REPORT_LAG_EDGES) / 2
        mean_lag = round(table.report_lags @ lags / max(table.compromised, 1))
        first = max(first, min(table.spans.get("reports", (first, last))[0], self.since) - mean_lag)
        bounds = table.bounds().clip(max=table.horizon)
        return _share(bounds.clip(min=min(first, table.horizon)), since, until)

    def _at_unknown_ages(self, table: LifeTable, spec: PoolSpec) -> tuple[Floats, Floats]:
        bounds, cells = table.bounds().clip(max=table.horizon), table.unknown_age.astype(float)
        bounds[0] = bounds[1] - table.slice_width
        widths = np.diff(bounds).astype(float)

        # A credential whose first rotation comes long into the log was made then, and is new.
        rotations = min(table.first("rotations"), self.rotations_since)
        late = np.searchsorted(bounds, min(rotations + _ALL_ROTATED * spec.current_period, NEVER))
        if late < len(widths) and widths[late]:
            for column in (Unaged.TIME_TO_ROTATION, Unaged.UNLISTED_TIME):
                newcomers = cells[late, column] / widths[late]
                cells[:, column] = np.maximum(cells[:, column] - newcomers * widths, 0)
                cells[late:, column] = 0
        # One that only its rotations make known may have been reset because it was compromised.
        # That would overstate the rate, so it counts only before the log of rotations began.
        before = bounds[1:] <= rotations
        time = cells[:, Unaged.TIME_TO_SNAPSHOT] + cells[:, Unaged.TIME_TO_ROTATION]
        time += cells[:, Unaged.UNLISTED_TIME] * before
        hits = cells[:, Unaged.LISTED_COMPROMISES] + cells[:, Unaged.UNLISTED_COMPROMISES] * before

        # Credentials only ever leave, so the part before the span is as full as the slice before.
        fullest = np.maximum(time, np.append(0, time[:-1])) / table.slice_width
        fullest = np.maximum(fullest, time / np.maximum(widths, 1))
        skipped = np.clip(self.since - bounds[:-1], 0, widths)
        time = np.maximum(time - fullest * skipped, 0)
        time *= _share(bounds.clip(min=min(self.since, table.horizon)), -NEVER, self.until)
        return np.where(time > 1e-9 * fullest * widths, time, 0) / DAY, hits


def silent_start(table: LifeTable, covered: Covered) -> tuple[float, float]:
    """Judge the slices that end well before the first compromise.

    Each compromise is compared with the time at risk at its own age, so a fleet that was too young
    to be attacked is no silence.

    Returns:
        The share of compromises expected in those slices, and the log of the chance of none.
    """
    hits = covered.compromises.sum(axis=0)
    later = table.bounds()[1:] > table.first("compromises") - table.slice_width // 2
    kept = covered.at_risk[later].sum(axis=0) / np.maximum(covered.at_risk.sum(axis=0), 1e-300)
    kept = kept.clip(1e-3, 1)
    return float(hits @ (1 - kept) / max(hits.sum(), 1e-300)), float(hits @ np.log(kept))


def _first_logged(table: LifeTable) -> int:
    """Return when the log of compromises starts, to judge by its first.

    A log is kept by the date of detection, so it has only some of the attacks from before its first
    report. Those are left out, unless they are too few to spare.
    """
    return table.first("reports" if table.compromised >= _PLENTY else "compromises")


def _watched_since(table: LifeTable) -> int:
    first = table.first("watching")
    # Rounds that release 0.1.0 folded have no span, and may be of any earlier time.
    rows = np.flatnonzero(table.at_risk.any(axis=1))
    if len(rows) and first >= (end := int(table.bounds()[rows[0] + 1])):
        return end - table.slice_width
    return first


def _share(bounds: np.ndarray, since: int, until: int) -> Floats:
    """Return each row's share between two instants. A row of no width goes by its place."""
    widths = np.diff(bounds)
    inside = np.diff(bounds.clip(since, max(until, since))) / np.maximum(widths, 1)
    return np.where(widths > 0, inside, (since <= bounds[1:]) & (bounds[1:] <= until))
