"""Sources that users add: in the settings, or from a package through an entry point."""

from collections.abc import Callable, Collection, Iterable, Iterator, Mapping
from datetime import datetime
from functools import cache, partial
from importlib.metadata import entry_points
from typing import Any

import jmespath
from jmespath.exceptions import JMESPathError, JMESPathTypeError

from rotation_advisor.errors import SettingsError
from rotation_advisor.formats.carriers.paths import nested, part
from rotation_advisor.formats.outcomes import Ignored, Rejected, list_names
from rotation_advisor.formats.sources.base import Draft, Record, Source, SourceResult, required
from rotation_advisor.settings.inputs import CustomSource, jmespath_nodes

ENTRY_POINT_GROUP = "rotation_advisor.sources"

# In these nodes of a JMESPath expression, only the first child looks at the record itself.
_DESCENTS = frozenset(
    {"subexpression", "index_expression", "projection", "filter_projection", "value_projection"}
)

_Plugin = Callable[[Record], Iterable[Record | Ignored | Rejected] | None]


class Configured:
    """Reads records as one `[[input.sources]]` table says."""

    def __init__(self, source: CustomSource) -> None:
        self._source = source
        self._match = jmespath.compile(source.match)
        self._paths = {field: jmespath.compile(path) for field, path in source.paths if path}
        self._fixed = source.model_dump(
            include={"type", "credential", "scope", "pool", "confidence"}, exclude_none=True
        )
        self._roots = {field: set(_roots(path.parsed)) for field, path in self._paths.items()}
        self._matched = set(_roots(self._match.parsed))
        self._parents = {
            root
            for path in (self._match, *self._paths.values())
            for node in jmespath_nodes(path.expression)
            if node["type"] in _DESCENTS
            for root in _roots(node)
        }

    def names(self) -> Iterator[str]:
        """Yield the keys that the expressions look up."""
        for path in (self._match, *self._paths.values()):
            nodes = jmespath_nodes(path.expression)
            yield from (node["value"] for node in nodes if node["type"] == "field")

    def can_match(self, columns: Collection[str]) -> bool:
        """Tell whether a table has any of the columns that `match` looks at."""
        return not self._matched or not self._matched.isdisjoint(_with_heads(columns))

    def lacks(self, names: Collection[str], fields: Iterable[str] | None = None) -> Rejected | None:
        """Return a rejection if some path, or one of `fields`, leads to none of these names."""
        present = _with_heads(names)
        for field in self._roots if fields is None else fields:
            if (roots := self._roots.get(field)) and roots.isdisjoint(present):
                return Rejected(
                    f"{self._source.name}: paths.{field} names {', '.join(sorted(roots))}, which "
                    f"does not exist; there are {list_names(list(map(str, names)))}"
                )
        return None

    def matches(self, record: Record) -> bool:
        """Tell whether a record is this source's."""
        try:
            return bool(self._match.search(record))
        except (JMESPathTypeError, TypeError):
            return False  # Such as starts_with() on a field that another source's record lacks.

    def __call__(self, record: Record) -> SourceResult:
        """Read a record, if it matches."""
        name = self._source.name
        # A table gives an object as dotted columns, or as JSON in a cell.
        for parent in self._parents:
            if type(record.get(parent)) not in (dict, list):
                value = nested(part(record, parent))
                record = {**record, parent: value} if type(value) in (dict, list) else record
        if not self.matches(record):
            return None
        event: Draft = {**self._fixed, "source": name}
        for field, path in self._paths.items():
            try:
                value = path.search(record)
            except (JMESPathError, TypeError):
                return Rejected(f"{name}: paths.{field} cannot be applied to the record")
            if value not in (None, ""):
                event[field] = value
        return self._finish(event, record)

    def _finish(self, event: Draft, record: Record) -> SourceResult:
        source = self._source
        if source.types:
            event["type"] = source.types.get(str(event.get("type")).strip())
            if event["type"] is None:
                return Ignored(f"{source.name}: a value that types does not list")
        if missing := [field for field in ("time", "subject") if field not in event]:
            return self.lacks(record, missing) or event
        for field in ("time", "observed_at"):
            if source.time_format and field in event:
                try:
                    event[field] = datetime.strptime(str(event[field]), source.time_format)  # noqa: DTZ007 (input.timezone applies later)
                except ValueError:
                    return Rejected(f"{source.name}: {field}: does not fit time_format")
        return required(event, "credential") if source.paths.credential else event


def _roots(node: Any) -> Iterator[str]:
    """Yield the top-level keys that an expression looks up."""
    if not isinstance(node, dict) or node["type"] == "expref":
        return
    if node["type"] == "field":
        yield node["value"]
    first_only = node["type"] in _DESCENTS or node["type"] == "pipe"
    for child in node["children"][:1] if first_only else node["children"]:
        yield from _roots(child)


def _with_heads(names: Collection[str]) -> set[str]:
    return {*names, *(str(name).partition(".")[0] for name in names)}


@cache
def plugins() -> tuple[tuple[str, Source], ...]:
    """Return the name and reader of each source that an installed package offers.

    Raises:
        SettingsError: One cannot be loaded. Carrying on would drop its events unseen.
    """
    readers = []
    for point in sorted(entry_points(group=ENTRY_POINT_GROUP), key=lambda point: point.name):
        try:
            readers.append((point.name, partial(_call, point.name, point.load())))
        except Exception as error:
            raise SettingsError(f"cannot load the source {point.name!r}: {error}") from error
    return tuple(readers)


def _call(name: str, plugin: _Plugin, record: Record) -> SourceResult:
    results = plugin(record)
    if results is None:
        return None
    return [
        result if isinstance(result, Ignored | Rejected) else {"source": name, **result}
        for result in ([results] if isinstance(results, Mapping | Ignored | Rejected) else results)
    ] or Ignored(f"{name}: no event")
