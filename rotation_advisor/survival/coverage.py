"""Infer which dates a pool's logs cover, and select the evidence within those dates.

The sources differ: identity providers keep weeks of logs, tickets go back years, and an inventory
describes one day. Time at risk counts only while compromises were being recorded. During that span,
a known credential is at risk even if its age is unknown. Such time helps to estimate the overall
rate, but not how the risk varies with age.
"""

from dataclasses import dataclass, replace
from typing import NamedTuple, Self

import numpy as np

from rotation_advisor.arrays import Floats
from rotation_advisor.life_tables.life_table import REPORT_LAG_EDGES, LifeTable, Unaged
from rotation_advisor.rounds.pool_spec import PoolSpec
from rotation_advisor.units import DAY, NEVER

_ENOUGH_TO_DISCARD_SOME = 20
"""With this many compromises, those dated before the first report are left out."""
_PERIODS_UNTIL_ALL_ROTATED = 1.5
"""Every existing credential is assumed to appear in the rotation log within this many periods."""


class Covered(NamedTuple):
    """Days at risk and compromises, by row and age bin. The last column is for unknown ages."""

    at_risk: Floats
    compromises: Floats


@dataclass(frozen=True)
class Coverage:
    """The span in which the logs are assumed complete. A start of `NEVER` means there is no log.

    `since` and `until` refer to the log of compromises.
    """

    since: int
    until: int
    rotations_since: int
    oldest_age: int = NEVER
    """Evidence from greater ages is left out."""

    @classmethod
    def widest(cls, table: LifeTable, spec: PoolSpec) -> Self:
        """Return the declared span, using the span of the pool's events where none is declared."""
        since = min(_compromise_log_start(table), _watched_since(table))
        return cls(
            since if spec.compromises_since is None else spec.compromises_since,
            NEVER if spec.compromises_until is None else spec.compromises_until,
            table.first("rotations") if spec.rotations_since is None else spec.rotations_since,
        )

    def from_first_compromise(self, table: LifeTable) -> Self:
        """Return this coverage, assuming that the compromise log starts at its first entry."""
        first = _compromise_log_start(table)
        # Row 0 has no dates to cut at, so a log that reaches back into it is assumed complete.
        return self if table.compromises[0].any() else replace(self, since=max(first, self.since))

    def mask(self, table: LifeTable, spec: PoolSpec) -> Covered:
        """Return the table's evidence within the span. A slice partly inside it counts in part."""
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
            # Ages from before the rotation log was complete are unreliable, so treat them as
            # unknown.
            untrusted = (1 - _share(watched, spec.rotations_since, NEVER))[:, None]
            time += (at_risk * untrusted).sum(axis=1)
            hits += (compromises * untrusted).sum(axis=1)
            at_risk, compromises = at_risk * (1 - untrusted), compromises * (1 - untrusted)
        hits *= time > 0
        return Covered(np.column_stack([at_risk, time]), np.column_stack([compromises, hits]))

    def _share_of_compromises(self, table: LifeTable) -> Floats:
        """Return the share of each row's compromises that lies within the span.

        A slice that is only partly within the span keeps all its compromises, unless the log has
        compromises beyond that end of the span.
        """
        first, last = table.spans.get("compromises", (self.since, self.since))
        since = self.since if first < self.since else -NEVER
        until = self.until if last > self.until else NEVER
        # The log has fewer and fewer attacks from before its first report. Together they amount to
        # one mean reporting lag of complete logging.
        lags = (np.append(REPORT_LAG_EDGES[1:], REPORT_LAG_EDGES[-1]) + REPORT_LAG_EDGES) / 2
        mean_lag = round(table.report_lags @ lags / max(table.compromised, 1))
        first = max(first, min(table.spans.get("reports", (first, last))[0], self.since) - mean_lag)
        bounds = table.bounds().clip(max=table.horizon)
        return _share(bounds.clip(min=min(first, table.horizon)), since, until)

    def _at_unknown_ages(self, table: LifeTable, spec: PoolSpec) -> tuple[Floats, Floats]:
        """Return each row's days at risk and compromises at unknown ages."""
        bounds, cells = table.bounds().clip(max=table.horizon), table.unknown_age.astype(float)
        bounds[0] = bounds[1] - table.slice_width
        widths = np.diff(bounds).astype(float)

        # If a credential's first rotation comes long after the log starts, it was created then, and
        # was not at risk earlier.
        rotations = min(table.first("rotations"), self.rotations_since)
        all_rotated = min(rotations + _PERIODS_UNTIL_ALL_ROTATED * spec.current_period, NEVER)
        late = np.searchsorted(bounds, all_rotated)
        if late < len(widths) and widths[late]:
            for column in (Unaged.TIME_TO_ROTATION, Unaged.UNLISTED_TIME):
                newcomers = cells[late, column] / widths[late]
                cells[:, column] = np.maximum(cells[:, column] - newcomers * widths, 0)
                cells[late:, column] = 0
        # A credential that no inventory lists may be in the rotation log only because it was
        # compromised and reset. Counting it would overstate the rate. So it counts only before that
        # log began: if the log starts on 1 March, February counts and April does not.
        before = bounds[1:] <= rotations
        time = cells[:, Unaged.TIME_TO_SNAPSHOT] + cells[:, Unaged.TIME_TO_ROTATION]
        time += cells[:, Unaged.UNLISTED_TIME] * before
        hits = cells[:, Unaged.LISTED_COMPROMISES] + cells[:, Unaged.UNLISTED_COMPROMISES] * before

        # The number of credentials at unknown ages only falls over time. So estimate it for the
        # part of a slice before the span from the previous slice, and subtract that part.
        population = np.maximum(time, np.append(0, time[:-1])) / table.slice_width
        population = np.maximum(population, time / np.maximum(widths, 1))
        skipped = np.clip(self.since - bounds[:-1], 0, widths)
        time = np.maximum(time - population * skipped, 0)
        time *= _share(bounds.clip(min=min(self.since, table.horizon)), -NEVER, self.until)
        return np.where(time > 1e-9 * population * widths, time, 0) / DAY, hits


