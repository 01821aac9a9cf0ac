"""A share of the credentials: their events, their part of the life tables, and their advice."""

from collections.abc import Iterable, Mapping

from rotation_advisor.advice.policy import Policy
from rotation_advisor.advice.recommendation import Advice, with_id_form
from rotation_advisor.advice.rules import next_advice
from rotation_advisor.advice.scheduler import Scheduler
from rotation_advisor.advisor.actions import list_actions
from rotation_advisor.advisor.decide import first_policy
from rotation_advisor.advisor.name_sampler import NameSampler
from rotation_advisor.advisor.owners import Answers, Findings, OwnerSearch
from rotation_advisor.advisor.state import ShardState
from rotation_advisor.analysis.action_list import ActionList
from rotation_advisor.analysis.names import NameSample
from rotation_advisor.events import Observation
from rotation_advisor.events.key import Key
from rotation_advisor.events.observation import ALL_CREDENTIALS, COMPROMISE, RETRACTION
from rotation_advisor.formats.sources import PROVIDERS, RESOLVERS
from rotation_advisor.life_tables.builder import LifeTableBuilder, Visitor
from rotation_advisor.life_tables.described_rounds import DescribedRounds, RoundCollector
from rotation_advisor.life_tables.life_table import LifeTable
from rotation_advisor.pools import Pools
from rotation_advisor.rounds.history import History
from rotation_advisor.rounds.round import Round
from rotation_advisor.rounds.store import CredentialStore
from rotation_advisor.settings import DEFAULT_POOL
from rotation_advisor.units import NEVER


