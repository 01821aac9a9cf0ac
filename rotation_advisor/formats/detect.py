"""Decode a record, unwrap the carriers around it, and pass it to the source that recognises it."""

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

MAX_CONTAINERS = 1_000_000
_MAX_ENVELOPES = 8
_MAX_RECORDS = 250_000

_EMPTY = Rejected("an empty record")
_TOO_MANY_RECORDS = Rejected(f"more than {_MAX_RECORDS} records in one message")
_NOT_AN_OBJECT = Rejected("not a JSON object")


class SourceDetector:
    """Reads a record into drafts, using the sources that the settings give."""

    def __init__(self, settings: Settings, schemas: framing.Schemas | None = None) -> None:
        self._input = settings.input
        self._limits = settings.limits
        self._schemas = schemas
        self.sources = load_sources(settings.input)
        self.shapes = Shapes(self.sources)
        self.has_added_sources = self.sources[0] not in BUILT_IN
        """Whether there are custom sources or plugins."""
        self._decompression_budget = 0
        """How many more bytes decompression may produce for the current record."""

    def read(self, record: object) -> list[Parsed]:
        """Return the drafts and other outcomes for a record. There is always at least one."""
        self._decompression_budget = self._limits.record_bytes
        return self._read_value(record, 0)

    def _read_value(self, record: object, depth: int) -> list[Parsed]:
        """Read a value of any type. `depth` counts the envelopes around it."""
        if type(record) is dict:
            return self._read_object(record, depth)
        if isinstance(record, Ignored | Rejected):
            return [record]
        if isinstance(record, str):
            record = record.encode(errors="surrogatepass")
        if isinstance(record, bytes | bytearray | memoryview):
            return self._read_bytes(bytes(record), depth)
        if isinstance(record, list):
            return self._read_list(record, depth)
        if isinstance(record, Mapping):
            return self._read_object(dict(record), depth)
        return [_EMPTY if record is None else _NOT_AN_OBJECT]

    def _read_list(self, records: list[Any], depth: int) -> list[Parsed]:
        if depth >= _MAX_ENVELOPES:
            return [Rejected(f"nested in more than {_MAX_ENVELOPES} envelopes or arrays")]
        if len(records) > _MAX_RECORDS:
            return [_TOO_MANY_RECORDS]
        results = [result for record in records for result in self._read_value(record, depth + 1)]
        return results or [Ignored("an empty batch")]

    def _read_bytes(self, data: bytes, depth: int, *, whole: bool = False) -> list[Parsed]:
        """Read a message. It may hold several records, unless `whole` says that it is one."""
        if len(data) > self._limits.record_bytes:
            return [too_large(self._limits)]
        # A parsed object or array takes about thirty times as much memory as its JSON text.
        if len(data) > MAX_CONTAINERS and data.count(b"{") + data.count(b"[") > MAX_CONTAINERS:
            return [Rejected(f"more than {MAX_CONTAINERS} objects and arrays in one message")]
        if (
            data.startswith(b"<Event ")
            and data.endswith(b"</Event>")
            and data.count(b"</Event>") == 1
        ):
            return self._read_text(data, depth)  # A shortcut for the usual Windows message.
        try:
            value = _loads(data)
        except (ValueError, RecursionError):
            pass
        else:
            if not isinstance(value, str):
                return self._read_value(value, depth)
            if holds_record(value):
                return self._read_list([value], depth)
            return [_NOT_AN_OBJECT] if depth == 0 else [UNRECOGNISED_TEXT]
        if data.startswith(framing.FIRST_BYTES):
            budget = self._decompression_budget
            content = framing.unframe(data, budget, self._schemas)
            if content is not None:
                # A failure uses up the budget, so many decompression bombs cost no more than one.
                self._decompression_budget -= len(content) if type(content) is bytes else budget
                return self._read_list([content], depth)
        return self._read_text(data, depth) if whole else self._split_message(data, depth)

    def _split_message(self, data: bytes, depth: int) -> list[Parsed]:
        if wide_encoding(data):
            data = b"".join(to_utf8(iter([data]), None))
        batches = Splitter(iter([data]), self._limits)
        pieces = list(islice((piece for _, batch in batches for piece in batch), _MAX_RECORDS + 1))
        if len(pieces) > _MAX_RECORDS:
            return [_TOO_MANY_RECORDS]
        results: list[Parsed] = []
        for piece in pieces:
            results += (
                self._read_bytes(piece, depth, whole=True) if isinstance(piece, bytes) else [piece]
            )
        return results or [_EMPTY]

    def _read_text(self, data: bytes, depth: int) -> list[Parsed]:
        """Read a record that is not UTF-8 JSON, such as XML, CEF or text in a code page."""
        text = decode(data, self._input.encoding)
        if text is None:
            return [UNDECODABLE]
        # The keys of an XML event are unknown until it is parsed, so an added source may want it.
        skim = not self.has_added_sources
        found = parse_text(text.strip(), self._limits, skim=skim, wrapped=depth > 0)
        return [found] if isinstance(found, Ignored) else self._read_value(found, depth)

    def _read_object(self, record: Record, depth: int) -> list[Parsed]:
        """Try the sources and carriers that the record's shape allows, in order."""
        shape = self.shapes[tuple(record)]
        if shape.raw_matches:
            if results := self._dispatch(record, shape.raw_matches):
                return results
            shape = self.shapes[tuple(record)]  # A plugin may have changed the record's keys.
        original = None
        for key in shape.originals:
            if record[key]:
                original = self._read_list([record[key]], depth)
                # If the original is truncated or unknown, the SIEM's fields may still be usable.
                if _any_recognised(original):
                    return original
        results = self._dispatch(record, shape.matches) if shape.matches else None
        if results is None:
            for unwrap in shape.envelopes:
                if (inner := unwrap(record)) is not None:
                    return self._read_list(inner, depth)
        elif type(results[0]) is Ignored or all(map(is_complete, results)):
            return results
        # Incomplete fields may have been extracted from a full record that is embedded here.
        embedded = self._read_payloads(record, shape, depth) if shape.payloads else None
        if embedded and _any_recognised(embedded):
            return embedded
        if not results and shape.fallbacks:
            results = self._dispatch(record, shape.fallbacks)
        return results or original or embedded or [shape.unrecognised]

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

    def _read_payloads(self, record: Record, shape: Shape, depth: int) -> list[Parsed] | None:
        """Read the first record that a shipper embedded in a field and that a source recognises.

        If there is none, return the outcome of any embedded text that was an unrecognised record.
        """
        unknown = None
        for get_payload in shape.payloads:
            inner = get_payload(record)
            if type(inner) is str:
                if holds_record(inner):
                    results = self._read_list([inner], depth)
                    if _any_recognised(results):
                        return results
                    unknown = unknown or (results if results[0] is not NOT_JSON else None)
            elif inner is not None and depth + 1 < _MAX_ENVELOPES:
                results = []
                if type(inner) is dict:
                    results = self._read_object(inner, depth + 1)
                elif type(inner) is list and inner and type(inner[0]) is dict:
                    results = self._read_list(inner, depth)
                # An application's own object may have a `type` or a `subject` by chance.
                if _any_recognised(filterfalse(plain.is_lookalike, results)):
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


def _any_recognised(results: Iterable[Parsed]) -> bool:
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
