"""`Listing`, which makes a source out of the paths of a few fields.

A path is written as in `carriers.columns`, so a listing is also read from any table. Paths may be
joined by `|`, and the first that has a value is then used. Every value is read as text.
"""

import re
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from datetime import date
from functools import cached_property
from itertools import product
from typing import Any

from rotation_advisor.events.model import whole_number
from rotation_advisor.formats.carriers.paths import parsed
from rotation_advisor.formats.outcomes import Ignored, Rejected
from rotation_advisor.formats.sources.base import Parsed, Record, Source, SourceResult
from rotation_advisor.formats.sources.drafts import CAUTION, ENDING, Ending, draft, never_set
from rotation_advisor.formats.sources.fields import dig, is_error_value, objects, yes_or_no
from rotation_advisor.rounds.identity import Resolver

_ITEM = "item"
_BLANKS = frozenset({"", "-", "null", "NULL"})
_NEVER = re.compile(
    r"^(?:0*|-[\d,]+)(?:[.,]0+)?$|^[<(]?(?:never|none|n/a|not set|no expir)|/Date\([-0]"
    # The largest 64-bit integer, also as a spreadsheet rounds it.
    r"|^9(?:\W?223\W?372\W?036\W?8\d\d\W?\d{3}\W?\d{3}(?:[.,]0+)?|[.,]22\d*e\+?18)$"
    # The first and last years of common clocks, in any zone. 2185 is 1601 after an overflow.
    r"|(?<!\d)(?<!:\d\d[.,])(?<!\d{3}[.,])(?:0001|160[01]|1969|1970|2185|9999|30828)(?!\d)"
    r"|^(?:00010101|16010101|19700101|99991231)T?\d{6}(?!\d)"
    # The same with two digits for the year, as ldapdomaindump prints them.
    r"|^(?:0?1[-/.]0?1[-/.](?:01|70)|(?:12[-/.]31|31[-/.]12)[-/.](?:00|69|99))(?!\d)",
    re.IGNORECASE,
)


class _Absent(str):
    __slots__ = ()


ABSENT = _Absent()
"""The value of a field that an entry does not have. A field that is only blank gives plain `""`."""


@dataclass(frozen=True, eq=False)
class Computed:
    """A function of the values at some paths."""

    function: Callable[..., Any]
    paths: tuple[str, ...]


Value = str | Computed
_Getter = Callable[[Record], Any]


class _UnreadableError(ValueError):
    """A field has a value that cannot be understood. The message does not quote the value."""


def computed(function: Callable[..., Any], *paths: str) -> Computed:
    """Return the value that a function makes of the values at some paths."""
    return Computed(function, paths)


def always(constant: str) -> Computed:
    """Return a value that is the same for every entry."""
    return computed(lambda: constant)


def matching(pattern: str, path: str, template: str = r"\1") -> Computed:
    """Return a part of the value at a path, or nothing if the pattern is not found in it."""
    search = re.compile(pattern).search
    return computed(lambda value: found.expand(template) if (found := search(value)) else "", path)


def says(path: str, answer: bool) -> Computed:
    """Return whether the flag at a path has this value. An unknown word rejects the entry."""

    def check(value: str) -> bool:
        flag = value and yes_or_no(value)
        if value and not flag:
            raise _UnreadableError(f"{path.partition('|')[0]}: neither true nor false")
        return flag == ("true" if answer else "false")

    return computed(check, path)


def is_never(time: str) -> bool:
    """Tell whether a time is blank, or is one of the values that products write for "never".

    >>> [is_never(each) for each in ("0", "-1", "1601/01/01 1:00", "2026-03-01T09:00:00.1970Z")]
    [True, True, True, False]
    """
    is_filetime = len(time) == 18 and time.isdecimal() and time[0] == "1"  # A common shortcut.
    return not time or (not is_filetime and _NEVER.search(time) is not None)


