"""Choose which of a credential's old rounds to fold.

Folding a round keeps its contribution to the life table and drops its events. This bounds the state
of a service that runs for years. It is rule 12 of docs/model.md.
"""

from bisect import bisect_left, bisect_right

from rotation_advisor.events.attributes import COMPROMISED_BEFORE, shared
from rotation_advisor.events.observation import COMPROMISE, RETIREMENT, RETRACTION
from rotation_advisor.rounds.attributes import starts
from rotation_advisor.rounds.history import Fact, History
from rotation_advisor.rounds.pool_spec import PoolSpec
from rotation_advisor.rounds.round import Round
from rotation_advisor.units import NEVER

MOST_ROUNDS = 512
"""Beyond this many rounds, a credential is folded down to half as many, if they are old enough."""


def first_kept(history: History, rounds: list[Round], own_pool: PoolSpec, clock: int) -> int:
    """Return the index of the first round to keep: 0 to fold none, `len(rounds)` to forget all.

    An open round is always kept, so a credential that is never rotated is never forgotten.
    """
    surplus = len(rounds) - MOST_ROUNDS // 2 if len(rounds) > MOST_ROUNDS else 0
    kept = 0
    # An event that was learned late affects the rounds between its date and the time when it was
    # learned. The history must not be cut between the two, or that effect would be lost.
    learned_late = [
        (fact.time, fact.observed)
        for fact in history.facts
        if fact.observed != NEVER and (fact.attributes or fact.kind == COMPROMISE)
    ]
    for index, round_ in enumerate(rounds):
        set_at = round_.last_merged_rotation
        if round_.known and index > 1 and not any(a <= set_at < b for a, b in learned_late):
            kept = index
        pool = round_.pool or own_pool
        # A folded round can no longer change, so all of it must be behind the horizon.
        wait = max(pool.longest_expiry, 0 if index < surplus else pool.history)
        end = round_.end
        if end == NEVER and not round_.known:
            end = max(round_.start, history.facts[-1].time if history.facts else -1)
        if end + wait > clock - pool.detection_lag:
            return kept
    return len(rounds)


def retired_at(history: History, end: int) -> History:
    """Return the history as if the credential had been permanently retired at `end`."""
    facts = [fact for fact in history.facts if fact.time <= end or fact.kind == RETRACTION]
    rotations = history.rotations[: bisect_right(history.rotations, end)]
    return history.keep(rotations, sorted([*facts, Fact(end, RETIREMENT)]))


def without_past(history: History, rounds: list[Round], kept: int) -> History:
    """Return the history without the events of the rounds before `rounds[kept]`."""
    start, set_at = rounds[kept].start, rounds[kept].last_merged_rotation
    alerts = (COMPROMISE, RETRACTION)
    facts = [
        fact
        for fact in history.facts
        if (fact.time > set_at if fact.kind in alerts else fact.time >= start)
    ]
    ids = {fact.ref for fact in facts if fact.kind == COMPROMISE and fact.ref}
    retractions = [
        fact
        for fact in history.facts
        if fact.kind == RETRACTION and fact.time <= set_at and fact.ref in ids
    ]
    rotations = history.rotations[bisect_left(history.rotations, start) :]
    rest = history.keep(rotations, sorted([*retractions, *facts]))
    rest.floor = start
    carried = starts(history, rounds[: kept + 1], ())[kept].attributes.items()
    rest.carried = shared(tuple(sorted(carried - {(COMPROMISED_BEFORE, "false")})))
    if history.advised:
        rest.advised = {at: period for at, period in history.advised.items() if at >= start}
    return rest
