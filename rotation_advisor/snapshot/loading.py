"""Load a snapshot into shards, under today's aliases and rewrite rules."""

from collections import Counter
from collections.abc import Collection, Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from typing import Any

from rotation_advisor.advisor import Shard
from rotation_advisor.errors import RejectedError, SettingsError
from rotation_advisor.events.key import Key, shard_of
from rotation_advisor.events.observation import ALL_CREDENTIALS, RETIREMENT, RETRACTION
from rotation_advisor.formats.aliases import Aliases
from rotation_advisor.life_tables.life_table import LifeTable
from rotation_advisor.rounds.history import Fact, History
from rotation_advisor.rounds.tombstones import subject_hash_in
from rotation_advisor.snapshot.file import Snapshot
from rotation_advisor.text import fold_case, plural

_VERDICTS = (RETIREMENT, RETRACTION)
_Name = tuple[Key, str]
"""A credential, and its subject as it is spelt."""


@dataclass
class Changes:
    """What loading did to a snapshot."""

    credentials: int = 0
    """How many credentials have events after loading."""
    renamed: int = 0
    """How many credentials had some of their events moved to another name."""
    unsettled: int = 0
    """How many names were kept, because the rewrite rules would change them at every import."""
    dropped: Counter[str] = field(default_factory=Counter)
    """How many events were dropped, by source."""

    def describe(self) -> list[str]:
        """Return a sentence for each kind of change that there was."""
        lines = [f"Dropped {plural(n, 'event')} of {name}." for name, n in self.dropped.items()]
        if self.renamed:
            lines.append(
                f"Aliases and rewrite rules gave {plural(self.renamed, 'credential')} another "
                "name. Advice for names that are gone is cancelled."
            )
        if self.unsettled:
            lines.append(
                f"Left alone: {plural(self.unsettled, 'name')} that a rewrite rule would change "
                "again and again, and so may have changed already."
            )
        return lines


def load_snapshot(
    snapshot: Snapshot,
    shards: Sequence[Shard],
    drop_sources: Collection[str] = (),
) -> Changes:
    """Give empty shards the snapshot's credentials, which they take over.

    A name that is left with no events keeps its standing advice, which its shard then cancels.

    Raises:
        SettingsError: A source to be dropped gave no event.
    """
    aliases, changes = Aliases(shards[0].pools.settings), Changes()
    histories: dict[Key, History] = {}
    moved: list[tuple[History, list[tuple[_Name, Fact]]]] = []
    sources: set[str] = set()
    for history, advice in snapshot.credentials:
        own = {fact.source for fact in history.facts}.union(
            [history.source] * bool(history.rotations)
        )
        sources |= own
        names = {source: _name(history, source, aliases, changes) for source in own}
        if own.isdisjoint(drop_sources) and all(key == history.key for key, _ in names.values()):
            histories[history.key] = history
            continue
        moved.append((history, _destinations(history, names, drop_sources, changes)))
        if advice:
            histories[history.key] = history.keep(history.rotations[:0], ())
    if unknown := sorted(set(drop_sources) - sources):
        known = ", ".join(sorted(filter(None, sources))) or "none"
        raise SettingsError(
            f"--drop-source: no event is from {', '.join(unknown)}; there are: {known}"
        )
    for origin, events in moved:
        for name, fact in events:
            _merge(histories, name, origin).add(fact)

    standing = {history.key: advice for history, advice in snapshot.credentials if advice}
    for key, history in histories.items():
        shards[shard_of(key[0], len(shards))].state.restore(history, standing.get(key))
        changes.credentials += bool(key[1] and history.size())
    for (subject, credential, _), history in histories.items() if moved else ():
        # A retirement of all of a subject's credentials now reaches those that joined it.
        for fact in history.facts if credential == ALL_CREDENTIALS else ():
            with suppress(RejectedError):
                shards[shard_of(subject, len(shards))].apply(fact.to_event(history))
    shards[0].state.restore_folded({pool: _summed(own) for pool, own in snapshot.folded.items()})
    for digest, until in snapshot.tombstones.items():
        shards[subject_hash_in(digest) % len(shards)].state.tombstones.restore({digest: until})
    return changes


def _name(history: History, source: str, aliases: Aliases, changes: Changes) -> _Name:
    subject, credential, scope = history.key
    given = {"subject": history.spelling or subject, "scope": scope, "source": source}
    once = aliases.apply(given)
    if once is not given and fold_case(aliases.apply(once)["subject"]) != fold_case(
        once["subject"]
    ):
        # The stored name may have been through this rule already.
        changes.unsettled += 1
        once = given
    return (fold_case(once["subject"]), credential, once["scope"] or ""), once["subject"]


def _destinations(
    history: History, names: dict[str, _Name], drop_sources: Collection[str], changes: Changes
) -> list[tuple[_Name, Fact]]:
    events = history.events()
    changes.dropped.update(fact.source for fact in events if fact.source in drop_sources)
    events = [fact for fact in events if fact.source not in drop_sources]
    # Release 0.1.0 kept no source for retirements and retractions, so they follow the rest.
    followed = {names[fact.source] for fact in events if fact.source} if "" in names else set()
    placed = [
        (name, fact)
        for fact in events
        for name in (
            followed
            if followed and fact.kind in _VERDICTS and not fact.source
            else [names[fact.source]]
        )
    ]
    changes.renamed += bool(history.key[1]) and any(key != history.key for (key, _), _ in placed)
    return placed


def _merge(histories: dict[Key, History], name: _Name, origin: History) -> History:
    """Return the history of a name, made ready to take events from another."""
    key, spelling = name
    target = histories.get(key)
    if target is None or not target.size():
        target = histories[key] = History(key)
        target.floor = origin.floor
    target.floor = min(target.floor, origin.floor)
    target.spelling = max(target.spelling, "" if spelling == key[0] else spelling)
    if origin.carried or origin.advised:
        target.carried = tuple(sorted((dict(origin.carried) | dict(target.carried)).items()))
        target.advised = {**origin.advised, **target.advised}
    return target


def _summed(tables: list[LifeTable]) -> list[dict[str, Any]]:
    """Add up the shards' tables of one pool, as far as their bins agree."""
    sums: list[LifeTable] = []
    for table in tables:
        alike = [each for each in sums if each.same_bins(table)]
        sums = [*(each for each in sums if each not in alike), LifeTable.total([table, *alike])]
    return [table.dump() for table in sums]
