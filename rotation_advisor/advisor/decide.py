"""Add up the shards' life tables, fit each pool, and run its learner. Every driver does it here.

Shards keep a table for each spelling of an undeclared pool's name. They become one pool here, under
the spelling that sorts first, so that the name does not depend on the order of the events.
"""

from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import replace
from typing import Any

from rotation_advisor.advice.policy import Policy
from rotation_advisor.analysis.action_list import ActionList
from rotation_advisor.analysis.family import share_evidence
from rotation_advisor.analysis.fit import Doubt, PoolFit, capped
from rotation_advisor.analysis.names import NameSample
from rotation_advisor.analysis.risk_order import RiskLevel, in_order_of_risk, is_comparable
from rotation_advisor.analysis.summarize import summarize
from rotation_advisor.analysis.summary import PoolSummary
from rotation_advisor.life_tables.life_table import LifeTable
from rotation_advisor.pools import Pool, Pools
from rotation_advisor.settings import DEFAULT_POOL
from rotation_advisor.units import DAY, span


def fit_pools(
    pools: Pools,
    tables: Sequence[Mapping[str, Any]],
    names: Sequence[Mapping[str, NameSample]],
    clock: int,
    load: Callable[[Any], LifeTable] = lambda table: table,
    input_doubts: Mapping[Doubt, str] | None = None,
) -> Iterator[PoolFit]:
    """Yield each pool's fit, one at a time, so that a caller can do other work in between.

    Use no fit before the iterator is exhausted, since pools of one family then share evidence.

    Args:
        pools: The pools.
        tables: Each shard's life tables, by pool.
        names: Each shard's samples of names, by pool.
        clock: The instant up to which the shards have read.
        load: Turns an item of `tables` into a table.
        input_doubts: The gaps that the input is known to have, each with its warning.
    """
    spellings = defaultdict(list)
    for name in sorted(set().union(*tables)) or [DEFAULT_POOL]:
        spellings[pools.identity(name)].append(name)
    fits = []
    for alike in spellings.values():
        pool = pools[alike[0]]
        parts = [load(own[name]) for own in tables for name in alike if name in own]
        empty = LifeTable.empty(pool.spec, clock - pool.spec.detection_lag)
        sample = NameSample.total(own[name] for own in names for name in alike if name in own)
        fits.append(PoolFit(pool, LifeTable.total(parts or [empty]), None, sample, input_doubts))
        fits[-1].spellings = alike
        yield fits[-1]
    share_evidence(fits)


def describe(
    fit: PoolFit, policy: Policy, actions: Iterable[Mapping[str, ActionList]]
) -> PoolSummary:
    """Return a pool's summary. `actions` holds each shard's action lists."""
    parts = [own[fit.pool.identity] for own in actions if fit.pool.identity in own]
    return summarize(fit, policy, ActionList.total(parts))


def learn_all(
    fits: list[PoolFit], previous: Callable[[PoolFit], Policy | None], now: int
) -> Iterator[tuple[PoolFit, Policy]]:
    """Yield each fit with its next policy. The safest come first, as they limit the riskier.

    Each fit is removed from `fits` as it is used, because it then holds megabytes of draws.
    """
    fits[:] = reversed(in_order_of_risk(fits))
    decided: list[tuple[RiskLevel, Policy]] = []
    while fits:
        fit = fits.pop()
        level, comparable = RiskLevel.of(fit), is_comparable(fit)
        limits = [
            (level.longest_beside(other, theirs.period), theirs.pool)
            for other, theirs in decided
            if comparable and level.is_limited_by(other)
        ]
        policy = learn(fit, previous(fit), now, min(limits, default=None))
        if comparable:
            decided.append((level, policy))
        yield fit, policy


def learn(
    fit: PoolFit, previous: Policy | None, now: int, ceiling: tuple[int, str] | None = None
) -> Policy:
    """Return the pool's next policy.

    Args:
        fit: The pool's evidence.
        previous: Its last policy, which carries the learner's state.
        now: The clock.
        ceiling: The longest period or trial to advise, and the pool that is the reason for it.
    """
    pool, limited_by = fit.pool, ""
    if previous and previous.problem == pool.signature:
        decision = fit.decide(previous.state, previous.period / DAY)
    else:
        decision = fit.decide({})
    if ceiling:
        limit = ceiling[0] / DAY
        limited_by = ceiling[1] * (decision.period > limit)
        keep = tuple(period for period in decision.keep if period <= limit)
        decision = replace(capped(decision, limit), keep=keep)
    fixed = pool.learner.by_period
    advised = [round(period * DAY) for period in (decision.period, *decision.trials)]
    since = {period: now for period in advised if period > pool.spec.current_period and now}
    since |= dict(previous.advised_since) if previous else {}
    return Policy(
        pool=pool.name,
        period=advised[0],
        arm_set=tuple(round(period * DAY) for period in decision.arm_set),
        trials=tuple((round(p * DAY), share) for p, share in sorted(decision.trials.items())),
        keep=pool.allowed if fixed else tuple(round(p * DAY) for p in decision.keep),
        fixed_rounds=fixed,
        held=bool(fit.doubts),
        catch_up=span(pool.settings.catch_up),
        rotations_since=fit.coverage.rotations_since,
        decided_at=now,
        has_never=pool.spec.has_never,
        advised_since=tuple(sorted(since.items())),
        limited_by_pool=limited_by,
        problem=pool.signature,
        state=dict(decision.state),
    )


def first_policy(pool: Pool) -> Policy:
    """Return the policy of a pool about which nothing is known."""
    return learn(PoolFit(pool, LifeTable.empty(pool.spec, 0)), None, 0)
