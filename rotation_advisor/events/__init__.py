"""Events: what happened to a credential, in the product's own format."""

from rotation_advisor.events.observation import Observation

__all__ = ["Observation"]
