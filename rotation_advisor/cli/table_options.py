"""Apply `--column` and `--where` to the tables of `--incidents` and `--inventory`."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any, get_args

from rotation_advisor.errors import SettingsError
from rotation_advisor.formats.readers.files import read_tables
from rotation_advisor.formats.readers.table_columns import TableSettings, positions
from rotation_advisor.settings import Settings
from rotation_advisor.settings.inputs import IncidentField, InventoryField

_FIELDS = {"incidents": get_args(IncidentField), "inventory": get_args(InventoryField)}
_NAMES = ("subject", "credential", "scope")
"""The fields that mean the same in both kinds of table."""

_Pairs = Sequence[tuple[str, str]]


def table_settings(
    settings: Settings, files: Mapping[str, Sequence[Path]], columns: _Pairs, where: _Pairs
) -> dict[str, Any]:
    """Return `[input.incidents]` and `[input.inventory]`, overridden by the options.

    If both kinds of table are given, an option goes to the kind that has its header. If both have
    the header, the option goes to the tickets, unless it is the column of a name.

    Raises:
        SettingsError: There is no table, or an option is unusable.
    """
    if not files:
        raise SettingsError(
            "--column and --where apply to a table given with --incidents or --inventory"
        )
    named = [header for _, header in columns] + [header for header, _ in where]
    headers = {k: _headers(files[k], named, settings) for k in files} if len(files) > 1 else {}

    def kinds(header: str, field: str = "") -> list[str]:
        allowed = [kind for kind in files if not field or field in _FIELDS[kind]]
        if not allowed:
            known = ", ".join(dict.fromkeys(name for kind in files for name in _FIELDS[kind]))
            raise SettingsError(
                f'--column: "{field}" is no field; write FIELD=HEADER with one of {known}'
            )
        found = [kind for kind in allowed if positions(headers.get(kind, ()), header)]
        return found if found and field in _NAMES else (found or allowed)[:1]

    return {
        kind: _merged(
            getattr(settings.input, kind),
            [(f.lower(), header) for f, header in columns if kind in kinds(header, f.lower())],
            [(header, value) for header, value in where if kind in kinds(header)],
        )
        for kind in files
    }


def _headers(paths: Sequence[Path], named: Sequence[str], settings: Settings) -> list[str]:
    """Return the headers of some tables. Pipes are left alone, since they can be read only once."""

    def known(cells: Sequence[str]) -> int:
        return len(cells) * any(positions(cells, header) for header in named)

    tables = (t for path in paths if path.is_file() for t in read_tables(path, settings, known))
    return [name for table in tables for name in table.columns]


def _merged(kept: TableSettings, columns: _Pairs, where: _Pairs) -> dict[str, Any]:
    fields: dict[str, str] = {}
    for field, header in columns:
        if not header or fields.setdefault(field, header) != header:
            raise SettingsError(f"--column: give one header for {field}")
    values: dict[str, list[str]] = {}
    spellings: dict[str, str] = {}
    for header, value in where:
        values.setdefault(spellings.setdefault(header.casefold(), header), []).append(value)
    others = {name: each for name, each in kept.where.items() if name.casefold() not in spellings}
    return {"columns": kept.model_dump()["columns"] | fields, "where": others | values}
