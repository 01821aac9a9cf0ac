"""Build a `Source` from the JMESPath expressions in an `[[input.sources]]` table."""

from collections.abc import Collection, Iterable, Iterator
from datetime import datetime
from typing import Any

import jmespath
from jmespath.exceptions import JMESPathError, JMESPathTypeError

from rotation_advisor.formats.carriers.paths import nested, part
from rotation_advisor.formats.outcomes import Ignored, Rejected, list_names
from rotation_advisor.formats.sources.base import Draft, Record, RowCheck, Source, SourceResult
from rotation_advisor.formats.sources.drafts import required
from rotation_advisor.settings.inputs import CustomSource, jmespath_nodes

# In these nodes of a JMESPath expression, only the first child is evaluated on the record itself.
_DESCENTS = frozenset(
    {"subexpression", "index_expression", "projection", "filter_projection", "value_projection"}
)


def custom_source(settings: CustomSource) -> Source:
    """Return the source that a table describes. Its marks are the keys that `match` looks up."""
    reader = _Reader(settings)
    return Source(
        settings.name,
        reader.read,
        marks=[(key,) for key in _top_level_keys(reader.match.parsed)],
        reads_unmarked=reader.may_match_unmarked(),
        column_names=[node["value"] for node in reader.nodes if node["type"] == "field"],
        check_header=reader.check_header,
    )


class _Reader:
    """Evaluates one custom source's expressions on records."""

    def __init__(self, source: CustomSource) -> None:
        self._source = source
        self.match = jmespath.compile(source.match)
        self._paths = {field: jmespath.compile(path) for field, path in source.paths if path}
        self._fixed = source.model_dump(
            include={"type", "credential", "scope", "pool", "confidence"}, exclude_none=True
        )
        self._keys = {field: _top_level_keys(path.parsed) for field, path in self._paths.items()}
        expressions = (self.match, *self._paths.values())
        self.nodes = [node for each in expressions for node in jmespath_nodes(each.expression)]
        descents = (node for node in self.nodes if node["type"] in _DESCENTS)
        self._parents = {key for node in descents for key in _top_level_keys(node)}

    def may_match_unmarked(self) -> bool:
        """Tell whether `match` can be true for a record that has none of the keys it looks up.

        Examples are `status != 'failed'`, and `keys(@)`, which looks at the whole record.
        """
        types = {node["type"] for node in _top_level_nodes(self.match.parsed)}
        # The parent `"a.b"` can be built from a column `a.b.c`, which no mark would detect.
        if types & {"current", "identity"} or any("." in key for key in self._parents):
            return True
        try:
            return self._matches({})
        except Exception:  # noqa: BLE001 (`read` then fails too, which rejects the record)
            return True

    def check_header(self, columns: Collection[str]) -> RowCheck | None:
        """If a path names a missing column, return a check that rejects the matching rows."""
        missing = self._missing_key(columns, self._paths)
        return (lambda row: missing if self._matches(row) else None) if missing else None

    def _missing_key(self, names: Collection[str], fields: Iterable[str]) -> Rejected | None:
        """Return a rejection if the path of one of the fields uses none of the given names."""
        present = {*names, *(str(name).partition(".")[0] for name in names)}
        for field in fields:
            if (keys := self._keys[field]) and keys.isdisjoint(present):
                return Rejected(
                    f"{self._source.name}: paths.{field} names {', '.join(sorted(keys))}, which "
                    f"does not exist; there are {list_names(list(map(str, names)))}"
                )
        return None

    def _matches(self, record: Record) -> bool:
        try:
            return bool(self.match.search(record))
        except (JMESPathTypeError, TypeError):
            return False  # Such as starts_with() on a field that another source's record lacks.

    def read(self, record: Record) -> SourceResult:
        """Read a record, if it matches."""
        name = self._source.name
        # A table gives an object as dotted columns, or as JSON in a cell.
        for parent in self._parents:
            if type(record.get(parent)) not in (dict, list):
                value = nested(part(record, parent))
                record = {**record, parent: value} if type(value) in (dict, list) else record
        if not self._matches(record):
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
            return self._missing_key(record, missing) or event
        for field in ("time", "observed_at"):
            if source.time_format and field in event:
                try:
                    event[field] = datetime.strptime(str(event[field]), source.time_format)  # noqa: DTZ007 (input.timezone applies later)
                except ValueError:
                    return Rejected(f"{source.name}: {field}: does not fit time_format")
        return required(event, "credential") if source.paths.credential else event


def _top_level_nodes(node: Any) -> Iterator[dict[str, Any]]:
    """Yield the nodes of an expression that are evaluated on the record, not on a part of it."""
    if isinstance(node, dict) and node["type"] != "expref":
        yield node
        first_only = node["type"] in _DESCENTS or node["type"] == "pipe"
        for child in node["children"][:1] if first_only else node["children"]:
            yield from _top_level_nodes(child)


def _top_level_keys(node: Any) -> set[str]:
    return {each["value"] for each in _top_level_nodes(node) if each["type"] == "field"}
