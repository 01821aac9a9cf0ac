"""A share of the credentials: their events, their part of the life tables, and their advice."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from sys import intern
from typing import Any

from rotation_advisor.advice.policy import Policy
from rotation_advisor.advice.recommendation import Advice, StandingAdvice, advice_key
from rotation_advisor.advice.rules import next_advice
from rotation_advisor.advice.scheduler import Scheduler
from rotation_advisor.advisor.actions import list_actions
from rotation_advisor.advisor.learn import first_policy
from rotation_advisor.advisor.name_scan import Census, NameScan
from rotation_advisor.analysis.names import NameSample
from rotation_advisor.events import Observation
from rotation_advisor.events.key import Key
from rotation_advisor.events.observation import ALL_CREDENTIALS, COMPROMISE, KIND_NAMES, ROTATION
from rotation_advisor.formats.sources import PROVIDERS, RESOLVERS
from rotation_advisor.life_tables.builder import LifeTableBuilder, Visitor
from rotation_advisor.life_tables.described_rounds import DescribedRounds, RoundCollector
from rotation_advisor.life_tables.life_table import LifeTable
from rotation_advisor.pools import Pools
from rotation_advisor.rounds.attributes import Start, attributes_by_round, latest_attributes, starts
from rotation_advisor.rounds.history import History
from rotation_advisor.rounds.round import Round
from rotation_advisor.rounds.store import CredentialStore
from rotation_advisor.settings import DEFAULT_POOL
from rotation_advisor.units import HOUR, NEVER

_FOLDS_PER_HISTORY = 12


class Shard:
    """All credentials of some subjects. Times are milliseconds since 1970.

    Its caller hands it events (`apply`), says how far the input has been read (`advance`), passes
    on the pools' policies (`follow`) and asks for advice (`advise`). It gives none unasked, so a
    caller that is still reading old events holds advice back simply by not calling `advise`.
    """

    def __init__(self, pools: Pools) -> None:
        self.pools = pools
        self.policies: dict[str, Policy] = {}
        self._store = CredentialStore(pools.settings.limits, RESOLVERS, PROVIDERS)
        self._builder = LifeTableBuilder(self._store, pools.spec_of)
        self._scheduler = Scheduler()
        self._unsaved: dict[Key, None] = {}
        self._folded_unsaved = False
        self._forgotten: list[bytes] = []
        self._to_fold: list[Key] = []
        self._next_fold: int | None = None
        self._names: dict[str, NameSample] = {}
        self._scan: NameScan | None = None
        self._scanned = 0, 0
        """The clock and the number of credentials when the names were last scanned."""

    def __len__(self) -> int:
        return len(self._store.histories)

    def apply(self, event: Observation) -> None:
        """Record an event that `Admission` has admitted.

        Raises:
            RejectedError: It is past a limit, or older than its credential's folded rounds.
        """
        self._store.record(event)
        if event.kind == COMPROMISE:
            self._scheduler.alert((event.subject, event.credential, event.scope))

    def advance(self, clock: int, visitor: Visitor | None = None) -> None:
        """Say that every event up to `clock` has been added. The clock never moves back.

        This counts the changed credentials into the tables, so call it after each batch. While
        history is being read it is cheapest not to call it at all.
        """
        self._builder.advance(clock, visitor)

    def tables(self) -> dict[str, LifeTable]:
        """Return each pool's table as of the last `advance`; before the first, none."""
        builder = self._builder
        if builder.clock is None:
            return {}
        names = {*self.pools.declared, *builder.folded, *(each.name for each in builder.specs())}
        tables = {name: builder.table(self.pools[name].spec) for name in sorted(names)}
        for name, table in tables.items():
            table.counts.update(self.count_advice(name))
        return tables

    def count_advice(self, pool: str) -> dict[str, int]:
        """Return a table's counts of overdue credentials and of trials, by the advice so far."""
        scheduler = self._scheduler
        return {"overdue": len(scheduler.overdue[pool]), "on_trial": scheduler.on_trial[pool]}

    def census(self) -> Census:
        """Return how many credentials it holds, and how their names are written."""
        return Census.of(self._store.histories.values())

    def scan_names(self, among: Census | None = None) -> None:
        """Sample the names afresh, perhaps as a part of those in a larger census."""
        self._names, self._scan = self._begin_scan(among).finish(), None

    def _begin_scan(self, among: Census | None = None) -> NameScan:
        self._scanned = self._builder.clock or 0, len(self)
        return NameScan(self._store.histories.values(), self.pools, self._scanned[0], among)

    def names(self, pool: str) -> NameSample:
        """Return a sample of a pool's names, with its action list."""
        clock, spec = self._builder.clock or 0, self.pools[pool].spec
        scanned_at, size = self._scanned
        if abs(len(self) - size) > size // 20 or not size:
            self.scan_names()
        elif self._scan or clock - scanned_at > HOUR:
            # Little has changed, so the last sample will do until this one is done.
            self._scan = self._scan or self._begin_scan()
            if (samples := self._scan.step()) is not None:
                self._names, self._scan = samples, None
        compromised, policy = self._builder.compromised[spec], self.policies.get(pool)
        actions = list_actions(spec, compromised, self._scheduler, policy, clock)
        return NameSample.total([self._names.get(pool, NameSample()), actions])

    def follow(self, policy: Policy) -> None:
        """Advise by this policy from now on."""
        if policy.pool in self.policies:
            old = self.policies[policy.pool]
            self._scheduler.policy_changed(old, policy)
            if policy.rotations_since < old.rotations_since:
                self._scheduler.review(self._builder.compromised[self.pools[policy.pool].spec])
        self.policies[policy.pool] = policy

    def advise(
        self, now: int, limit: int | None = None, current: Mapping[Key, Round] | None = None
    ) -> list[Advice]:
        """Look at up to `limit` credentials, and return the advice that changed.

        Compromises come first, then other new events, then credentials that became due, then those
        affected by a new policy. Dates become due by the clock of the last `advance`, so that a
        rotation not yet read cannot cause a stale `rotate_now`. A caller that knows the `current`
        round of every credential saves their being worked out again.
        """
        self._collect()
        changed = []
        for key in self._scheduler.take(self._read_to(now), limit):
            history = self._store.histories.get(key)
            if history is not None and key[1] != ALL_CREDENTIALS:
                advice = self._advise(history, now, current[key] if current else None)
                if advice is not None:
                    changed.append(advice)
        return changed

    def advise_compromise(self, event: Observation, now: int) -> Advice | None:
        """Answer one compromise that has been added, while all other advice is held."""
        history = self._store.histories.get((event.subject, event.credential, event.scope))
        if history is None or self._builder.current(history).attack == NEVER:
            return None
        return self._advise(history, now)

    def has_advice_waiting(self, now: int) -> bool:
        """Return whether `advise` has credentials left to look at."""
        self._collect()
        return self._scheduler.waiting(self._read_to(now))

    def fold_old_rounds(self, limit: int | None = None) -> None:
        """Fold old rounds and forget old credentials, for up to `limit` credentials.

        Call it often. A pass over all credentials starts an hour of clock after the first call,
        so that stragglers of a backfill still find their rounds, and then twelve times a `history`.
        """
        clock = self._builder.clock
        if clock is None:
            return
        if self._next_fold is None:
            self._next_fold = clock + HOUR
        if not self._to_fold and clock >= self._next_fold:
            self._to_fold = list(self._store.histories)
            # A pool of short periods piles up rounds long before they are old.
            gaps = [
                min(spec.history // _FOLDS_PER_HISTORY, 256 * spec.periods[0])
                for spec in self._builder.specs()
            ]
            self._next_fold = clock + min(gaps, default=HOUR)
        if self._to_fold:
            first = 0 if limit is None else max(len(self._to_fold) - limit, 0)
            keys, self._to_fold[first:] = self._to_fold[first:], []
            self._folded_unsaved |= self._builder.fold(keys)
            self._drop_advice(key for key in keys if key not in self._store.histories)

    def erase(self, subject: str, scope: str | None, at: int) -> int:
        """Forget a subject's credentials in one scope or all, and return how many there were.

        What they added to the tables stays, as if they had been retired at the horizon.
        """
        keys = [key for key in self.keys() if key[0] == subject and scope in (None, key[2])]
        self._builder.erase(keys, at)
        self._folded_unsaved |= bool(keys)
        self._drop_advice(keys)
        self._scanned = 0, 0
        return sum(key[1] != ALL_CREDENTIALS for key in keys)

    def _drop_advice(self, keys: Iterable[Key]) -> None:
        for key in keys:
            if key in self._scheduler.standing:
                self._scheduler.record(key, None)
                self._forgotten.append(advice_key(key))

    def take_forgotten(self) -> list[bytes]:
        """Return the Kafka keys of advised credentials that were forgotten since the last call."""
        forgotten, self._forgotten = self._forgotten, []
        return forgotten

    def keys(self) -> Iterable[Key]:
        """Return every credential held, as (subject, credential, scope).

        An empty credential name holds the retirements that apply to all of the subject's.
        """
        return self._store.histories.keys()

    def newest(self) -> dict[str, int]:
        """Return the time of the newest event held of each type. This visits every credential."""
        newest = [-1] * len(KIND_NAMES)
        for history in self._store.histories.values():
            if history.rotations and history.rotations[-1] > newest[ROTATION]:
                newest[ROTATION] = history.rotations[-1]
            for fact in history.facts:
                time = fact.time if fact.observed == NEVER else max(fact.time, fact.observed)
                if time > newest[fact.kind]:
                    newest[fact.kind] = time
        return {name: time for name, time in zip(KIND_NAMES, newest, strict=True) if time >= 0}

    def rounds(self, key: Key) -> list[Round]:
        """Return a credential's rounds and gaps, less those that were folded."""
        return self._builder.rounds(self._store.histories[key])

    def starts(self, key: Key) -> list[Start]:
        """Return what pool rules saw of each of `rounds`."""
        view = self._store.view(self._store.histories[key])
        return starts(view, self.rounds(key), self.pools.spec_of.undated(key))

    def described_rounds(self) -> DescribedRounds:
        """Return every round with its attributes. This visits every credential."""
        collector = RoundCollector()
        for key, history in self._store.histories.items():
            if key[1] != ALL_CREDENTIALS:
                self.describe(collector, self._store.view(history), self._builder.rounds(history))
        return collector.result()

    def describe(self, collector: RoundCollector, history: History, rounds: list[Round]) -> None:
        """Give a collector one credential's rounds, with their attributes."""
        undated = self.pools.spec_of.undated(history.key)
        known = history, rounds, undated
        collector.add(
            history.key[0], rounds, attributes_by_round(*known), latest_attributes(*known)
        )

    def standing(self, key: Key) -> StandingAdvice | None:
        """Return the last advice given for a credential."""
        return self._scheduler.standing.get(key)

    def standing_advice(self, keys: Iterable[Key], now: int) -> list[Advice]:
        """Return the last advice for each of these credentials that has had any, to send again."""
        histories, standing = self._store.histories, self._scheduler.standing
        return [Advice(k, histories[k].spelling, standing[k], now) for k in keys if k in standing]

    def take_changes(self) -> list[Key]:
        """Return the credentials whose `export` has changed since the last call."""
        self._collect()
        changed, self._unsaved = list(self._unsaved), {}
        return changed

    def export(self, key: Key) -> list[Any] | None:
        """Return a credential as plain JSON that starts with its key, or `None` if forgotten."""
        history = self._store.histories.get(key)
        if history is None:
            return None
        standing = self._scheduler.standing.get(key)
        return [*key, history.dump(), standing and list(standing)]

    def take_folded(self) -> dict[str, list[dict[str, Any]]] | None:
        """Return the folded tables as plain JSON, or `None` if unchanged since the last call.

        Store them in the same transaction as the credentials that `take_changes` names.
        """
        if not self._folded_unsaved:
            return None
        self._folded_unsaved = False
        return self.folded()

    def folded(self) -> dict[str, list[dict[str, Any]]]:
        """Return the folded tables as plain JSON."""
        return {name: [t.dump() for t in tables] for name, tables in self._builder.folded.items()}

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
            self.adopt(
                History.load(key, stored), StandingAdvice._make(standing) if standing else None
            )
        for name, tables in (folded or {}).items():
            own = self._builder.folded.setdefault(self.pools.name_of(name), [])
            own += map(LifeTable.load, tables)

    def adopt(self, history: History, last: StandingAdvice | None) -> None:
        """Take one credential, as `restore` does."""
        self._store.restore(history)
        self._scheduler.restore(history.key, last)
        # Only what is still unanswered may stand in the way of fresh compromises.
        if history.ends_in_compromise() and not (last and last.reason == "compromised"):
            self._scheduler.alert(history.key)

    def held(self) -> Iterator[tuple[History, StandingAdvice | None]]:
        """Yield what `adopt` takes, for every credential."""
        standing = self._scheduler.standing
        return ((history, standing.get(key)) for key, history in self._store.histories.items())

    def remember(self, key: Key, advice: StandingAdvice) -> bool:
        """Take back the advice that an earlier run gave, and say whether the credential is held."""
        history = self._store.histories.get(key)
        if history is not None:
            self._scheduler.restore(history.key, advice)
        return history is not None

    def _read_to(self, now: int) -> int:
        return now if self._builder.clock is None else min(now, self._builder.clock)

    def _collect(self) -> None:
        changed = self._store.take_changed()
        self._scheduler.review(changed)
        self._unsaved.update(dict.fromkeys(changed))

    def _advise(self, history: History, now: int, round_: Round | None = None) -> Advice | None:
        key, round_ = history.key, round_ or self._builder.current(history)
        last = self._scheduler.standing.get(key)
        name = (round_.pool or self.pools[last.pool if last else DEFAULT_POOL].spec).name
        if name not in self.policies:
            self.policies[name] = first_policy(self.pools[name])
        policy = self.policies[name]
        clock = self._read_to(now) if round_.attack == NEVER else now
        standing = next_advice(key, round_, policy, self.pools[name].bounds, last, clock)
        if standing is None:
            if round_.sure_at > clock:
                self._scheduler.defer(key, round_.sure_at)
            return None
        if standing.gone and not history.size():
            standing = standing._replace(reason="removed")
        self._scheduler.record(key, standing)
        self._unsaved[key] = None
        # Other rounds show their period by their length. The table ignores this while one is open.
        if round_.known and (policy.fixed_rounds or standing.reason == "compromised"):
            history.advised = {**history.advised, round_.start: standing.period}
        return Advice(key, history.spelling, standing, now)
