"""One process's part in a replay: it reads some of the files, and holds some of the subjects."""

from collections import Counter, defaultdict
from collections.abc import Collection, Iterable, Iterator, Sequence
from dataclasses import dataclass, field
from itertools import compress, groupby
from operator import attrgetter, not_
from pathlib import PurePath
from typing import Any, NamedTuple, Self

import msgspec

from rotation_advisor.advice.recommendation import Advice
from rotation_advisor.advisor.admission import FUTURE, TOO_MANY_POOLS, Admission
from rotation_advisor.advisor.name_scan import Census
from rotation_advisor.advisor.shard import Shard
from rotation_advisor.errors import RejectedError
from rotation_advisor.events import Observation
from rotation_advisor.events.key import Key, shard_of
from rotation_advisor.events.observation import ROTATION
from rotation_advisor.formats import Ignored, Normalizer
from rotation_advisor.formats.input_counts import InputCounts
from rotation_advisor.formats.readers.content import Progress
from rotation_advisor.formats.readers.files import Block, read_blocks
from rotation_advisor.formats.readers.pieces import Piece
from rotation_advisor.formats.readers.rows import RowReader
from rotation_advisor.formats.readers.schema_registry import SchemaRegistry
from rotation_advisor.formats.sources import SCANNERS
from rotation_advisor.formats.sources.aws.access_keys import lacks_owner
from rotation_advisor.life_tables.described_rounds import DescribedRounds, RoundCollector
from rotation_advisor.pools import Pools
from rotation_advisor.replay.sources import Origin, SourceCounts
from rotation_advisor.rounds.bulk_join import BulkJoin
from rotation_advisor.rounds.history import History
from rotation_advisor.rounds.round import Round
from rotation_advisor.settings import Settings
from rotation_advisor.units import NEVER

_BATCH = 20_000
_MOST_REASONS = 1000
_TIME, _OBSERVED = attrgetter("time"), attrgetter("observed")
_decode = msgspec.msgpack.Decoder(tuple[list[int], list[Observation]]).decode


class Place(NamedTuple):
    """Where a record is. Places sort in the order of the input."""

    piece: int
    name: str
    line: int
    """Counted from the piece's start."""


class Batch(NamedTuple):
    """Some events of one file, for the process that holds their subjects."""

    piece: int
    name: str
    pools: list[str]
    """Those that are named in the same stretch of the file, for any process, in order."""
    packed: bytes
    """The events' lines, and the events."""


@dataclass
class Outcomes:
    """What became of some records. Those of several pieces add up."""

    counts: defaultdict[str, InputCounts] = field(default_factory=lambda: defaultdict(InputCounts))
    """By file or worksheet. An event that is refused only for its date counts as an event."""
    rejected: Counter[str] = field(default_factory=Counter)
    places: dict[str, Place] = field(default_factory=dict)
    """Of the first record that was rejected for each reason."""
    newest: int = -1
    """Of the accepted events."""
    first_left_out: int = NEVER
    undated_scans: int = 0
    ownerless: list[tuple[Place, Observation]] = field(default_factory=list)
    """Leaked keys that are known only by their ids. They are not counted yet."""
    checksums: dict[str, str] = field(default_factory=dict)

    def reject(self, reason: str, place: Place, count: int = 1) -> None:
        """Count a rejection by its reason, keeping the number of reasons bounded."""
        if reason not in self.rejected and len(self.rejected) >= _MOST_REASONS:
            reason = "other reasons"
        self.rejected[reason] += count
        self.places[reason] = min(self.places.get(reason, place), place)

    def add(self, other: Self) -> None:
        """Count the outcomes of other records too."""
        for name, counts in other.counts.items():
            self.counts[name].add(counts)
        for reason, count in other.rejected.items():
            self.reject(reason, other.places[reason], count)
        self.newest = max(self.newest, other.newest)
        self.first_left_out = min(self.first_left_out, other.first_left_out)
        self.undated_scans += other.undated_scans
        self.ownerless += other.ownerless
        self.checksums |= other.checksums


class Reading(NamedTuple):
    """What a process has read."""

    outcomes: Outcomes
    batches: list[list[Batch]]
    """For each process."""


