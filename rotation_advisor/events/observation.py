"""An event as the core takes it: checked, and cheap to build, send and store."""

from typing import Final, NamedTuple

from rotation_advisor.events.attributes import Attributes
from rotation_advisor.events.key import Key

# Events at one instant apply in this order. A compromise thus belongs to the round that ends, and
# an account that is reset and deleted on one bare date stays deleted. The numbers are stored.
COMPROMISE: Final = 0
RETRACTION: Final = 1
ROTATION: Final = 2
INVENTORY: Final = 3
RETIREMENT: Final = 4

KIND_NAMES: Final = ("compromise", "retraction", "rotation", "inventory", "retirement")

DEFAULT_CREDENTIAL: Final = "password"
ALL_CREDENTIALS: Final = ""
"""The credential of a retirement that names none."""


class Observation(NamedTuple):
    """One event. Times are milliseconds since 1970, and absent text is empty."""

    kind: int
    time: int
    subject: str
    """Trimmed and case-folded."""
    credential: str = DEFAULT_CREDENTIAL
    scope: str = ""
    """The account, machine or realm within which the subject's name is unique; case-folded."""
    pool: str = ""
    source: str = ""
    observed: int | None = None
    """When a compromise was detected, or when an inventory was taken."""
    ref: str = ""
    """A compromise's `id`, or a retraction's `ref`."""
    suspected: bool = False
    spelling: str = ""
    """The subject as it was logged, where case-folding changed it."""
    attributes: Attributes = ()

    @property
    def key(self) -> Key:
        """The credential that the event names."""
        return self.subject, self.credential, self.scope

    @property
    def newest(self) -> int:
        """The latest instant that the event speaks of."""
        return self.time if self.observed is None else max(self.time, self.observed)
