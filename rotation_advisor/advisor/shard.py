"""A share of the credentials: their events, their part of the life tables, and their advice."""

from collections.abc import Iterable, Mapping, Sequence
from sys import intern
from typing import Any

from rotation_advisor.advice.agenda import Agenda
from rotation_advisor.advice.policy import Policy
from rotation_advisor.advice.recommendation import Advice, Standing, advice_key
from rotation_advisor.advice.rules import next_advice
from rotation_advisor.advisor.learn import first_policy
from rotation_advisor.advisor.pools import Pools
from rotation_advisor.events import Observation
from rotation_advisor.events.observation import ALL_CREDENTIALS, COMPROMISE, KIND_NAMES
from rotation_advisor.rounds.credentials import Credentials
from rotation_advisor.rounds.history import ADVISED, Fact, History, Key
from rotation_advisor.rounds.join import Round
from rotation_advisor.rounds.layout import NEVER
from rotation_advisor.rounds.ledger import Ledger
from rotation_advisor.rounds.table import PoolTable
from rotation_advisor.settings import DEFAULT_POOL
from rotation_advisor.units import HOUR

_TIDY_PASSES_PER_HISTORY = 12


class Shard:
    """All credentials of some subjects. Times are milliseconds since 1970.

    The owner adds events, says how far it has read (`advance`), passes on policies (`follow`) and
    asks for advice (`advise`). Nothing is advised until asked, so holding advice is not asking.
    """

    def __init__(self, pools: Pools) -> None:
        self.pools = pools
        self.policies: dict[str, Policy] = {}
        self._credentials = Credentials(pools.settings.limits)
        self._ledger = Ledger(self._credentials, pools.layout_of)
        self._agenda = Agenda()
        self._unsaved: dict[Key, None] = {}
        self._folded_unsaved = False
        self._forgotten: list[bytes] = []
        self._untidy: list[Key] = []
        self._next_tidy: int | None = None

    def __len__(self) -> int:
        return len(self._credentials.histories)

    def add(self, event: Observation) -> None:
        """Add an event that a `Gate` has admitted.

        Raises:
            RejectedError: It is past a limit, or older than its credential's folded rounds.
        """
        self._credentials.add(event)
        if event.kind == COMPROMISE:
            self._agenda.alert((event.subject, event.credential, event.scope))

    def advance(self, clock: int) -> None:
        """Say that every event up to `clock` has been added. The clock never moves back.

        This counts the changed credentials into the tables, so call it after each batch. While
        history is being read it is cheapest not to call it at all.
        """
        self._ledger.advance(clock)

    def tables(self) -> dict[str, PoolTable]:
        """Return each pool's table as of the last `advance`; before the first, none."""
        ledger = self._ledger
        if ledger.clock is None:
            return {}
        names = {*self.pools.declared, *ledger.folded, *(each.name for each in ledger.layouts())}
        tables = {name: ledger.table(self.pools[name].layout) for name in sorted(names)}
        for name, table in tables.items():
            table.counts.update(
                overdue=self._agenda.overdue[name], on_trial=self._agenda.on_trial[name]
            )
        return tables

    def follow(self, policy: Policy) -> None:
        """Advise by this policy from now on."""
        if policy.pool in self.policies:
            self._agenda.policy_changed(self.policies[policy.pool], policy)
        self.policies[policy.pool] = policy

    def advise(self, now: int, limit: int | None = None) -> list[Advice]:
        """Look at up to `limit` credentials, and return the advice that changed.

        Compromises come first, then other new events, then credentials that fell due, then those
        affected by a new policy. Dates fall due by the clock of the last `advance`, so that a
        rotation not yet read cannot cause a stale `rotate_now`.
        """
        self._collect()
        changed = []
        for key in self._agenda.take(self._read_to(now), limit):
            history = self._credentials.histories.get(key)
            if history is not None and key[1] != ALL_CREDENTIALS:
                advice = self._advise(history, now)
                if advice is not None:
                    changed.append(advice)
        return changed

    def advise_compromise(self, event: Observation, now: int) -> Advice | None:
        """Answer one compromise that has been added, while all other advice is held."""
        history = self._credentials.histories.get((event.subject, event.credential, event.scope))
        if history is None or self._ledger.current(history).attack == NEVER:
            return None
        return self._advise(history, now)

    def has_advice_waiting(self, now: int) -> bool:
        """Return whether `advise` has credentials left to look at."""
        self._collect()
        return self._agenda.waiting(self._read_to(now))

    def tidy(self, limit: int | None = None) -> None:
        """Fold old rounds and forget old credentials, for up to `limit` credentials.

        Call it often. A pass over all credentials starts an hour of clock after the first call,
        so that stragglers of a backfill still find their rounds, and then twelve times a `history`.
        """
        clock = self._ledger.clock
        if clock is None:
            return
        if self._next_tidy is None:
            self._next_tidy = clock + HOUR
        if not self._untidy and clock >= self._next_tidy:
            self._untidy = list(self._credentials.histories)
            # A pool of short periods piles up rounds long before they are old.
            gaps = [
                min(layout.history // _TIDY_PASSES_PER_HISTORY, 256 * layout.periods[0])
                for layout in self._ledger.layouts()
            ]
            self._next_tidy = clock + min(gaps, default=HOUR)
        if self._untidy:
            first = 0 if limit is None else max(len(self._untidy) - limit, 0)
            keys, self._untidy[first:] = self._untidy[first:], []
            self._folded_unsaved |= self._ledger.fold(keys)
            for key in keys:
                if key not in self._credentials.histories and key in self._agenda.standing:
                    self._agenda.record(key, None)
                    self._forgotten.append(advice_key(key))

    def take_forgotten(self) -> list[bytes]:
        """Return the Kafka keys of advised credentials that were forgotten since the last call."""
        forgotten, self._forgotten = self._forgotten, []
        return forgotten

    def keys(self) -> Iterable[Key]:
        """Return every credential held, as (subject, credential, scope).

        An empty credential name holds the retirements that apply to all of the subject's.
        """
        return self._credentials.histories.keys()

    def newest(self) -> dict[str, int]:
        """Return the time of the newest event held of each type. This visits every credential."""
        newest: dict[str, int] = {}
        for history in self._credentials.histories.values():
            for time in history.rotations[-1:]:
                newest["rotation"] = max(newest.get("rotation", 0), time)
            for time, kind, seen, *_ in history.facts:
                if kind != ADVISED:
                    name = KIND_NAMES[kind]
                    newest[name] = max(newest.get(name, 0), time, 0 if seen == NEVER else seen)
        return newest

    def rounds(self, key: Key) -> list[Round]:
        """Return a credential's rounds and gaps, less those that were folded."""
        return self._ledger.rounds(self._credentials.histories[key])

    def standing(self, key: Key) -> Standing | None:
        """Return the last advice given for a credential."""
        return self._agenda.standing.get(key)

    def take_changes(self) -> list[Key]:
        """Return the credentials whose `export` has changed since the last call."""
        self._collect()
        changed, self._unsaved = list(self._unsaved), {}
        return changed

    def export(self, key: Key) -> list[Any] | None:
        """Return a credential as plain JSON that starts with its key, or `None` if forgotten."""
        history = self._credentials.histories.get(key)
        if history is None:
            return None
        standing = self._agenda.standing.get(key)
        return [*key, history.dump(), standing and list(standing)]

    def take_folded(self) -> dict[str, list[dict[str, Any]]] | None:
        """Return the folded tables as plain JSON, or `None` if unchanged since the last call.

        Store them in the same transaction as the credentials that `take_changes` names.
        """
        if not self._folded_unsaved:
            return None
        self._folded_unsaved = False
        return {name: [t.dump() for t in tables] for name, tables in self._ledger.folded.items()}

    def restore(
        self,
        entries: Iterable[Sequence[Any]],
        folded: Mapping[str, Sequence[Mapping[str, Any]]] | None = None,
    ) -> None:
        """Take back what `export` and `take_folded` gave, under any settings.

        It may be called many times, with each credential once, before anything is added.
        """
        for subject, credential, scope, stored, standing in entries:
            key = subject, intern(credential), intern(scope)
            history = History.load(key, stored)
            self._credentials.restore(history)
            last = Standing.load(standing) if standing else None
            self._agenda.restore(key, last)
            # Only what is still unanswered may stand in the way of fresh compromises.
            if history.ends_in_compromise() and not (last and last.reason == "compromised"):
                self._agenda.alert(key)
        for name, tables in (folded or {}).items():
            self._ledger.folded[name] = [PoolTable.load(table) for table in tables]

    def _read_to(self, now: int) -> int:
        return now if self._ledger.clock is None else min(now, self._ledger.clock)

    def _collect(self) -> None:
        changed = self._credentials.take_changed()
        self._agenda.review(changed)
        self._unsaved.update(dict.fromkeys(changed))

    def _advise(self, history: History, now: int) -> Advice | None:
        key, round_ = history.key, self._ledger.current(history)
        last = self._agenda.standing.get(key)
        name = round_.pool.name if round_.pool else last.pool if last else DEFAULT_POOL
        if name not in self.policies:
            self.policies[name] = first_policy(self.pools[name])
        policy = self.policies[name]
        standing = next_advice(
            key, round_, policy, last, self._read_to(now) if round_.attack == NEVER else now
        )
        if standing is None:
            return None
        self._agenda.record(key, standing)
        self._unsaved[key] = None
        # Other rounds show their period by their length. The table ignores this while one is open.
        if round_.known and (policy.fixed_rounds or standing.reason == "compromised"):
            history.insert(Fact(round_.start, ADVISED, standing.period))
        return Advice(key, history.spelling, standing, now)
