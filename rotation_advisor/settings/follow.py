"""`[follow]`: the settings of `run --follow`."""

from rotation_advisor.settings.base import File, Section


class FollowSettings(Section):
    """What `run --follow` keeps between runs."""

    state_file: File | None = None
    """Holds the advice that was sent. Delete it to have all advice sent again.

    By default it lies in `$STATE_DIRECTORY`, or else in `$XDG_STATE_HOME/rotation-advisor`.
    """
