"""Run a pool's learner on its life table."""

import numpy as np

from rotation_advisor.advice.policy import Policy
from rotation_advisor.advisor.pools import Pool
from rotation_advisor.learning.weighing import weigh
from rotation_advisor.rounds.table import PoolTable
from rotation_advisor.units import DAY, span

SEED = 2017
"""Every decision draws from the same seed, so that equal evidence gives equal advice."""


def learn(pool: Pool, table: PoolTable, previous: Policy | None, now: int) -> Policy:
    """Return the pool's next policy. `previous` carries the learner's state."""
    evidence, _ = weigh(table, pool.settings.detect_changes)
    state = previous.state if previous and previous.problem == pool.signature else {}
    decision = pool.learner.decide(evidence, state, np.random.default_rng(SEED))
    fixed = pool.learner.by_period
    return Policy(
        pool=pool.name,
        period=round(decision.period * DAY),
        arm_set=tuple(round(period * DAY) for period in decision.arm_set),
        trials=tuple((round(p * DAY), share) for p, share in sorted(decision.trials.items())),
        keep=pool.layout.periods if fixed else tuple(round(p * DAY) for p in decision.keep),
        fixed_rounds=fixed,
        catch_up=span(pool.settings.catch_up),
        decided_at=now,
        problem=pool.signature,
        state=dict(decision.state),
    )


def first_policy(pool: Pool) -> Policy:
    """Return the policy of a pool about which nothing is known."""
    return learn(pool, PoolTable.empty(pool.layout, 0), None, 0)