class ReplayPart:
    """A shard, and a reader of records.

    Args:
        shard: Holds this process's subjects.
        processes: How many parts there are.
        now: Later events are rejected, but for the allowed clock skew.
    """

    def __init__(self, shard: Shard, processes: int, now: int) -> None:
        self.shard = shard
        self._sources: defaultdict[Origin, SourceCounts] = defaultdict(SourceCounts)
        self._settings = settings = shard.pools.settings
        self._processes = processes
        self._admission = Admission(shard.pools)
        self._latest = now + self._admission.skew
        self._normalizer = Normalizer(settings, SchemaRegistry(settings.input.schema_registry))
        self._current: dict[Key, Round] = {}
        self._collector = RoundCollector()
        self._rows = RowReader(settings)

    @classmethod
    def empty(cls, settings: Settings, processes: int, now: int) -> Self:
        """Return a part with a new shard."""
        return cls(Shard(Pools(settings)), processes, now)

    def read(
        self,
        earlier: Iterable[Batch],
        pieces: Iterable[tuple[int, Piece]],
        hashed: bool,
        progress: Progress | None,
    ) -> Reading:
        """Apply earlier events, read numbered pieces, and if `hashed` take whole files' checksums.

        Only the first process is given `progress`. It reads the earliest of the pieces in hand,
        so it applies its own events at once.
        """
        reading = self._new_reading()
        reading.outcomes.add(self.apply(earlier))
        for number, piece in pieces:
            if piece.start is None:
                checksums = reading.outcomes.checksums if hashed else None
                blocks = read_blocks(piece.path, self._rows, self._settings, progress, checksums)
            else:
                blocks = piece.read_lines(self._settings)
            self._read(number, blocks, reading, is_first=progress is not None)
        return reading

    def read_records(self, piece: int, blocks: Iterable[Block]) -> Reading:
        """Read records that are in memory, in the first process."""
        reading = self._new_reading()
        self._read(piece, blocks, reading, is_first=True)
        return reading

    def route(self, events: Iterable[tuple[Place, Observation]]) -> Reading:
        """Send on events that were put aside, from the first process."""
        reading = self._new_reading()
        for place, event in events:
            self._route(place.piece, place.name, [place.line], [event], reading, is_first=True)
        return reading

    def apply(self, batches: Iterable[Batch]) -> Outcomes:
        """Give the shard events that any process has read."""
        outcomes = Outcomes()
        for piece, name, pools, packed in batches:
            self._apply(piece, name, pools, *_decode(packed), outcomes)
        return outcomes

    def advance(self, clock: int) -> Census:
        """Count every credential, and keep what later steps need, so that each is joined once."""
        self.shard.advance(clock, self)
        return self.shard.census()

    def advise(self, now: int, wanted: bool) -> list[Advice]:
        """Advise every credential, and return the advice if it is wanted."""
        advice: list[Advice] = []
        while self.shard.has_advice_waiting(now):
            given = self.shard.advise(now, _BATCH, self._current)
            advice += given if wanted else ()
        self._current = {}
        self.shard.take_changes()
        return advice

    def described_rounds(self) -> DescribedRounds:
        """Return every round with its attributes, and forget them."""
        collector, self._collector = self._collector, RoundCollector()
        return collector.result()

    def joined_in_bulk(self, bulk: BulkJoin) -> None:
        """Keep what later steps need of many credentials."""
        self._current.update(bulk.open_rounds())
        self._collector.add_bulk(bulk)

    def joined(self, history: History, rounds: list[Round]) -> None:
        """Keep what later steps need of one credential."""
        self._current[history.key] = rounds[-1]
        self.shard.describe(self._collector, history, rounds)

    def holders(self, credentials: Collection[str]) -> list[Key]:
        """Return the credentials that have one of these names."""
        return [key for key in self.shard.keys() if key[1] in credentials]  # noqa: SIM118

    def take_sources(self) -> dict[Origin, SourceCounts]:
        """Return the accepted events by source and kind, and forget them."""
        sources, self._sources = self._sources, defaultdict(SourceCounts)
        return sources

    def _new_reading(self) -> Reading:
        return Reading(Outcomes(), [[] for _ in range(self._processes)])

    def _read(self, piece: int, blocks: Iterable[Block], reading: Reading, is_first: bool) -> None:
        for name, own in groupby(blocks, attrgetter("name")):
            for lines, events in self._events(piece, name, own, reading.outcomes):
                self._route(piece, name, lines, events, reading, is_first)

    def _events(
        self, piece: int, name: str, blocks: Iterable[Block], outcomes: Outcomes
    ) -> Iterator[tuple[list[int], list[Observation]]]:
        """Yield one file's events with their lines, a batch at a time, and count all else."""
        counts, observations = outcomes.counts[name], self._normalizer.observations
        lines: list[int] = []
        events: list[Observation] = []
        for block in blocks:
            plain = self._normalizer.rotations(block.records)
            records: Iterable[Any] = zip(block.lines, block.records, plain, strict=True)
            if skimmed := self._normalizer.skim(block.records):
                records = compress(records, skimmed.unread)
                for ignored, count in skimmed.counts.items():
                    counts.ignore(ignored, count)
            for line, record, rotation in records:
                if rotation:
                    lines.append(line)
                    events.append(rotation)
                    continue
                for outcome in observations(record):
                    if type(outcome) is Observation:
                        if outcome.kind < ROTATION:
                            outcomes.undated_scans += (
                                outcome.source in SCANNERS and not outcome.observed
                            )
                            if lacks_owner(outcome):
                                outcomes.ownerless.append((Place(piece, name, line), outcome))
                                continue
                        lines.append(line)
                        events.append(outcome)
                    elif isinstance(outcome, Ignored):
                        counts.ignore(outcome)
                    else:
                        counts.rejected += 1
                        outcomes.reject(outcome.reason, Place(piece, name, line))  # type: ignore[union-attr]
            if len(events) >= _BATCH:
                yield lines, events
                lines, events = [], []
        if events:
            yield lines, events

    def _route(
        self,
        piece: int,
        name: str,
        lines: list[int],
        events: list[Observation],
        reading: Reading,
        is_first: bool,
    ) -> None:
        outcomes = reading.outcomes
        outcomes.counts[name].events += len(events)
        if _newest(events) > self._latest:
            late = [event.newest > self._latest for event in events]
            outcomes.reject(FUTURE, Place(piece, name, lines[late.index(True)]), sum(late))
            earliest = min(event.newest for event in compress(events, late))
            outcomes.first_left_out = min(outcomes.first_left_out, earliest)
            lines, events = _chosen(lines, events, list(map(not_, late)))
        pools = list(dict.fromkeys(map(attrgetter("pool"), events)))
        holders = (
            [shard_of(e.subject, self._processes) for e in events] if self._processes > 1 else []
        )
        for number, batches in enumerate(reading.batches):
            own = (
                _chosen(lines, events, list(map(number.__eq__, holders)))
                if holders
                else (lines, events)
            )
            if is_first and number == 0:
                self._apply(piece, name, pools, *own, outcomes)
            else:
                batches.append(Batch(piece, name, pools, msgspec.msgpack.encode(own)))

    def _apply(
        self,
        piece: int,
        name: str,
        pools: Sequence[str],
        lines: list[int],
        events: list[Observation],
        outcomes: Outcomes,
    ) -> None:
        # Every process sees every pool, in the same order, and so refuses the same ones.
        refused = {pool for pool in pools if not self._admission.has_room_for(pool)}
        apply, accepted = self.shard.apply, defaultdict(list)
        for line, event in zip(lines, events, strict=True):
            try:
                if refused and event.pool in refused:
                    raise RejectedError(TOO_MANY_POOLS)
                apply(event)
            except RejectedError as error:
                outcomes.counts[name].add(InputCounts(events=-1, rejected=1))
                outcomes.reject(str(error), Place(piece, name, line))
            else:
                accepted[event.source, event.kind].append(event)
        for (source, kind), alike in accepted.items():
            outcomes.newest = max(outcomes.newest, _newest(alike))
            self._sources[source or PurePath(name).name, kind].count(kind, alike)


def _chosen(
    lines: list[int], events: list[Observation], chosen: list[bool]
) -> tuple[list[int], list[Observation]]:
    return list(compress(lines, chosen)), list(compress(events, chosen))


def _newest(events: Sequence[Observation]) -> int:
    return int(max([*map(_TIME, events), *filter(None, map(_OBSERVED, events))]))
