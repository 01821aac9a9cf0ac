"""Work out which sources and carriers can apply to a record, once for each set of keys.

A record's shape is the tuple of its top-level keys. A log has few shapes, so caching by shape
means that most records are shown to one source only.
"""

from collections import defaultdict
from collections.abc import Iterable, Sequence
from functools import cached_property, lru_cache
from typing import Any

from rotation_advisor.formats.carriers import envelopes
from rotation_advisor.formats.carriers.columns import (
    MAX_NAME_LENGTH,
    Column,
    column_name,
    schema_of,
    without_positions,
)
from rotation_advisor.formats.outcomes import Ignored, Rejected, Unrecognised, unrecognised
from rotation_advisor.formats.sources.base import Record, Source, SourceResult

_MAX_SHAPES = 2048
_MAX_CACHED_CHARACTERS = 2**22
"""Limits the total length of the cached keys, because a sender can choose any keys."""
_UNEVEN = (
    "its multi-valued columns differ in length, so they cannot be paired; export the raw event"
)


class Match:
    """A source that may recognise records of one shape, and the columns that hold its fields."""

    def __init__(self, source: Source, columns: list[Column], keys: tuple[Any, ...]) -> None:
        self.source = source
        self.columns = columns
        self._schema = schema = schema_of(tuple(source.fields))
        self._prefilter = source.prefilter and source.prefilter(keys)
        exact = {column.key for column in columns} & schema.top_level
        is_respelled = any(column.fields for column in columns if column.key not in exact)
        has_exact_mark = any(map(exact.issuperset, source.marks))
        self.is_native = not source.fields or (has_exact_mark and not is_respelled)
        """Whether the keys are spelled as the source expects, apart from any aliases."""
        self._has_aliases = any(column.aliases - exact for column in columns)
        self._containers = tuple(exact & schema.containers)
        # If several keys hold one field, the most exact spelling is sorted last and so wins.
        ranked = sorted(columns, key=lambda column: (bool(column.fields), column.key in exact))
        self._scalar_keys = {
            field: column.key
            for column in ranked
            for field in (column.fields | column.aliases) - schema.containers
        }
        self._type_key = source.type_field and self._scalar_keys.get(source.type_field)

    def read(self, record: Record) -> SourceResult:
        """Call the source, restoring only as much of the vendor's record as it needs."""
        if self._prefilter and not self._prefilter(record):
            return None
        read = self.source.read
        if self.is_native:
            for key in self._containers:
                if type(record[key]) is str:  # An object that a table has stored as JSON text.
                    break
            else:
                found = read(record)
                if not self._has_aliases or found is None or type(found) is Ignored:
                    return found
        if self._type_key and self._is_irrelevant(record[self._type_key]):
            found = read({field: record[key] for field, key in self._scalar_keys.items()})
            if found is None or type(found) is Ignored:
                return found
        restored, is_certain = self._schema.restore(record, self.columns)
        found = read(restored)
        if is_certain or found is None or type(found) is Ignored:
            return found
        return Rejected(f"{self.source.name}: {_UNEVEN}")

    def is_conclusive(self, record: Record) -> bool:
        """Tell whether a record that this source ignores needs no other source.

        A table may have the columns of several sources. A record with respelled keys or empty
        values may be a row of such a table, and belong to a later source.
        """
        return not self.source.fields or (self.is_native and "" not in record.values())

    def _is_irrelevant(self, event_type: object) -> bool:
        if type(event_type) is int:
            event_type = str(event_type)
        elif type(event_type) is not str or not event_type or "\n" in event_type:
            return False
        return event_type.removesuffix(".0").strip(". ") not in self.source.relevant_types


