"""Hold the events of many credentials, and keep track of which credentials have changed.

Nothing outside this class adds, replaces or removes a history.
"""

from bisect import bisect_left
from collections import Counter
from collections.abc import Collection, Iterator, Mapping
from sys import intern
from typing import Any

from rotation_advisor.errors import RejectedError
from rotation_advisor.events.key import Key
from rotation_advisor.events.observation import (
    ALL_CREDENTIALS,
    COMPROMISE,
    DEFAULT_CREDENTIAL,
    INVENTORY,
    KIND_NAMES,
    RETRACTION,
    ROTATION,
    Observation,
)
from rotation_advisor.rounds.history import Fact, History
from rotation_advisor.rounds.identity import Resolver, place_incidents
from rotation_advisor.rounds.tombstones import TOO_OLD, Tombstones
from rotation_advisor.settings.limits import Limits
from rotation_advisor.units import NEVER

_MAX_COMMON_NAMES = 16
_FLOOR_AFTER_TOMBSTONE = 1
"""The `floor` of a credential that reappears after it was forgotten or erased.

It is too early to reject any event, but shows that the next round is not the credential's first.
"""


class CredentialStore:
    """The events of each credential. Repeats and the order of arrival make no difference.

    A credential's *history* holds the events that arrived under its name. Its *view* holds the
    events that are really about it, after a `Resolver` has moved events between ambiguous names.

    Args:
        limits: How many events a credential may have.
        resolvers: The resolver for each source that needs one, by the source's name.
        providers: The sources whose compromises always identify their credential.
    """

    def __init__(
        self, limits: Limits, resolvers: Mapping[str, Resolver], providers: Collection[str]
    ) -> None:
        self.tombstones = Tombstones()
        self.unowned: set[Key] = set()
        """The credentials that are known only by a unique id, which stands in for the subject."""
        self._histories: dict[Key, History] = {}
        self._providers = providers
        self._accounts: dict[str, dict[str, Resolver]] = {}
        """By subject and scope, the resolver that covers some of the credentials there."""
        self._sources_of = {
            resolver: {source for source in resolvers if resolvers[source] is resolver}
            for resolver in resolvers.values()
        }
        self._owners: dict[str, list[Key]] = {}
        """By unique id, the credentials of that name which have an owner."""
        self._changed: list[History] = []
        self._uncounted: list[History] = []
        """The credentials with events that the life table has not counted yet."""
        self._as_counted: dict[Key, History] = {}
        """A copy of each of those as last counted, so that its old rounds can be subtracted."""
        self._limits = limits
        self._most_rotations = limits.rotations_per_credential
        self._kind_counts: dict[Key, Counter[int]] = {}
        """The number of events of each type, for the few credentials that are near a limit."""
        # Finding a subject's credentials needs an index, but an entry for every subject would take
        # a third of all memory. So the first few credential names seen are looked up directly for
        # each subject, and only other names are indexed.
        self._common_names: set[str] = set()
        self._rare_names: dict[tuple[str, str], list[str]] = {}

    def __len__(self) -> int:
        return len(self._histories)

    def __iter__(self) -> Iterator[Key]:
        """Yield every key. A key with no credential name holds retirements of a whole subject."""
        return iter(self._histories)

    def __getitem__(self, key: Key) -> History:
        return self._histories[key]

    def get(self, key: Key) -> History | None:
        """Return the history under a key, if there is one. The caller must not change it."""
        return self._histories.get(key)

    def histories(self) -> Collection[History]:
        """Return every credential's history."""
        return self._histories.values()

    def owners(self, unique_id: str) -> Collection[Key]:
        """Return the credentials that have this id as their name, and an owner."""
        return self._owners.get(unique_id, ())

    def newest(self) -> dict[str, int]:
        """Return the time of the newest event of each type. This visits every credential."""
        newest = [-1] * len(KIND_NAMES)
        for history in self._histories.values():
            if history.rotations and history.rotations[-1] > newest[ROTATION]:
                newest[ROTATION] = history.rotations[-1]
            for fact in history.facts:
                newest[fact.kind] = max(fact.newest, newest[fact.kind])
        return {name: time for name, time in zip(KIND_NAMES, newest, strict=True) if time >= 0}

    def view(self, history: History) -> History:
        """Return the events that are about a credential, whichever name they came under."""
        if history.key[0] not in self._accounts:
            return history
        return self._resolved(history.key).get(history.key, history)

    def record(self, event: Observation) -> None:
        """Store one event.

        Raises:
            RejectedError: It is older than what has been folded or erased, or past a limit.
        """
        kind, time, subject, credential, scope, pool, source, _, _, _, spelling, attributes = event
        tombstones = self.tombstones
        if tombstones.times and tombstones.may_apply_to(subject) and tombstones.is_repeat(event):
            return
        history = self._histories.get((subject, credential, scope))
        if history is None:
            history = self._create(subject, credential, scope)
        if spelling > history.spelling:
            history.spelling = spelling
            self._mark_changed(history)
        rotations = history.rotations
        if (
            kind == ROTATION
            and history.queued_for_save
            and history.dirty_since < time
            and history.floor <= time
            and pool == history.pool
            and source == history.source
            and attributes == history.attributes
            and history.size() < self._most_rotations
        ):
            # This is the fast path for nearly every event of a long log: another plain rotation.
            at = bisect_left(rotations, time)
            if at == len(rotations) or rotations[at] != time:
                rotations.insert(at, time)
            return
        fact = Fact.of(event)
        self._insert(history, fact)
        if credential == ALL_CREDENTIALS:
            for other in list(self._of_subject(subject, scope)):
                if time >= other.floor:
                    self._insert(other, fact)

    def note_advised_period(self, history: History, start: int, period: int) -> None:
        """Record the period that was advised for the round that began at `start`."""
        history.advised = {**history.advised, start: period}

    def hand_over(self, event: Observation) -> None:
        """Remove an event that has been recorded under its credential's owner instead."""
        history, moved = self._histories[event.key], Fact.of(event)
        self._before_change(history, -1)
        history.facts = [fact for fact in history.facts if fact != moved] or ()
        self.tombstones.note_moved(event.key, moved)

    def truncate(self, key: Key, rest: History | None) -> None:
        """Replace a credential's view with what is left after folding, or forget it.

        The life table must have counted every change before this is called.
        """
        # Once some events are gone, the others could no longer be resolved in the same way.
        for view in self._resolved(key).values():
            for fact in set(self[view.key].facts).difference(view.facts):
                self.tombstones.note_moved(view.key, fact)
            self._replace(view)
        if rest is not None:
            self._replace(rest)
        elif times := [fact.time for fact in self._remove(key).events()]:
            self.tombstones.note_forgotten(key, max(times))

    def erase(self, subject: str, scope: str | None, keys: Collection[Key], at: int) -> None:
        """Remove a subject's credentials, and refuse all that happened to it up to `at`."""
        facts = [fact for key in keys for fact in self._remove(key).events()]
        self.tombstones.note_erased(subject, scope, max([at, *(fact.newest for fact in facts)]))

    def restore(self, history: History) -> None:
        """Add a history that is new or was loaded from storage, and index it."""
        subject, credential, scope = key = history.key
        self._histories[key] = history
        if len(self._common_names) < _MAX_COMMON_NAMES:
            self._common_names.add(credential)
        if credential not in self._common_names:
            self._rare_names.setdefault((subject, scope), []).append(credential)
        for resolver in self._sources_of if credential != DEFAULT_CREDENTIAL else ():
            if resolver.covers(credential):
                self._accounts.setdefault(subject, {})[scope] = resolver
                if resolver.is_unique_id(credential) and subject == credential.lower():
                    self.unowned.add(key)
                elif resolver.is_unique_id(credential):
                    self._owners.setdefault(credential, []).append(key)
        history.dirty_since = -1
        self._uncounted.append(history)

    def take_changed(self) -> list[Key]:
        """Return the credentials that have changed or been removed since the last call."""
        changed, self._changed = self._changed, []
        for history in changed:
            history.queued_for_save = False
        return [history.key for history in changed]

    def take_uncounted(self) -> Iterator[tuple[History | None, History, int]]:
        """Yield the credentials that the life table must count again.

        Each item has the view as it was last counted (`None` if it never was), the current view,
        and the earliest instant at which the two differ.
        """
        uncounted, self._uncounted = self._uncounted, []
        for history in uncounted:
            since, history.dirty_since = history.dirty_since, NEVER
            before = self._as_counted.pop(history.key, None)
            if history.key[1] != ALL_CREDENTIALS:
                yield before, self.view(history), since

    def _of_subject(self, subject: str, scope: str) -> Iterator[History]:
        for name in (*self._common_names, *self._rare_names.get((subject, scope), ())):
            history = self._histories.get((subject, name, scope))
            if history is not None:
                yield history

    def _resolved(self, key: Key) -> Mapping[Key, History]:
        """Return the views of a credential and of all those that it may be confused with.

        Most credentials are unambiguous, and the result is then empty.
        """
        subject, credential, scope = key
        accounts = self._accounts.get(subject)
        if accounts is None:
            return {}
        # A password with no scope belongs to the subject's account, if the subject has only one.
        only = next(iter(accounts)) if len(accounts) == 1 else None
        if credential == DEFAULT_CREDENTIAL and not scope and only:
            scope = only
        resolver = accounts.get(scope)
        if not (resolver and (credential == DEFAULT_CREDENTIAL or resolver.covers(credential))):
            return {}
        keys: Mapping[str, History] = self._covered(subject, scope, resolver)
        scopes = (scope, "") if only else (scope,)
        names = [(subject, DEFAULT_CREDENTIAL, each) for each in scopes]
        passwords = [self._histories[name] for name in names if name in self._histories]
        placed = {}
        if any(history.has_source(self._sources_of[resolver]) for history in keys.values()):
            keys = resolver.resolve(keys)
            if passwords:
                in_order = [keys[name] for name in sorted(keys)]
                placed = place_incidents(passwords, in_order, self._providers)
        return {history.key: history for history in (*keys.values(), *passwords)} | placed

    def _covered(self, subject: str, scope: str, resolver: Resolver) -> dict[str, History]:
        return {h.key[1]: h for h in self._of_subject(subject, scope) if resolver.covers(h.key[1])}

    def _create(self, subject: str, credential: str, scope: str) -> History:
        if subject in self._accounts and scope not in self._accounts[subject]:
            # With a second account, incidents that name no scope become ambiguous, so recount them.
            self._mark_group(self._resolved((subject, DEFAULT_CREDENTIAL, "")))
        history = History((subject, intern(credential), intern(scope)))
        if self.tombstones.may_apply_to(subject) and self.tombstones.was_dropped(history.key):
            history.floor = _FLOOR_AFTER_TOMBSTONE
        self.restore(history)
        retirements = self._histories.get((subject, ALL_CREDENTIALS, scope))
        for fact in retirements.facts if retirements else ():
            self._insert(history, fact)
        return history

    def _replace(self, history: History) -> None:
        self._histories[history.key] = history
        self._kind_counts.pop(history.key, None)
        self._mark_changed(history)

    def _remove(self, key: Key) -> History:
        subject, credential, scope = key
        self._mark_changed(history := self._histories.pop(key))
        self._kind_counts.pop(key, None)
        self.unowned.discard(key)
        _remove_from_index(self._rare_names, (subject, scope), credential)
        _remove_from_index(self._owners, credential, key)
        accounts = self._accounts.get(subject, {})
        if not any(self._covered(subject, *account) for account in accounts.items()):
            self._accounts.pop(subject, None)
        return history

    def _insert(self, history: History, fact: Fact) -> None:
        latest = fact.kind == INVENTORY and (
            # An attribute may change and change back, which only the latest inventory shows.
            bool(fact.attributes)
            or any(resolver.needs_latest_snapshot(history.key[1]) for resolver in self._sources_of)
        )
        if history.holds(fact, latest):
            return
        # An alert at the floor itself belongs to the round that ended there.
        if fact.time - (fact.kind == COMPROMISE) < history.floor:
            raise RejectedError(TOO_OLD)
        size, surplus = history.size(), self._enforce_limits(history, fact)
        # An inventory also changes what is known of the time before the first round.
        anywhere = fact.kind == INVENTORY or (fact.kind == RETRACTION and fact.ref)
        self._before_change(history, -1 if anywhere else fact.time)
        history.insert(fact, surplus, latest)
        if history.key in self._kind_counts:
            self._kind_counts[history.key][fact.kind] += history.size() - size

    def _enforce_limits(self, history: History, fact: Fact) -> Fact | None:
        """Raise if the fact is over a limit, or return an alert that it should replace, if any.

        Each type of event is limited separately, so a flood of one type never blocks another.
        """
        is_rotation = fact.kind == ROTATION
        limit = self._most_rotations if is_rotation else self._limits.alerts_per_credential
        if (history.size() if is_rotation else len(history.facts)) < limit:
            return None
        counts = self._kind_counts.get(history.key)
        if counts is None or counts.total() != history.size():
            counts = self._kind_counts[history.key] = Counter(each.kind for each in history.facts)
            counts[ROTATION] += len(history.rotations)
        if counts[fact.kind] < limit:
            return None
        # A round's first compromise is accepted up to twice the limit, so a flood cannot hide it.
        if fact.kind == COMPROMISE and not history.repeats(fact):
            surplus = history.superseded_by(fact)
            if surplus is not None or counts[COMPROMISE] < 2 * limit:
                return surplus
        setting = "rotations" if is_rotation else "alerts"
        raise RejectedError(f"too many events (limits.{setting}_per_credential)")

    def _before_change(self, history: History, since: int) -> None:
        """Queue a credential for recounting, together with any that it may be confused with."""
        if group := self._resolved(history.key):
            self._mark_group(group)
        else:
            self._mark_uncounted(history, history, since)

    def _mark_group(self, views: Mapping[Key, History]) -> None:
        for key, counted in views.items():
            self._mark_uncounted(self._histories[key], counted, -1)

    def _mark_uncounted(self, history: History, counted: History, since: int) -> None:
        if history.dirty_since == NEVER:
            self._uncounted.append(history)
            self._as_counted[history.key] = counted.copy()
        history.dirty_since = min(history.dirty_since, since)
        self._mark_changed(history)

    def _mark_changed(self, history: History) -> None:
        if not history.queued_for_save:
            history.queued_for_save = True
            self._changed.append(history)


def _remove_from_index(index: dict[Any, list[Any]], under: object, item: object) -> None:
    if item in index.get(under, ()):
        index[under].remove(item)
        if not index[under]:
            del index[under]
