"""A round, and what is known of a credential from before its first one."""

from msgspec import Struct

from rotation_advisor.rounds.pool_spec import PoolSpec
from rotation_advisor.units import NEVER


class UnknownAge(Struct, frozen=True, gc=False):
    """The time before a credential was first watched, when it was at risk at an unknown age.

    A credential is watched from its first logged rotation, or from an inventory's snapshot time.
    """

    until: int
    """When watching began or the credential was retired; `NEVER` if neither has happened."""
    until_rotation: bool
    """Whether watching began with a rotation, which may have been the credential's creation."""
    listed: bool
    """Whether an inventory lists the credential, so that it is known even if never rotated."""
    snapshot_age: int | None = None
    """The credential's age at the first snapshot, if any snapshot has a time."""
    compromises: tuple[int, ...] = ()
    """The time of the first alert of each incident."""
    stay: tuple[int, int, int] | None = None
    """When an incident happened, was detected and was reset.

    It is set only for an incident shortly before the snapshot, whose reset the inventory shows.
    """


# A struct is built five times as fast as a data class.
class Round(Struct, gc=False):
    """The life of one value of a credential, or a gap in which no value is known.

    A gap lies before the first rotation and after each retirement. Times are milliseconds since
    1970. Rule numbers are those of docs/model.md.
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
    """The time of the first compromise that counts (rule 7), or `NEVER`."""
    reported: int = NEVER
    """When that compromise was detected, if the event said."""
    detected: int = NEVER
    """The earliest time at which any of the round's compromises was known."""
    suspected: bool = False
    """Whether a suspected compromise was left out."""
    retracted: bool = False
    """Whether a compromise was withdrawn."""
    advised: int = 0
    """The period advised for the round, where it was recorded."""
    last_alert: int = -1
    """In a gap, when the latest compromise that counts happened or was detected."""
    retirement_confirmed_at: int = -1
    """When a retirement that is inferred from absence in an inventory becomes certain.

    By then the rest of that inventory must have arrived. It is -1 for all other rounds and gaps.
    """
    first: bool = False
    """Whether it is the credential's first known round."""
    unknown_age: UnknownAge | None = None
    """Set only on the gap before the credential's first known round."""
    moved_to: PoolSpec | None = None
    """For an open round, the pool that today's attributes lead to, if that is not `pool`."""

    @property
    def advised_pool(self) -> PoolSpec | None:
        """The pool whose advice the credential gets. The round's evidence stays in `pool`."""
        return self.moved_to or self.pool
