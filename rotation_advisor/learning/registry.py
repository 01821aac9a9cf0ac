"""Find a learner by name."""

from rotation_advisor.errors import SettingsError
from rotation_advisor.learning.protocol import Learner
from rotation_advisor.learning.thompson import Thompson

BUILT_IN: dict[str, type[Learner]] = {"thompson": Thompson}


def find_learner(name: str) -> type[Learner]:
    """Return the learner's class, or raise `SettingsError` listing the names that exist."""
    if name not in BUILT_IN:
        raise SettingsError(f"unknown learner {name!r}; choose from {', '.join(BUILT_IN)}")
    return BUILT_IN[name]
