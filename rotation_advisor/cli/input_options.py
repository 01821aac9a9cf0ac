"""Options shared by the commands that read files.

Most of them override the setting of the same name in `[input]`.
"""

from collections.abc import Callable, Iterator, Mapping
from functools import wraps
from inspect import Parameter, Signature, signature
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, get_args

import typer

from rotation_advisor.errors import SettingsError

if TYPE_CHECKING:
    from rotation_advisor.settings import Settings

# Each option's type, metavar and help text.
_OPTIONS: dict[str, tuple[Any, str | None, str]] = {
    "incidents": (
        list[Path],
        "FILE",
        "A table or workbook of tickets. Each matching row is read as a compromise.",
    ),
    "column": (
        list[str],
        "FIELD=HEADER",
        "The column of --incidents that holds subject, time, observed_at, credential, scope, pool, "
        "id or confidence. Obvious ones are guessed. Repeatable.",
    ),
    "where": (
        list[str],
        "HEADER=VALUE",
        "Read only the rows of --incidents that have this value. Repeat it for other values of "
        "the column, or for other columns.",
    ),
    "snapshot_time": (str, "TIME", "When an inventory or a scan that does not say so was made."),
    "timezone": (
        str,
        "ZONE",
        "The zone of times that name none, such as Europe/Berlin. UTC unless set.",
    ),
    "date_order": (str, "ORDER", "How to read 01/02/2026: day-first or month-first."),
    "encoding": (str, "NAME", "The code page of text that is not UTF-8, such as cp1251."),
    "assume_success": (bool, None, "Count changes whose rows do not show whether they succeeded."),
}
TICKET_OPTIONS = ("incidents", "column", "where")

InputOptions = Mapping[str, Any]
_Command = Callable[..., None]


def input_options(*names: str) -> Callable[[_Command], _Command]:
    """Return a decorator that adds the named options to a command, or all if none is named.

    The command receives their values as one mapping, in its keyword argument `given`.
    """
    chosen = names or tuple(_OPTIONS)

    def decorate(command: _Command) -> _Command:
        @wraps(command)
        def collect(**arguments: Any) -> None:
            command(given={name: arguments.pop(name) for name in chosen}, **arguments)

        parameters = [p for p in signature(command).parameters.values() if p.name != "given"]
        for name in chosen:
            value, metavar, text = _OPTIONS[name]
            option = typer.Option(_flag(name), metavar=metavar, help=text)
            kind = Annotated[value | None, option]  # type: ignore[valid-type]
            parameters.append(
                Parameter(name, Parameter.KEYWORD_ONLY, default=None, annotation=kind)
            )
        collect.__signature__ = Signature(parameters)  # type: ignore[attr-defined]
        collect.__annotations__ = {each.name: each.annotation for each in parameters}
        return collect

    return decorate


def settings_with(config: Path | None, given: InputOptions) -> "Settings":
    """Load the settings, and override them with the options that were given.

    Raises:
        SettingsError: The file or an option's value is unusable.
    """
    from pydantic import ValidationError

    from rotation_advisor.settings import load_settings

    settings = load_settings(config)
    options = {
        n: value for n, value in given.items() if value is not None and n not in TICKET_OPTIONS
    }
    if given.get("column") or given.get("where"):
        if not given["incidents"]:
            raise SettingsError("--column and --where apply to a table given with --incidents")
        options["incidents"] = _ticket_settings(settings, given)
    try:
        section = settings.input.model_validate(dict(settings.input) | options)
    except ValidationError as error:
        problem = error.errors()[0]
        cause = problem["msg"].removeprefix("Value error, ")
        raise SettingsError(f"{_flag(str(problem['loc'][0]))}: {cause}") from None
    return settings.model_copy(update={"input": section})


def _ticket_settings(settings: "Settings", given: InputOptions) -> dict[str, Any]:
    """Return `[input.incidents]`, overridden by `--column` and `--where`."""
    from rotation_advisor.settings.inputs import IncidentField

    fields: dict[str, str] = {}
    for field, header in _pairs("column", given):
        field = field.lower()
        if field not in get_args(IncidentField):
            known = ", ".join(get_args(IncidentField))
            raise SettingsError(
                f'--column: "{field}" is no field; write FIELD=HEADER with one of {known}'
            )
        if not header or fields.setdefault(field, header) != header:
            raise SettingsError(f"--column: give one header for {field}")
    kept = settings.input.incidents
    where: dict[str, list[str]] = {}
    spellings: dict[str, str] = {}
    for header, value in _pairs("where", given):
        where.setdefault(spellings.setdefault(header.casefold(), header), []).append(value)
    others = {name: each for name, each in kept.where.items() if name.casefold() not in spellings}
    return {"columns": {**kept.columns, **fields}, "where": others | where}


def _pairs(name: str, given: InputOptions) -> Iterator[tuple[str, str]]:
    """Yield the key and the value of each `KEY=VALUE` that was given for a repeatable option."""
    for text in given[name] or ():
        key, equals, value = text.partition("=")
        if not equals or not key.strip():
            raise SettingsError(f"{_flag(name)}: write it as {_OPTIONS[name][1]}")
        yield key.strip(), value.strip()


def _flag(name: str) -> str:
    return f"--{name.replace('_', '-')}"