class Shape:
    """The sources and carriers that can apply to records with the given top-level keys.

    The attributes are listed in the order in which `SourceDetector` tries them.

    Attributes:
        raw_matches: The sources without fields, which get the record unchanged.
        originals: The keys that may hold the intact original of the record.
        matches: The sources with fields, apart from the fallbacks.
        envelopes: Functions that unwrap the record if it is an envelope.
        payloads: Functions that each return a value in which a record may be embedded.
        fallbacks: The sources that are tried last.
    """

    def __init__(self, keys: tuple[Any, ...], columns: dict[Source, list[Column]]) -> None:
        self._keys = keys
        # In a table, the column `a.b` stands for the top-level field `a`.
        names = {*keys, *(str(key).partition(".")[0] for key in keys)}
        marked = [source for source in columns if _is_marked(source, columns[source], names)]
        matches = [
            Match(source, columns[source], keys)
            for source in columns
            if source.reads_unmarked or source in marked
        ]
        self.raw_matches = [match for match in matches if not match.source.fields]
        self.fallbacks = [match for match in matches if match.source.is_fallback]
        self.matches = [m for m in matches if m.source.fields and not m.source.is_fallback]
        self.originals = [key for key in envelopes.ORIGINALS if key in keys]
        self.envelopes = [unwrap for key, unwrap in envelopes.ENVELOPES.items() if key in names]
        self.payloads = envelopes.payload_getters(keys, names, is_ecs=bool(self.fallbacks))
        self.is_readable = bool(marked or self.originals or self.envelopes or self.payloads)
        """Whether a table with these columns could give an event."""

    @cached_property
    def unrecognised(self) -> Unrecognised:
        """The outcome for a record of this shape that no source recognises."""
        return unrecognised(self._keys)

    def goes_straight_to(self, source: Source) -> bool:
        """Tell whether such a record is given to this source first, with nothing to restore."""
        if self.raw_matches or self.originals or not self.matches:
            return False
        return self.matches[0].source is source and self.matches[0].is_native


class Shapes(dict[tuple[Any, ...], Shape]):
    """A bounded cache from a record's keys to its `Shape`, for one ordered list of sources."""

    def __init__(self, sources: Sequence[Source]) -> None:
        self._schemas = {source: schema_of(tuple(source.fields)) for source in sources}
        self._known_names = {name for schema in self._schemas.values() for name in schema.names}
        self._cached_columns = lru_cache(maxsize=8192)(self._find_columns)
        self._characters = 0

    def __missing__(self, keys: tuple[Any, ...]) -> Shape:
        self._characters += sum(len(str(key)) + 8 for key in keys)
        if len(self) >= _MAX_SHAPES or self._characters > _MAX_CACHED_CHARACTERS:
            self.clear()
            self._characters = 0
        found: defaultdict[Source, list[Column]] = defaultdict(list)
        for key in keys:
            for source, column in self._columns(key):
                found[source].append(column)
        in_order = {each: found[each] for each in self._schemas if each in found or not each.fields}
        self[keys] = shape = Shape(keys, in_order)
        return shape

    def count_known(self, names: Iterable[str]) -> int:
        """Return how many distinct column names are read by some source or carrier."""
        return sum(
            name.partition(".")[0] in envelopes.CARRIER_KEYS or bool(self._columns(name))
            for name in set(names)
        )

    def _columns(self, key: Any) -> list[tuple[Source, Column]]:
        return self._cached_columns(key) if type(key) is str and len(key) <= MAX_NAME_LENGTH else []

    def _find_columns(self, key: str) -> list[tuple[Source, Column]]:
        if without_positions(column_name(key)) not in self._known_names:
            return []
        columns = ((source, schema.column(key)) for source, schema in self._schemas.items())
        return [(source, column) for source, column in columns if column]


def _is_marked(source: Source, columns: list[Column], names: set[Any]) -> bool:
    """Tell whether a record has all the fields of one of the source's marks.

    An alias is often a common word, so it counts only in a mark of several fields.
    """
    if not source.fields:
        return not source.marks or any(map(names.issuperset, source.marks))
    own = {field for column in columns for field in column.fields}
    filled = own.union(*(column.aliases for column in columns))
    return any(
        own.issuperset(mark) or (1 < len(mark) <= len(columns) and filled.issuperset(mark))
        for mark in source.marks
    )
