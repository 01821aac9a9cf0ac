"""Decide which column of a ticket table holds each field of a compromise."""

import re
import unicodedata
from collections.abc import Mapping, Sequence
from typing import NamedTuple

from rotation_advisor.errors import SettingsError
from rotation_advisor.formats.carriers.columns import squash
from rotation_advisor.formats.outcomes import list_names
from rotation_advisor.settings.inputs import IncidentSettings

_PERSON = r"(?:user|account|employee|identity|mailbox|person)s?(?:name|email|login|id)?s?"
_WHEN = r"(?:date|time|datetime|at|on|timestamp)"


def _dated(stem: str) -> str:
    return rf"(?:{_WHEN}(?:of)?)?(?:{stem}){_WHEN}?"


# For each meaning, patterns of squashed headers, best first. A ticket's own `Subject` is its title,
# and its reporter, caller and assignee are seldom the victim, so none of those is guessed.
_GUESSES = {
    meaning: tuple(map(re.compile, patterns))
    for meaning, patterns in {
        "subject": (
            rf"(?:affected|compromised|impacted|target|victim)(?:{_PERSON}|emails?)|victims?",
            r"upn|userprincipalname|(?:user|account)?e?mail(?:address)?(?:es|s)?",
            rf"{_PERSON}|login|samaccountname",
        ),
        "entered": (_dated("occurred|occurrence|firstactivity|initialaccess|intrusion|entry"),),
        "detected": (
            _dated("detected|detection|discovered|discovery|observed"),
            # An "incident date" is often the day that the incident was noticed.
            rf"(?:incident|compromised?|breach){_WHEN}|{_WHEN}(?:of)?(?:incident|compromised?)",
            _dated("reported"),
            _dated("opened|open"),
            _dated("created|creation|syscreated"),
            r"date|datetime|timestamp|when",
            r"time",
        ),
        "id": (
            r"(?:ticket|incident|issue|case)(?:key|number|no)?|number|key",
            r"(?:\w+)?ticketid|(?:incident|case)?id",
        ),
        "credential": (r"credential",),
        "verdict": (r"resolution(?:code)?|classification|verdict|disposition|closecode|outcome",),
    }.items()
}
_DECORATION = re.compile(r"^custom field \((.*)\)$|^u_|\s*[\[(](?:utc|gmt)[\])]$", re.IGNORECASE)


class MissingColumnError(SettingsError):
    """A table lacks a column that is needed, though another sheet may have it."""


class IncidentColumns(NamedTuple):
    """The positions of each field's columns. Jira repeats a header for each of several values."""

    fields: dict[str, list[int]]
    where: list[tuple[list[int], frozenset[str]]]
    """Filters as columns and `comparable` values. Some column must have one of the values."""
    guessed: list[str]
    verdict: str | None
    """The header of a column that seems to tell true incidents from false ones."""


def comparable(value: str) -> str:
    """Normalize hand-typed text for comparison, ignoring case, spacing and a final full stop."""
    return " ".join(unicodedata.normalize("NFKC", value).casefold().split()).rstrip(".")


def count_known(settings: IncidentSettings, names: Sequence[str]) -> int:
    """Return how many of the names are given in the settings or could be guessed."""
    given = {squash(header) for header in (*settings.columns.values(), *settings.where)}
    patterns = [pattern for each in _GUESSES.values() for pattern in each]
    return sum(
        squash(name) in given or any(pattern.fullmatch(_undecorated(name)) for pattern in patterns)
        for name in set(names)
    )


def find_columns(header: list[str], settings: IncidentSettings) -> IncidentColumns:
    """Return the columns that the settings name, and obvious ones for the rest.

    Raises:
        SettingsError: A column does not exist, or a needed one is not obvious.
    """
    chosen: dict[str, str] = {str(field): name for field, name in settings.columns.items()}
    fields = {field: _find(header, name) for field, name in chosen.items()}
    where = [
        (_find(header, name), frozenset(map(comparable, values)))
        for name, values in settings.where.items()
    ]
    guesses = _guess_fields(header, {field: header[at[0]] for field, at in fields.items()})
    fields |= {field: _find(header, name) for field, name in guesses.items()}
    for field, meaning in (("subject", "whose credential it was"), ("time", "when it happened")):
        if field not in fields:
            raise MissingColumnError(
                f"no column obviously says {meaning}; name it with --column {field}=HEADER. "
                f"The columns are {_listed(header)}"
            )
    for field, at in fields.items():
        if len(at) > 1 and field != "subject":
            raise SettingsError(f"two columns are named {header[at[0]]}; rename one")
    return IncidentColumns(fields, where, list(guesses), _guess(header, "verdict"))


def _guess_fields(header: list[str], given: Mapping[str, str]) -> dict[str, str]:
    free = [name for name in header if name not in given.values()]
    guesses = {
        field: _guess(free, field)
        for field in ("subject", "id", "credential")
        if field not in given
    }
    if "time" not in given:
        guesses["time"] = _guess(free, "entered") or _guess(free, "detected")
    # `observed_at` implies that `time` is when the attacker got in, so that header must say so.
    time = given.get("time") or guesses["time"]
    if "observed_at" not in given and time and _guess([time], "entered"):
        guesses["observed_at"] = _guess(free, "detected")
    if guesses.get("subject", "") is None and {"time", "subject"} <= set(map(squash, header)):
        guesses["subject"] = next((name for name in free if name == "subject"), None)  # Our format.
    return {field: name for field, name in guesses.items() if name}


def _guess(header: list[str], meaning: str) -> str | None:
    for pattern in _GUESSES[meaning]:
        found = list(
            dict.fromkeys(name for name in header if pattern.fullmatch(_undecorated(name)))
        )
        if len(found) > 1 and meaning in ("subject", "entered", "detected"):
            field = "subject" if meaning == "subject" else "time"
            raise SettingsError(
                f"{' and '.join(found)} could each be the {field}; "
                f"choose with --column {field}=HEADER"
            )
        if found:
            return found[0]
    return None


def _undecorated(name: str) -> str:
    return squash(_DECORATION.sub(r"\1", name))


def _find(header: list[str], wanted: str) -> list[int]:
    for form in (str.strip, squash, _undecorated):
        if found := [n for n, name in enumerate(header) if name and form(name) == form(wanted)]:
            return found
    raise MissingColumnError(f'there is no column "{wanted}". The columns are {_listed(header)}')


def _listed(header: list[str]) -> str:
    return list_names(list(dict.fromkeys(header)), most=len(header))
