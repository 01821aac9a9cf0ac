"""Replay whole files, in one process or several, noting where the bad records are."""

import hashlib
from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field
from datetime import datetime
from functools import partial
from pathlib import Path

from rotation_advisor.advice.recommendation import Advice
from rotation_advisor.advisor.engine import Engine, T
from rotation_advisor.advisor.name_sampler import Census
from rotation_advisor.analysis.fit import Doubt
from rotation_advisor.errors import SettingsError
from rotation_advisor.formats import Normalizer
from rotation_advisor.formats.attribute_file import read_attribute_file
from rotation_advisor.formats.readers.content import Progress
from rotation_advisor.formats.readers.files import Block, Located
from rotation_advisor.formats.readers.mapped_tables import MappedTable
from rotation_advisor.formats.readers.pieces import Piece
from rotation_advisor.life_tables.described_rounds import DescribedRounds
from rotation_advisor.replay.part import Outcomes, Reading, ReplayPart, Shipment
from rotation_advisor.replay.processes import Processes
from rotation_advisor.replay.sources import Origin, SourceCounts, SourceSummary, overview
from rotation_advisor.replay.tickets import Fate, place, trace
from rotation_advisor.settings import DEFAULT_POOL, Settings
from rotation_advisor.snapshot.file import read_snapshot
from rotation_advisor.snapshot.loading import load_snapshot
from rotation_advisor.text import plural
from rotation_advisor.units import DAY, YEAR, instant, to_datetime

_MOST_PLACES = 100
_NOTABLE_GAP = 0.05
"""A log that lacks a smaller share of the time up to the clock hardly understates the risk."""
_ENDS_EARLY = (
    "The log ends long before --as-of, and the time since looks free of compromise. Leave out "
    "--as-of, or set compromises_until."
)


@dataclass
class InputStats(Outcomes):
    """Where the events came from, and where the bad records are."""

    cut_off: bool = False
    """Whether `--as-of` set the clock, so that later events are left out on purpose."""
    first_rejected: dict[str, str] = field(default_factory=dict)
    """By reason, the file and line of the first record that was rejected for it."""
    newest: datetime | None = None
    """The time of the newest event that was accepted or came from an export."""
    exported: str = ""
    """Describes what came from an export of the service's state, if anything did."""
    sources: list[SourceSummary] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)
    """The warnings of the readers of the files."""
    mapped_tables: list[MappedTable] = field(default_factory=list)
    ticket_fates: dict[Fate, list[str]] = field(default_factory=dict)
    """The ids of the tickets by what became of them, if that was asked for."""
    joined: str = ""
    """Says which names were joined without an alias file, if any were."""

    @property
    def files(self) -> list[str]:
        """The files and worksheets that held a record."""
        return [name for name, counts in self.counts.items() if counts.records]

    def gap_before(self, clock: int, horizon: int) -> int:
        """Return how long before the horizon the log ends, or 0.

        A time without events is not a gap if the log resumes after the clock at least as soon.
        """
        if self.newest is None:
            return 0
        quiet = clock - instant(self.newest)
        goes_on = self.first_left_out - clock <= max(quiet, DAY)
        return 0 if goes_on else max(horizon - instant(self.newest), 0)


