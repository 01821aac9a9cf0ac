"""Run a pool's learner on its life table."""

from rotation_advisor.advice.policy import Policy
from rotation_advisor.analysis.fit import PoolFit
from rotation_advisor.life_tables.life_table import LifeTable
from rotation_advisor.pools import Pool
from rotation_advisor.units import DAY, span


def learn(fit: PoolFit, previous: Policy | None, now: int) -> Policy:
    """Return the pool's next policy. `previous` carries the learner's state."""
    pool = fit.pool
    if previous and previous.problem == pool.signature:
        decision = fit.decide(previous.state, previous.period / DAY)
    else:
        decision = fit.decide({})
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
        held=fit.held,
        catch_up=span(pool.settings.catch_up),
        rotations_since=fit.coverage.rotations_since,
        decided_at=now,
        has_never=pool.spec.has_never,
        advised_since=tuple(sorted(since.items())),
        problem=pool.signature,
        state=dict(decision.state),
    )


def first_policy(pool: Pool) -> Policy:
    """Return the policy of a pool about which nothing is known."""
    return learn(PoolFit(pool, LifeTable.empty(pool.spec, 0)), None, 0)
