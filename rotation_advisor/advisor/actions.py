"""List a shard's credentials that need attention: the compromised, then the overdue."""

from collections.abc import Iterable, Mapping
from heapq import nsmallest
from typing import Any

from rotation_advisor.advice.policy import Policy
from rotation_advisor.advice.rules import predates_log
from rotation_advisor.advice.scheduler import Scheduler
from rotation_advisor.analysis.action_list import LISTED, ActionList
from rotation_advisor.analysis.summary import ActionItem
from rotation_advisor.events.key import Key
from rotation_advisor.pools import Pool
from rotation_advisor.rounds.round import Round
from rotation_advisor.units import to_datetime


def list_actions(
    pool: Pool,
    compromised: Mapping[Key, Round],
    scheduler: Scheduler,
    policy: Policy | None,
    now: int,
) -> ActionList:
    """Return one pool's action list."""
    standing = scheduler.standing
    urgent: list[tuple[int, Key]] = []
    old: list[tuple[int, Key]] = []
    for key, round_ in compromised.items():
        unknown = round_.start < 0 and key not in standing
        is_old = unknown and policy and predates_log(round_.last_alert, pool.spec, policy, now)
        (old if is_old else urgent).append((round_.attack, key))
    overdue = (
        (min(due, now), key)
        for key, due in scheduler.overdue[pool.identity].items()
        if key not in compromised
    )
    actions = [
        *_first("compromised", urgent),
        *_first("not_known_reset", old),
        *_first("overdue", overdue),
    ]
    return ActionList(
        compromised=len(urgent),
        not_known_reset=len(old),
        overdue=len(scheduler.overdue[pool.identity]),
        on_trial=scheduler.on_trial[pool.identity],
        items=actions,
    )


def _first(reason: Any, waiting: Iterable[tuple[int, Key]]) -> list[ActionItem]:
    return [
        ActionItem(
            subject=subject,
            credential=credential,
            scope=scope or None,
            reason=reason,
            since=to_datetime(since),
        )
        for since, (subject, credential, scope) in nsmallest(LISTED, waiting)
    ]
