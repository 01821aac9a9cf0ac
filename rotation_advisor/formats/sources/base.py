"""`Source`, the one type that describes built-in sources, custom sources and plugins."""

from collections.abc import Callable, Collection, Mapping, Sequence
from dataclasses import KW_ONLY, dataclass
from typing import Any

from rotation_advisor.formats.outcomes import Ignored, Rejected
from rotation_advisor.rounds.identity import Resolver

Record = Mapping[str, Any]
Draft = dict[str, Any]
"""An event in our own format that has not been validated yet."""
Parsed = Draft | Ignored | Rejected
"""One result of reading a record."""
SourceResult = Parsed | Sequence[Parsed] | None
"""What a source returns for a record. `None` leaves the record to other sources."""
RowCheck = Callable[[Record], Rejected | None]


@dataclass(frozen=True, eq=False)
class Source:
    """A record format: how to recognise its records, and how to turn them into events.

    The first four fields are public API. The keyword-only fields are internal, and a plugin's
    values for them are not used.
    """

    name: str
    read: Callable[[Record], SourceResult]
    marks: Sequence[Sequence[str]] = ()
    """Groups of top-level fields. `read` gets only records that have every field of some group.

    Without marks, `read` gets every record.
    """
    fields: Sequence[str] = ()
    """Every field that `read` uses, in the notation of `carriers.columns`.

    These fields are restored from flattened tables before `read` is called. A source without
    fields gets each record unchanged, before the sources with fields do, and its answer is final.
    """
    _: KW_ONLY
    type_field: str = ""
    """The top-level field that holds the vendor's event type."""
    relevant_types: Collection[str] = ()
    """The values of `type_field` that can give an event. Other rows are not fully restored."""
    skip_rule: tuple[Ignored, tuple[str, ...]] | None = None
    """The outcome of irrelevant event types, and the keys that such a record must have.

    With this rule, `formats.skim` returns the outcome without parsing the whole record.
    """
    prefilter: Callable[[Sequence[Any]], Callable[[Record], bool]] | None = None
    """Given a record's keys, returns a cheap test that the record must pass before it is read."""
    is_fallback: bool = False
    """Whether the source is tried only after any record embedded in this one has been tried."""
    reads_unmarked: bool = False
    """Whether a source without fields gets every record, so that its marks only select tables."""
    column_names: Collection[str] = ()
    """Names that `read` needs spelled exactly. Similar table headers are renamed to match."""
    check_header: Callable[[Sequence[str]], RowCheck | None] | None = None
    """If a table lacks a column that the source needs, returns a check that rejects its rows."""
    resolver: Resolver | None = None
    """Merges the different names that the source may use for one credential."""
