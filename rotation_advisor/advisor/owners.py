"""Find the owner of a leaked key that is known only by its id, whichever shard holds the owner.

A scanner may report an AWS key by its id alone. That event is stored under the id as its subject.
Shards then exchange `Findings`, and each acts on the `Answers` that `combine` makes of them:

1. The shard that holds the event reports it.
2. Every shard records the event under any credential of that id, and says whether it had one.
3. If any had, the first shard drops its copy. If none had, it advises under the id after all, and
   goes on reporting the event, in case the owner becomes known later.

Each step can be repeated without harm, so a crash or a lost message only delays the result.
"""

from collections.abc import Sequence
from contextlib import suppress

from pydantic import BaseModel

from rotation_advisor.advice.scheduler import Scheduler
from rotation_advisor.errors import RejectedError
from rotation_advisor.events import Observation
from rotation_advisor.events.key import Key
from rotation_advisor.events.observation import COMPROMISE, RETRACTION
from rotation_advisor.rounds.store import CredentialStore

Answers = list[tuple[Observation, bool | None]]
"""Each event that lacks an owner, and whether a shard has one: `None` until all have looked."""


class Findings(BaseModel):
    """What one shard reports."""

    held: list[Observation] = []
    """Its events that lack an owner."""
    searched: list[tuple[Observation, bool]] = []
    """The events that it has looked into, and whether it holds the owner."""


def combine(findings: Sequence[Findings]) -> Answers:
    """Return what all the shards have found between them."""
    searched, answers = [dict(each.searched) for each in findings], []
    for event in (event for each in findings for event in each.held):
        found = {own.get(event) for own in searched}
        answers.append((event, True if True in found else None if None in found else False))
    return answers


class OwnerSearch:
    """One shard's part in the search."""

    def __init__(self, store: CredentialStore, scheduler: Scheduler) -> None:
        self._store, self._scheduler = store, scheduler
        self._ownerless: set[Key] = set()

    def is_waiting(self, key: Key) -> bool:
        """Return whether a compromise of this credential may yet turn out to be another's."""
        return key in self._store.unowned and key not in self._ownerless

    def search(self, answers: Answers) -> Findings:
        """Act on the latest answers, and return this shard's findings."""
        store, known = self._store, dict(answers)
        held = [
            fact.to_event(store[key])
            for key in sorted(store.unowned)
            for fact in store[key].facts
            if fact.kind in (COMPROMISE, RETRACTION)
        ]
        searched = {event: self._give_to_owners(event) for event in (*known, *held)}
        owned = {event for event in held if searched[event] or known.get(event)}
        for event in owned:
            store.hand_over(event)
        ownerless = {event.key for event in held if known.get(event) is False}
        self._scheduler.review(ownerless - self._ownerless)
        self._ownerless = ownerless
        # The events were validated as they came in, and there may be many.
        return Findings.model_construct(
            held=[event for event in held if event not in owned], searched=list(searched.items())
        )

    def _give_to_owners(self, event: Observation) -> bool:
        owners = self._store.owners(event.credential)
        for key in owners:
            with suppress(RejectedError):
                self._store.record(event._replace(subject=key[0], scope=key[2], spelling=""))
                self._scheduler.alert(key)
        return bool(owners)
