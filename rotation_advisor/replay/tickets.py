"""Find out what became of each ticket, so that an auditor can trace the count of compromises."""

from bisect import bisect_left
from collections import defaultdict
from collections.abc import Callable, Iterable, Mapping, Sequence
from enum import Enum

from rotation_advisor.advisor.shard import Shard
from rotation_advisor.analysis.fit import PoolFit
from rotation_advisor.events import Observation
from rotation_advisor.formats import Normalizer
from rotation_advisor.formats.readers.files import Located
from rotation_advisor.units import NEVER


class Fate(Enum):
    """What became of a ticket that passed the filters. The value is the heading in the report."""

    COUNTED = "Counted as a compromise"
    RECENT = "Not counted yet, because it is within the detection lag"
    REPEAT = "Not counted, because the same incident or round was counted already"
    OUTSIDE = "Not counted, because it is outside the dates or ages that the evidence covers"
    UNMATCHED = "Not counted, because it matches no credential that was known at the time"
    DISMISSED = "Not counted, because it was retracted or is only suspected"
    REJECTED = "Not counted, because its row was rejected"


Placed = tuple[Fate, str, int | None]
"""A ticket's fate as far as its shard can tell, its pool, and the credential's age if known."""


def place(shard: Shard, events: Mapping[int, Observation]) -> dict[int, Placed]:
    """Return what became of the numbered compromises that this shard holds."""
    return {n: _place(shard, each) for n, each in events.items() if shard.store.get(each.key)}


def _place(shard: Shard, event: Observation) -> Placed:
    rounds, time = shard.rounds(event.key), event.time
    round_ = rounds[bisect_left([each.last_merged_rotation for each in rounds], time) - 1]
    before = rounds[0].unknown_age
    if before and time <= before.until and round_.attack != NEVER and rounds[0].pool:
        fate = Fate.COUNTED if time in before.compromises else Fate.REPEAT
        return fate, rounds[0].pool.name, None if before.listed else -1
    pool = round_.pool.name if round_.pool else ""
    if round_.attack == NEVER:
        # If nothing was dismissed, the compromise was moved to a key of the same owner.
        return Fate.DISMISSED if round_.suspected or round_.retracted else Fate.COUNTED, pool, None
    if not round_.known:
        return Fate.UNMATCHED, pool, None
    fate = Fate.COUNTED if round_.attack == min(time, round_.end) else Fate.REPEAT
    return fate, pool, time - round_.start


def trace(
    tickets: Sequence[Located],
    normalizer: Normalizer,
    ask_shards: Callable[[dict[int, Observation]], Iterable[dict[int, Placed]]],
    fits: Mapping[str, PoolFit],
    clock: int,
) -> dict[Fate, list[str]]:
    """Return the ids of the tickets by their fate. A ticket with no id is named by its row."""
    outcomes = [normalizer.observations(record)[0] for _, _, record in tickets]
    events = {
        n: each
        for n, each in enumerate(outcomes)
        if isinstance(each, Observation) and each.newest <= clock
    }
    placed = {n: each for own in ask_shards(events) for n, each in own.items()}
    by_spelling = {name: fit for fit in fits.values() for name in fit.spellings}
    fates, seen = defaultdict(list), set()
    for n, (_, line, record) in enumerate(tickets):
        fate, pool, age = placed.get(n, (Fate.REJECTED, "", None))
        if fate is Fate.COUNTED and (events[n].key, events[n].time) in seen:
            fate = Fate.REPEAT
        elif fate is Fate.COUNTED and pool in by_spelling:
            seen.add((events[n].key, events[n].time))
            fate = _within_evidence(by_spelling[pool], events[n].time, age)
        fates[fate].append((isinstance(record, dict) and record.get("id")) or f"row {line}")
    return {fate: fates[fate] for fate in Fate if fate in fates}


def _within_evidence(fit: PoolFit, time: int, age: int | None) -> Fate:
    """A negative age marks a credential that no inventory lists, before its first rotation."""
    span = fit.coverage
    if time > fit.table.horizon:
        return Fate.RECENT
    if not span.since <= time <= span.until or (age or 0) > span.oldest_age:
        return Fate.OUTSIDE
    return Fate.UNMATCHED if (age or 0) < 0 and time >= span.rotations_since else Fate.COUNTED
