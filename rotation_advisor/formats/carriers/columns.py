"""Rebuild a vendor's record from the columns that a table or a pipeline made of it.

A source lists the fields that it reads, as the vendor spells them: `outcome.result`,
`target[].alternateId`. A column is matched to a field by its letters and digits alone, so that
`target0.alternate_id`, `Target1AlternateId`, `target{}.alternateId` and JSON text in a column
`target_s` all give the same record. Other names for a field follow a `|`, best first, and a key
that has dots in it goes in double quotes.
"""

import re
from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping
from functools import cache, lru_cache
from itertools import pairwise, product
from typing import Any, NamedTuple

from rotation_advisor.formats.carriers.paths import parsed

MAX_NAME_LENGTH = 300
_MOST_LEVELS = 12
_BLANKS = frozenset({"", "-", "null", "NULL"})
_SEGMENT = re.compile(r'"([^"]+)"|([^."]+)')
_NOT_ALPHANUMERIC = re.compile(r"[\W_]+")
_NUMBER = re.compile(r"([0-9]{1,6})")
# Log Analytics adds a zone or a type to a name, and Elasticsearch a sub-field.
_SUFFIX = re.compile(r"(?i: ?[\[(](?:(utc)|local time)[\])])$|_[sdtbg]$|\.keyword$")
_CLOCK_WITHOUT_ZONE = re.compile(r".*[T ]\d\d?:\d\d(?::\d\d(?:[.,]\d+)?)?(?:\s?[AaPp][Mm])?")

Path = tuple[str, ...]
"""The keys that lead to a field. One that ends in `[]` holds a list."""


class Column(NamedTuple):
    """A top-level key of a record that leads to some of a source's fields."""

    key: str
    name: str
    """The key as it is compared."""
    in_utc: bool
    fields: frozenset[str]
    """The vendor's top-level fields that it fills under their own name, however spelled."""
    aliases: frozenset[str]
    """Those that it fills under another name."""


class _Target(NamedTuple):
    path: Path
    rank: int
    """Of two columns for one field, the lower wins. The vendor's own name is 0."""
    numbered: tuple[bool, ...]
    """For each list on the path, whether the column's name gives the position in it."""


class _Cell(NamedTuple):
    rank: tuple[bool, int, bool]
    value: Any


def squash(name: str) -> str:
    """Return a name's letters and digits, in lower case."""
    return _NOT_ALPHANUMERIC.sub("", name).casefold()


def column_name(key: str) -> str:
    """Return a column's name as it is compared, without a suffix for its zone or type."""
    return _top_name(_SUFFIX.sub("", key))


def without_positions(name: str) -> str:
    """Return a compared name with `#` for each number in it."""
    return _NUMBER.sub("#", name)


def _top_name(key: str) -> str:
    # `_time` and `@timestamp` belong to the SIEM, and are not the vendor's `time` or `timestamp`.
    return key[:1] * key.startswith(("_", "@")) + squash(key)


