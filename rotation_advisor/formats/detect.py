"""Find the source of a record, through whatever carriers and encodings surround it."""

import json
from collections.abc import Iterable, Mapping
from itertools import chain, filterfalse, islice
from typing import Any

import msgspec
import orjson

from rotation_advisor.formats.carriers import framing
from rotation_advisor.formats.outcomes import (
    NOT_JSON,
    UNRECOGNISED_TEXT,
    Ignored,
    Rejected,
    Unrecognised,
    too_deep,
    too_large,
)
from rotation_advisor.formats.readers.encoding import UNDECODABLE, decode, to_utf8, wide_encoding
from rotation_advisor.formats.readers.lines import holds_record, parse_text
from rotation_advisor.formats.readers.splitter import Splitter
from rotation_advisor.formats.shapes import Match, Shape, Shapes
from rotation_advisor.formats.sources import BUILT_IN, load_sources, plain
from rotation_advisor.formats.sources.base import Parsed, Record
from rotation_advisor.formats.sources.drafts import is_complete
from rotation_advisor.settings import Settings

MOST_CONTAINERS = 1_000_000
_MOST_ENVELOPES = 8
_MOST_RECORDS = 250_000

_EMPTY = Rejected("an empty record")
_CROWDED = Rejected(f"more than {_MOST_RECORDS} records in one message")
_NOT_AN_OBJECT = Rejected("not a JSON object")


