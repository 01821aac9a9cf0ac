"""Events: what happened to a credential, in the product's own format."""

from rotation_advisor.events.model import (
    Compromise,
    Event,
    Inventory,
    Retirement,
    Retraction,
    Rotation,
    observe,
    parse_event,
)
from rotation_advisor.events.observation import Observation

__all__ = [
    "Compromise",
    "Event",
    "Inventory",
    "Observation",
    "Retirement",
    "Retraction",
    "Rotation",
    "observe",
    "parse_event",
]
