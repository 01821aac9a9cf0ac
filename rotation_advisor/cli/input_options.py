"""Options shared by the commands that read files.

Most of them override the setting of the same name in `[input]`.
"""

from collections.abc import Callable, Iterator, Mapping
from functools import wraps
from inspect import Parameter, Signature, signature
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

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
    "inventory": (
        list[Path],
        "FILE",
        "Any table or workbook of credentials, with the time at which each was last set.",
    ),
    "column": (
        list[str],
        "FIELD=HEADER",
        "The column of --incidents or --inventory that holds a field, such as subject, time, "
        "credential or scope. Obvious ones are guessed. Repeatable.",
    ),
    "where": (
        list[str],
        "HEADER=VALUE",
        "Read only the rows of --incidents or --inventory that have this value. Repeat it for "
        "other values of the column, or for other columns.",
    ),
    "snapshot_time": (
        list[str],
        "[FILE=]TIME",
        "When an inventory or a scan that does not say so was made. Repeat it as FILE=TIME for "
        "single files or folders; a bare TIME covers all the others.",
    ),
    "timezone": (
        str,
        "ZONE",
        "The zone of times that name none, such as Europe/Berlin. UTC unless set.",
    ),
    "date_order": (str, "ORDER", "How to read 01/02/2026: day-first or month-first."),
    "encoding": (str, "NAME", "The code page of text that is not UTF-8, such as cp1251."),
    "assume_success": (bool, None, "Count changes whose rows do not show whether they succeeded."),
}
TABLE_OPTIONS = ("incidents", "inventory", "column", "where")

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
    from rotation_advisor.settings import load_settings

    settings = load_settings(config)
    options = {
        name: value
        for name, value in given.items()
        if value is not None and name not in (*TABLE_OPTIONS, "snapshot_time")
    }
    times = (each.rpartition("=") for each in given.get("snapshot_time") or ())
    file_times = {file: time for file, _, time in times}
    if "" in file_times:
        options["snapshot_time"] = file_times.pop("")
    settings = _overridden(settings, options)
    if given.get("column") or given.get("where"):
        from rotation_advisor.cli.table_options import table_settings

        columns, where = (list(_pairs(name, given)) for name in ("column", "where"))
        files = {name: given[name] for name in ("incidents", "inventory") if given[name]}
        settings = _overridden(settings, table_settings(settings, files, columns, where))
    settings.input._file_times = file_times
    return settings


def _overridden(settings: "Settings", options: dict[str, Any]) -> "Settings":
    from pydantic import ValidationError

    try:
        section = settings.input.model_validate(dict(settings.input) | options)
    except ValidationError as error:
        problem = error.errors()[0]
        cause = problem["msg"].removeprefix("Value error, ")
        raise SettingsError(f"{_flag(str(problem['loc'][0]))}: {cause}") from None
    return settings.model_copy(update={"input": section})


def _pairs(name: str, given: InputOptions) -> Iterator[tuple[str, str]]:
    """Yield the key and the value of each `KEY=VALUE` that was given for a repeatable option."""
    for text in given[name] or ():
        key, equals, value = text.partition("=")
        if not equals or not key.strip():
            raise SettingsError(f"{_flag(name)}: write it as {_OPTIONS[name][1]}")
        yield key.strip(), value.strip()


def _flag(name: str) -> str:
    return f"--{name.replace('_', '-')}"
