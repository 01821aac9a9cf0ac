"""Options of the commands that read files. Each overrides the setting of its name in `[input]`."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from rotation_advisor.errors import SettingsError

if TYPE_CHECKING:
    from rotation_advisor.settings import Settings

FilesArgument = Annotated[
    list[Path],
    typer.Argument(metavar="FILE...", help="Files or folders to read; - is standard input."),
]
SnapshotOption = Annotated[
    str | None,
    typer.Option(
        "--snapshot-time",
        metavar="TIME",
        help="When an inventory that does not say so itself was exported.",
    ),
]
TimezoneOption = Annotated[
    str | None,
    typer.Option(
        "--timezone",
        metavar="ZONE",
        help="The zone of times that name none, such as Europe/Berlin. UTC unless set.",
    ),
]
DateOrderOption = Annotated[
    str | None,
    typer.Option(
        "--date-order", metavar="ORDER", help="How to read 01/02/2026: day-first or month-first."
    ),
]
EncodingOption = Annotated[
    str | None,
    typer.Option(
        "--encoding",
        metavar="NAME",
        help="The code page of text that is not UTF-8, such as cp1251.",
    ),
]


def with_input_options(
    settings: "Settings",
    *,
    snapshot_time: str | None = None,
    timezone: str | None = None,
    date_order: str | None = None,
    encoding: str | None = None,
) -> "Settings":
    """Return the settings with each option that was given in place of its setting.

    Raises:
        SettingsError: An option's value is unusable.
    """
    from pydantic import ValidationError

    options = {
        "snapshot_time": snapshot_time,
        "timezone": timezone,
        "date_order": date_order,
        "encoding": encoding,
    }
    given = {name: value for name, value in options.items() if value is not None}
    try:
        section = settings.input.model_validate(dict(settings.input) | given)
    except ValidationError as error:
        problem = error.errors()[0]
        flag = str(problem["loc"][0]).replace("_", "-")
        raise SettingsError(f"--{flag}: {problem['msg'].removeprefix('Value error, ')}") from None
    return settings.model_copy(update={"input": section})