class Schema:
    """The fields that one source reads, and the names under which each may arrive."""

    def __init__(self, fields: Iterable[str]) -> None:
        self._targets: defaultdict[str, list[_Target]] = defaultdict(list)
        self._reached: defaultdict[str, set[tuple[str, bool]]] = defaultdict(set)
        self.top_level: set[str] = set()
        self.containers: set[str] = set()
        """The top-level fields that hold an object or a list."""
        for field in fields:
            spellings = [_segments(spelling) for spelling in field.split("|")]
            path = spellings[0]
            top = path[0].removesuffix("[]")
            self.top_level.add(top)
            if path != (top,):
                self.containers.add(top)
            for rank, spelling in enumerate(spellings):
                self._register(path, spelling, rank)
        # An object may hold any part of a name, as `user: {name}` does for `userName`.
        self._beginnings = {name[:n] for name in self._targets for n in range(1, len(name))}
        self.names = frozenset(map(without_positions, self._reached))
        """What `without_positions` gives for the name of any column that leads to a field."""
        self._find = lru_cache(maxsize=4096)(self._look_up)

    def _register(self, path: Path, spelling: Path, rank: int) -> None:
        top = path[0].removesuffix("[]")
        is_alias = spelling[0] != path[0]
        lists = sum(segment.endswith("[]") for segment in spelling)
        unspelled = (False,) * (sum(segment.endswith("[]") for segment in path) - lists)
        for numbered in product((True, False), repeat=lists):
            name, marks = "", iter(numbered)
            for segment in spelling:
                name += squash(segment) if name else _top_name(segment)
                self._reached[name].add((top, is_alias))
                if segment.endswith("[]") and next(marks):
                    name += "#"
                    self._reached[name].add((top, is_alias))
            self._targets[name].append(_Target(path, rank, numbered + unspelled))

    def _look_up(self, name: str) -> tuple[str, tuple[int, ...]]:
        """Return a name as it is registered, and the positions in lists that it gives."""
        if name in self._reached:
            return name, ()
        return without_positions(name), tuple(map(int, _NUMBER.findall(name)))

    def column(self, key: str) -> Column | None:
        """Return what a top-level key leads to, if anything."""
        name, suffix = column_name(key), _SUFFIX.search(key)
        reached = self._reached.get(self._find(name)[0])
        if not reached:
            return None
        own = frozenset(top for top, is_alias in reached if not is_alias)
        other = frozenset(top for top, is_alias in reached if is_alias)
        return Column(key, name, bool(suffix and suffix[1]), own, other)

    def restore(
        self, record: Mapping[str, Any], columns: Iterable[Column]
    ) -> tuple[dict[str, Any], bool]:
        """Return the vendor's record, and whether its lists could be lined up for certain.

        Keys that lead to no field are kept as they are. A blank cell gives `None` at the top
        level, and is left out below it.
        """
        restored = dict(record)
        blank: dict[str, Any] = {}
        cells: dict[tuple[Path, tuple[int, ...]], _Cell] = {}
        lengths: defaultdict[Path, set[int]] = defaultdict(set)
        for column in columns:
            value = restored.pop(column.key)
            if column.in_utc and type(value) is str and _CLOCK_WITHOUT_ZONE.fullmatch(value):
                value += " UTC"
            blank |= dict.fromkeys(column.fields)
            respelled = column.key not in self.top_level
            for target, positions, found in self._walk(column.name, value, _MOST_LEVELS):
                for place, item in _spread(target, positions, found, lengths):
                    cell = _Cell((type(item) in (dict, list), target.rank, respelled), item)
                    if cell.rank < cells.setdefault((target.path, place), cell).rank:
                        cells[target.path, place] = cell
        is_certain = all(len(each) == 1 for each in lengths.values())
        return restored | blank | _assemble(cells), is_certain

    def _walk(
        self, name: str, value: Any, levels: int
    ) -> Iterator[tuple[_Target, tuple[int, ...], Any]]:
        """Yield each field that a value or its parts fill."""
        known, positions = self._find(name)
        for target in self._targets.get(known, ()):
            yield target, positions, value
        if known not in self._beginnings or not levels:
            return
        value = parsed(value)
        if type(value) is dict:
            for key, child in value.items():
                if type(key) is str and len(key) <= MAX_NAME_LENGTH and (step := squash(key)):
                    yield from self._walk(name + step, child, levels - 1)
        elif type(value) is list and not known.endswith("#"):
            for position, child in enumerate(value):
                step = str(position) if f"{known}#" in self._reached else ""
                yield from self._walk(name + step, child, levels - 1)


@cache
def schema_of(fields: tuple[str, ...]) -> Schema:
    """Return the schema for a source's fields, building it only once."""
    return Schema(fields)


def _segments(spelling: str) -> Path:
    return tuple(quoted or bare for quoted, bare in _SEGMENT.findall(spelling))


def _spread(
    target: _Target, positions: tuple[int, ...], value: Any, lengths: defaultdict[Path, set[int]]
) -> Iterator[tuple[tuple[int, ...], Any]]:
    """Yield each value in a cell, after its position in every list on the field's path.

    Splunk and Elasticsearch turn a list of objects into one multi-valued field for each key.
    """
    given = iter(positions)
    place = tuple(next(given, 0) if numbered else 0 for numbered in target.numbered)
    if target.numbered and not target.numbered[-1]:
        if target.path[-1].endswith("[]"):
            value = parsed(value)
        if type(value) is str and not value.startswith(("{", "[")):
            value = value.splitlines() or [""]
        items = value if type(value) is list else [value]
        if any(map(_has_value, items)):
            innermost = max(n for n, key in enumerate(target.path) if key.endswith("[]"))
            lengths[target.path[: innermost + 1]].add(len(items))
        yield from (((*place[:-1], n), item) for n, item in enumerate(items) if _has_value(item))
    elif _has_value(value := _single(value)):
        yield place, value


def _single(value: Any) -> Any:
    """Return the one value of a multi-valued field that has only one, however often."""
    items = value.splitlines() if type(value) is str and "\n" in value else value
    if type(items) is list and items and type(items[0]) not in (dict, list):
        return items[0] if items.count(items[0]) == len(items) else value
    return value


def _has_value(value: Any) -> bool:
    return value is not None and not (type(value) is str and value.strip() in _BLANKS)


class _List(dict[int, Any]):
    """A list under construction, whose positions may have gaps."""


class _Object(dict[str, Any]):
    """An object under construction."""


def _assemble(cells: dict[tuple[Path, tuple[int, ...]], _Cell]) -> dict[str, Any]:
    root = _Object()
    # Deepest first, so that an object's own fields outrank a cell that holds it whole.
    for (path, place), cell in sorted(cells.items(), key=lambda entry: -len(entry[0][0])):
        positions = iter(place)
        steps: list[str | int] = []
        for key in path:
            steps += [key[:-2], next(positions)] if key.endswith("[]") else [key]
        parent: Any = root
        for step, following in pairwise(steps):
            parent = parent.setdefault(step, _List() if type(following) is int else _Object())
        parent.setdefault(steps[-1], cell.value)
    return {key: _finished(value) for key, value in root.items()}


def _finished(value: Any) -> Any:
    if type(value) is _List:
        return [_finished(value[position]) for position in sorted(value)]
    return {k: _finished(v) for k, v in value.items()} if type(value) is _Object else value
