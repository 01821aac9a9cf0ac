"""Find the source of a record, through whatever envelopes and encodings surround it."""

import re
from collections.abc import Mapping
from functools import lru_cache, partial
from itertools import islice
from typing import Any

import orjson

from rotation_advisor.formats.carriers import envelopes
from rotation_advisor.formats.outcomes import (
    NOT_JSON,
    UNRECOGNISED,
    Ignored,
    Rejected,
    too_deep,
    too_large,
)
from rotation_advisor.formats.readers import cef
from rotation_advisor.formats.readers.encoding import UNDECODABLE, decode, to_utf8, wide_encoding
from rotation_advisor.formats.readers.splitter import Splitter
from rotation_advisor.formats.sources import BUILT_IN, ecs, keycloak, windows
from rotation_advisor.formats.sources.base import Parsed, Record, Source
from rotation_advisor.formats.sources.custom import Configured, plugins
from rotation_advisor.formats.sources.fields import AnyCase
from rotation_advisor.settings import Settings

_Sources = tuple[tuple[str, Source], ...]

MOST_CONTAINERS = 1_000_000
_MOST_ENVELOPES = 8
_MOST_RECORDS = 250_000
_MARKS = frozenset(mark for mark, _, _ in BUILT_IN)
_MARKS_BY_LOWER_CASE = {mark.lower(): mark for mark in _MARKS}
_ENVELOPE_MARKS = frozenset(envelopes.MARKS)
_OTHER_CASES = (
    frozenset(case for m in _MARKS for case in (m.lower(), m.upper(), m[0].upper() + m[1:]))
    - _MARKS
)

_LOG_LINE = re.compile(
    r"<\d{1,3}>|\[?\d{4}[-/]\d\d[-/]\d\d[T ]\d|\[?\d\d:\d\d:\d\d|[A-Z][a-z]{2} [ \d]?\d[ \d]{1,8}:"
    r"|LEEF:|at [\w.$/@<>-]+\(|Caused by: |\.\.\. \d+ more"
)
_JSON_START = re.compile(r'\{|\[\s*(?:[{\["\]]|$)')
_SIGNED_TOKEN = re.compile(r"eyJ[\w-]++\.[\w-]++\.[\w-]*+")
_EMBEDDED = re.compile(rf"^\s*\{{|<Event[\s>]|CEF: ?\d\||{re.escape(keycloak.LOGGER)}")
_XML_EVENT = re.compile(r"<Event[\s>]")
_KEYCLOAK_STARTS = ("type=", "operationType=")
_EMPTY = Rejected("an empty record")
_CROWDED = Rejected(f"more than {_MOST_RECORDS} records in one message")
_NOT_AN_OBJECT = Rejected("not a JSON object")
_NOT_A_RECORD = Rejected("not JSON, XML, a log line or a row under a header")


