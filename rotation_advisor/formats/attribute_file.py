"""Read `input.attribute_file`: a table of subjects and their undated attributes."""

from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

from rotation_advisor.errors import AdvisorError, SettingsError
from rotation_advisor.events import attributes as limits
from rotation_advisor.events.attributes import Attributes, read_attributes
from rotation_advisor.events.key import Key
from rotation_advisor.events.model import credential_name
from rotation_advisor.formats.aliases import Aliases
from rotation_advisor.formats.carriers.columns import squash
from rotation_advisor.formats.outcomes import Rejected
from rotation_advisor.formats.readers.files import read_tables
from rotation_advisor.formats.sources.fields import short_domain
from rotation_advisor.formats.sources.listings import active_directory
from rotation_advisor.rounds.undated_attributes import UndatedAttributes
from rotation_advisor.settings import Settings
from rotation_advisor.text import fold_case

_SUBJECTS = (
    *("subject", "samaccountname", "userprincipalname", "user", "username", "account", "login"),
    *("email", "mail"),
)
"""Headers for the subject, best first. With none of them it is the first column."""
_DIRECTORY = frozenset({"distinguishedname", "passwordneverexpires", "admincount", "domain"})
"""Headers that show a table to be an export of Active Directory."""
_EXPORTED = {squash(name): name for name in active_directory.LISTING.source.fields}


def read_attribute_file(settings: Settings) -> UndatedAttributes:
    """Return the file's attributes, or none if the settings name no file.

    Raises:
        SettingsError: The file cannot be read, passes a limit or contradicts itself.
    """
    found = UndatedAttributes()
    if settings.input.attribute_file is not None:
        try:
            _read(settings.input.attribute_file, settings, found)
        except AdvisorError as error:
            raise SettingsError(f"input.attribute_file: {error}") from None
    return found


def _read(path: Path, settings: Settings, found: UndatedAttributes) -> None:
    aliases = Aliases(settings)
    for place, subject, credential, scope, given in _rows(path, settings):
        attributes = read_attributes(given)
        if (limits.DROPPED, "true") in attributes:
            raise SettingsError(
                f"{place}: a row takes up to {limits.MOST_ATTRIBUTES} attributes, each one "
                f"line, with names of up to {limits.LONGEST_NAME} characters and values of up "
                f"to {limits.LONGEST_VALUE}"
            )
        found.names.update(name for name, _ in attributes)
        named = aliases.apply({"subject": subject, "scope": scope})
        subject, scope = fold_case(named["subject"]), fold_case(named["scope"] or "")
        if credential or scope:
            _add(found.by_key, (subject, credential, scope), attributes, place)
        else:
            _add(found.by_subject, subject, attributes, place)
        domain, _, name = subject.rpartition("\\")
        if domain and name and not scope:
            _add(found.by_key, (name, credential, domain), attributes, place)
    if not found.names:
        raise SettingsError(f"{path} needs a header, a column of subjects and one of values")


def _add(rows: dict[Any, Attributes], key: str | Key, attributes: Attributes, place: str) -> None:
    if earlier := dict(rows.get(key, ())):
        for name, value in attributes:
            if earlier.setdefault(name, value) != value:
                raise SettingsError(f"{place}: an earlier row gives this subject another {name}")
        attributes = read_attributes(earlier)
    rows[key] = attributes


def _rows(path: Path, settings: Settings) -> Iterator[tuple[str, str, str, str, dict[str, str]]]:
    """Yield each row's place, subject, credential, scope and attributes."""

    def known(names: Sequence[str]) -> int:
        return len(names) * any(squash(name) in _SUBJECTS for name in names)

    for name, columns, rows, _ in read_tables(path, settings, known):
        squashed = [squash(column) for column in columns]
        owner = next((each for each in _SUBJECTS if each in squashed), "".join(squashed[:1]))
        is_export = owner == "samaccountname" and not _DIRECTORY.isdisjoint(squashed)
        for line, cells in rows:
            if isinstance(cells, Rejected):
                raise SettingsError(f"{name}:{line}: {cells.reason}")
            row = dict(zip(squashed, cells, strict=True))
            if not row[owner]:
                raise SettingsError(f"{name}:{line}: the subject is missing")
            scope = row.get("scope", "")
            if is_export:
                account = {own: row[column] for column, own in _EXPORTED.items() if column in row}
                given = active_directory.LISTING.attributes_of(account)
                path_in_directory = active_directory.path_of(row)
                domain = active_directory.domain_of(row.get("domain", ""), path_in_directory)
                row[owner] = active_directory.decoded(row[owner])
                scope = "" if "\\" in row[owner] else short_domain(domain)
            else:
                given = {
                    column: cell
                    for column, key, cell in zip(columns, squashed, cells, strict=True)
                    if key not in (owner, "scope", "credential", "")
                }
            credential = credential_name(row.get("credential", ""))
            yield f"{name}:{line}", row[owner], credential, scope, given
