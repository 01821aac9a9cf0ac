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
_MAX_LEVELS = 12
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
    """The key in the form that `column_name` gives."""
    in_utc: bool
    fields: frozenset[str]
    """The top-level fields that it fills under the vendor's name, in any case or punctuation."""
    aliases: frozenset[str]
    """The top-level fields that it fills under one of their alternative names."""


class _Target(NamedTuple):
    path: Path
    rank: int
    """If two columns hold one field, the lower rank wins. The vendor's own name has rank 0."""
    numbered: tuple[bool, ...]
    """For each list on the path, whether the column's name gives the position in it."""


class _Cell(NamedTuple):
    rank: tuple[bool, int, bool]
    value: Any


def squash(name: str) -> str:
    """Return a name's letters and digits, in lower case."""
    return _NOT_ALPHANUMERIC.sub("", name).casefold()


def column_name(key: str) -> str:
    """Return the form in which names are compared: squashed, with no suffix for a zone or type."""
    return _squash_top_level(_SUFFIX.sub("", key))


def without_positions(name: str) -> str:
    """Replace each number in a squashed name with `#`, so that list positions are ignored."""
    return _NUMBER.sub("#", name)


def _squash_top_level(key: str) -> str:
    # `_time` and `@timestamp` belong to the SIEM, and are not the vendor's `time` or `timestamp`.
    return key[:1] * key.startswith(("_", "@")) + squash(key)


class Schema:
    """The fields that one source reads, and the names under which each may arrive."""

    def __init__(self, fields: Iterable[str]) -> None:
        self._targets: defaultdict[str, list[_Target]] = defaultdict(list)
        self._top_fields: defaultdict[str, set[tuple[str, bool]]] = defaultdict(set)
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
        # A name may be split anywhere by nesting, as `user: {name}` splits `userName`.
        self._prefixes = {name[:n] for name in self._targets for n in range(1, len(name))}
        self.names = frozenset(map(without_positions, self._top_fields))
        """The names, without list positions, of all columns that can lead to a field."""
        self._find = lru_cache(maxsize=4096)(self._look_up)

    def _register(self, path: Path, spelling: Path, rank: int) -> None:
        top = path[0].removesuffix("[]")
        is_alias = spelling[0] != path[0]
        lists = sum(segment.endswith("[]") for segment in spelling)
        implicit_lists = (False,) * (sum(segment.endswith("[]") for segment in path) - lists)
        for numbered in product((True, False), repeat=lists):
            name, is_numbered = "", iter(numbered)
            for segment in spelling:
                name += squash(segment) if name else _squash_top_level(segment)
                self._top_fields[name].add((top, is_alias))
                if segment.endswith("[]") and next(is_numbered):
                    name += "#"
                    self._top_fields[name].add((top, is_alias))
            self._targets[name].append(_Target(path, rank, numbered + implicit_lists))

    def _look_up(self, name: str) -> tuple[str, tuple[int, ...]]:
        """Return a name as it is registered, and the positions in lists that it gives."""
        if name in self._top_fields:
            return name, ()
        return without_positions(name), tuple(map(int, _NUMBER.findall(name)))

    def column(self, key: str) -> Column | None:
        """Return the column for a top-level key, or `None` if the key leads to no field."""
        name, suffix = column_name(key), _SUFFIX.search(key)
        reached = self._top_fields.get(self._find(name)[0])
        if not reached:
            return None
        own = frozenset(top for top, is_alias in reached if not is_alias)
        other = frozenset(top for top, is_alias in reached if is_alias)
        return Column(key, name, bool(suffix and suffix[1]), own, other)

    def restore(
        self, record: Mapping[str, Any], columns: Iterable[Column]
    ) -> tuple[dict[str, Any], bool]:
        """Return the vendor's record, and whether its multi-valued columns could be paired.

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
            for target, positions, found in self._walk(column.name, value, _MAX_LEVELS):
                for place, item in _spread(target, positions, found, lengths):
                    cell = _Cell((type(item) in (dict, list), target.rank, respelled), item)
                    if cell.rank < cells.setdefault((target.path, place), cell).rank:
                        cells[target.path, place] = cell
        is_certain = all(len(each) == 1 for each in lengths.values())
        return restored | blank | _assemble(cells), is_certain

    def _walk(
        self, name: str, value: Any, levels: int
    ) -> Iterator[tuple[_Target, tuple[int, ...], Any]]:
        """Yield each field found in a value or nested in it, with its list positions and value."""
        known, positions = self._find(name)
        for target in self._targets.get(known, ()):
            yield target, positions, value
        if known not in self._prefixes or not levels:
            return
        value = parsed(value)
        if type(value) is dict:
            for key, child in value.items():
                if type(key) is str and len(key) <= MAX_NAME_LENGTH and (step := squash(key)):
                    yield from self._walk(name + step, child, levels - 1)
        elif type(value) is list and not known.endswith("#"):
            for position, child in enumerate(value):
                step = str(position) if f"{known}#" in self._top_fields else ""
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
    """Yield the list positions and the value of each item in a cell.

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
    """If all values of a multi-valued field are equal, return that value, or else the field."""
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
    # Deepest first, so that separate columns take precedence over a cell with the whole object.
    for (path, place), cell in sorted(cells.items(), key=lambda entry: -len(entry[0][0])):
        positions = iter(place)
        steps: list[str | int] = []
        for key in path:
            steps += [key[:-2], next(positions)] if key.endswith("[]") else [key]
        parent: Any = root
        for step, following in pairwise(steps):
            parent = parent.setdefault(step, _List() if type(following) is int else _Object())
        parent.setdefault(steps[-1], cell.value)
    return {key: _to_json(value) for key, value in root.items()}


def _to_json(value: Any) -> Any:
    if type(value) is _List:
        return [_to_json(value[position]) for position in sorted(value)]
    return {k: _to_json(v) for k, v in value.items()} if type(value) is _Object else value
