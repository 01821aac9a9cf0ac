"""Put each event on the credential that it is about, where its name alone does not say."""

from collections.abc import Collection, Mapping, Sequence
from typing import Protocol

from rotation_advisor.events.key import Key
from rotation_advisor.events.observation import COMPROMISE, RETRACTION
from rotation_advisor.rounds.history import Fact, History


class Resolver(Protocol):
    """Moves events between one subject's credentials, onto the one that each is about.

    It is used for a subject once a source that asks for it has reported on a credential that it
    covers. A name alone never sets it to work.
    """

    def covers(self, credential: str) -> bool:
        """Return whether a credential of this name may also be known by another."""

    def is_unique_id(self, credential: str) -> bool:
        """Return whether a covered name identifies one credential even without its subject."""

    def needs_latest_snapshot(self, credential: str) -> bool:
        """Return whether `resolve` must know when an inventory last listed the credential."""

    def resolve(self, histories: Mapping[str, History]) -> Mapping[str, History]:
        """Return the covered histories under the same names. The given ones stay unchanged."""


def place_incidents(
    passwords: Sequence[History], keys: Sequence[History], providers: Collection[str]
) -> dict[Key, History]:
    """Move compromises from a password that was never set to the credentials that the subject has.

    An incident that names no credential is filed under the password. One from a provider's own
    log stays there, since the provider means that password.

    Args:
        passwords: The subject's in the keys' account, and then the one without a scope.
        keys: The subject's other credentials.
        providers: The sources whose compromises stay.

    Returns:
        The histories that may differ from those given, which stay unchanged.
    """
    known = [h for h in passwords if h.key[2] == keys[0].key[2] and h.starts()]
    targets = [history.copy() for history in known or keys]
    placed = {target.key: target for target in targets}
    for password in (history for history in passwords if not history.starts()):
        kept = []
        for fact in password.facts:
            found = []
            if fact.kind == COMPROMISE and fact.source not in providers:
                found = [] if _cleared(fact, password) else _at_risk(targets, fact.time)
            for target in targets if fact.kind == RETRACTION and fact.ref else found:
                target.add(fact)
            if not found:
                kept.append(fact)
        placed[password.key] = password.keep(password.rotations, kept)
    return placed


def _at_risk(histories: Sequence[History], time: int) -> list[History]:
    """Return the credentials that were live, or else one whose earlier value may have been."""
    live = [history for history in histories if history.is_live(time)]
    return live or [history for history in histories if min(history.starts() or [-1]) >= time][:1]


def _cleared(alert: Fact, history: History) -> bool:
    """A retraction with no `ref` is not moved, as it would clear a key's own alerts too."""
    return any(
        fact.kind == RETRACTION
        and not fact.ref
        and fact.time >= alert.time
        and fact.suspected <= alert.suspected
        for fact in history.facts
    )
