"""Turn records into admitted events, and count what became of the rest. Every driver does it here.

A driver fills a `Batch` with `read`, passes it to `Admission`, and then has the shard that holds
each subject apply the events, with `batch.keep(shard.apply)`.
"""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, field
from itertools import compress
from operator import attrgetter
from typing import Any, Protocol

from rotation_advisor.errors import AdvisorError, RejectedError
from rotation_advisor.events import Observation
from rotation_advisor.formats.input_counts import InputCounts
from rotation_advisor.formats.outcomes import Ignored, Rejected
from rotation_advisor.pools import Pools
from rotation_advisor.settings import DEFAULT_POOL
from rotation_advisor.units import span

FUTURE = "dated in the future"
_TOO_MANY_POOLS = "names one pool too many (limits.pools)"
_TIME, _OBSERVED, _POOL = map(attrgetter, ("time", "observed", "pool"))


class RecordReader(Protocol):
    """The methods of `formats.Normalizer`, which the core cannot import since it opens files."""

    def observations(self, record: object) -> Sequence[Observation | Ignored | Rejected]:
        """Return the outcomes of one record."""

    def rotations(self, records: Sequence[Any]) -> Sequence[Observation | None]:
        """Return the event of each record that is a plain rotation, and `None` for the others."""

    def skim(self, records: Sequence[object]) -> tuple[list[bool], dict[Ignored, int]] | None:
        """Return which records need reading, and why the others are ignored."""


@dataclass
class Batch:
    """The outcomes of some records. A position is whatever number the driver knows a record by."""

    events: list[Observation] = field(default_factory=list)
    positions: list[int] = field(default_factory=list)
    """The position of each event's record."""
    rejections: list[tuple[int, str]] = field(default_factory=list)
    """The position and the reason of each rejection."""
    _ignored: InputCounts = field(default_factory=InputCounts)

    @property
    def counts(self) -> InputCounts:
        """How many outcomes of each kind there are."""
        return InputCounts(len(self.events), len(self.rejections), self._ignored.ignored)

    def read(
        self, reader: RecordReader, records: Sequence[Any], positions: Iterable[int]
    ) -> "Batch":
        """Add the outcomes of some records, and return the batch.

        Raises:
            AdvisorError: A record cannot be read yet, as when the schema registry is down.
        """
        unread: Iterable[Any] = zip(positions, records, reader.rotations(records), strict=False)
        if skimmed := reader.skim(records):
            unread = compress(unread, skimmed[0])
            for ignored, count in skimmed[1].items():
                self._ignored.ignore(ignored, count)
        for position, record, rotation in unread:
            if rotation:
                self.positions.append(position)
                self.events.append(rotation)
                continue
            try:
                outcomes = reader.observations(record)
            except AdvisorError:
                raise
            except Exception as error:  # noqa: BLE001 (one record must never stop the service)
                name = type(error).__name__
                outcomes = [Rejected(f"could not be read ({name}); please report this")]
            for outcome in outcomes:
                self.add(outcome, position)
        return self

    def add(self, outcome: Observation | Ignored | Rejected, position: int) -> None:
        """Add one outcome."""
        if isinstance(outcome, Observation):
            self.positions.append(position)
            self.events.append(outcome)
        elif isinstance(outcome, Ignored):
            self._ignored.ignore(outcome)
        else:
            self.rejections.append((position, outcome.reason))

    def keep(self, step: Callable[[Observation], object]) -> None:
        """Call `step` on each event, and reject those for which it raises `RejectedError`."""
        kept = [True] * len(self.events)
        for index, event in enumerate(self.events):
            try:
                step(event)
            except RejectedError as error:
                kept[index] = False
                self.rejections.append((self.positions[index], str(error)))
        if not all(kept):
            self.events, self.positions = self.select(kept)

    def select(self, chosen: Sequence[bool]) -> tuple[list[Observation], list[int]]:
        """Return some of the events, and their positions."""
        return list(compress(self.events, chosen)), list(compress(self.positions, chosen))

    def pools(self) -> list[str]:
        """Return the pools that the events name, in order of first mention."""
        return list(dict.fromkeys(map(_POOL, self.events)))


def newest(events: Sequence[Observation]) -> int:
    """Return the latest instant that any of the events speaks of, or -1."""
    return int(max([-1, *map(_TIME, events), *filter(None, map(_OBSERVED, events))]))


class Admission:
    """Rejects events that would move the clock wrongly, or create pools without limit."""

    def __init__(self, pools: Pools) -> None:
        self._skew = span(pools.settings.limits.clock_skew)
        self._name_of = pools.name_of
        self._allowed = {"", DEFAULT_POOL, *pools.declared}
        self._most = len(self._allowed) + pools.settings.limits.pools

    def admit(self, batch: Batch, now: int) -> None:
        """Make both checks."""
        self.check_dates(batch, now)
        self.check_pools(batch, batch.pools())

    def check_dates(self, batch: Batch, now: int) -> list[Observation]:
        """Reject the events that are later than `now` and the allowed skew, and return them."""
        latest, future = now + self._skew, []

        def check(event: Observation) -> None:
            if event.newest > latest:
                future.append(event)
                raise RejectedError(FUTURE)

        if newest(batch.events) > latest:
            batch.keep(check)
        return future

    def check_pools(self, batch: Batch, named: Iterable[str]) -> None:
        """Allow the `named` pools, in order, while there is room. Reject the events of the rest."""
        refused: set[str] = set()
        for pool in named:
            if pool not in self._allowed and self._name_of(pool) not in self._allowed:
                (self._allowed if len(self._allowed) < self._most else refused).add(pool)

        def check(event: Observation) -> None:
            if event.pool in refused:
                raise RejectedError(_TOO_MANY_POOLS)

        if refused:
            batch.keep(check)

    def remember(self, pools: Iterable[str]) -> None:
        """Count pools that exist already, as after a restart, against the limit."""
        self._allowed.update(pools)
