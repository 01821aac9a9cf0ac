"""Options of the commands that read files. Each overrides the setting of its name in `[input]`."""

from collections.abc import Callable, Mapping
from functools import wraps
from inspect import Parameter, Signature, signature
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from rotation_advisor.errors import SettingsError

if TYPE_CHECKING:
    from rotation_advisor.settings import Settings

_OPTIONS = {
    "snapshot_time": ("TIME", "When an inventory that does not say so itself was exported."),
    "timezone": (
        "ZONE",
        "The zone of times that name none, such as Europe/Berlin. UTC unless set.",
    ),
    "date_order": ("ORDER", "How to read 01/02/2026: day-first or month-first."),
    "encoding": ("NAME", "The code page of text that is not UTF-8, such as cp1251."),
}

InputOptions = Mapping[str, str | None]
_Command = Callable[..., None]


def input_options(*names: str) -> Callable[[_Command], _Command]:
    """Give a command the options of these names, or all, collected in its argument `given`."""
    chosen = names or tuple(_OPTIONS)

    def decorate(command: _Command) -> _Command:
        @wraps(command)
        def collect(**arguments: Any) -> None:
            command(given={name: arguments.pop(name) for name in chosen}, **arguments)

        parameters = [p for p in signature(command).parameters.values() if p.name != "given"]
        for name in chosen:
            option = typer.Option(_flag(name), metavar=_OPTIONS[name][0], help=_OPTIONS[name][1])
            kind = Annotated[str | None, option]
            parameters.append(
                Parameter(name, Parameter.KEYWORD_ONLY, default=None, annotation=kind)
            )
        collect.__signature__ = Signature(parameters)  # type: ignore[attr-defined]
        collect.__annotations__ = {each.name: each.annotation for each in parameters}
        return collect

    return decorate


def settings_with(config: Path | None, given: InputOptions) -> "Settings":
    """Load the settings, with each option that was given in place of its setting.

    Raises:
        SettingsError: The file or an option's value is unusable.
    """
    from pydantic import ValidationError

    from rotation_advisor.settings import load_settings

    settings = load_settings(config)
    options = {name: value for name, value in given.items() if value is not None}
    try:
        section = settings.input.model_validate(dict(settings.input) | options)
    except ValidationError as error:
        problem = error.errors()[0]
        cause = problem["msg"].removeprefix("Value error, ")
        raise SettingsError(f"{_flag(str(problem['loc'][0]))}: {cause}") from None
    return settings.model_copy(update={"input": section})


def _flag(name: str) -> str:
    return f"--{name.replace('_', '-')}"
