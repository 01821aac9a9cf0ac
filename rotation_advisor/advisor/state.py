"""A shard's lasting state: saving and restoring it, keeping it bounded, and erasing a subject."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import Any

from rotation_advisor.advice.recommendation import StandingAdvice, advice_key
from rotation_advisor.advice.scheduler import Scheduler
from rotation_advisor.events.key import Key
from rotation_advisor.events.observation import ALL_CREDENTIALS
from rotation_advisor.life_tables.builder import LifeTableBuilder
from rotation_advisor.life_tables.life_table import LifeTable
from rotation_advisor.pools import Pools
from rotation_advisor.rounds.history import History
from rotation_advisor.rounds.store import CredentialStore
from rotation_advisor.units import HOUR

_FOLDS_PER_HISTORY = 12

Folded = Mapping[str, Sequence[Mapping[str, Any]]]
"""By pool, the life tables of the rounds that were folded, as plain JSON."""


class ShardState:
    """What must be stored to rebuild a shard: credentials, folded tables and tombstones.

    A driver that stores state must store all that the `take_` methods return in one transaction.
    """

    def __init__(
        self, pools: Pools, store: CredentialStore, builder: LifeTableBuilder, scheduler: Scheduler
    ) -> None:
        self.tombstones = store.tombstones
        self.unsaved: dict[Key, None] = {}
        """The credentials whose events or advice have changed since `take_changes`."""
        self._pools, self._store, self._builder, self._scheduler = pools, store, builder, scheduler
        self._folded_unsaved = False
        self._forgotten: list[bytes] = []
        self._to_fold: list[Key] = []
        self._next_fold: int | None = None

    def note_changes(self) -> None:
        """Queue the credentials with new events, both for advice and for saving."""
        changed = self._store.take_changed()
        self._scheduler.review(changed)
        self.unsaved.update(dict.fromkeys(changed))

    def take_changes(self) -> list[Key]:
        """Return the credentials that have changed or been removed since the last call."""
        self.note_changes()
        changed, self.unsaved = list(self.unsaved), {}
        return changed

    def take_folded(self) -> Folded | None:
        """Return `folded`, or `None` if it is unchanged since the last call."""
        changed, self._folded_unsaved = self._folded_unsaved, False
        return self.folded() if changed else None

    def take_forgotten(self) -> list[bytes]:
        """Return the Kafka keys of the advised credentials removed since the last call."""
        forgotten, self._forgotten = self._forgotten, []
        return forgotten

    def folded(self) -> Folded:
        """Return the folded tables."""
        return {name: [t.dump() for t in tables] for name, tables in self._builder.folded.items()}

    def credentials(
        self, keys: Iterable[Key] | None = None
    ) -> Iterator[tuple[History, StandingAdvice | None]]:
        """Yield the events and last advice of all credentials, or those of `keys` that are held."""
        for key in self._store if keys is None else keys:
            if (history := self._store.get(key)) is not None:
                yield history, self._scheduler.standing.get(key)

    def restore(self, history: History, last: StandingAdvice | None) -> None:
        """Take back a stored credential, under any settings, before any event is applied."""
        self._store.restore(history)
        self._scheduler.restore(history.key, last)
        # A compromise that was already answered must not delay the answer to a new one.
        if history.ends_in_compromise() and not (last and last.reason == "compromised"):
            self._scheduler.alert(history.key)

    def restore_folded(self, folded: Folded) -> None:
        """Take back stored tables."""
        for name, tables in folded.items():
            own = self._builder.folded.setdefault(self._pools.name_of(name), [])
            own += map(LifeTable.load, tables)

    def restore_advice(self, key: Key, advice: StandingAdvice) -> bool:
        """Take back the advice that an earlier run gave. Return whether the credential is held."""
        history = self._store.get(key)
        if history is not None:
            self._scheduler.restore(history.key, advice)
        return history is not None

    def fold_old_rounds(self, limit: int | None = None) -> None:
        """Replace old rounds with sums, and forget old credentials, for up to `limit` credentials.

        Call it often. The first pass over all credentials starts an hour after the first call, so
        that the last events of a backfill still find their rounds. Later passes come twelve times
        in each `history`.
        """
        clock = self._builder.clock
        if clock is None:
            return
        if self._next_fold is None:
            self._next_fold = clock + HOUR
        if not self._to_fold and clock >= self._next_fold:
            self._to_fold = list(self._store)
            # A pool of short periods piles up rounds long before they are old.
            gaps = [
                min(spec.history // _FOLDS_PER_HISTORY, 256 * spec.periods[0])
                for spec in self._builder.specs()
            ]
            self._next_fold = clock + min(gaps, default=HOUR)
        if self._to_fold:
            first = 0 if limit is None else max(len(self._to_fold) - limit, 0)
            keys, self._to_fold[first:] = self._to_fold[first:], []
            self._folded_unsaved |= self._builder.fold(keys, clock)
            self._drop_advice(key for key in keys if self._store.get(key) is None)

    def erase(self, subject: str, scope: str | None, at: int) -> int:
        """Do `Shard.erase`. The rounds stay in the tables, as if they had ended at the horizon."""
        keys = [key for key in self._store if key[0] == subject and scope in (None, key[2])]
        self._builder.fold_whole(keys, at)
        self._store.erase(subject, scope, keys, at)
        self._folded_unsaved |= bool(keys)
        self._drop_advice(keys)
        return sum(key[1] != ALL_CREDENTIALS for key in keys)

    def _drop_advice(self, keys: Iterable[Key]) -> None:
        for key in keys:
            if key in self._scheduler.standing:
                self._scheduler.record(key, None)
                self._forgotten.append(advice_key(key))
