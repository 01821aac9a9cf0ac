"""The life table of one pool, as a value that can be added, stored and sent."""

import base64
import zlib
from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, fields, replace
from functools import partial
from typing import Any, Final, Literal, Self

import numpy as np

from rotation_advisor.arrays import Ints
from rotation_advisor.errors import StateError
from rotation_advisor.life_tables.bins import STAY_EDGES, Bins
from rotation_advisor.rounds.pool_spec import PoolSpec
from rotation_advisor.units import DAY, HOUR, MINUTE, NEVER

REPORT_LAG_EDGES = (0, MINUTE, HOUR, 6 * HOUR, *(n * DAY for n in (1, 3, 7, 14, 30, 60, 90, 180)))
"""The lower edges of the bins in `LifeTable.report_lags`. The last bin has no upper edge."""

State = Literal[
    "rounds", "open", "compromised", "open_compromised", "past_current_period", "unwatched",
    "unmatched", "before_rounds", "dated_at_entry", "late", "suspected", "retracted", "pairs",
    "ended_undetected", "moved_in", "keys", "aws_keys", "departed",
]  # fmt: skip
"""The keys of `LifeTable.counts`, so that the type checker catches a misspelt one.

Most count rounds by the pool in which they began. `past_current_period`, `keys` and `aws_keys`
count live credentials by today's pool, and `moved_in` is the net number that has changed pools.
`departed` counts the `unmatched` compromises whose credentials have been retired since.
"""

SpanName = Literal["compromises", "reports", "rotations", "watching"]
"""The keys of `LifeTable.spans`."""

EXAMPLES = 5
"""How many names of unmatched credentials a table keeps, for the warning about them."""


class Unaged:
    """The columns of `LifeTable.unknown_age`, which holds the evidence at unknown ages.

    A credential is *listed* if it appears in an inventory.
    """

    TIME_TO_SNAPSHOT: Final = 0
    """Time at risk of listed credentials, up to the snapshot from which they are watched."""
    TIME_TO_ROTATION: Final = 1
    """Time at risk of listed credentials, up to the rotation from which they are watched."""
    UNLISTED_TIME: Final = 2
    """Time at risk of other credentials, up to their first logged rotation."""
    LISTED_COMPROMISES: Final = 3
    UNLISTED_COMPROMISES: Final = 4
    TIMES: Final = (0, 1, 2)
    """The columns that hold time at risk."""


