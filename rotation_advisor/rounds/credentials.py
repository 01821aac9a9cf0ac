"""Hold the histories of many credentials, and know which have changed."""

from collections.abc import Iterator
from sys import intern

from rotation_advisor.errors import RejectedError
from rotation_advisor.events.observation import (
    ALL_CREDENTIALS,
    COMPROMISE,
    RETRACTION,
    ROTATION,
    Observation,
)
from rotation_advisor.rounds.access_keys import is_access_key, reconcile
from rotation_advisor.rounds.history import Fact, History, Key
from rotation_advisor.rounds.layout import NEVER
from rotation_advisor.settings.limits import Limits

_COMMON_NAMES = 16


class Credentials:
    """The set of events, by credential. Adding an event twice, or out of order, changes nothing."""

    def __init__(self, limits: Limits) -> None:
        self.histories: dict[Key, History] = {}
        self._changed: list[History] = []
        self.uncounted: list[History] = []
        """The credentials that the table has not caught up with."""
        self.counted: dict[Key, History] = {}
        """What the table holds of each of those, if anything."""
        self._most_rotations = limits.rotations_per_credential
        self._most_alerts = limits.alerts_per_credential
        # Finding a subject's credentials needs an index, but one entry per subject would cost a
        # third of all memory. So the first few names are simply tried, and only others are indexed.
        self._common_names: set[str] = set()
        self._rare_names: dict[tuple[str, str], list[str]] = {}

    def add(self, event: Observation) -> None:
        """Add one event.

        Raises:
            RejectedError: It is older than what has been folded, or past a limit.
        """
        kind, time, subject, credential, scope, pool, source, _, _, _, spelling = event
        history = self.histories.get((subject, credential, scope))
        if history is None:
            history = self._create(subject, credential, scope)
        if spelling > history.spelling:
            history.spelling = spelling
            self.note(history)
        rotations = history.rotations
        if (
            kind == ROTATION
            and history.noted
            and history.touched < time
            and 0 < len(rotations) < self._most_rotations
            and rotations[-1] < time
            and pool == history.pool
            and source == history.source
        ):
            # Nearly every event of a long log comes this way: the next rotation, in order.
            rotations.append(time)
            return
        fact = Fact.of(event)
        self._insert(history, fact)
        if credential == ALL_CREDENTIALS:
            for other in list(self.of_subject(subject, scope)):
                if time >= other.floor:
                    self._insert(other, fact)

    def note(self, history: History) -> None:
        """Put a credential on the list of those that have changed."""
        if not history.noted:
            history.noted = True
            self._changed.append(history)

    def take_changed(self) -> list[Key]:
        """Return the credentials that have changed or been forgotten since the last call."""
        changed, self._changed = self._changed, []
        for history in changed:
            history.noted = False
        return [history.key for history in changed]

    def restore(self, history: History) -> None:
        """Take back a stored history."""
        self._register(history)
        history.touched = -1
        self.uncounted.append(history)

    def forget(self, key: Key) -> None:
        """Drop a credential whose rounds have all been folded."""
        subject, credential, scope = key
        self.note(self.histories.pop(key))
        names = self._rare_names.get((subject, scope), [])
        if credential in names:
            names.remove(credential)
            if not names:
                del self._rare_names[subject, scope]

    def of_subject(self, subject: str, scope: str) -> Iterator[History]:
        """Yield the histories of one subject."""
        for name in (*self._common_names, *self._rare_names.get((subject, scope), ())):
            history = self.histories.get((subject, name, scope))
            if history is not None:
                yield history

    def view(self, history: History) -> History:
        """Return the events that are about a credential, wherever they are held."""
        subject, credential, scope = history.key
        if not is_access_key(credential):
            return history
        return reconcile(self.access_keys(subject, scope))[credential]

    def access_keys(self, subject: str, scope: str) -> dict[str, History]:
        """Return a subject's AWS access keys by name."""
        return {h.key[1]: h for h in self.of_subject(subject, scope) if is_access_key(h.key[1])}

    def _create(self, subject: str, credential: str, scope: str) -> History:
        history = History((subject, intern(credential), intern(scope)))
        self.restore(history)
        retirements = self.histories.get((subject, ALL_CREDENTIALS, scope), history)
        for fact in retirements.facts:
            self._insert(history, fact)
        return history

    def _register(self, history: History) -> None:
        subject, credential, scope = history.key
        self.histories[history.key] = history
        if len(self._common_names) < _COMMON_NAMES:
            self._common_names.add(credential)
        if credential not in self._common_names:
            self._rare_names.setdefault((subject, scope), []).append(credential)

    def _insert(self, history: History, fact: Fact) -> None:
        if history.holds(fact):
            return
        # An alert at the floor itself belongs to the round that ended there.
        if fact.time - (fact.kind == COMPROMISE) < history.floor:
            raise RejectedError("older than the rounds still kept for this credential")
        surplus = self._make_room(history, fact)
        subject, credential, scope = history.key
        if is_access_key(credential):
            keys = self.access_keys(subject, scope)
            for name, counted in reconcile(keys).items():
                self._touch(keys[name], counted, -1)
        else:
            anywhere = fact.kind == RETRACTION and fact.ref
            self._touch(history, history, -1 if anywhere else fact.time)
        history.insert(fact, instead_of=surplus)

    def _make_room(self, history: History, fact: Fact) -> Fact | None:
        """Enforce the limits, and return an alert that the new one makes redundant, if any."""
        facts = history.facts
        if fact.kind == ROTATION:
            if len(history.rotations) + len(facts) >= self._most_rotations:
                raise RejectedError("too many events (limits.rotations_per_credential)")
        elif len(facts) >= self._most_alerts:
            # A flood must not hide a round's first compromise, so those have room of their own.
            if fact.kind != COMPROMISE or history.repeats(fact):
                raise RejectedError("too many events (limits.alerts_per_credential)")
            surplus = history.superseded_by(fact)
            if surplus is None and len(facts) >= 2 * self._most_alerts:
                raise RejectedError("too many events (limits.alerts_per_credential)")
            return surplus
        return None

    def _touch(self, history: History, counted: History, since: int) -> None:
        if history.touched == NEVER:
            self.uncounted.append(history)
            self.counted[history.key] = counted.copy()
        history.touched = min(history.touched, since)
        self.note(history)