def silent_start(table: LifeTable, covered: Covered) -> tuple[float, float]:
    """Measure how surprising it is that the slices before the first compromise have none.

    Each compromise is compared with the time at risk at its own age. A quiet start is therefore not
    surprising if the credentials were then too young to be attacked.

    Returns:
        The share of compromises expected in those slices, and the log of the chance of none.
    """
    hits = covered.compromises.sum(axis=0)
    later = table.bounds()[1:] > table.first("compromises") - table.slice_width // 2
    kept = covered.at_risk[later].sum(axis=0) / np.maximum(covered.at_risk.sum(axis=0), 1e-300)
    kept = kept.clip(1e-3, 1)
    return float(hits @ (1 - kept) / max(hits.sum(), 1e-300)), float(hits @ np.log(kept))


def _compromise_log_start(table: LifeTable) -> int:
    """Estimate when the log of compromises starts, from its first entry.

    A log is retained by date of detection, so it has only some of the attacks that happened before
    its first report. Those attacks are left out, unless the pool has too few compromises to lose
    any.
    """
    return table.first("reports" if table.compromised >= _ENOUGH_TO_DISCARD_SOME else "compromises")


def _watched_since(table: LifeTable) -> int:
    """Return when the pool's first round began to be watched."""
    first = table.first("watching")
    # Rounds that release 0.1.0 folded have no span, and may be of any earlier time.
    rows = np.flatnonzero(table.at_risk.any(axis=1))
    if len(rows) and first >= (end := int(table.bounds()[rows[0] + 1])):
        return end - table.slice_width
    return first


def _share(bounds: np.ndarray, since: int, until: int) -> Floats:
    """Return the share of each row between two instants. An empty row is wholly in or out."""
    widths = np.diff(bounds)
    inside = np.diff(bounds.clip(since, max(until, since))) / np.maximum(widths, 1)
    return np.where(widths > 0, inside, (since <= bounds[1:]) & (bounds[1:] <= until))
