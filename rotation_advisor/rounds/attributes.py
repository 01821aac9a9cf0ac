"""The attributes with which each round began. Nothing that was learned later is used."""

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

_UNNAMED = Fact(0, ROTATION)


class Start(NamedTuple):
    """What pool rules see of a round or gap."""

    pool: str
    """As the event that started it names it."""
    source: str
    attributes: dict[str, str]


def starts(history: History, rounds: Sequence[Round], undated: Attributes) -> list[Start]:
    """Return how each of a credential's rounds and gaps began. `undated` lies under all events.

    A round that is known only from an inventory begins, for this, when that was taken. The time
    before the first round is known only in hindsight, and takes the first inventory's word.

    The rounds may be only the later ones, but `compromised_before` then misses the others.
    """
    since = rounds[0].end
    events = sorted(history.events(since, rounds[-1].last_merged_rotation), reverse=True)
    told = sorted(_known_at(event) for event in events if event.attributes)
    openers = [e for e in events if e.kind in (ROTATION, INVENTORY) and e.time >= since]
    known = {COMPROMISED_BEFORE: "false", **dict(undated), **dict(history.carried)}
    listed = next((event for *_, event in told if event.kind == INVENTORY), None)
    victim, count, last = NEVER, 0, None
    found = []
    for round_ in rounds:
        own = []
        while round_.known and openers and openers[-1].time <= round_.last_merged_rotation:
            own.append(openers.pop())
        began = _began(round_)
        while count < len(told) and told[count][0] <= began:
            # Unchanged attributes stay one object, which lets callers skip their work too.
            if told[count][2].attributes != last:
                last = told[count][2].attributes
                known = known | dict(last)
            count += 1
        first = own[0] if len(own) == 1 else min(own, key=_rank, default=_UNNAMED)
        attributes = known | {COMPROMISED_BEFORE: "true"} if victim <= began else known
        found.append(Start(first.pool, first.source, attributes))
        victim = min(victim, round_.detected)
    if len(rounds) > 1 and rounds[1].known:
        before = found[1].attributes | {COMPROMISED_BEFORE: found[0].attributes[COMPROMISED_BEFORE]}
        found[0] = found[1]._replace(attributes=dict(listed.attributes if listed else ()) | before)
    return found


def attributes_by_round(
    history: History, rounds: list[Round], undated: Attributes
) -> list[Attributes]:
    """Return just the attributes of `starts`, quickly. The last holds for all later rounds too."""
    telling = [fact for fact in history.facts if fact.attributes or fact.kind == COMPROMISE]
    told = max([_known_at(fact)[0] for fact in telling], default=-1)
    if not (telling or history.attributes):
        return [overlaid(undated, history.carried)]
    # Nothing changes after the first round that begins with a plain rotation once all is known.
    at = bisect_right(history.rotations, told)
    last = history.rotations[at] if at < len(history.rotations) else NEVER
    changing = [round_ for round_ in rounds if round_.start <= last]
    return [tuple(sorted(each.attributes.items())) for each in starts(history, changing, undated)]


def latest_attributes(history: History, rounds: list[Round], undated: Attributes) -> Attributes:
    """Return what is known of a credential today, and so what its next round will begin with."""
    last_rotation = history.rotations[-1] if history.rotations else NEVER
    told = sorted(_known_at(event) for event in history.events(last_rotation) if event.attributes)
    layers = [event.attributes for *_, event in told]
    if any(round_.detected != NEVER for round_ in rounds):
        layers.append(((COMPROMISED_BEFORE, "true"),))
    return overlaid(undated, history.carried, *layers)


@lru_cache(maxsize=4096)
def overlaid(*layers: Attributes) -> Attributes:
    """Return the attributes that some layers give. Later ones win."""
    return tuple(sorted({COMPROMISED_BEFORE: "false", **dict(chain(*layers))}.items()))


def _began(round_: Round) -> int:
    set_at = round_.last_merged_rotation
    began = set_at if round_.entry == NEVER else max(set_at, round_.entry)
    # If the round ended before its inventory was taken, that inventory describes a later round.
    return min(began, max(round_.end - 1, set_at))


def _known_at(event: Fact) -> tuple[int, bool, Fact]:
    """Order events by when they were learned. Of two at one instant, an inventory gives way."""
    return event.newest, event.kind != INVENTORY, event


def _rank(event: Fact) -> tuple[bool, bool, Fact]:
    """Of merged events, the first gives the pool: one that names it, and a rotation before all."""
    return not event.pool, event.kind == INVENTORY, event
