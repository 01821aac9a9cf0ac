"""Sources that users add: in the settings, or from a package through an entry point."""

from collections.abc import Callable, Iterable, Iterator, Mapping
from datetime import datetime
from functools import cache, partial
from importlib.metadata import entry_points

import jmespath
from jmespath.exceptions import JMESPathError, JMESPathTypeError

from rotation_advisor.errors import SettingsError
from rotation_advisor.formats.outcomes import Ignored, Rejected
from rotation_advisor.formats.sources.base import Draft, Record, Source, SourceResult, required
from rotation_advisor.settings.inputs import CustomSource, jmespath_nodes

ENTRY_POINT_GROUP = "rotation_advisor.sources"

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

    def names(self) -> Iterator[str]:
        """Yield the keys that the expressions look up."""
        for path in (self._match, *self._paths.values()):
            nodes = jmespath_nodes(path.expression)
            yield from (node["value"] for node in nodes if node["type"] == "field")

    def __call__(self, record: Record) -> SourceResult:
        """Read a record, if it matches."""
        name = self._source.name
        try:
            matched = self._match.search(record)
        except (JMESPathTypeError, TypeError):
            return None  # Such as starts_with() on a field that another source's record lacks.
        if not matched:
            return None
        event: Draft = {**self._fixed, "source": name}
        for field, path in self._paths.items():
            try:
                value = path.search(record)
            except (JMESPathError, TypeError):
                return Rejected(f"{name}: paths.{field} cannot be applied to the record")
            if value not in (None, ""):
                event[field] = value
        return self._finish(event)

    def _finish(self, event: Draft) -> SourceResult:
        source = self._source
        if source.types:
            event["type"] = source.types.get(str(event.get("type")).strip())
            if event["type"] is None:
                return Ignored(f"{source.name}: a value that types does not list")
        for field in ("time", "observed_at"):
            if source.time_format and field in event:
                try:
                    event[field] = datetime.strptime(str(event[field]), source.time_format)  # noqa: DTZ007 (input.timezone applies later)
                except ValueError:
                    return Rejected(f"{source.name}: {field}: does not fit time_format")
        return required(event, "credential") if source.paths.credential else event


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
