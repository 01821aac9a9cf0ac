"""The way for a source to say that several credential names may mean one credential."""

from collections.abc import Mapping
from typing import Protocol

from rotation_advisor.rounds.history import History


class Resolver(Protocol):
    """Moves events between one subject's credentials, onto the one that each is about.

    It is used for a subject once a source that asks for it has reported on a credential that it
    covers. A name alone never sets it to work.
    """

    def covers(self, credential: str) -> bool:
        """Return whether a credential of this name may also be known by another."""

    def needs_latest_snapshot(self, credential: str) -> bool:
        """Return whether `resolve` must know when an inventory last listed the credential."""

    def resolve(self, histories: Mapping[str, History]) -> Mapping[str, History]:
        """Return the covered histories under the same names. The given ones stay unchanged."""
