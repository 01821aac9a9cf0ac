"""What every section of the settings shares."""

from datetime import date, datetime, timedelta
from pathlib import Path
from typing import Annotated

from pydantic import (
    AfterValidator,
    BaseModel,
    BeforeValidator,
    ConfigDict,
    Field,
    PlainSerializer,
    ValidationInfo,
)

from rotation_advisor.units import format_duration, parse_duration, span


class Section(BaseModel):
    """An immutable group of settings in which an unknown key is an error."""

    # Errors never echo a value, since it may be a secret.
    model_config = ConfigDict(
        frozen=True, extra="forbid", hide_input_in_errors=True, allow_inf_nan=False
    )


def _duration(value: object) -> timedelta:
    if isinstance(value, timedelta):
        return value
    if isinstance(value, str):
        return parse_duration(value)
    raise ValueError('a duration needs a unit; write it like "90s", "15m", "12h" or "90d"')


def _instant(value: object) -> datetime:
    try:
        moment = datetime.fromisoformat(
            value.isoformat() if isinstance(value, date) else f"{value}"
        )
    except ValueError:
        raise ValueError(
            'write a date or a time like "2026-03-01" or "2026-03-01T09:00:00Z"'
        ) from None
    if not 1970 <= moment.year < 9999:
        raise ValueError("the year must lie between 1970 and 9998")
    return moment


def _comma_separated(value: object) -> object:
    return [part.strip() for part in value.split(",")] if isinstance(value, str) else value


def _beside_settings(path: Path, info: ValidationInfo) -> Path:
    return Path((info.context or {}).get("folder", ""), path.expanduser())


Duration = Annotated[
    timedelta,
    Field(ge=timedelta(0)),
    BeforeValidator(_duration),
    PlainSerializer(lambda value: format_duration(span(value)), when_used="json"),
]

Instant = Annotated[datetime, BeforeValidator(_instant)]
"""A time, or a date for the midnight at its start. With no zone, it is in `input.timezone`."""

File = Annotated[Path, AfterValidator(_beside_settings)]
"""A path, which may be relative to the settings file."""

CommaSeparated = BeforeValidator(_comma_separated)
"""Lets a list be written `a,b`, which is how environment variables carry one."""
