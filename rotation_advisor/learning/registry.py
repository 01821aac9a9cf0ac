"""Find a learner by name, among the built-in ones and those of other installed packages."""

from importlib.metadata import entry_points

from rotation_advisor.errors import SettingsError
from rotation_advisor.learning.base import Learner
from rotation_advisor.learning.paper.aggressive import AggressiveImprovedUcb
from rotation_advisor.learning.paper.fixed_attack_cost import FixedAttackCost
from rotation_advisor.learning.paper.improved_ucb import ImprovedUcb
from rotation_advisor.learning.paper.random_attack_cost import RandomAttackCost
from rotation_advisor.learning.paper.tucb import Tucb
from rotation_advisor.learning.paper.tucb_side import TucbSide
from rotation_advisor.learning.thompson import Thompson

ENTRY_POINT_GROUP = "rotation_advisor.learners"

BUILT_IN: dict[str, type[Learner]] = {
    "thompson": Thompson,
    "improved-ucb": ImprovedUcb,
    "improved-ucb-aggressive": AggressiveImprovedUcb,
    "fixed-attack-cost": FixedAttackCost,
    "random-attack-cost": RandomAttackCost,
    "tucb": Tucb,
    "tucb-side": TucbSide,
}


def learner_names() -> list[str]:
    """Return every name that can be chosen, the built-in ones first. Nothing is imported."""
    return [*BUILT_IN, *sorted(entry_points(group=ENTRY_POINT_GROUP).names - BUILT_IN.keys())]


def find_learner(name: str) -> type[Learner]:
    """Return the learner's class. Installing a package never replaces a built-in learner.

    Raises:
        SettingsError: No learner has that name, several have, or the one that has is broken.
    """
    if name in BUILT_IN:
        return BUILT_IN[name]
    offers = {entry.value: entry for entry in entry_points(group=ENTRY_POINT_GROUP, name=name)}
    if not offers:
        raise SettingsError(f"unknown learner {name!r}; choose from {', '.join(learner_names())}")
    if len(offers) > 1:
        raise SettingsError(f"several learners are named {name!r}: {', '.join(sorted(offers))}")
    ((source, entry),) = offers.items()
    try:
        learner: type[Learner] = entry.load()
    except Exception as error:
        raise SettingsError(f"learner {name!r} ({source}) cannot be loaded: {error!r}") from error
    if missing := [part for part in ("by_period", "arms", "decide") if not hasattr(learner, part)]:
        raise SettingsError(f"learner {name!r} ({source}) lacks {', '.join(missing)}")
    return learner
