"""One process's part in a replay: it reads some of the files, and holds some of the subjects."""

from collections import Counter, defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from itertools import groupby
from operator import attrgetter
from pathlib import PurePath
from typing import NamedTuple, Self

import msgspec

from rotation_advisor.advice.recommendation import Advice
from rotation_advisor.advisor.ingest import Admission, Batch, newest
from rotation_advisor.advisor.name_sampler import Census
from rotation_advisor.advisor.shard import Shard
from rotation_advisor.events import Observation
from rotation_advisor.events.key import Key, shard_of
from rotation_advisor.events.observation import ROTATION
from rotation_advisor.formats import Normalizer
from rotation_advisor.formats.attribute_file import read_attribute_file
from rotation_advisor.formats.input_counts import InputCounts
from rotation_advisor.formats.normalizer import Effect
from rotation_advisor.formats.pages import Pages
from rotation_advisor.formats.readers.content import Progress
from rotation_advisor.formats.readers.files import Block, read_blocks
from rotation_advisor.formats.readers.pieces import Piece
from rotation_advisor.formats.readers.rows import RowReader
from rotation_advisor.formats.readers.schema_registry import SchemaRegistry
from rotation_advisor.formats.sources import SCANNERS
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
_decode = msgspec.msgpack.Decoder(tuple[list[Observation], list[int]]).decode


class Place(NamedTuple):
    """Where a record is. Places sort in the order of the input."""

    piece: int
    name: str
    line: int
    """Counted from the piece's start."""


class Shipment(NamedTuple):
    """Some events of one file, for the process that holds their subjects."""

    piece: int
    name: str
    pools: list[str]
    """Every pool that this part of the file names, in order, whichever process gets the event."""
    packed: bytes
    """The events, and their lines."""


@dataclass
class Outcomes:
    """What became of some records. The outcomes of several pieces of input can be added."""

    counts: defaultdict[str, InputCounts] = field(default_factory=lambda: defaultdict(InputCounts))
    """By file or worksheet. An event that is rejected only for its date is still an event."""
    rejected: Counter[str] = field(default_factory=Counter)
    places: dict[str, Place] = field(default_factory=dict)
    """Where the first record that was rejected for each reason is."""
    newest_accepted: int = -1
    first_left_out: int = NEVER
    """The earliest time of the events that were rejected for being later than the clock."""
    undated_scans: int = 0
    """How many leaks a scanner dated without giving a time of detection."""
    effects: Counter[Effect] = field(default_factory=Counter)
    checksums: dict[str, str] = field(default_factory=dict)
    """The SHA-256 of each file as it was read, if that was asked for."""
    pages: Pages = field(default_factory=Pages)

    def reject(self, reason: str, place: Place, count: int = 1) -> None:
        """Count a rejection by its reason, keeping the number of reasons bounded."""
        if reason not in self.rejected and len(self.rejected) >= _MOST_REASONS:
            reason = "other reasons"
        self.rejected[reason] += count
        self.places[reason] = min(self.places.get(reason, place), place)

    def count_rejections(self, piece: int, name: str, batch: Batch) -> None:
        """Count a batch's rejections by reason, and note where each reason first applied."""
        first = {reason: line for line, reason in sorted(batch.rejections, reverse=True)}
        for reason, count in Counter(reason for _, reason in batch.rejections).items():
            self.reject(reason, Place(piece, name, first[reason]), count)

    def add(self, other: "Outcomes") -> None:
        """Count the outcomes of other records too."""
        for name, counts in other.counts.items():
            self.counts[name].add(counts)
        for reason, count in other.rejected.items():
            self.reject(reason, other.places[reason], count)
        self.newest_accepted = max(self.newest_accepted, other.newest_accepted)
        self.first_left_out = min(self.first_left_out, other.first_left_out)
        self.undated_scans += other.undated_scans
        self.effects += other.effects
        self.checksums |= other.checksums
        self.pages.update(other.pages)


