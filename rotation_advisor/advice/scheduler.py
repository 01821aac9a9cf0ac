"""Remember each credential's latest advice, and which credentials to review next."""

import heapq
from collections import Counter, defaultdict
from collections.abc import Callable, Iterable, Iterator
from itertools import islice

from rotation_advisor.advice.policy import Policy
from rotation_advisor.advice.recommendation import StandingAdvice
from rotation_advisor.advice.standing import StandingTable
from rotation_advisor.advice.timers import Timers
from rotation_advisor.events.key import Key


class Scheduler:
    """The latest advice for each credential, and a queue of reviews, most urgent first.

    Args:
        identity: Gives the same string for every spelling of a pool's name.
    """

    def __init__(self, identity: Callable[[str], str]) -> None:
        self._identity = identity
        self.standing = StandingTable()
        self.overdue: defaultdict[str, dict[Key, int]] = defaultdict(dict)
        """By pool identity, the overdue credentials and when each became due."""
        self.on_trial: Counter[str] = Counter()
        """By pool identity, the number of credentials in a trial."""
        self._alerted: dict[Key, None] = {}
        self._changed: dict[Key, None] = {}
        self._timers = Timers(self._date_of)
        self._trials: dict[Key, None] = {}
        self._deferred: list[tuple[int, Key]] = []
        self._restored: list[Key] = []
        self._sweeps: dict[str, list[Key]] = {}
        """By pool identity, the credentials left to check after a change of policy."""

    def alert(self, key: Key) -> None:
        """Put a credential that may be compromised ahead of all others."""
        self._alerted[key] = None

    def review(self, keys: Iterable[Key]) -> None:
        """Queue credentials whose events have changed."""
        self._changed.update(dict.fromkeys(keys))

    def defer(self, key: Key, until: int) -> None:
        """Review a credential again at `until`, regardless of its rotation date."""
        heapq.heappush(self._deferred, (until, key))

    def restore(self, key: Key, advice: StandingAdvice | None) -> None:
        """Load a credential's stored advice, and queue a review in case it is out of date."""
        self.record(key, advice)
        self._restored.append(key)

    def policy_changed(self, old: Policy, new: Policy) -> None:
        """Queue the credentials that a pool's new policy may affect."""
        before, after = ((each.period, each.fixed_rounds, each.has_never) for each in (old, new))
        if before != after:
            # Copying all keys is fast. Filtering them by pool is slow, so `take` does that in
            # batches.
            self._sweeps[self._identity(new.pool)] = list(self.standing)
        elif not set(old.keep) <= set(new.keep):
            self._sweeps.setdefault(self._identity(new.pool), []).extend(self._trials)

    def record(self, key: Key, advice: StandingAdvice | None) -> None:
        """Replace a credential's latest advice, or remove it if `advice` is `None`."""
        if (old := self.standing.get(key)) is not None:
            if old.overdue:
                del self.overdue[self._identity(old.pool)][key]
            if old.trial:
                self.on_trial[self._identity(old.pool)] -= 1
                del self._trials[key]
        if advice is None:
            self.standing.pop(key, None)
            return
        self.standing[key] = advice
        if advice.overdue:
            self.overdue[self._identity(advice.pool)][key] = advice.anchor + advice.period
        if advice.trial:
            self.on_trial[self._identity(advice.pool)] += 1
            self._trials[key] = None
        if advice.action == "schedule" and advice.rotate_at is not None:
            self._timers.set(key, advice.rotate_at)
            # Stale timers pile up when credentials rotate long before their dates, so rebuild them.
            if self._timers.size > 8 * len(self.standing) + 1024:
                self._timers = Timers(self._date_of)
                for each in self.standing:
                    if (date := self._date_of(each)) is not None:
                        self._timers.set(each, date)

    def waiting(self, now: int) -> bool:
        """Return whether `take` has any work to do."""
        queued = self._alerted or self._changed or self._restored or self._sweeps
        return bool(queued) or self._timers.has_work(now) or self._has_deferred(now)

    def take(self, now: int, limit: int | None) -> list[Key]:
        """Remove and return up to `limit` credentials to review."""
        taken = _pop_oldest(self._alerted, limit)
        taken += _pop_oldest(self._changed, None if limit is None else limit - len(taken))
        rest = islice(self._due_or_swept(now), None if limit is None else limit - len(taken))
        return taken + [key for key in rest if key is not None]

    def _due_or_swept(self, now: int) -> Iterator[Key | None]:
        """Yield once per unit of work: a credential to review, or `None` if it needs no review."""
        while self._timers.has_work(now):
            yield self._timers.step(now)
        while self._has_deferred(now):
            yield heapq.heappop(self._deferred)[1]
        while self._restored:
            yield self._restored.pop()
        for pool, keys in list(self._sweeps.items()):
            while keys:
                key = keys.pop()
                advice = self.standing.get(key)
                yield key if advice and self._identity(advice.pool) == pool else None
            del self._sweeps[pool]

    def _has_deferred(self, now: int) -> bool:
        return bool(self._deferred) and self._deferred[0][0] <= now

    def _date_of(self, key: Key) -> int | None:
        advice = self.standing.get(key)
        return advice.rotate_at if advice is not None and advice.action == "schedule" else None


def _pop_oldest(queue: dict[Key, None], limit: int | None) -> list[Key]:
    taken = list(islice(queue, limit))
    if len(taken) == len(queue):
        queue.clear()
    else:
        for key in taken:
            del queue[key]
    return taken
