"""Remember what each credential was told, and which to look at next."""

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
    """The last advice for each credential, and a queue of those to look at, most urgent first.

    Args:
        identity: Gives the same string for every spelling of a pool's name.
    """

    def __init__(self, identity: Callable[[str], str]) -> None:
        self._identity = identity
        self.standing = StandingTable()
        self.overdue: defaultdict[str, dict[Key, int]] = defaultdict(dict)
        """By pool's identity, with when each became due."""
        self.on_trial: Counter[str] = Counter()
        """By pool's identity."""
        self._alerted: dict[Key, None] = {}
        self._changed: dict[Key, None] = {}
        self._timers = Timers(self._date_of)
        self._trials: dict[Key, None] = {}
        self._deferred: list[tuple[int, Key]] = []
        self._restored: list[Key] = []
        self._sweeps: dict[str, list[Key]] = {}

    def alert(self, key: Key) -> None:
        """Put a credential that may be compromised ahead of all others."""
        self._alerted[key] = None

    def review(self, keys: Iterable[Key]) -> None:
        """Queue credentials whose events have changed."""
        self._changed.update(dict.fromkeys(keys))

    def defer(self, key: Key, until: int) -> None:
        """Look at a credential again at some time, whatever its date."""
        heapq.heappush(self._deferred, (until, key))

    def restore(self, key: Key, advice: StandingAdvice | None) -> None:
        """Take back a stored credential. Its advice may be out of date, so it gets a look."""
        self.record(key, advice)
        self._restored.append(key)

    def policy_changed(self, old: Policy, new: Policy) -> None:
        """Queue the credentials that a pool's new policy may affect."""
        before, after = ((each.period, each.fixed_rounds, each.has_never) for each in (old, new))
        if before != after:
            # Copying all keys is quick; sorting out the pool's is done a batch at a time.
            self._sweeps[self._identity(new.pool)] = list(self.standing)
        elif not set(old.keep) <= set(new.keep):
            self._sweeps.setdefault(self._identity(new.pool), []).extend(self._trials)

    def record(self, key: Key, advice: StandingAdvice | None) -> None:
        """Replace a credential's standing advice, or drop it."""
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
            # Timers that no longer apply pile up where rotations come long before their dates.
            if self._timers.size > 8 * len(self.standing) + 1024:
                self._timers = Timers(self._date_of)
                for each in self.standing:
                    if (date := self._date_of(each)) is not None:
                        self._timers.set(each, date)

    def waiting(self, now: int) -> bool:
        """Return whether `take` has anything to give."""
        queued = self._alerted or self._changed or self._restored or self._sweeps
        return bool(queued) or self._timers.has_work(now) or self._has_deferred(now)

    def take(self, now: int, limit: int | None) -> list[Key]:
        """Remove and return up to `limit` credentials to look at."""
        taken = _take(self._alerted, limit)
        taken += _take(self._changed, None if limit is None else limit - len(taken))
        rest = islice(self._due_or_swept(now), None if limit is None else limit - len(taken))
        return taken + [key for key in rest if key is not None]

    def _due_or_swept(self, now: int) -> Iterator[Key | None]:
        """Yield once per unit of work: a credential, or `None` for one that needs no look."""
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


def _take(queue: dict[Key, None], limit: int | None) -> list[Key]:
    taken = list(islice(queue, limit))
    if len(taken) == len(queue):
        queue.clear()
    else:
        for key in taken:
            del queue[key]
    return taken
