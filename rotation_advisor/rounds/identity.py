"""Assign each event to the right credential when the name in the event is ambiguous."""

from collections.abc import Collection, Mapping, Sequence
from typing import Protocol

from rotation_advisor.events.key import Key
from rotation_advisor.events.observation import COMPROMISE, RETRACTION
from rotation_advisor.rounds.history import Fact, History


class Resolver(Protocol):
    """Moves events between one subject's credentials, to the credential that each is about.

    For example, one log may name an access key by its id and another by its slot. A resolver runs
    for a subject only after a source that uses the resolver has reported on a credential that it
    covers. A matching credential name alone is not enough.
    """

    def covers(self, credential: str) -> bool:
        """Return whether a credential of this name may also be known by another."""

    def is_unique_id(self, credential: str) -> bool:
        """Return whether a covered name identifies one credential even without its subject."""

    def needs_latest_snapshot(self, credential: str) -> bool:
        """Return whether `resolve` must know when an inventory last listed the credential."""

    def resolve(self, histories: Mapping[str, History]) -> Mapping[str, History]:
        """Return the histories with their events reassigned, leaving the arguments unchanged."""


def place_incidents(
    passwords: Sequence[History], keys: Sequence[History], providers: Collection[str]
) -> dict[Key, History]:
    """Move compromises from a password that was never set to the subject's real credentials.

    An incident that names no credential is first filed under the subject's password. If it comes
    from an identity provider's own log, it stays there, because the provider does mean the
    password.

    Args:
        passwords: The subject's password in the keys' account, then its password without a scope.
        keys: The subject's other credentials.
        providers: The sources whose compromises are never moved.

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
                found = [] if _is_retracted(fact, password) else _at_risk(targets, fact.time)
            for target in targets if fact.kind == RETRACTION and fact.ref else found:
                target.add(fact)
            if not found:
                kept.append(fact)
        placed[password.key] = password.keep(password.rotations, kept)
    return placed


def _at_risk(histories: Sequence[History], time: int) -> list[History]:
    """Return the credentials that were live at `time`.

    If none was, return the first one that was set later, since it may have had an earlier value.
    """
    live = [history for history in histories if history.is_live(time)]
    return live or [history for history in histories if min(history.starts() or [-1]) >= time][:1]


def _is_retracted(alert: Fact, history: History) -> bool:
    """Return whether a retraction without a `ref` withdraws the alert.

    Such a retraction is not moved along with the alert, because it would also withdraw the target
    credential's own alerts. The alert is left where it is instead.
    """
    return any(
        fact.kind == RETRACTION
        and not fact.ref
        and fact.time >= alert.time
        and fact.suspected <= alert.suspected
        for fact in history.facts
    )
