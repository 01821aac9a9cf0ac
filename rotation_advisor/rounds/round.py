"""A round, and what is known of a credential from before its first one."""

from msgspec import Struct

from rotation_advisor.rounds.pool_spec import PoolSpec
from rotation_advisor.units import NEVER


class UnknownAge(Struct, frozen=True, gc=False):
    """The time before a known credential was first watched: at risk, but at no known age."""

    until: int
    """When watching began or the credential was retired; `NEVER` if neither has happened."""
    until_rotation: bool
    """Whether that was a rotation, which may have been the credential's creation."""
    listed: bool
    """Whether an inventory lists it, so that it is known whatever befell it."""
    snapshot_age: int | None = None
    """Its age at the first snapshot, if one is dated."""
    compromises: tuple[int, ...] = ()
    """The first alert of each incident."""
    stay: tuple[int, int, int] | None = None
    """The time, detection and reset of an incident so recent that its reset cannot be hidden."""


# A struct is built five times as fast as a data class.
class Round(Struct, gc=False):
    """The life of one value of a credential, or a gap in which no value is known.

    A gap lies before the first rotation and after each retirement.
    """

    pool: PoolSpec | None
    """`None` only for a gap with no round before it and no alert in it."""
    start: int
    entry: int
    """When watching began: `start`, or an inventory's snapshot (rule 6), or `NEVER`."""
    last_merged_rotation: int
    """The last of the rotations merged into `start`. Later alerts belong to this round."""
    known: bool = True
    """False for a gap."""
    end: int = NEVER
    attack: int = NEVER
    """The first compromise that counts (rule 7)."""
    reported: int = NEVER
    """When that compromise was detected, if the event said."""
    detected: int = NEVER
    """When any compromise of it that counts was first known."""
    suspected: bool = False
    """Whether a suspected compromise was left out."""
    retracted: bool = False
    """Whether a compromise was withdrawn."""
    advised: int = 0
    """The period advised for the round, where it was recorded."""
    last_alert: int = -1
    """In a gap, when the latest compromise that stands happened or was detected."""
    retirement_confirmed_at: int = -1
    """For a gap that is inferred from an inventory: when the rest of that must have arrived."""
    first: bool = False
    """Whether it is the credential's first known round."""
    unknown_age: UnknownAge | None = None
    """Set on the gap before that round."""
