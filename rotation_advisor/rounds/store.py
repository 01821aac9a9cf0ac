"""Hold the histories of many credentials, and know which have changed."""

from collections.abc import Iterator, Mapping
from sys import intern

from rotation_advisor.errors import RejectedError
from rotation_advisor.events.key import Key
from rotation_advisor.events.observation import (
    ALL_CREDENTIALS,
    COMPROMISE,
    INVENTORY,
    RETRACTION,
    ROTATION,
    Observation,
)
from rotation_advisor.rounds.history import Fact, History
from rotation_advisor.rounds.identity import Resolver
from rotation_advisor.settings.limits import Limits
from rotation_advisor.units import NEVER

_COMMON_NAMES = 16


class CredentialStore:
    """The set of events, by credential. Recording one twice, or out of order, changes nothing.

    Args:
        limits: How many events a credential may have.
        resolvers: The resolver that a source asks for, by the source's name.
    """

    def __init__(self, limits: Limits, resolvers: Mapping[str, Resolver]) -> None:
        self._askers = {
            resolver: {source for source in resolvers if resolvers[source] is resolver}
            for resolver in resolvers.values()
        }
        self.histories: dict[Key, History] = {}
        self._changed: list[History] = []
        self.uncounted: list[History] = []
        """The credentials with events that the life table has not counted yet."""
        self.counted: dict[Key, History] = {}
        """Each of those as the table last counted it, so that it can be counted out again."""
        self._most_rotations = limits.rotations_per_credential
        self._most_alerts = limits.alerts_per_credential
        # Finding a subject's credentials needs an index, but one entry per subject would cost a
        # third of all memory. So the first few names are simply tried, and only others are indexed.
        self._common_names: set[str] = set()
        self._rare_names: dict[tuple[str, str], list[str]] = {}

    def record(self, event: Observation) -> None:
        """Keep one event.

        Raises:
            RejectedError: It is older than what has been folded, or past a limit.
        """
        kind, time, subject, credential, scope, pool, source, _, _, _, spelling = event
        history = self.histories.get((subject, credential, scope))
        if history is None:
            history = self._create(subject, credential, scope)
        if spelling > history.spelling:
            history.spelling = spelling
            self.mark_changed(history)
        rotations = history.rotations
        if (
            kind == ROTATION
            and history.listed
            and history.dirty_since < time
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

    def mark_changed(self, history: History) -> None:
        """Put a credential on the list of those that have changed."""
        if not history.listed:
            history.listed = True
            self._changed.append(history)

    def take_changed(self) -> list[Key]:
        """Return the credentials that have changed or been forgotten since the last call."""
        changed, self._changed = self._changed, []
        for history in changed:
            history.listed = False
        return [history.key for history in changed]

    def restore(self, history: History) -> None:
        """Take back a stored history."""
        self._register(history)
        history.dirty_since = -1
        self.uncounted.append(history)

    def forget(self, key: Key) -> None:
        """Drop a credential whose rounds have all been folded."""
        subject, credential, scope = key
        self.mark_changed(self.histories.pop(key))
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
        """Return the events that are about a credential, whichever name they came under."""
        return self.resolved(history.key).get(history.key[1], history)

    def resolved(self, key: Key) -> Mapping[str, History]:
        """Return, by name, the views of all credentials that this one may be confused with.

        That includes its own. For most credentials there are none.
        """
        subject, credential, scope = key
        for resolver, sources in self._askers.items():
            if resolver.covers(credential):
                of_subject = self.of_subject(subject, scope)
                covered = {h.key[1]: h for h in of_subject if resolver.covers(h.key[1])}
                asked = any(history.has_source(sources) for history in covered.values())
                return resolver.resolve(covered) if asked else covered
        return {}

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
        subject, credential, scope = history.key
        latest = fact.kind == INVENTORY and any(
            resolver.needs_latest_snapshot(credential) for resolver in self._askers
        )
        if history.holds(fact, latest):
            return
        # An alert at the floor itself belongs to the round that ended there.
        if fact.time - (fact.kind == COMPROMISE) < history.floor:
            raise RejectedError("older than the rounds still kept for this credential")
        surplus = self._make_room(history, fact)
        if group := self.resolved(history.key):
            for name, counted in group.items():
                self._mark_dirty(self.histories[subject, name, scope], counted, -1)
        else:
            # An inventory also changes what is known of the time before the first round.
            anywhere = fact.kind == INVENTORY or (fact.kind == RETRACTION and fact.ref)
            self._mark_dirty(history, history, -1 if anywhere else fact.time)
        history.insert(fact, surplus, latest)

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

    def _mark_dirty(self, history: History, counted: History, since: int) -> None:
        if history.dirty_since == NEVER:
            self.uncounted.append(history)
            self.counted[history.key] = counted.copy()
        history.dirty_since = min(history.dirty_since, since)
        self.mark_changed(history)