@dataclass(frozen=True, kw_only=True)
class Listing:
    """Where the entries of one product's listing keep each fact about a credential.

    Attributes:
        name: The events' `source`.
        marks: Groups of top-level fields, separated by spaces. A record must have a whole group.
        key: Has a value in every entry. A record without one is left to other sources.
        items: The lists in a record that hold one credential in each item. A path that starts
            with `item.` leads into the item, or into the record if there are no such lists.
        subject: With `credential` and `scope`, the names that the product's log uses too.
        time: When the credential was last set.
        disabled: Tests, of which any one shows that the credential no longer works.
        ends: When the credential was deleted, or when it expires.
        leaked: Whether the product has found the credential to be exposed.
        ignore: Tests for entries that give no event, by the reason.
        cautions: Tests for entries that are read, but may be wrong, by the warning's name.
        no_subject: What to do about an entry that names no subject.
    """

    name: str
    marks: Sequence[str]
    key: Value
    items: Sequence[str] = ()
    subject: Value
    time: Value
    credential: Value | None = None
    scope: Value | None = None
    subject_id: Value | None = None
    note: Value | None = None
    observed_at: Value = "observed_at"
    attributes: Mapping[str, Value] = field(default_factory=dict)
    disabled: Sequence[Value] = ()
    ends: Value | None = None
    leaked: Value | None = None
    ignore: Mapping[str, Value] = field(default_factory=dict)
    cautions: Mapping[str, Value] = field(default_factory=dict)
    no_subject: str = ""
    resolver: Resolver | None = None

    @cached_property
    def source(self) -> Source:
        """The source that reads this listing."""
        groups = ([each.split("|") for each in mark.split()] for mark in self.marks)
        marks = tuple(mark for group in groups for mark in product(*group))
        fields = dict.fromkeys(self._fields())
        tops = {name.partition(".")[0].removesuffix("[]") for name in fields}
        fields |= dict.fromkeys(name for mark in marks for name in mark if name not in tops)
        return Source(self.name, self._read, marks, tuple(fields), resolver=self.resolver)

    def attributes_of(self, entry: Record) -> dict[str, str]:
        """Return the attributes that an entry shows."""
        get = self._getters
        return {
            name: found for name, each in self.attributes.items() if (found := get[each](entry))
        }

    @cached_property
    def _getters(self) -> dict[Value, _Getter]:
        values = (
            *(self.key, self.time, self.ends, self.leaked, *self.disabled, *self._copied.values()),
            *(*self.attributes.values(), *self.ignore.values(), *self.cautions.values()),
        )
        return {each: _getter(each, bool(self.items)) for each in values if each}

    @cached_property
    def _copied(self) -> dict[str, Value]:
        """The values that become the event's fields of the same names."""
        names = ("subject", "credential", "scope", "subject_id", "note", "observed_at")
        return {name: value for name in names if (value := getattr(self, name))}

    def _fields(self) -> Iterator[str]:
        for value in self._getters:
            for paths in [value] if isinstance(value, str) else value.paths:
                for path in paths.split("|"):
                    inner = path.removeprefix(f"{_ITEM}.")
                    is_listed = inner != path and self.items
                    yield from (
                        (f"{each}[].{inner}" for each in self.items) if is_listed else [inner]
                    )

    def _read(self, record: Record) -> SourceResult:
        entries: list[Record] = [record]
        if items := [item for name in self.items for item in objects(record.get(name))]:
            entries = [{**record, _ITEM: item} for item in items]
        has_key = self._getters[self.key]
        results = [self._entry(entry) for entry in entries if has_key(entry)]
        return results[0] if len(results) == 1 else results or None

    def _entry(self, entry: Record) -> Parsed:
        try:
            return self._draft(entry)
        except _UnreadableError as error:
            return Rejected(f"{self.name}: {error}")

    def _draft(self, entry: Record) -> Parsed:
        get = self._getters
        for reason, test in self.ignore.items():
            if get[test](entry):
                return Ignored(f"{self.name}: {reason}")
        time = _time(get[self.time](entry))
        event = draft(self.name, "inventory", time, None)
        event |= {name: get[value](entry) or None for name, value in self._copied.items()}
        ending = Ending(
            is_disabled=any(get[test](entry) for test in self.disabled),
            time=_time(get[self.ends](entry)) if self.ends else None,
            is_leaked=bool(self.leaked and get[self.leaked](entry)),
        )
        is_named = self.credential is None or event["credential"]
        if not time and not (is_named and (ending.is_disabled or ending.time)):
            return never_set(self.name)
        if not is_named:
            raise _UnreadableError("credential: missing")
        if not event["subject"] and self.no_subject:
            raise _UnreadableError(f"subject: missing; {self.no_subject}")
        if is_error_value(event["subject"] or ""):
            raise _UnreadableError("subject: the cell holds a spreadsheet's error value")
        for name, test in self.cautions.items():
            if get[test](entry):
                event[CAUTION] = name
        event["attributes"] = self.attributes_of(entry) or None
        return event | {ENDING: ending} if any(ending) else event


def _time(value: str) -> str | None:
    return None if is_never(value) else value


def _getter(value: Value, has_items: bool) -> _Getter:
    if isinstance(value, Computed):
        function, getters = value.function, [_getter(path, has_items) for path in value.paths]
        if len(getters) == 1:
            return lambda entry: function(getters[0](entry))
        return lambda entry: function(*[get(entry) for get in getters])
    value = value if has_items else value.replace(f"{_ITEM}.", "")
    split = (path.replace("[]", "").split(".") for path in value.split("|"))
    paths = [(key, rest) for key, *rest in split]

    def get(entry: Record) -> str:
        found: str = ABSENT
        for key, rest in paths:
            if key in entry and (found := _text_at(entry[key], rest)):
                break
        return found

    return get


def _text_at(value: Any, keys: Sequence[str]) -> str:
    """Return the text at a path. A path through a list gives the values of all its items."""
    if type(value) is str and not keys and not value.startswith("["):
        return "" if (value := value.strip()) in _BLANKS else value
    if keys:
        return " ".join(_text_at(dig(each, keys[0]), keys[1:]) for each in objects(value)).strip()
    value = parsed(value)
    if isinstance(value, list):  # LDAP libraries put every attribute in a list.
        value = value[0] if value else None
    if isinstance(value, str):
        return value.strip()
    return whole_number(value) or (str(value) if isinstance(value, int | float | date) else "")
