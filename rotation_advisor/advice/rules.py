"""Decide what one credential should be told."""

from rotation_advisor.advice.dates import Bounds, catch_up_date, uniform_hash
from rotation_advisor.advice.policy import Policy
from rotation_advisor.advice.recommendation import Action, StandingAdvice
from rotation_advisor.events.key import Key
from rotation_advisor.rounds.pool_spec import PoolSpec
from rotation_advisor.rounds.round import Round
from rotation_advisor.units import MINUTE, NEVER

_ON_TIME = 5 * MINUTE
"""A date that is noticed within this time is not missed, even if its window has just closed."""


def next_advice(
    key: Key, round_: Round, policy: Policy, bounds: Bounds, last: StandingAdvice | None, now: int
) -> StandingAdvice | None:
    """Return new advice for a credential in this round or gap, or `None` if the last stands."""
    serial = 1 if last is None else last.serial + 1
    told_compromised = (
        last is not None
        and last.reason == "compromised"
        and last.anchor > round_.last_merged_rotation
    )
    ongoing = last if last and _schedules(last, round_, policy) else None

    if round_.attack != NEVER:
        if told_compromised or (
            round_.start < 0
            and round_.pool
            and may_be_answered(round_.last_alert, round_.pool, policy, now)
        ):
            return None
        period, trial = (ongoing.period, ongoing.trial) if ongoing else (policy.period, False)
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

    # An earlier record of the same rotation moves a date that is still ahead, but no other.
    if ongoing is not None and (ongoing.anchor == round_.start or ongoing.overdue):
        return _review(key, ongoing, policy, bounds, now)
    period = (
        policy.pick(uniform_hash(key, round_.start, b"trial")) if policy.trials else policy.period
    )
    reason = (
        "retracted"
        if told_compromised
        else "rotated"
        if round_.entry == round_.start
        else "inventory"
    )
    promised = now if told_compromised else NEVER
    action, reason, rotate_at = _date(
        key, round_.start, period, policy, bounds, reason, promised, now
    )
    trial = period != policy.period
    return StandingAdvice(
        serial, policy.pool, action, reason, round_.start, rotate_at, period, trial
    )


def may_be_answered(alert: int, pool: PoolSpec, policy: Policy, now: int) -> bool:
    """Return whether an alert on an unknown credential is so old that its reset may be unlogged."""
    return alert < min(policy.rotations_since, now - pool.same_incident)


def _schedules(last: StandingAdvice, round_: Round, policy: Policy) -> bool:
    """Return whether the last advice set a date for this very round."""
    return (
        round_.start <= last.anchor <= round_.last_merged_rotation
        and last.pool == policy.pool
        and not last.gone
        and last.reason != "compromised"
    )


def _review(
    key: Key, last: StandingAdvice, policy: Policy, bounds: Bounds, now: int
) -> StandingAdvice | None:
    """Follow a change of policy, or the passing of time, within one round."""
    holds = (policy.fixed_rounds or last.trial) and last.period in policy.keep
    dated = last.rotate_at is not None
    if (holds or last.period == policy.period) and dated != policy.is_never(last.period):
        return _keep_date(key, last, bounds, now) if last.action == "schedule" else None
    still_overdue = last.anchor + policy.period <= now and not policy.is_never(policy.period)
    if last.action == "rotate_now" and still_overdue:
        return None
    reason = "trial_ended" if last.trial else "period_changed"
    promised = NEVER if last.rotate_at is None else last.rotate_at
    action, reason, rotate_at = _date(
        key, last.anchor, policy.period, policy, bounds, reason, promised, now
    )
    return StandingAdvice(
        last.serial + 1, last.pool, action, reason, last.anchor, rotate_at, policy.period, False
    )


def _keep_date(key: Key, last: StandingAdvice, bounds: Bounds, now: int) -> StandingAdvice | None:
    """Say that a date has come, or move one that was missed or that the bounds now rule out."""
    assert last.rotate_at is not None
    date = last.rotate_at
    if not 0 <= now - date <= _ON_TIME:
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


def _date(
    key: Key,
    start: int,
    period: int,
    policy: Policy,
    bounds: Bounds,
    reason: str,
    promised: int,
    now: int,
) -> tuple[Action, str, int | None]:
    """Return when to rotate. Overdue credentials are spread out, but never past a date given."""
    if policy.is_never(period):
        return "cancel", "no_expiry", None
    wanted = start + period
    if wanted <= now:
        reason, spread = "catch_up", min(policy.catch_up, period)
        if bounds.maximum is not None and start + bounds.maximum >= now:
            spread = min(spread, start + bounds.maximum - now)
        wanted = min(catch_up_date(key, start, spread, now), promised)
    date = bounds.fit(key, start, period, max(wanted, now), now)
    return ("schedule", reason, date) if date > now else ("rotate_now", "due", min(wanted, now))
