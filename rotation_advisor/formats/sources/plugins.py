"""Load the sources that installed packages offer through entry points."""

from collections.abc import Mapping, Sequence
from functools import cache, partial
from importlib.metadata import EntryPoint, entry_points

from rotation_advisor.errors import SettingsError
from rotation_advisor.formats.carriers.columns import schema_of
from rotation_advisor.formats.outcomes import Ignored, Rejected
from rotation_advisor.formats.sources.base import Record, Source, SourceResult

ENTRY_POINT_GROUP = "rotation_advisor.sources"


@cache
def installed_plugins() -> list[EntryPoint]:
    """Return the entry point of every installed plugin, sorted by name. None is imported."""
    return sorted(entry_points(group=ENTRY_POINT_GROUP), key=lambda point: point.name)


def load_plugins(chosen: Sequence[str] | None) -> list[Source]:
    """Import the chosen plugins in the order given, or all installed plugins for `None`.

    Raises:
        SettingsError: A plugin is not installed or cannot be loaded. Continuing without it would
            silently drop its events.
    """
    points = installed_plugins()
    if chosen is not None:
        names = [point.name for point in points]
        if unknown := [name for name in chosen if name not in names]:
            raise SettingsError(
                f"input.plugins: no plugin named {unknown[0]!r} is installed; "
                f"the installed plugins are: {', '.join(names) or '(none)'}"
            )
        points = [point for name in dict.fromkeys(chosen) for point in points if point.name == name]
    return list(map(_load, points))


def _load(point: EntryPoint) -> Source:
    try:
        offered = point.load()
        plugin = offered if isinstance(offered, Source) else Source(point.name, offered)
        _check_marks(plugin)
    except Exception as error:
        raise SettingsError(f"cannot load the source {point.name!r}: {error}") from error
    return Source(plugin.name, partial(_read, plugin), plugin.marks, plugin.fields)


def _check_marks(plugin: Source) -> None:
    """Raise `ValueError` for mistakes that would otherwise make the source match no record."""
    if any(isinstance(each, str) for each in (plugin.fields, *plugin.marks)):
        raise ValueError("fields must be a list of names, and marks a list of such lists")
    marked = {name for mark in plugin.marks for name in mark}
    if plugin.fields and not (marked and marked <= schema_of(tuple(plugin.fields)).top_level):
        raise ValueError("a source with fields needs marks, which must be top-level fields")


def _read(plugin: Source, record: Record) -> SourceResult:
    """Call a plugin, and give its events the plugin's name as their default `source`."""
    found = plugin.read(record)
    if found is None:
        return None
    results = [
        result if isinstance(result, Ignored | Rejected) else {"source": plugin.name, **result}
        for result in ([found] if isinstance(found, Mapping | Ignored | Rejected) else found)
    ] or Ignored(f"{plugin.name}: no event")
    # Only a bare `Ignored` lets later sources try a row of a table that mixes several formats.
    return results[0] if plugin.fields and type(results) is list and len(results) == 1 else results