@dataclass(frozen=True, eq=False)
class LifeTable:
    """Time at risk and first compromises, by slice of calendar time (row) and by age bin.

    Everything is an integer (times are in milliseconds), so tables add exactly in any order.
    """

    horizon: int
    """Nothing later than this instant is counted."""
    edges: Ints
    periods: tuple[int, ...]
    slice_width: int
    first_slice: int
    """Row 1 starts at `first_slice * slice_width`. Row 0 holds everything before that."""
    at_risk: Ints
    """The time at risk, by row and age bin."""
    compromises: Ints
    """The number of first compromises, by row and age bin."""
    unknown_age: Ints
    """Evidence from before credentials were watched, by row and `Unaged` column. Row 0 is empty."""
    attack_ages: Ints
    """The sum of the ages at which compromises happened, by age bin."""
    lengths: Ints
    """The number of closed rounds and the sum of their lengths, by age bin. Regret uses this."""
    by_period: Ints
    """Three arrays for finished rounds, each by period and age bin.

    They hold the time at risk, the number of compromises, and the sum of those compromises' ages.
    """
    report_lags: Ints
    """The number of compromises by how late they were detected, in bins of `REPORT_LAG_EDGES`."""
    clean_ends: Ints
    """By age bin: the watched rounds that ended with no compromise."""
    resets: Ints
    """The number of rounds that ended after their compromise was detected.

    Rows are the bins of `STAY_EDGES`, for the time from the compromise to the end of the round.
    Columns are the round's final age bin, with one more column for an unknown age.
    """
    stays: Ints
    """Three arrays by `STAY_EDGES` bin.

    They hold the total length of the stays in `resets`, the number of censored stays, and the total
    length of the censored stays.
    """
    snapshot_ages: Ints
    """The number of credentials by their age bin at their first snapshot."""
    first_at_risk: Ints
    """The part of `at_risk` that comes from credentials' first known rounds, by age bin."""
    detection_delays: Ints
    """The number of compromises detected after their date, and the sum of their delays.

    Both are by `STAY_EDGES` bin, which is finer than the bins of `report_lags`.
    """
    spans: dict[SpanName, tuple[int, int]] = field(default_factory=dict)
    """The earliest and latest compromise, report of one, rotation, and start of watching."""
    counts: Counter[State] = field(default_factory=Counter)
    """The number of rounds in each state. Most include events after the horizon."""
    unmatched_examples: tuple[str, ...] = ()

    @classmethod
    def empty(cls, spec: PoolSpec, horizon: int) -> Self:
        """Return a table that holds no rounds."""
        grid = Bins(spec)
        bins = len(grid.edges) - 1
        return cls(
            horizon=horizon,
            edges=grid.edges,
            periods=spec.periods,
            slice_width=grid.slice_width,
            first_slice=grid.first_slice(horizon),
            at_risk=np.zeros((grid.rows, bins), np.int64),
            compromises=np.zeros((grid.rows, bins), np.int64),
            attack_ages=np.zeros(bins, np.int64),
            lengths=np.zeros((2, bins), np.int64),
            by_period=np.zeros((3, len(spec.periods), bins), np.int64),
            report_lags=np.zeros(len(REPORT_LAG_EDGES), np.int64),
            **_arrays_added_later(grid.rows, bins),
        )

    @classmethod
    def total(cls, tables: Sequence["LifeTable"]) -> "LifeTable":
        """Add one or more tables of one pool. The sum's horizon is the earliest of theirs.

        Raises:
            StateError: The tables were made under different settings; see `regridded`.
        """
        if not all(tables[0].same_bins(table) for table in tables):
            raise StateError("life tables made under different settings cannot be added")
        first = max(table.first_slice for table in tables)
        moved = [t._resliced(first, t.slice_width, len(t.at_risk)) for t in tables]
        counts: Counter[State] = Counter()
        for table in tables:
            counts.update(table.counts)
        spans: dict[SpanName, tuple[int, int]] = {}
        for name, (low, high) in (item for table in tables for item in table.spans.items()):
            earliest, latest = spans.get(name, (low, high))
            spans[name] = min(low, earliest), max(high, latest)
        examples = sorted({name for table in tables for name in table.unmatched_examples})
        sums: dict[str, Any] = {name: sum(getattr(t, name) for t in moved) for name in _SUMMED}
        return replace(
            moved[0],
            horizon=min(table.horizon for table in tables),
            spans=spans,
            counts=counts,
            unmatched_examples=tuple(examples[:EXAMPLES]),
            **sums,
        )

    @property
    def compromised(self) -> int:
        """How many rounds and gaps have a compromise, including those not used as evidence."""
        return self.counts["compromised"] + self.counts["unmatched"] + self.counts["before_rounds"]

    @property
    def credentials(self) -> int:
        """How many live credentials are in the pool today."""
        return self.counts["open"] + self.counts["moved_in"]

    @property
    def populated(self) -> bool:
        """Whether the pool has any round or any credential."""
        return bool(self.counts["rounds"] or self.credentials)

    @property
    def has_inventory(self) -> bool:
        """Whether an inventory lists some of the pool's credentials."""
        return bool(self.snapshot_ages.any() or self.counts["unwatched"])

    def first(self, span: SpanName) -> int:
        """Return the instant at which one of `spans` starts, or `NEVER` if it is empty."""
        return self.spans[span][0] if span in self.spans else NEVER

    def bounds(self) -> Ints:
        """Return the instants between which the rows lie."""
        bounds = (self.first_slice - 1 + np.arange(len(self.at_risk) + 1)) * self.slice_width
        bounds[0] = -NEVER
        return bounds

    def same_bins(self, other: "LifeTable") -> bool:
        """Return whether the two tables can be added as they are."""
        return (
            (self.periods, self.slice_width) == (other.periods, other.slice_width)
            and self.at_risk.shape == other.at_risk.shape
            and np.array_equal(self.edges, other.edges)
        )

    def regridded(self, spec: PoolSpec, horizon: int) -> "LifeTable":
        """Return the table on the bins and slices that `spec` gives at `horizon`.

        If the periods are unchanged, this is exact. Otherwise each old bin's contents are divided
        among the new bins in proportion to their overlap.
        """
        grid = Bins(spec)
        table = self._resliced(grid.first_slice(horizon), grid.slice_width, grid.rows)
        table = replace(table, horizon=horizon)
        if self.periods == spec.periods and np.array_equal(self.edges, grid.edges):
            return table
        middle = (grid.edges[:-1] + grid.edges[1:]) // 2
        rebinned = partial(_rebinned, old=self.edges, new=grid.edges)
        compromises, closed = rebinned(table.compromises), rebinned(self.lengths[0])
        by_period = np.zeros((3, len(spec.periods), len(middle)), np.int64)
        for arm, period in enumerate(spec.periods):
            if period in self.periods:
                by_period[:2, arm] = rebinned(self.by_period[:2, self.periods.index(period)])
        by_period[2] = by_period[1] * middle
        return replace(
            table,
            edges=grid.edges,
            periods=spec.periods,
            at_risk=rebinned(table.at_risk),
            compromises=compromises,
            attack_ages=compromises.sum(axis=0) * middle,
            lengths=np.stack([closed, closed * middle]),
            by_period=by_period,
            resets=np.hstack([rebinned(self.resets[:, :-1]), self.resets[:, -1:]]),
            clean_ends=rebinned(self.clean_ends),
            snapshot_ages=rebinned(self.snapshot_ages),
            first_at_risk=rebinned(self.first_at_risk),
        )

    def dump(self) -> dict[str, Any]:
        """Return the table as plain JSON. This is part of the stored format."""
        return {
            "horizon": self.horizon,
            "periods": list(self.periods),
            "slice_width": self.slice_width,
            "first_slice": self.first_slice,
            "counts": {name: count for name, count in sorted(self.counts.items()) if count},
            "spans": {name: list(span) for name, span in sorted(self.spans.items())},
            "unmatched_examples": list(self.unmatched_examples),
            **{name: _pack(getattr(self, name)) for name in _ARRAYS},
        }

    @classmethod
    def load(cls, stored: Mapping[str, Any]) -> Self:
        """Rebuild a table from the result of `dump`. Arrays that older releases lack are zero."""
        arrays = {name: _unpack(stored[name]) for name in _ARRAYS if name in stored}
        counts = Counter(stored["counts"])
        arrays = _arrays_added_later(*arrays["at_risk"].shape) | arrays
        if "stays" not in stored:
            counts["dated_at_entry"] = int(arrays["report_lags"][1:].sum())
        return cls(
            horizon=stored["horizon"],
            periods=tuple(stored["periods"]),
            slice_width=stored["slice_width"],
            first_slice=stored["first_slice"],
            spans={name: (low, high) for name, (low, high) in stored.get("spans", {}).items()},
            counts=counts,
            unmatched_examples=tuple(stored["unmatched_examples"]),
            **arrays,
        )

    def _resliced(self, first: int, width: int, rows: int) -> "LifeTable":
        """Return the table on other calendar slices. Slices before `first` merge into row 0."""
        if (first, width, rows) == (self.first_slice, self.slice_width, len(self.at_risk)):
            return self
        starts = (self.first_slice - 1 + np.arange(len(self.at_risk))) * self.slice_width
        target = np.clip(starts // width - first + 1, 0, rows - 1)
        target[0] = 0
        moved: dict[str, Any] = {}
        for name in ("at_risk", "compromises", "unknown_age"):
            moved[name] = np.zeros((rows, getattr(self, name).shape[1]), np.int64)
            np.add.at(moved[name], target, getattr(self, name))
        moved["unknown_age"][0] = 0
        return replace(self, first_slice=first, slice_width=width, **moved)


_ARRAYS = [each.name for each in fields(LifeTable) if each.type == Ints]
"""The names of a table's arrays, in the order in which they are stored."""
_SUMMED = [name for name in _ARRAYS if name != "edges"]


def _arrays_added_later(rows: int, bins: int) -> dict[str, Any]:
    """Return zeros for each array that release 0.1.0 did not store."""
    stays = len(STAY_EDGES) - 1
    shapes: dict[str, tuple[int, ...]] = {
        "resets": (stays, bins + 1),
        "stays": (3, stays),
        "detection_delays": (2, stays),
        "unknown_age": (rows, 5),
    }
    shapes |= dict.fromkeys(("clean_ends", "snapshot_ages", "first_at_risk"), (bins,))
    return {name: np.zeros(shape, np.int64) for name, shape in shapes.items()}


def _rebinned(values: Ints, old: Ints, new: Ints) -> Ints:
    """Redistribute the last axis from the `old` bins to the `new` ones, preserving totals."""
    total = np.concatenate([np.zeros_like(values[..., :1]), values.cumsum(axis=-1)], axis=-1)
    within = np.clip(np.searchsorted(old, new, side="right") - 1, 0, len(old) - 2)
    share = np.clip((new - old[within]) / np.diff(old)[within], 0, 1)
    below: Ints = total[..., within] + np.round(values[..., within] * share).astype(np.int64)
    return np.diff(below)


def _pack(values: Ints) -> dict[str, Any]:
    packed = zlib.compress(values.astype("<i8").tobytes(), 1)
    return {"shape": list(values.shape), "data": base64.b64encode(packed).decode()}


def _unpack(stored: Mapping[str, Any]) -> Ints:
    values = np.frombuffer(zlib.decompress(base64.b64decode(stored["data"])), "<i8")
    return values.astype(np.int64).reshape(stored["shape"])