class SourceDetector:
    """Reads a record into drafts, with the sources that the settings and packages add first."""

    def __init__(self, settings: Settings, schemas: framing.Schemas | None = None) -> None:
        self._input = settings.input
        self._limits = settings.limits
        self._schemas = schemas
        self.sources = load_sources(settings.input)
        self.shapes = Shapes(self.sources)
        self.has_added_sources = self.sources[0] not in BUILT_IN
        """Whether there are custom sources or plugins."""
        self._room = 0
        """How many more bytes the record in hand may give by being decompressed."""

    def read(self, record: object) -> list[Parsed]:
        """Return at least one result."""
        self._room = self._limits.record_bytes
        return self._object(record, 0) if type(record) is dict else self._any(record, 0)

    def _any(self, record: object, depth: int) -> list[Parsed]:
        """Read a value of any type. `depth` counts the envelopes around it."""
        if type(record) is dict:
            return self._object(record, depth)
        if isinstance(record, Ignored | Rejected):
            return [record]
        if isinstance(record, str):
            record = record.encode(errors="surrogatepass")
        if isinstance(record, bytes | bytearray | memoryview):
            return self._bytes(bytes(record), depth)
        if isinstance(record, list):
            return self._each(record, depth)
        if isinstance(record, Mapping):
            return self._object(dict(record), depth)
        return [_EMPTY if record is None else _NOT_AN_OBJECT]

    def _each(self, records: list[Any], depth: int) -> list[Parsed]:
        if depth >= _MOST_ENVELOPES:
            return [Rejected(f"nested in more than {_MOST_ENVELOPES} envelopes or arrays")]
        if len(records) > _MOST_RECORDS:
            return [_CROWDED]
        results = [result for record in records for result in self._any(record, depth + 1)]
        return results or [Ignored("an empty batch")]

    def _bytes(self, data: bytes, depth: int, *, whole: bool = False) -> list[Parsed]:
        """Read a message. It may hold several records, unless it is known to be one `whole`."""
        if len(data) > self._limits.record_bytes:
            return [too_large(self._limits)]
        # Parsed, each of these takes about thirty times the bytes that it does here.
        if len(data) > MOST_CONTAINERS and data.count(b"{") + data.count(b"[") > MOST_CONTAINERS:
            return [Rejected(f"more than {MOST_CONTAINERS} objects and arrays in one message")]
        if (
            data.startswith(b"<Event ")
            and data.endswith(b"</Event>")
            and data.count(b"</Event>") == 1
        ):
            return self._decoded(data, depth)  # Most of a Windows topic, so it goes straight on.
        try:
            value = _loads(data)
        except (ValueError, RecursionError):
            pass
        else:
            if isinstance(value, str) and not holds_record(value):
                return [_NOT_AN_OBJECT] if depth == 0 else [UNRECOGNISED_TEXT]
            return self._each([value], depth) if isinstance(value, str) else self._any(value, depth)
        if data.startswith(framing.FIRST_BYTES):
            content = framing.unframe(data, self._room, self._schemas)
            if content is not None:
                # Charged in full if it fails, so that a batch of bombs costs as much as one.
                self._room -= len(content) if isinstance(content, bytes) else self._room
                return self._each([content], depth)
        return self._decoded(data, depth) if whole else self._pieces(data, depth)

    def _pieces(self, data: bytes, depth: int) -> list[Parsed]:
        if wide_encoding(data):
            data = b"".join(to_utf8(iter([data]), None))
        batches = Splitter(iter([data]), self._limits)
        pieces = list(islice((piece for _, batch in batches for piece in batch), _MOST_RECORDS + 1))
        if len(pieces) > _MOST_RECORDS:
            return [_CROWDED]
        results: list[Parsed] = []
        for piece in pieces:
            results += (
                self._bytes(piece, depth, whole=True) if isinstance(piece, bytes) else [piece]
            )
        return results or [_EMPTY]

    def _decoded(self, data: bytes, depth: int) -> list[Parsed]:
        """Read what is not JSON in UTF-8."""
        text = decode(data, self._input.encoding)
        if text is None:
            return [UNDECODABLE]
        # The keys of an XML event are unknown until it is parsed, so an added source may want it.
        skim = not self.has_added_sources
        found = parse_text(text.strip(), self._limits, skim=skim, wrapped=depth > 0)
        return [found] if isinstance(found, Ignored) else self._any(found, depth)

    def _object(self, record: Record, depth: int) -> list[Parsed]:
        """Try the sources and carriers that the record's shape allows, in order."""
        shape = self.shapes[tuple(record)]
        if shape.raw_matches:
            if results := self._dispatch(record, shape.raw_matches):
                return results
            shape = self.shapes[tuple(record)]  # A plugin may have changed the record's keys.
        original = None
        for key in shape.originals:
            if record[key]:
                original = self._each([record[key]], depth)
                # One that is cut short or unknown may still have been understood by the SIEM.
                if _is_understood(original):
                    return original
        results = self._dispatch(record, shape.matches) if shape.matches else None
        if results is None:
            for unwrap in shape.envelopes:
                if (inner := unwrap(record)) is not None:
                    return self._each(inner, depth)
        elif type(results[0]) is Ignored or all(map(is_complete, results)):
            return results
        # Fields that are too few to use may stand beside the record that they were taken from.
        carried = self._carried(record, shape, depth) if shape.payloads else None
        if carried and _is_understood(carried):
            return carried
        if not results and shape.fallbacks:
            results = self._dispatch(record, shape.fallbacks)
        return results or original or carried or [shape.unrecognised]

    def _dispatch(self, record: Record, matches: list[Match]) -> list[Parsed] | None:
        """Return the results of the first source that recognises the record, if any does."""
        ignored: list[Parsed] | None = None
        for match in matches:
            try:
                found = match.read(record)
            except Exception as error:  # noqa: BLE001 (one record must never stop the service)
                # The exception's message may quote the record, so only its type is reported.
                cause = type(error).__name__
                return [Rejected(f"{match.source.name}: the source failed with {cause}")]
            if found is None:
                continue
            if type(found) is not Ignored:
                # Depth is checked only for relevant records, so that the others stay cheap.
                if _is_deeper(record, self._limits.nesting):
                    found = too_deep(self._limits)
                results = [found] if isinstance(found, dict | Ignored | Rejected) else list(found)
                if not ignored or all(map(is_complete, results)):
                    return results
            elif match is matches[-1] or match.is_conclusive(record):
                return ignored or [found]
            else:
                ignored = ignored or [found]
        return ignored

    def _carried(self, record: Record, shape: Shape, depth: int) -> list[Parsed] | None:
        """Read the record that a shipper kept in a field, if a source knows it.

        Failing that, return the outcome of one that is plainly a record, though of no source.
        """
        unknown = None
        for get_payload in shape.payloads:
            inner = get_payload(record)
            if type(inner) is str:
                if holds_record(inner):
                    results = self._each([inner], depth)
                    if _is_understood(results):
                        return results
                    unknown = unknown or (results if results[0] is not NOT_JSON else None)
            elif inner is not None and depth + 1 < _MOST_ENVELOPES:
                results = []
                if type(inner) is dict:
                    results = self._object(inner, depth + 1)
                elif type(inner) is list and inner and type(inner[0]) is dict:
                    results = self._each(inner, depth)
                # An application's own object may have a `type` or a `subject` by chance.
                if _is_understood(filterfalse(plain.is_lookalike, results)):
                    return results
        return unknown


def _loads(data: bytes) -> Any:
    """Parse JSON. A number that is too large for a float is still JSON, and is kept as text."""
    try:
        return orjson.loads(data)
    except orjson.JSONDecodeError as error:
        if "infinity" not in error.msg:
            raise
    msgspec.json.decode(data, type=msgspec.Raw)  # As strict as orjson, which `json` is not.
    return json.loads(data.decode(), parse_int=str, parse_float=str)


def _is_understood(results: Iterable[Parsed]) -> bool:
    for each in results:  # noqa: SIM110 (a generator would double the cost)
        if type(each) is not Unrecognised and each is not NOT_JSON:
            return True
    return False


def _is_deeper(record: Record, limit: int) -> bool:
    level: list[Any] = [record]
    for _ in range(limit):
        children = chain.from_iterable(p.values() if isinstance(p, dict) else p for p in level)
        # Keyed by identity, since a caller's own dictionary may contain itself.
        level = list({id(c): c for c in children if type(c) is dict or type(c) is list}.values())
        if not level:
            return False
    return True
