"""Work out, once for each set of top-level keys, which sources and carriers may apply."""

from collections.abc import Iterable
from functools import cached_property, lru_cache
from typing import Any

from rotation_advisor.formats.carriers import elastic
from rotation_advisor.formats.carriers.columns import (
    LONGEST_NAME,
    Column,
    Schema,
    column_name,
    without_positions,
)
from rotation_advisor.formats.carriers.envelopes import ENVELOPES, ORIGINALS, PAYLOADS
from rotation_advisor.formats.outcomes import Ignored, Rejected, Unrecognised, unrecognised
from rotation_advisor.formats.sources import BUILT_IN, ecs
from rotation_advisor.formats.sources.base import BuiltIn, Record, Source, SourceResult

_MOST_SHAPES = 2048
_MOST_CHARACTERS = 2**22
"""Of all the keys that are remembered, since a sender chooses them."""

_SCHEMAS = {source: Schema(source.fields) for source in (*BUILT_IN, ecs.SOURCE)}
_NAMES = frozenset(name for schema in _SCHEMAS.values() for name in schema.names)
_CARRIER_KEYS = frozenset({*ORIGINALS, *ENVELOPES, *elastic.MARKS, *PAYLOADS})
_UNEVEN = (
    "its multi-valued columns differ in length, so they cannot be paired; export the raw event"
)


class Match:
    """A source that may know records with certain keys, and how to restore its record from them."""

    def __init__(self, source: BuiltIn, columns: list[Column]) -> None:
        self.source = source
        self.columns = columns
        self._schema = schema = _SCHEMAS[source]
        exact = {column.key for column in columns} & schema.top_level
        others = [column for column in columns if column.key not in exact]
        self.is_native = any(map(exact.issuperset, source.marks)) and not any(
            column.fields for column in others
        )
        """Whether the keys are the vendor's own, apart from any aliases."""
        self._has_aliases = any(column.aliases - exact for column in columns)
        self._containers = tuple(exact & schema.containers)
        # Keys that hold a whole top-level field. The best comes last, and so wins.
        whole = sorted(columns, key=lambda column: (bool(column.fields), column.key in exact))
        self._whole = {
            field: column.key
            for column in whole
            for field in (column.fields | column.aliases) - schema.containers
        }
        self._selector = source.selector and self._whole.get(source.selector)

    def read(self, record: Record, reader: Source | None = None) -> SourceResult:
        """Return what the source, or another reader, finds. No more is restored than is needed."""
        reader = reader or self.source.read
        if self.is_native:
            for key in self._containers:
                if type(record[key]) is str:
                    break
            else:
                found = reader(record)
                if not self._has_aliases or found is None or type(found) is Ignored:
                    return found
        if self._selector and self._is_another_event(record[self._selector]):
            found = reader({field: record[key] for field, key in self._whole.items()})
            if found is None or type(found) is Ignored:
                return found
        restored, is_certain = self._schema.restore(record, self.columns)
        found = reader(restored)
        if is_certain or found is None or type(found) is Ignored:
            return found
        return Rejected(f"{self.source.name}: {_UNEVEN}")

    def _is_another_event(self, name: object) -> bool:
        if type(name) is int:
            name = str(name)
        elif type(name) is not str or not name or "\n" in name:
            return False
        return name.removesuffix(".0").strip(". ") not in self.source.events


class Shape:
    """What may be done with any record that has these top-level keys."""

    def __init__(self, keys: tuple[Any, ...]) -> None:
        self._keys = keys
        found: dict[BuiltIn, list[Column]] = {}
        for key in keys:
            for source, column in _columns(key):
                found.setdefault(source, []).append(column)
        matches = [
            Match(source, found[source])
            for source in _SCHEMAS
            if source in found and _is_marked(source, found[source])
        ]
        self.ecs = matches.pop() if matches and matches[-1].source is ecs.SOURCE else None
        """It is kept apart, since it comes after the vendor's record that it may carry."""
        self.matches = tuple(matches)
        heads = {str(key).partition(".")[0] for key in keys}
        self.originals = tuple(key for key in ORIGINALS if key in keys)
        self.envelopes = tuple(ENVELOPES[key] for key in ENVELOPES if key in heads)
        self.event_keys = tuple(key for key in keys if str(key).lower().startswith("event"))
        self.integrations = tuple(sorted(elastic.MARKS & heads))
        dotted = {str(key).partition(".")[0] for key in keys if "." in str(key)}
        payloads = [key for key in PAYLOADS if key in heads and not (key == "log" and self.ecs)]
        self.payloads = tuple((key, key in dotted) for key in payloads)
        """Each with whether it is spread over dotted names. ECS's `log` is never a record."""
        self.ecs_original = next((key for key in ("event.original", "event") if key in keys), None)
        self.has_payloads = bool(self.payloads or self.integrations or self.ecs_original)

    @cached_property
    def unrecognised(self) -> Unrecognised:
        """The outcome of such a record if nothing comes of it."""
        return unrecognised(self._keys)

    @property
    def is_readable(self) -> bool:
        """Whether a row with these columns could give an event."""
        return bool(
            self.matches or self.ecs or self.originals or self.envelopes or self.has_payloads
        )


class Shapes(dict[tuple[Any, ...], Shape]):
    """Gives the shape for a record's keys, and remembers a bounded number of them."""

    _characters = 0

    def __missing__(self, keys: tuple[Any, ...]) -> Shape:
        self._characters += sum(len(str(key)) + 8 for key in keys)
        if len(self) >= _MOST_SHAPES or self._characters > _MOST_CHARACTERS:
            self.clear()
            self._characters = 0
        self[keys] = shape = Shape(keys)
        return shape


def count_known(names: Iterable[str]) -> int:
    """Return how many different columns among these some source or carrier reads."""
    return sum(
        name.partition(".")[0] in _CARRIER_KEYS or bool(_columns(name)) for name in set(names)
    )


def _columns(key: Any) -> tuple[tuple[BuiltIn, Column], ...]:
    is_name = type(key) is str and len(key) <= LONGEST_NAME
    return _columns_named(key) if is_name else ()


@lru_cache(maxsize=8192)
def _columns_named(key: str) -> tuple[tuple[BuiltIn, Column], ...]:
    if without_positions(column_name(key)) not in _NAMES:
        return ()
    columns = ((source, schema.column(key)) for source, schema in _SCHEMAS.items())
    return tuple((source, column) for source, column in columns if column)


def _is_marked(source: BuiltIn, columns: list[Column]) -> bool:
    """Tell whether the columns give all the fields of one of the source's marks.

    An alias is often a common word, so it counts only beside another column.
    """
    own = {field for column in columns for field in column.fields}
    filled = own.union(*(column.aliases for column in columns))
    return any(
        own.issuperset(mark) or (1 < len(mark) <= len(columns) and filled.issuperset(mark))
        for mark in source.marks
    )
