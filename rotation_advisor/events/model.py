"""The five event types."""

from collections.abc import Mapping
from datetime import datetime
from typing import Annotated, Any, Literal

from pydantic import (
    BaseModel,
    BeforeValidator,
    ConfigDict,
    Field,
    StringConstraints,
    TypeAdapter,
    ValidationError,
)

from rotation_advisor.errors import RejectedError
from rotation_advisor.events.observation import (
    ALL_CREDENTIALS,
    DEFAULT_CREDENTIAL,
    KIND_NAMES,
    Observation,
)
from rotation_advisor.events.times import parse_time
from rotation_advisor.settings.pools import PoolName
from rotation_advisor.units import instant

MAX_FIELD_LENGTH = 2048

Text = Annotated[
    str, StringConstraints(strip_whitespace=True, min_length=1, max_length=MAX_FIELD_LENGTH)
]
Time = Annotated[datetime, BeforeValidator(parse_time)]


class _Event(BaseModel):
    model_config = ConfigDict(frozen=True, coerce_numbers_to_str=True, hide_input_in_errors=True)

    type: str
    time: Time
    subject: Text
    credential: Text | None = DEFAULT_CREDENTIAL
    scope: Text | None = None
    pool: PoolName | None = None
    source: Text | None = None
    id: Text | None = None
    observed_at: Time | None = None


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


class Retirement(_Event):
    """The credential was deleted at `time`. Without `credential`, all of the subject's were."""

    type: Literal["retirement"] = "retirement"
    credential: Text | None = None


class Inventory(_Event):
    """A snapshot taken at `observed_at` says that the credential was last set at `time`."""

    type: Literal["inventory"] = "inventory"


Event = Rotation | Compromise | Retraction | Retirement | Inventory
EVENT_ADAPTER: TypeAdapter[Event] = TypeAdapter(Annotated[Event, Field(discriminator="type")])


def parse_event(record: Mapping[str, Any]) -> Event:
    """Check a record in our own format, or raise `RejectedError` with the cause."""
    try:
        return EVENT_ADAPTER.validate_python(record)
    except ValidationError as error:
        problem = error.errors()[0]
        field = problem["loc"][-1] if problem["loc"] else "type"
        raise RejectedError(f"{field}: {problem['msg'].removeprefix('Value error, ')}") from None


def observe(event: Event) -> Observation:
    """Reduce an event to what the core needs."""
    subject = event.subject.casefold()
    unnamed = ALL_CREDENTIALS if isinstance(event, Retirement) else DEFAULT_CREDENTIAL
    ref, suspected = None, False
    if isinstance(event, Compromise):
        ref, suspected = event.id, event.confidence == "suspected"
    elif isinstance(event, Retraction):
        ref = event.ref
    return Observation(
        kind=KIND_NAMES.index(event.type),
        time=instant(event.time),
        subject=subject,
        credential=event.credential or unnamed,
        scope=(event.scope or "").casefold(),
        pool=event.pool or "",
        source=event.source or "",
        observed=None if event.observed_at is None else instant(event.observed_at),
        ref=ref or "",
        suspected=suspected,
        spelling="" if subject == event.subject else event.subject,
    )
