"""Find the source of a record, through whatever envelopes and encodings surround it."""

import re
from collections.abc import Mapping
from typing import Any

import orjson

from rotation_advisor.formats import cef, envelopes
from rotation_advisor.formats.decoding import UNDECODABLE, decode, to_utf8, wide_encoding
from rotation_advisor.formats.outcomes import (
    NOT_JSON,
    UNRECOGNISED,
    Ignored,
    Rejected,
    too_deep,
    too_large,
)
from rotation_advisor.formats.sources import BUILT_IN, ecs, keycloak, windows
from rotation_advisor.formats.sources.custom import Configured, plugins
from rotation_advisor.formats.sources.plumbing import AnyCase, Finding, Reader, Record, dig
from rotation_advisor.formats.splitter import Splitter
from rotation_advisor.settings import Settings

_MOST_ENVELOPES = 8
_MARKS = frozenset(mark for mark, _, _ in BUILT_IN)
_ENVELOPE_MARKS = frozenset(envelopes.MARKS)
_OTHER_CASES = frozenset(c for m in _MARKS for c in (m.lower(), m.upper(), m.title())) - _MARKS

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
_NOT_AN_OBJECT = Rejected("not a JSON object")
_NOT_A_RECORD = Rejected("not JSON, XML, a log line or a row under a header")


class Recogniser:
    """Reads a record into drafts, with the sources that the settings and packages add first."""

    def __init__(self, settings: Settings) -> None:
        self._input = settings.input
        self._limits = settings.limits
        configured = [(source.name, Configured(source)) for source in settings.input.sources]
        self._custom: list[tuple[str, Reader]] = [*configured, *plugins()]
        self.has_custom_sources = bool(self._custom)
        self.names = {ecs.NAME, *(name for _, name, _ in BUILT_IN), *dict(self._custom)}
        """The name of every source."""

    def read(self, record: object, depth: int = 0) -> list[Finding]:
        """Return at least one finding. `depth` counts the envelopes around the record."""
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

    def _each(self, records: list[Any], depth: int) -> list[Finding]:
        if depth >= _MOST_ENVELOPES:
            return [Rejected(f"nested in more than {_MOST_ENVELOPES} envelopes or arrays")]
        findings = [finding for record in records for finding in self.read(record, depth + 1)]
        return findings or [Ignored("an empty batch")]

    def _bytes(self, data: bytes, depth: int, *, whole: bool = False) -> list[Finding]:
        """Read a message. It may hold several records, unless it is known to be one `whole`."""
        if len(data) > self._limits.record_bytes:
            return [too_large(self._limits)]
        try:
            value = orjson.loads(data)
        except orjson.JSONDecodeError:
            pass
        else:
            if isinstance(value, str) and not _EMBEDDED.search(value):
                return [_NOT_AN_OBJECT] if depth == 0 else [UNRECOGNISED]
            return self._each([value], depth) if isinstance(value, str) else self.read(value, depth)
        if not whole:
            if wide_encoding(data):
                data = b"".join(to_utf8(iter([data]), None))
            return [
                finding
                for _, pieces in Splitter(iter([data]), self._limits)
                for piece in pieces
                for finding in (
                    self._bytes(piece, depth, whole=True) if isinstance(piece, bytes) else [piece]
                )
            ] or [_EMPTY]
        text = decode(data, self._input.encoding)
        return [UNDECODABLE] if text is None else self._text(text.strip(), depth)

    def _text(self, text: str, depth: int) -> list[Finding]:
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
            findings = self._stray_json(text[text.index('{"') :], depth)
            return [UNRECOGNISED] if findings[0] is NOT_JSON else findings
        else:
            # Inside an envelope, any prose is an ordinary log message.
            parsed = UNRECOGNISED if is_log_line or depth else _NOT_A_RECORD
        return self.read(parsed, depth)

    def _stray_json(self, text: str, depth: int) -> list[Finding]:
        try:
            return self._each([orjson.loads(text)], depth)
        except orjson.JSONDecodeError as error:
            return [too_deep(self._limits) if "depth" in error.msg else NOT_JSON]

    def _object(self, record: Record, depth: int) -> list[Finding] | None:
        for name, reader in self._custom:
            if findings := self._try(name, reader, record):
                return findings
        if findings := self._built_in(record):
            return findings
        if not _ENVELOPE_MARKS.isdisjoint(record):
            inner = envelopes.unwrap(record)
            if inner is not None:
                return self._each(inner, depth)
        if findings := self._embedded(record, depth):
            return findings
        if "ecs" in record or "ecs.version" in record:
            return self._try(ecs.NAME, self._ecs, record)
        return None if _OTHER_CASES.isdisjoint(record) else self._built_in(AnyCase(record))

    def _built_in(self, record: Record) -> list[Finding] | None:
        if type(record) is dict and _MARKS.isdisjoint(record):
            return None
        for mark, name, reader in BUILT_IN:
            if mark in record and (findings := self._try(name, reader, record)):
                return findings
        return None

    def _ecs(self, record: Record) -> Any:
        return ecs.read(record, self._input)

    def _embedded(self, record: Record, depth: int) -> list[Finding] | None:
        """Read the vendor's record that a log shipper kept as text, if a source knows it."""
        original = record.get("event.original") or record.get("message")
        if "event" in record:
            original = dig(record["event"], "original") or original
        if not isinstance(original, str) or not _EMBEDDED.search(original):
            return None
        findings = self._each([original], depth)
        return None if findings[0] is UNRECOGNISED or findings[0] is NOT_JSON else findings

    def _try(self, name: str, reader: Reader, record: Record) -> list[Finding] | None:
        try:
            reading = reader(record)
        except Exception as error:  # noqa: BLE001 (one record must never stop the service)
            # The exception's message may quote the record.
            return [Rejected(f"{name}: the source failed with {type(error).__name__}")]
        if reading is None:
            return None
        # Only a record that matters is measured, so the irrelevant ones stay cheap.
        if type(reading) is not Ignored and _is_deeper(record, self._limits.nesting):
            return [too_deep(self._limits)]
        return reading if isinstance(reading, list) else [reading]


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
