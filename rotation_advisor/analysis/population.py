"""One pool's evidence and live credentials, row by row, for comparing groups within it."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, fields
from functools import cached_property
from typing import NamedTuple, Self

import numpy as np

from rotation_advisor.analysis.fit import PoolFit
from rotation_advisor.analysis.summary import Census
from rotation_advisor.arrays import Ints, Mask
from rotation_advisor.events.attributes import NEVER_EXPIRES, NEVER_USED, has_mfa
from rotation_advisor.events.key import Kind
from rotation_advisor.life_tables.described_rounds import (
    INCIDENT,
    LIVE,
    UNKNOWN_AGE,
    DescribedRounds,
)
from rotation_advisor.survival.relative_risk import RoundSet
from rotation_advisor.units import NEVER

_NO_ROUNDS = np.zeros((6, 0), np.int64)


@dataclass(frozen=True)
class Stretches:
    """Stretches of time at risk within the span of a pool's logs. Times are since 1970."""

    start: Ints
    """When the credential was set. It is negative if that is unknown."""
    entry: Ints
    leave: Ints
    hits: Ints
    """The number of compromises in each stretch."""
    owner: Ints
    described: Ints
    """An index into `DescribedRounds.sets`."""

    @classmethod
    def of(cls, rows: Ints, since: int, until: int, oldest_age: int) -> Self:
        """Cut the columns of `DescribedRounds` to a span of time, and to the ages up to a limit."""
        start, entry, end, attack, owner, described = rows
        aged = start >= 0
        hits = (aged & (attack != NEVER)).astype(np.int64)
        leave = np.where(hits, attack, end)
        unaged = np.flatnonzero(start == UNKNOWN_AGE)
        incidents = np.flatnonzero((start == INCIDENT) & (since <= attack) & (attack <= until))
        np.add.at(hits, unaged[np.searchsorted(unaged, incidents) - 1], 1)
        last = np.where(aged, np.minimum(start + min(oldest_age, NEVER // 2), until), until)
        hits = hits * (~aged | (leave <= last))
        entry, leave = np.maximum(entry, since), np.minimum(leave, last)
        kept = (entry < leave) & (start >= UNKNOWN_AGE)
        return cls(*(each[kept] for each in (start, entry, leave, hits, owner, described)))

    @classmethod
    def total(cls, parts: Sequence[Self]) -> Self:
        """Put the stretches of several pools together."""
        return cls(*(np.hstack([getattr(p, each.name) for p in parts]) for each in fields(cls)))

    @cached_property
    def by_age(self) -> RoundSet:
        """The stretches in the form in which relative risks are estimated."""
        aged = self.start >= 0
        entry = np.where(aged, self.entry - self.start, -1)
        leave = self.leave - np.where(aged, self.start, self.entry)
        return RoundSet(entry, leave, self.hits, self.owner)


class Live(NamedTuple):
    """The credentials that are in a pool today."""

    set_at: Ints
    kind: Ints
    described: Ints


class Population:
    """A pool's rounds and credentials, with their attributes. Folded rounds are not among them.

    Attributes:
        sets: The distinct sets of attributes, which `described` indexes.
        evidence: The time at risk that the pool learns from.
        live: The credentials that are in the pool today.
    """

    def __init__(self, fit: PoolFit, rounds: DescribedRounds, sets: list[dict[str, str]]) -> None:
        self.sets, self._fit = sets, fit
        self._rows = np.hstack([rounds.columns.get(each, _NO_ROUNDS) for each in fit.spellings])
        self._values: dict[str, np.ndarray] = {}
        self.evidence = self.evidence_since(0)
        _, set_at, _, kind, _, described = self._rows[:, self._rows[0] == LIVE]
        self.live = Live(set_at, kind, described)

    def evidence_since(self, time: int) -> Stretches:
        """Return the part of the evidence that is later than an instant."""
        span, horizon = self._fit.coverage, self._fit.table.horizon
        until = min(span.until, horizon)
        return Stretches.of(self._rows, max(span.since, time), until, span.oldest_age)

    def rounds_begun_since(self, time: int) -> int:
        """Return how many of the pool's rounds began after an instant."""
        return int(np.count_nonzero(self._rows[0] > time))

    def values(self, attribute: str) -> np.ndarray:
        """Return an attribute's value in each of `sets`, or the empty string where it has none."""
        if attribute not in self._values:
            self._values = {attribute: np.array([s.get(attribute, "") for s in self.sets], str)}
        return self._values[attribute]

    def count_live(self, chosen: Mask | Sequence[bool]) -> int:
        """Return how many live credentials have one of the chosen `sets`."""
        return int(np.count_nonzero(np.asarray(chosen, bool)[self.live.described]))

    def census(self) -> Census:
        """Count the live credentials whose attributes call for attention, whatever the risk."""

        def flagged(attribute: str) -> int:
            return self.count_live(self.values(attribute) == "true")

        says = [{has_mfa(*attribute) for attribute in each.items()} for each in self.sets]
        mfa = np.array([0 if False in each else 1 if True in each else 2 for each in says], int)
        passwords = self.live.described[self.live.kind == Kind.PASSWORD]
        without, with_mfa, _ = np.bincount(mfa[passwords], minlength=3).tolist()
        return Census(
            never_used=flagged(NEVER_USED),
            never_expiring=flagged(NEVER_EXPIRES),
            passwords_with_mfa=with_mfa,
            passwords_without_mfa=without,
        )


def populations(fits: Mapping[str, PoolFit], rounds: DescribedRounds) -> dict[str, Population]:
    """Return the population of each pool."""
    sets = [dict(each) for each in rounds.sets]
    return {name: Population(fit, rounds, sets) for name, fit in fits.items()}