class Shard:
    """All credentials of some subjects. Times are milliseconds since 1970.

    Its caller hands it events (`apply`), says how far the input has been read (`advance`), passes
    on the pools' policies (`follow`) and asks for advice (`advise`). It gives none unasked, so a
    caller that is still reading old events holds advice back simply by not calling `advise`.
    """

    def __init__(self, pools: Pools) -> None:
        self.pools = pools
        self.policies: dict[str, Policy] = {}
        """By `Pools.identity`."""
        self.store = store = CredentialStore(pools.settings.limits, RESOLVERS, PROVIDERS)
        self._builder = LifeTableBuilder(store, pools.spec_of)
        self._scheduler = Scheduler(pools.identity)
        self._owners = OwnerSearch(store, self._scheduler)
        self.state = ShardState(pools, store, self._builder, self._scheduler)
        self.name_sampler = NameSampler(store, pools)

    def apply(self, event: Observation) -> None:
        """Record an event that `Admission` has admitted.

        Raises:
            RejectedError: It is past a limit, or older than what has been folded or erased.
        """
        self.store.record(event)
        if event.kind == COMPROMISE:
            self._scheduler.alert(event.key)

    def search_for_owners(self, answers: Answers) -> Findings:
        """Take this shard's turn in the search that `owners.py` describes."""
        return self._owners.search(answers)

    def advance(self, clock: int, visitor: Visitor | None = None) -> None:
        """Say that every event up to `clock` has been applied. The clock never moves back.

        This counts the changed credentials into the tables, so call it after each batch. While
        history is being read it is cheapest not to call it at all.
        """
        self._builder.advance(clock, visitor)

    def tables(self) -> dict[str, LifeTable]:
        """Return each pool's table as of the last `advance`. Before the first there are none."""
        return {name: self._builder.table(self.pools[name].spec) for name in self._pool_names()}

    def names(self) -> dict[str, NameSample]:
        """Return a sample of each pool's names."""
        return self.name_sampler.samples(self._builder.clock or 0)

    def actions(self) -> dict[str, ActionList]:
        """Return the credentials that need attention, by `Pools.identity`."""
        pools = {self.pools.identity(name): self.pools[name] for name in self._pool_names()}
        now = self._builder.clock or 0
        return {
            name: list_actions(
                pool, self._compromised(name), self._scheduler, self.policy(name), now
            )
            for name, pool in pools.items()
        }

    def policy(self, pool: str) -> Policy | None:
        """Return the policy that a pool's advice follows, if it has one yet."""
        return self.policies.get(self.pools.identity(pool))

    def follow(self, policy: Policy) -> None:
        """Advise by this policy from now on."""
        identity = self.pools.identity(policy.pool)
        if old := self.policies.get(identity):
            self._scheduler.policy_changed(old, policy)
            if policy.rotations_since < old.rotations_since:
                self._scheduler.review(self._compromised(identity))
        self.policies[identity] = policy

    def advise(
        self, now: int, limit: int | None = None, current: Mapping[Key, Round] | None = None
    ) -> list[Advice]:
        """Look at up to `limit` credentials, and return the advice that changed.

        Compromises come first, then other new events, then credentials that became due, then those
        affected by a new policy. Dates become due by the clock of the last `advance`, so that a
        rotation not yet read cannot cause a stale `rotate_now`. A caller that knows the `current`
        round of every credential can pass them, to save working them out again.
        """
        self.state.note_changes()
        changed = []
        for key in self._scheduler.take(self._read_to(now), limit):
            history = self.store.get(key)
            if history is not None and key[1] != ALL_CREDENTIALS:
                advice = self._advise(history, now, current[key] if current else None)
                if advice is not None:
                    changed.append(advice)
        return changed

    def advise_compromise(self, key: Key, now: int) -> Advice | None:
        """Advise one credential if it is compromised, while all other advice is held back."""
        history = self.store.get(key)
        if history is None or self._builder.current(history).attack == NEVER:
            return None
        return self._advise(history, now)

    def has_advice_waiting(self, now: int) -> bool:
        """Return whether `advise` has credentials left to look at."""
        self.state.note_changes()
        return self._scheduler.waiting(self._read_to(now))

    def standing_advice(self, keys: Iterable[Key], now: int) -> list[Advice]:
        """Return the last advice for each of these credentials that has had any."""
        held = self.state.credentials(keys)
        return [Advice(history.key, history.spelling, last, now) for history, last in held if last]

    def erase(self, subject: str, scope: str | None, at: int) -> int:
        """Forget a subject's credentials in one scope or all, and return how many there were."""
        self.name_sampler.discard()
        return self.state.erase(subject, scope, at)

    def rounds(self, key: Key) -> list[Round]:
        """Return a credential's rounds and gaps, less those that were folded."""
        return self._builder.rounds(self.store[key])

    def described_rounds(self) -> DescribedRounds:
        """Return every round with its attributes. This visits every credential."""
        collector = RoundCollector(self.pools.spec_of)
        for key in self.store:
            if key[1] != ALL_CREDENTIALS:
                collector.add(self.store.view(self.store[key]), self.rounds(key))
        return collector.result()

    def _pool_names(self) -> list[str]:
        builder = self._builder
        names = {*self.pools.declared, *builder.folded, *(each.name for each in builder.specs())}
        return [] if builder.clock is None else sorted(names)

    def _compromised(self, identity: str) -> dict[Key, Round]:
        return {
            key: round_
            for spec, rounds in self._builder.compromised.items()
            if self.pools.identity(spec.name) == identity
            for key, round_ in rounds.items()
        }

    def _read_to(self, now: int) -> int:
        return now if self._builder.clock is None else min(now, self._builder.clock)

    def _advise(self, history: History, now: int, round_: Round | None = None) -> Advice | None:
        key, round_ = history.key, round_ or self._builder.current(history)
        if round_.attack != NEVER and self._owners.is_waiting(key):
            return None
        last = self._scheduler.standing.get(key)
        spec = round_.advised_pool
        pool = self.pools[spec.name if spec else last.pool if last else DEFAULT_POOL]
        if (policy := self.policies.get(pool.identity)) is None:
            policy = self.policies[pool.identity] = first_policy(pool)
        if last and last.pool != policy.pool and self.pools.identity(last.pool) == pool.identity:
            last = last._replace(pool=policy.pool)  # A new spelling calls for no new advice.
        clock = self._read_to(now) if round_.attack == NEVER else now
        standing = next_advice(key, round_, policy, pool.bounds, last, clock)
        if standing is None:
            if last and last.pool != policy.pool and last.action == "rotate_now":
                # The credential was told already, so it changes pools without another message.
                self._scheduler.record(key, last._replace(pool=policy.pool))
                self.state.unsaved[key] = None
            if round_.retirement_confirmed_at > clock:
                self._scheduler.defer(key, round_.retirement_confirmed_at)
            return None
        if standing.gone and not history.size():
            standing = standing._replace(reason="removed")
        if standing.action == "rotate_now":
            facts = self.store.view(history).facts
            standing = with_id_form(standing, any(fact.kind == RETRACTION for fact in facts))
        self._scheduler.record(key, standing)
        self.state.unsaved[key] = None
        # Other rounds show their period by their length. The table ignores this while one is open.
        if round_.known and (policy.fixed_rounds or standing.reason == "compromised"):
            self.store.note_advised_period(history, round_.start, standing.period)
        return Advice(key, history.spelling, standing, now)
