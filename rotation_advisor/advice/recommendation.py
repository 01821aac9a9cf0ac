"""The message that tells a user what to do with one credential."""

from datetime import datetime
from enum import IntEnum
from hashlib import blake2b
from typing import Any, Literal, NamedTuple

import orjson
from pydantic import BaseModel, ConfigDict, Field

from rotation_advisor.events.key import Key
from rotation_advisor.units import DAY, to_datetime

Action = Literal["schedule", "rotate_now", "cancel"]


class Recommendation(BaseModel):
    """Advice for one credential. The newest for a credential replaces all before it."""

    model_config = ConfigDict(frozen=True)

    version: Literal[1] = 1
    id: str = Field(description="A message that is sent again keeps its id. No other has it.")
    subject: str = Field(description="Trimmed and case-folded.")
    credential: str
    pool: str
    action: Action
    reason: str = Field(
        description="For schedule: rotated, inventory, period_changed, pool_changed, "
        "trial_ended, catch_up, date_moved or retracted. For rotate_now: compromised or due. For "
        "cancel: retired, retracted, removed or no_expiry."
    )
    issued_at: datetime
    rotate_at: datetime | None = Field(description="Null for cancel.")
    period_days: float
    trial: bool = Field(description="Whether the round tries another period than its pool's.")
    scope: str | None = Field(
        default=None, description="The account or machine within which the subject is unique."
    )
    subject_as_logged: str | None = Field(
        default=None, description="The subject with its capitals, where it had any."
    )


class IdForm(IntEnum):
    """Which fields are hashed for a message's id. It is stored, so that upgrades preserve ids."""

    UNDATED = 0
    """The credential, serial, action, anchor and period. Release 0.1.0 used no other form."""
    DATED = 1
    """Also the date, unless that is the anchor plus the period. Release 0.2.0 used no other."""
    COMPROMISE = 2
    """Only the credential and the attack time, so the id is the same in a replay and live."""


class StandingAdvice(NamedTuple):
    """The last advice sent for a credential. This is part of the stored format."""

    serial: int
    """Numbers the credential's messages, so that repeating earlier advice gives a new id."""
    pool: str
    action: Action
    reason: str
    anchor: int
    """The start of the round or gap; for a compromise, the attack time."""
    rotate_at: int | None
    period: int
    trial: bool
    id_form: int = IdForm.DATED.value

    @property
    def overdue(self) -> bool:
        """Whether the credential is past its period, and is either due now or catching up."""
        return self.reason in ("due", "catch_up")

    @property
    def gone(self) -> bool:
        """Whether the advice was cancelled because the credential no longer exists."""
        return self.action == "cancel" and self.reason != "no_expiry"


def with_id_form(advice: StandingAdvice, has_retraction: bool) -> StandingAdvice:
    """Give a `rotate_now` an id that is independent of the clock, so that repeats share it.

    After a retraction, the same attack time may be reported again, and must then get a new id.
    """
    by_events = advice.reason == "compromised" and not has_retraction
    return advice._replace(id_form=(IdForm.COMPROMISE if by_events else IdForm.UNDATED).value)


class Advice(NamedTuple):
    """A recommendation in its internal form, which is much cheaper to build than the model."""

    credential: Key
    spelling: str
    standing: StandingAdvice
    issued_at: int

    @property
    def key(self) -> bytes:
        """The Kafka key."""
        return advice_key(self.credential)

    def to_json(self) -> bytes:
        """Return the message."""
        return orjson.dumps(self._message(), option=orjson.OPT_UTC_Z)

    def to_model(self) -> Recommendation:
        """Return the message as a model."""
        return Recommendation(**self._message())

    def _message(self) -> dict[str, Any]:
        subject, credential, scope = self.credential
        serial, pool, action, reason, anchor, rotate_at, period, trial, id_form = self.standing
        hashed: tuple[object, ...] = (self.credential, serial, action, anchor, period)
        if id_form == IdForm.COMPROMISE:
            hashed = (self.credential, anchor)
        elif id_form == IdForm.DATED and rotate_at not in (None, anchor + period):
            hashed += (rotate_at,)
        return {
            "version": 1,
            "id": blake2b(orjson.dumps(hashed), digest_size=16).hexdigest(),
            "subject": subject,
            "credential": credential,
            "pool": pool,
            "action": action,
            "reason": reason,
            "issued_at": to_datetime(self.issued_at),
            "rotate_at": None if rotate_at is None else to_datetime(rotate_at),
            "period_days": period / DAY,
            "trial": trial,
            "scope": scope or None,
            "subject_as_logged": self.spelling or None,
        }


def advice_key(credential: Key) -> bytes:
    """Return a JSON array of subject and credential, and of the scope where there is one."""
    return orjson.dumps(credential if credential[2] else credential[:2])
