"""Decide what one credential should be told."""

from rotation_advisor.advice.dates import Bounds, catch_up_date, uniform_hash
from rotation_advisor.advice.policy import Policy
from rotation_advisor.advice.recommendation import Action, StandingAdvice
from rotation_advisor.events.key import Key
from rotation_advisor.rounds.pool_spec import PoolSpec
from rotation_advisor.rounds.round import Round
from rotation_advisor.units import MINUTE, NEVER

_GRACE_PERIOD = 5 * MINUTE
"""A date that passed at most this long ago is still due, even if its window has just closed."""


def next_advice(
    key: Key, round_: Round, policy: Policy, bounds: Bounds, last: StandingAdvice | None, now: int
) -> StandingAdvice | None:
    """Return new advice for a credential in this round or gap, or `None` if nothing changes."""
    serial = 1 if last is None else last.serial + 1
    told_compromised = (
        last is not None
        and last.reason == "compromised"
        and last.anchor > round_.last_merged_rotation
    )
    ongoing = last if last and _is_for_round(last, round_) else None

    if round_.attack != NEVER:
        # A gap that starts before time 0 is the time before the credential's first known round.
        pool = round_.pool if round_.start < 0 else None
        if told_compromised or (pool and predates_log(round_.last_alert, pool, policy, now)):
            return None
        period, trial = policy.period, False
        if ongoing and ongoing.pool == policy.pool:
            period, trial = ongoing.period, ongoing.trial
        return StandingAdvice(
            serial, policy.pool, "rotate_now", "compromised", round_.attack, now, period, trial
        )

    if not round_.known:
        never_held = last is None and (round_.start < 0 or round_.pool is None)
        if never_held or (last is not None and last.gone):
            return None
        if last is not None and now < round_.retirement_confirmed_at:
            return None
        reason = "retracted" if told_compromised else "retired"
        return StandingAdvice(
            serial, policy.pool, "cancel", reason, round_.start, None, policy.period, False
        )

    # If an earlier record of the same rotation arrives, the round's start changes. That reschedules
    # a future date, but not one that is already overdue.
    if ongoing is not None and (ongoing.anchor == round_.start or ongoing.overdue):
        return _review(key, ongoing, policy, bounds, now)
    period = (
        policy.pick(uniform_hash(key, round_.start, b"trial")) if policy.trials else policy.period
    )
    reason, promised = "rotated" if round_.entry == round_.start else "inventory", NEVER
    if told_compromised:
        reason, promised = "retracted", now
    return _schedule(key, serial, round_.start, period, reason, promised, policy, bounds, now)


def predates_log(alert: int, pool: PoolSpec, policy: Policy, now: int) -> bool:
    """Return whether an alert is so old that its reset may be missing from the rotation log."""
    return alert < min(policy.rotations_since, now - pool.incident_window)


def _is_for_round(last: StandingAdvice, round_: Round) -> bool:
    """Return whether the last advice was about the schedule of this same round."""
    return (
        round_.start <= last.anchor <= round_.last_merged_rotation
        and not last.gone
        and last.reason != "compromised"
    )


def _review(
    key: Key, last: StandingAdvice, policy: Policy, bounds: Bounds, now: int
) -> StandingAdvice | None:
    """Update a round's advice after its pool or the policy has changed, or time has passed."""
    moved = last.pool != policy.pool
    holds = (policy.fixed_rounds or last.trial) and last.period in policy.keep
    dated = last.rotate_at is not None
    unchanged = (holds or last.period == policy.period) and dated != policy.is_never(last.period)
    if unchanged and not moved:
        return _keep_date(key, last, bounds, now) if last.action == "schedule" else None
    still_overdue = last.anchor + policy.period <= now and not policy.is_never(policy.period)
    if last.action == "rotate_now" and still_overdue:
        return None
    reason = "pool_changed" if moved else "trial_ended" if last.trial else "period_changed"
    promised = NEVER if last.rotate_at is None else last.rotate_at
    return _schedule(
        key, last.serial + 1, last.anchor, policy.period, reason, promised, policy, bounds, now
    )


def _keep_date(key: Key, last: StandingAdvice, bounds: Bounds, now: int) -> StandingAdvice | None:
    """Return `rotate_now` once the date has come, or move a date that is missed or forbidden."""
    assert last.rotate_at is not None
    date = last.rotate_at
    if not 0 <= now - date <= _GRACE_PERIOD:
        date = bounds.fit(key, last.anchor, last.period, max(date, now), now)
    if date <= now:
        due = min(last.rotate_at, now)
        return last._replace(
            serial=last.serial + 1, action="rotate_now", reason="due", rotate_at=due
        )
    if date == last.rotate_at:
        return None
    reason = "catch_up" if last.overdue or last.anchor + last.period <= now else "date_moved"
    return last._replace(serial=last.serial + 1, reason=reason, rotate_at=date)


def _schedule(
    key: Key,
    serial: int,
    start: int,
    period: int,
    reason: str,
    promised: int,
    policy: Policy,
    bounds: Bounds,
    now: int,
) -> StandingAdvice:
    """Return advice to rotate a credential `period` after `start`.

    Credentials that are already overdue are spread over the pool's catch-up time. Spreading never
    delays one past `promised`, the date that it was given earlier.
    """
    pool, trial = policy.pool, period != policy.period
    if policy.is_never(period):
        return StandingAdvice(serial, pool, "cancel", "no_expiry", start, None, period, trial)
    wanted = start + period
    if wanted <= now:
        reason, spread = "catch_up", min(policy.catch_up, period)
        if bounds.maximum is not None and start + bounds.maximum >= now:
            spread = min(spread, start + bounds.maximum - now)
        wanted = min(catch_up_date(key, start, spread, now), promised)
    action: Action = "schedule"
    date = bounds.fit(key, start, period, max(wanted, now), now)
    if date <= now:
        action, reason, date = "rotate_now", "due", min(wanted, now)
    return StandingAdvice(serial, pool, action, reason, start, date, period, trial)
