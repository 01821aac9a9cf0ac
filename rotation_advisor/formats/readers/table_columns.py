"""Decide which column of a table holds each field, from the settings or else from its header."""

import re
import unicodedata
from collections.abc import Collection, Mapping, Sequence

from rotation_advisor.errors import SettingsError
from rotation_advisor.formats.carriers.columns import squash
from rotation_advisor.formats.outcomes import list_names
from rotation_advisor.settings.inputs import IncidentSettings, InventorySettings

PERSON = r"(?:user|account|employee|identity|mailbox|person)s?(?:name|email|login|id)?s?"
ADDRESS = r"upn|userprincipalname|(?:user|account)?e?mail(?:address)?(?:es|s)?"
WHEN = r"(?:date|time|datetime|at|on|timestamp)"

_DECORATION = re.compile(r"^custom field \((.*)\)$|^u_|\s*[\[(](?:utc|gmt)[\])]$", re.IGNORECASE)

TableSettings = IncidentSettings | InventorySettings


class MissingColumnError(SettingsError):
    """A table lacks a column that is needed, though another sheet may have it."""


class Guesser:
    """Guesses which header has a meaning.

    Args:
        patterns: For each meaning, patterns of squashed headers, best first.
        strict: The meanings for which two equally good headers are an error, and their fields.
    """

    def __init__(self, patterns: Mapping[str, Sequence[str]], strict: Mapping[str, str]) -> None:
        self._patterns = {name: list(map(re.compile, each)) for name, each in patterns.items()}
        self._strict = strict

    def count_known(self, settings: TableSettings, names: Sequence[str]) -> int:
        """Return how many of the names are given in the settings or could be guessed."""
        given = {squash(header) for header in (*settings.columns.values(), *settings.where)}
        patterns = [pattern for each in self._patterns.values() for pattern in each]
        return sum(
            squash(name) in given or any(each.fullmatch(undecorated(name)) for each in patterns)
            for name in set(names)
        )

    def guess(self, header: Sequence[str], meaning: str) -> str | None:
        """Return the best header for a meaning, if there is one."""
        for pattern in self._patterns[meaning]:
            found = list(dict.fromkeys(n for n in header if pattern.fullmatch(undecorated(n))))
            if len(found) > 1 and (field := self._strict.get(meaning)):
                raise SettingsError(
                    f"{' and '.join(found)} could each be the {field}; "
                    f"choose with --column {field}=HEADER"
                )
            if found:
                return found[0]
        return None


def dated(stem: str) -> str:
    """Return a pattern for a header that has a stem, with any word for a time before or after."""
    return rf"(?:{WHEN}(?:of)?)?(?:{stem}){WHEN}?"


def comparable(value: str) -> str:
    """Normalize hand-typed text for comparison, ignoring case, spacing and a final full stop."""
    return " ".join(unicodedata.normalize("NFKC", value).casefold().split()).rstrip(".")


def undecorated(name: str) -> str:
    """Return a header squashed, and without what Jira, ServiceNow or a zone adds to it."""
    return squash(_DECORATION.sub(r"\1", name))


def positions(header: Collection[str], wanted: str) -> list[int]:
    """Return where a header has a name. Jira repeats a name for each of several values."""
    for form in (str.strip, squash, undecorated):
        if found := [n for n, name in enumerate(header) if name and form(name) == form(wanted)]:
            return found
    return []


def find(header: list[str], wanted: str) -> list[int]:
    """Return the `positions` of a name, or raise `MissingColumnError` if there are none."""
    if found := positions(header, wanted):
        return found
    raise missing(header, f'there is no column "{wanted}"')


def missing(header: list[str], problem: str) -> MissingColumnError:
    """Return an error that states a problem and lists the columns."""
    names = list_names(list(dict.fromkeys(header)), most=len(header))
    return MissingColumnError(f"{problem}. The columns are {names}")