class Reading(NamedTuple):
    """What a process has read."""

    outcomes: Outcomes
    shipments: list[list[Shipment]]
    """The events to send to each process."""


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
        self._now = now
        self._normalizer = Normalizer(settings, SchemaRegistry(settings.input.schema_registry))
        self._current: dict[Key, Round] = {}
        self._collector = RoundCollector(shard.pools.spec_of)
        self._rows = RowReader(settings)

    @classmethod
    def empty(cls, settings: Settings, processes: int, now: int) -> Self:
        """Return a part with a new shard."""
        return cls(Shard(Pools(settings, read_attribute_file(settings))), processes, now)

    def read(
        self,
        earlier: Iterable[Shipment],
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
        pages = reading.outcomes.pages
        for number, piece in pieces:
            if piece.start is None:
                checksums = reading.outcomes.checksums if hashed else None
                blocks = read_blocks(
                    piece.path, self._rows, self._settings, progress, checksums, pages
                )
            else:
                blocks = piece.read_lines(self._settings, pages)
            self._read(number, blocks, reading, is_first=progress is not None)
        return reading

    def read_records(self, piece: int, blocks: Iterable[Block]) -> Reading:
        """Read records that are in memory, in the first process."""
        reading = self._new_reading()
        self._read(piece, blocks, reading, is_first=True)
        return reading

    def apply(self, shipments: Iterable[Shipment]) -> Outcomes:
        """Give the shard events that any process has read."""
        outcomes = Outcomes()
        for piece, name, pools, packed in shipments:
            self._apply(piece, name, pools, Batch(*_decode(packed)), outcomes)
        return outcomes

    def advance(self, clock: int) -> Census:
        """Count every credential, and keep what later steps need, so that each is joined once."""
        self.shard.advance(clock, self)
        return Census.of(self.shard.store.histories())

    def sample_names(self, clock: int, among: Census) -> None:
        """Sample this part's names, as a part of those that all processes hold."""
        self.shard.name_sampler.scan(clock, among)

    def advise(self, now: int, wanted: bool) -> list[Advice]:
        """Advise every credential, and return the advice if it is wanted."""
        advice: list[Advice] = []
        while self.shard.has_advice_waiting(now):
            given = self.shard.advise(now, _BATCH, self._current)
            advice += given if wanted else ()
        self._current = {}
        self.shard.state.take_changes()
        return advice

    def described_rounds(self) -> DescribedRounds:
        """Return every round with its attributes, and forget them."""
        collector, self._collector = self._collector, RoundCollector(self.shard.pools.spec_of)
        return collector.result()

    def joined_in_bulk(self, bulk: BulkJoin) -> None:
        """Keep what later steps need of many credentials."""
        self._current.update(bulk.open_rounds())
        self._collector.add_bulk(bulk)

    def joined(self, history: History, rounds: list[Round]) -> None:
        """Keep what later steps need of one credential."""
        self._current[history.key] = rounds[-1]
        self._collector.add(history, rounds)

    def take_sources(self) -> dict[Origin, SourceCounts]:
        """Return the accepted events by source and kind, and forget them."""
        sources, self._sources = self._sources, defaultdict(SourceCounts)
        return sources

    def _new_reading(self) -> Reading:
        return Reading(Outcomes(), [[] for _ in range(self._processes)])

    def _read(self, piece: int, blocks: Iterable[Block], reading: Reading, is_first: bool) -> None:
        for name, own in groupby(blocks, attrgetter("name")):
            self._normalizer.begin_file(name)
            batch = Batch()
            for block in own:
                if len(batch.read(self._normalizer, block.records, block.lines).events) >= _BATCH:
                    self._route(piece, name, batch, reading, is_first)
                    batch = Batch()
            self._route(piece, name, batch, reading, is_first)

    def _route(self, piece: int, name: str, batch: Batch, reading: Reading, is_first: bool) -> None:
        outcomes = reading.outcomes
        outcomes.counts[name].add(batch.counts)
        outcomes.effects += self._normalizer.effects
        self._normalizer.effects.clear()
        outcomes.undated_scans += sum(
            e.kind < ROTATION and e.source in SCANNERS and not e.observed for e in batch.events
        )
        future = self._admission.check_dates(batch, self._now)
        outcomes.first_left_out = min([outcomes.first_left_out, *(e.newest for e in future)])
        outcomes.count_rejections(piece, name, batch)
        pools, many = batch.pools(), self._processes > 1
        holders = [shard_of(e.subject, self._processes) for e in batch.events] if many else []
        for number, shipments in enumerate(reading.shipments):
            own = batch.events, batch.positions
            if holders:
                own = batch.select(list(map(number.__eq__, holders)))
            if is_first and number == 0:
                self._apply(piece, name, pools, Batch(*own), outcomes)
            else:
                shipments.append(Shipment(piece, name, pools, msgspec.msgpack.encode(own)))

    def _apply(
        self, piece: int, name: str, pools: Sequence[str], batch: Batch, outcomes: Outcomes
    ) -> None:
        # Every process sees every pool, in the same order, and so refuses the same ones.
        self._admission.check_pools(batch, pools)
        batch.keep(self.shard.apply)
        refused = len(batch.rejections)
        outcomes.counts[name].add(InputCounts(events=-refused, rejected=refused))
        outcomes.count_rejections(piece, name, batch)
        outcomes.newest_accepted = max(outcomes.newest_accepted, newest(batch.events))
        accepted = defaultdict(list)
        for event in batch.events:
            accepted[event.source, event.kind].append(event)
        for (source, kind), alike in accepted.items():
            self._sources[source or PurePath(name).name, kind].count(kind, alike)