class SourceDetector:
    """Reads a record into drafts, with the sources that the settings and packages add first."""

    def __init__(self, settings: Settings) -> None:
        self._input = settings.input
        self._limits = settings.limits
        configured = [(source.name, Configured(source)) for source in settings.input.sources]
        self._custom: _Sources = (*configured, *plugins())
        self._ecs: _Sources = ((ecs.NAME, partial(ecs.read, settings=settings.input)),)
        self.has_custom_sources = bool(self._custom)
        self.names = {ecs.NAME, *(name for _, name, _ in BUILT_IN), *dict(self._custom)}
        """The name of every source."""

    def read(self, record: object, depth: int = 0) -> list[Parsed]:
        """Return at least one result. `depth` counts the envelopes around the record."""
        if type(record) is not dict:
            if isinstance(record, Ignored | Rejected):
                return [record]
            if isinstance(record, str):
                record = record.encode(errors="surrogatepass")
            if isinstance(record, bytes | bytearray | memoryview):
                return self._bytes(bytes(record), depth)
            if isinstance(record, list):
                return self._each(record, depth)
            if not isinstance(record, Mapping):
                return [_EMPTY if record is None else _NOT_AN_OBJECT]
            record = dict(record)
        return self._object(record, depth) or [UNRECOGNISED]

    def _each(self, records: list[Any], depth: int) -> list[Parsed]:
        if depth >= _MOST_ENVELOPES:
            return [Rejected(f"nested in more than {_MOST_ENVELOPES} envelopes or arrays")]
        if len(records) > _MOST_RECORDS:
            return [_CROWDED]
        results = [result for record in records for result in self.read(record, depth + 1)]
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
            value = orjson.loads(data)
        except orjson.JSONDecodeError:
            pass
        else:
            if isinstance(value, str) and not _EMBEDDED.search(value):
                return [_NOT_AN_OBJECT] if depth == 0 else [UNRECOGNISED]
            return self._each([value], depth) if isinstance(value, str) else self.read(value, depth)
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
        text = decode(data, self._input.encoding)
        return [UNDECODABLE] if text is None else self._text(text.strip(), depth)

    def _text(self, text: str, depth: int) -> list[Parsed]:
        """Read what is not JSON in UTF-8."""
        if _JSON_START.match(text):
            return self._stray_json(text, depth)
        parsed: dict[str, Any] | Ignored | Rejected
        is_log_line = _LOG_LINE.match(text)
        if (start := _XML_EVENT.search(text)) and (is_log_line or start.start() == 0):
            xml = text[start.start() :]
            parsed = (not self._custom and windows.skim_xml(xml)) or windows.parse_xml(xml)
        elif cef.START.search(text):
            parsed = cef.parse_cef(text)
        elif keycloak.LOGGER in text or (text.startswith(_KEYCLOAK_STARTS) and "realmId=" in text):
            parsed = keycloak.parse_line(text)
        elif _SIGNED_TOKEN.fullmatch(text):
            parsed = Rejected("a signed token; verify it upstream and send its payload")
        elif is_log_line and text.endswith("}") and '{"' in text:
            results = self._stray_json(text[text.index('{"') :], depth)
            return [UNRECOGNISED] if results[0] is NOT_JSON else results
        else:
            # Inside an envelope, any prose is an ordinary log message.
            parsed = UNRECOGNISED if is_log_line or depth else _NOT_A_RECORD
        return self.read(parsed, depth)

    def _stray_json(self, text: str, depth: int) -> list[Parsed]:
        try:
            return self._each([orjson.loads(text)], depth)
        except orjson.JSONDecodeError as error:
            return [too_deep(self._limits) if "depth" in error.msg else NOT_JSON]

    def _object(self, record: Record, depth: int) -> list[Parsed] | None:
        sources = self._custom + _sources_for(_MARKS.intersection(record))
        if sources and (results := self._first(sources, record)):
            return results
        if not _ENVELOPE_MARKS.isdisjoint(record):
            inner = envelopes.unwrap(record)
            if inner is not None:
                return self._each(inner, depth)
        if results := self._embedded(record, depth):
            return results
        if "ecs" in record or "ecs.version" in record:
            return self._first(self._ecs, record)
        if _OTHER_CASES.isdisjoint(record):
            return None
        record = AnyCase(record)
        marks = frozenset(_MARKS_BY_LOWER_CASE[key] for key in _MARKS_BY_LOWER_CASE.keys() & record)
        return self._first(_sources_for(marks), record)

    def _embedded(self, record: Record, depth: int) -> list[Parsed] | None:
        """Read the vendor's record that a log shipper kept as text, if a source knows it."""
        original = record.get("event.original") or record.get("message")
        if isinstance(event := record.get("event"), dict):
            original = event.get("original") or original
        if not isinstance(original, str) or not _EMBEDDED.search(original):
            return None
        results = self._each([original], depth)
        return None if results[0] is UNRECOGNISED or results[0] is NOT_JSON else results

    def _first(self, sources: _Sources, record: Record) -> list[Parsed] | None:
        """Return the results of the first source that claims the record."""
        for name, reader in sources:
            try:
                found = reader(record)
            except Exception as error:  # noqa: BLE001 (one record must never stop the service)
                # The exception's message may quote the record.
                return [Rejected(f"{name}: the source failed with {type(error).__name__}")]
            if found is None:
                continue
            # Only a record that matters is measured, so the irrelevant ones stay cheap.
            if type(found) is not Ignored and _is_deeper(record, self._limits.nesting):
                return [too_deep(self._limits)]
            return found if isinstance(found, list) else [found]
        return None


@lru_cache(maxsize=256)
def _sources_for(marks: frozenset[str]) -> _Sources:
    return tuple({name: reader for mark, name, reader in BUILT_IN if mark in marks}.items())


def _is_deeper(record: Record, limit: int) -> bool:
    level: list[Any] = [record]
    for _ in range(limit):
        # Keyed by identity, since a caller's own dictionary may hold itself.
        level = list(
            {
                id(child): child
                for parent in level
                for child in (parent.values() if isinstance(parent, dict) else parent)
                if type(child) is dict or type(child) is list
            }.values()
        )
        if not level:
            return False
    return True
