"""The base class and the field types that all sections of the settings share."""

import tomllib
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from datetime import date, datetime, timedelta
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, Self

from pydantic import (
    AfterValidator,
    BaseModel,
    BeforeValidator,
    ConfigDict,
    Field,
    PlainSerializer,
    ValidationError,
    ValidationInfo,
)

from rotation_advisor.errors import SettingsError
from rotation_advisor.units import format_duration, parse_duration, span

if TYPE_CHECKING:
    from pydantic._internal._model_construction import ModelMetaclass
else:
    ModelMetaclass = type(BaseModel)


class InvalidSettingsError(ValidationError, SettingsError):
    """Raised for invalid settings that were built in code.

    It can be caught either as pydantic's `ValidationError` or as `SettingsError`.
    """


@contextmanager
def _as_settings_error() -> Iterator[None]:
    try:
        yield
    except ValidationError as error:
        problems: list[Any] = error.errors()
        raise InvalidSettingsError.from_exception_data(
            error.title, problems, hide_input=True
        ) from None


class _SectionMeta(ModelMetaclass):
    """Makes a section's constructor raise `InvalidSettingsError`.

    This is a metaclass because overriding `__init__` would stop pydantic from passing the
    validation context on to nested sections.
    """

    def __call__(self, *args: Any, **values: Any) -> Any:
        with _as_settings_error():
            return super().__call__(*args, **values)


class Section(BaseModel, metaclass=_SectionMeta):
    """An immutable group of settings in which an unknown key is an error."""

    # Errors never echo a value, since it may be a secret.
    model_config = ConfigDict(
        frozen=True, extra="forbid", hide_input_in_errors=True, allow_inf_nan=False
    )

    @classmethod
    def model_validate(cls, *args: Any, **options: Any) -> Self:
        """Validate a table as pydantic does, but raise `InvalidSettingsError`."""
        with _as_settings_error():
            return super().model_validate(*args, **options)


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


def _relative_to_settings(path: Path, info: ValidationInfo) -> Path:
    return Path((info.context or {}).get("folder", ""), path.expanduser())


Duration = Annotated[
    timedelta,
    Field(ge=timedelta(0)),
    BeforeValidator(_duration),
    PlainSerializer(lambda value: format_duration(span(value)), when_used="json"),
]

Instant = Annotated[datetime, BeforeValidator(_instant)]
"""A time, or a date, which means its midnight. Without a zone, it is in `input.timezone`."""

File = Annotated[Path, AfterValidator(_relative_to_settings)]
"""A path, which may be relative to the settings file."""

CommaSeparated = BeforeValidator(_comma_separated)
"""Lets a list be written `a,b`, which is how environment variables carry one."""


def value_from_text(text: str) -> Any:
    """Parse a list or a table as TOML. Leave anything else as text, for its field to parse."""
    if text.lstrip().startswith(("[", "{")):
        with suppress(tomllib.TOMLDecodeError):
            return tomllib.loads(f"value = {text}")["value"]
    return text
