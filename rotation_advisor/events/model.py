"""The five event types."""

from collections.abc import Mapping
from datetime import datetime
from typing import Annotated, Any, Literal, get_args

from pydantic import (
    BaseModel,
    BeforeValidator,
    ConfigDict,
    StringConstraints,
    ValidationError,
    ValidationInfo,
)

from rotation_advisor.errors import RejectedError
from rotation_advisor.events.attributes import read_attributes
from rotation_advisor.events.observation import (
    ALL_CREDENTIALS,
    DEFAULT_CREDENTIAL,
    KIND_NAMES,
    Observation,
)
from rotation_advisor.events.timestamps import DEFAULT_STYLE, TimeStyle, parse_time
from rotation_advisor.settings.pools import PoolName
from rotation_advisor.text import fold_case
from rotation_advisor.units import instant

MAX_FIELD_LENGTH = 2048
"""In characters. The longest ARN that AWS allows."""
VERDICT_ID = "verdict:"
"""The `id` prefix of a compromise whose time is an analyst's verdict, often after the reset."""


def _time(value: object, info: ValidationInfo) -> datetime:
    return parse_time(value, info.context if isinstance(info.context, TimeStyle) else DEFAULT_STYLE)


Text = Annotated[
    str, StringConstraints(strip_whitespace=True, min_length=1, max_length=MAX_FIELD_LENGTH)
]
Time = Annotated[datetime, BeforeValidator(_time)]


class _Event(BaseModel):
    model_config = ConfigDict(frozen=True, hide_input_in_errors=True)

    type: str
    time: Time
    subject: Text
    credential: Text | None = DEFAULT_CREDENTIAL
    scope: Text | None = None
    pool: PoolName | None = None
    source: Text | None = None
    id: Text | None = None
    observed_at: Time | None = None
    attributes: dict[str, str] | None = None
    # These two are for people who read `normalize`'s output. The core does not see them.
    subject_id: Text | None = None
    note: Text | None = None


class Rotation(_Event):
    """The credential got a new value at `time`."""

    type: Literal["rotation"] = "rotation"


class Compromise(_Event):
    """An attacker got in at `time`, which was detected at `observed_at`."""

    type: Literal["compromise"] = "compromise"
    confidence: Literal["confirmed", "suspected"] = "confirmed"


class Retraction(_Event):
    """Withdraws the compromise whose `id` is `ref`, or else those earlier in the same round."""

    type: Literal["retraction"] = "retraction"
    ref: Text | None = None
    withdraws: Literal["suspected"] | None = None
    """Set where an alert was closed rather than found false, so that a confirmed one stands."""


class Retirement(_Event):
    """The credential was deleted at `time`. Without `credential`, all of the subject's were."""

    type: Literal["retirement"] = "retirement"
    credential: Text | None = None


class Inventory(_Event):
    """A snapshot taken at `observed_at` says that the credential was last set at `time`."""

    type: Literal["inventory"] = "inventory"


Event = Rotation | Compromise | Retraction | Retirement | Inventory

_MODELS: dict[str, type[Event]] = {m.model_fields["type"].default: m for m in get_args(Event)}
FIELDS = frozenset(name for model in _MODELS.values() for name in model.model_fields)
"""The name of every field of any event type."""

# Log shippers use these names for their own fields, so an unusable value is dropped, not rejected.
_INFORMATIONAL_FIELDS = frozenset({"source", "subject_id", "note"})
_PROBLEMS = {
    "missing": "missing",
    "string_type": "not text",
    "string_unicode": "not valid Unicode",
    "string_too_long": f"longer than {MAX_FIELD_LENGTH} characters",
}


def parse_event(record: Mapping[str, Any], style: TimeStyle = DEFAULT_STYLE) -> Event:
    """Check a record in our own format.

    Raises:
        RejectedError: With the field and the cause, but never a value.
    """
    fields = _tidy(record)
    kind = fields.get("type")
    if not isinstance(kind, str) or kind not in _MODELS:
        raise RejectedError(f"type: must be one of {', '.join(_MODELS)}")
    try:
        return _MODELS[kind].model_validate(fields, context=style)
    except ValidationError as error:
        problem = error.errors()[0]
        cause = _PROBLEMS.get(problem["type"]) or problem["msg"].removeprefix("Value error, ")
        raise RejectedError(f"{problem['loc'][0]}: {cause}") from None


def _tidy(record: Mapping[str, Any]) -> dict[str, Any]:
    """Trim text, write whole numbers as text, and drop what is null, blank or unknown."""
    fields = {}
    for name in FIELDS.intersection(record):
        value = record[name]
        if name == "attributes":
            value = dict(read_attributes(value)) or None
        elif isinstance(value, str):
            value = value.strip() or None
            if value and name in ("type", "confidence", "withdraws"):
                value = value.lower()
            elif value and name == "credential":
                value = credential_name(value)
        else:
            value = whole_number(value) or value
        if name in _INFORMATIONAL_FIELDS and not _is_printable_text(value):
            continue
        if value is not None:
            fields[name] = value
    return fields


def whole_number(value: object) -> str | None:
    """Return a whole number as text, also where a data frame has written it as `4724.0`."""
    if type(value) is int and value.bit_length() <= 256:
        return str(value)
    # A larger float has lost digits, so as an id it could name the wrong subject.
    exact = type(value) is float and value.is_integer() and abs(value) < 2**53
    return f"{value:.0f}" if exact else None


def _is_printable_text(value: object) -> bool:
    return isinstance(value, str) and len(value) <= MAX_FIELD_LENGTH and value.isprintable()


def credential_name(name: str) -> str:
    """Lower-case the name `password`. Other names may be case-sensitive ids, and are unchanged."""
    return DEFAULT_CREDENTIAL if name.lower() == DEFAULT_CREDENTIAL else name


def observe(event: Event) -> Observation:
    """Reduce an event to what the core needs."""
    subject = fold_case(event.subject)
    unnamed = ALL_CREDENTIALS if isinstance(event, Retirement) else DEFAULT_CREDENTIAL
    ref, suspected = None, False
    if isinstance(event, Compromise):
        ref, suspected = event.id, event.confidence == "suspected"
    elif isinstance(event, Retraction):
        ref, suspected = event.ref, event.withdraws == "suspected"
    return Observation(
        kind=KIND_NAMES.index(event.type),
        time=instant(event.time),
        subject=subject,
        credential=event.credential or unnamed,
        scope=fold_case(event.scope or ""),
        pool=event.pool or "",
        source=event.source or "",
        observed=None if event.observed_at is None else instant(event.observed_at),
        ref=ref or "",
        suspected=suspected,
        spelling="" if subject == event.subject else event.subject,
        attributes=read_attributes(event.attributes),
    )