class Replay(Engine):
    """An engine whose subjects are shared over processes. `shard` is this process's. `close` it.

    Call `feed`, `finish` and `summary`, once each. Every subject's events are applied
    in the order of the input, whichever process reads them.

    Args:
        settings: The product's settings.
        processes: How many to use, this one included.
        now: Later events are rejected, but for the allowed clock skew.
    """

    def __init__(self, settings: Settings, processes: int, now: int) -> None:
        super().__init__(settings, read_attribute_file(settings))
        self._own = ReplayPart(self.shard, processes, now)
        other = partial(ReplayPart.empty, settings, processes, now)
        self._parts = Processes(self._own, processes, other)
        self._outcomes = InputStats()

    def close(self) -> None:
        """End the other processes. The fits that were made can still be read."""
        self._parts.close()

    def load_export(self, path: Path, inputs: InputStats, clock: int | None) -> int:
        """Start from the service's exported state, in one process, and return the time of that."""
        snapshot = read_snapshot(path)
        changes = load_snapshot(snapshot, [self.shard])
        as_of = max([snapshot.header.as_of, *self.shard.store.newest().values()])
        if clock is not None and clock < as_of:
            raise SettingsError(
                f"--as-of: {path} is of {to_datetime(as_of)}, and cannot be wound back"
            )
        for policy in snapshot.header.policies.values():
            self.shard.follow(policy)
        inputs.exported = f"{plural(changes.credentials, 'credential')} from the export {path}"
        inputs.warnings += changes.describe()
        return as_of

    def feed(
        self,
        lots: Sequence[Sequence[Piece]],
        tickets: Sequence[Located],
        inputs: InputStats,
        progress: Progress,
        hashed: bool,
    ) -> int | None:
        """Read the files and then the tickets, fill in `inputs`, and return the newest instant."""
        self._outcomes = inputs
        pieces = [piece for lot in lots for piece in lot]
        readings: list[Reading] = []
        for turn in self._turns(lots):
            # Each process applies the events of the last turn, and then reads its next lot.
            turn += [[]] * (len(self._parts) - len(turn))
            arguments = [
                (shipments, lot, hashed, None if n else progress)
                for n, (shipments, lot) in enumerate(
                    zip(self._collect(readings), turn, strict=True)
                )
            ]
            readings = self._parts.map(ReplayPart.read, arguments)
            unreported = [
                p for n, lot in enumerate(turn) for _, p in lot if n or p.start is not None
            ]
            progress(sum(piece.size or 0 for piece in unreported))
        self._apply(readings)
        blocks = (Block(name, [line], [record]) for name, line, record in tickets)
        self._apply([self._own.read_records(len(pieces), blocks)])
        if hashed:
            # A log may still be growing, so this covers just what was read.
            read = {str(p.path): p.head(with_own=True) for p in pieces if p.start is not None}
            inputs.checksums |= {name: _sha256(piece) for name, piece in read.items()}
        self._describe(inputs, pieces)
        if truncated := inputs.pages.warning():
            self.input_doubts[Doubt.TRUNCATED_EXPORT] = truncated
        return None if inputs.newest_accepted < 0 else inputs.newest_accepted

    def finish(self, inputs: InputStats, clock: int, wanted: bool) -> list[Advice]:
        """Learn from all that was fed, advise every credential, and return the advice if wanted."""
        pools = self.pools
        lag = min(pools[name].spec.detection_lag for name in (DEFAULT_POOL, *pools.declared))
        first = min((source.first for source in inputs.sources), default=clock - YEAR)
        if inputs.gap_before(clock, clock - lag) > _NOTABLE_GAP * (clock - first):
            self.input_doubts[Doubt.LOG_ENDS_EARLY] = _ENDS_EARLY
        self.advance(clock)
        given = self._parts.each(ReplayPart.advise, clock, wanted)
        if inputs.exported:
            return self.shard.standing_advice(self.shard.store, clock)
        return [advice for own in given for advice in own]

    def trace_tickets(self, tickets: Sequence[Located], inputs: InputStats) -> None:
        """Fill in `inputs.ticket_fates`. Call this between `finish` and `summary`."""
        normalizer, ask = Normalizer(self.pools.settings), partial(self._each, place)
        inputs.ticket_fates = trace(tickets, normalizer, ask, self.fits(), self.clock or 0)

    def _each(self, call: Callable[..., T], *arguments: object) -> list[T]:
        return self._parts.each(_on_shard, call, *arguments)

    def _advance_shards(self, now: int) -> None:
        census = Census.total(self._parts.each(ReplayPart.advance, now))
        self._parts.each(ReplayPart.sample_names, now, census)

    def _described_rounds(self) -> DescribedRounds:
        parts = self._parts.each(ReplayPart.described_rounds)
        self.close()  # Nothing more is asked of them, and the risk factors need the memory.
        return DescribedRounds.total(parts)

    def _turns(self, lots: Sequence[Sequence[Piece]]) -> Iterator[list[list[tuple[int, Piece]]]]:
        """Yield the lots that the processes read at once. Only this process can read a pipe."""
        turn: list[list[tuple[int, Piece]]] = []
        number = 0
        for lot in lots:
            if len(turn) == len(self._parts) or (turn and any(p.size is None for p in lot)):
                yield turn
                turn = []
            turn.append(list(enumerate(lot, number)))
            number += len(lot)
        if turn:
            yield turn

    def _collect(self, readings: Sequence[Reading]) -> list[list[Shipment]]:
        """Count the readings' outcomes, and return the shipments for each process."""
        for reading in readings:
            self._outcomes.add(reading.outcomes)
        return [
            [batch for reading in readings for batch in reading.shipments[number]]
            for number in range(len(self._parts))
        ]

    def _apply(self, readings: Sequence[Reading]) -> None:
        arguments = [[shipments] for shipments in self._collect(readings)]
        for outcomes in self._parts.map(ReplayPart.apply, arguments):
            self._outcomes.add(outcomes)

    def _describe(self, inputs: InputStats, pieces: Sequence[Piece]) -> None:
        for reason in sorted(inputs.rejected, key=inputs.places.__getitem__):
            self._count_rejected(reason, inputs.rejected[reason])
            if len(inputs.first_rejected) < _MOST_PLACES:
                piece, name, line = inputs.places[reason]
                before = pieces[piece].lines_before() if piece < len(pieces) else 0
                inputs.first_rejected[reason] = f"{name}:{before + line}"
        self._ignored = sum(counts.ignored.total() for counts in inputs.counts.values())
        records = sum(counts.records for counts in inputs.counts.values())
        self._accepted = records - self._ignored - inputs.rejected.total()
        sources: defaultdict[Origin, SourceCounts] = defaultdict(SourceCounts)
        for own in self._parts.each(ReplayPart.take_sources):
            for origin, counts in own.items():
                sources[origin].add(counts)
        inputs.sources = overview(sources)


def _on_shard(part: ReplayPart, call: Callable[..., T], *arguments: object) -> T:
    return call(part.shard, *arguments)


def _sha256(piece: Piece) -> str:
    digest = hashlib.sha256()
    for chunk in piece.chunks():
        digest.update(chunk)
    return digest.hexdigest()
