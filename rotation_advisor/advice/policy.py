"""A pool's policy: the learner's latest decision, in the form that workers follow."""

from typing import Any

from pydantic import BaseModel, ConfigDict

from rotation_advisor.units import NO_EXPIRY


class Policy(BaseModel):
    """What to advise in one pool. Times are in milliseconds. This is part of the stored format."""

    model_config = ConfigDict(frozen=True)

    pool: str
    period: int
    arm_set: tuple[int, ...]
    trials: tuple[tuple[int, float], ...] = ()
    """Other periods, each with the share of new rounds that try it."""
    keep: tuple[int, ...] = ()
    """The periods whose running trials may continue."""
    fixed_rounds: bool = False
    """Whether every round keeps the period that it began with."""
    held: bool = False
    """Whether doubt about the evidence ruled out longer periods and new trials."""
    catch_up: int = 0
    """The time over which the rotations of overdue credentials are spread."""
    rotations_since: int = 0
    """The start of the rotation log. Earlier resets may be missing from it."""
    decided_at: int = 0
    has_never: bool = False
    """Whether a period of `NO_EXPIRY` means "never", and not ten years."""
    advised_since: tuple[tuple[int, int], ...] = ()
    """Each period longer than the current one that was ever advised or tried, and since when."""
    limited_by_pool: str = ""
    """The pool whose period this one was shortened to, if any."""
    problem: str = ""
    """Identifies the learner, arms and costs that `state` belongs to."""
    state: dict[str, Any] = {}

    def is_never(self, period: int) -> bool:
        """Return whether no credential falls due under a period."""
        return self.has_never and period == NO_EXPIRY

    def pick(self, draw: float) -> int:
        """Return the period of a new round that drew `draw`, which is uniform in [0, 1)."""
        for period, share in self.trials:
            draw -= share
            if draw < 0:
                return period
        return self.period
