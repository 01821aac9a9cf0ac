"""Work out which attributes a credential had when each of its rounds began.

A round never takes attributes that were learned later. Otherwise a change made in response to a
compromise, such as enabling MFA, would look like a risk factor for that compromise.
"""

from bisect import bisect_right
from collections.abc import Sequence
from functools import lru_cache
from itertools import chain
from typing import NamedTuple

from rotation_advisor.events.attributes import COMPROMISED_BEFORE, Attributes
from rotation_advisor.events.observation import COMPROMISE, INVENTORY, ROTATION
from rotation_advisor.rounds.history import Fact, History
from rotation_advisor.rounds.round import Round
from rotation_advisor.units import NEVER

_NO_EVENT = Fact(0, ROTATION)


class Start(NamedTuple):
    """What the pool rules can match about a round or gap."""

    pool: str
    """The pool named by the event that started the round, if it named one."""
    source: str
    attributes: dict[str, str]


def starts(history: History, rounds: Sequence[Round], undated: Attributes) -> list[Start]:
    """Return the pool, source and attributes with which each round and gap began.

    Attributes from events override the `undated` ones. A round that is known only from an inventory
    takes the attributes known when the inventory was taken. The gap before the first round has no
    events of its own, so it takes those of the first round and the first inventory.

    The caller may leave out early rounds, but `compromised_before` then ignores their compromises.
    """
    since = rounds[0].end
    events = sorted(history.events(since, rounds[-1].last_merged_rotation), reverse=True)
    updates = sorted(_learned_at(event) for event in events if event.attributes)
    openers = [e for e in events if e.kind in (ROTATION, INVENTORY) and e.time >= since]
    known = {COMPROMISED_BEFORE: "false", **dict(undated), **dict(history.carried)}
    inventory = next((event for *_, event in updates if event.kind == INVENTORY), None)
    first_detection, applied, last = NEVER, 0, None
    found = []
    for round_ in rounds:
        own = []
        while round_.known and openers and openers[-1].time <= round_.last_merged_rotation:
            own.append(openers.pop())
        began = _described_at(round_)
        while applied < len(updates) and updates[applied][0] <= began:
            # Reuse the same dictionary while nothing changes, so that callers can compare cheaply.
            if updates[applied][2].attributes != last:
                last = updates[applied][2].attributes
                known = known | dict(last)
            applied += 1
        first = own[0] if len(own) == 1 else min(own, key=_pool_precedence, default=_NO_EVENT)
        attributes = known | {COMPROMISED_BEFORE: "true"} if first_detection <= began else known
        found.append(Start(first.pool, first.source, attributes))
        first_detection = min(first_detection, round_.detected)
    if len(rounds) > 1 and rounds[1].known:
        before = found[1].attributes | {COMPROMISED_BEFORE: found[0].attributes[COMPROMISED_BEFORE]}
        inventoried = dict(inventory.attributes if inventory else ())
        found[0] = found[1]._replace(attributes=inventoried | before)
    return found


def attributes_by_round(
    history: History, rounds: list[Round], undated: Attributes
) -> list[Attributes]:
    """Return only the attributes that `starts` would give, and do so faster.

    The list may be shorter than `rounds`. Its last item then applies to all the remaining rounds.
    """
    informative = [fact for fact in history.facts if fact.attributes or fact.kind == COMPROMISE]
    last_update = max([fact.newest for fact in informative], default=-1)
    if not (informative or history.attributes):
        return [overlaid(undated, history.carried)]
    # The first plain rotation after the last update starts a round with the final attributes.
    at = bisect_right(history.rotations, last_update)
    last = history.rotations[at] if at < len(history.rotations) else NEVER
    changing = [round_ for round_ in rounds if round_.start <= last]
    return [tuple(sorted(each.attributes.items())) for each in starts(history, changing, undated)]


def latest_attributes(history: History, rounds: list[Round], undated: Attributes) -> Attributes:
    """Return the credential's attributes today, which decide whose advice it gets."""
    last_rotation = history.rotations[-1] if history.rotations else NEVER
    updates = sorted(
        _learned_at(event) for event in history.events(last_rotation) if event.attributes
    )
    layers = [event.attributes for *_, event in updates]
    if any(round_.detected != NEVER for round_ in rounds[:-1]):
        layers.append(((COMPROMISED_BEFORE, "true"),))
    return overlaid(undated, history.carried, *layers)


@lru_cache(maxsize=4096)
def overlaid(*layers: Attributes) -> Attributes:
    """Merge several sets of attributes. Later sets override earlier ones."""
    return tuple(sorted({COMPROMISED_BEFORE: "false", **dict(chain(*layers))}.items()))


def _described_at(round_: Round) -> int:
    """Return the instant whose known attributes describe a round."""
    set_at = round_.last_merged_rotation
    began = set_at if round_.entry == NEVER else max(set_at, round_.entry)
    # If the round ended before its inventory was taken, that inventory describes a later round.
    return min(began, max(round_.end - 1, set_at))


def _learned_at(event: Fact) -> tuple[int, bool, Fact]:
    """Sort key: when an event became known. In a tie, other events override an inventory."""
    return event.newest, event.kind != INVENTORY, event


def _pool_precedence(event: Fact) -> tuple[bool, bool, Fact]:
    """Sort key for merged events, of which the first decides the round's pool.

    Events that name a pool come first. After that, rotations come before inventories.
    """
    return not event.pool, event.kind == INVENTORY, event
