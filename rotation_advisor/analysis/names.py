"""A small sample of a pool's subject names, which shards can send and combine."""

from collections.abc import Iterable
from itertools import combinations
from typing import NamedTuple, Self

from pydantic import BaseModel

SKETCH = 64
"""The number of hashes in each MinHash sketch."""

_LEAST_OVERLAP = 0.5
_FEWEST_MATCHES = 5
_MIN_SHARE_DIFFERENCE = 0.6
"""A trait separates two groups if the shares of each group that have it differ by this much."""


class Spelling(NamedTuple):
    """How one source writes its names, such as `*@corp.example`."""

    source: str
    form: str


class NameSample(BaseModel):
    """A sample of one pool's names. It serves only the warnings, and may be hours old."""

    sketches: dict[str, list[int]] = {}
    """The `SKETCH` smallest hashes of the names without their domains, for each `Spelling`.

    The key is the source and the form, separated by a tab.
    """
    traits: dict[str, tuple[int, int]] = {}
    """For each pool rule condition, how many matching credentials never rotate, and how many do.

    The empty condition matches the whole sample.
    """

    @classmethod
    def total(cls, samples: Iterable[Self]) -> Self:
        """Add the samples of several shards."""
        whole = cls()
        for sample in samples:
            for name, hashes in sample.sketches.items():
                whole.sketches[name] = sorted({*whole.sketches.get(name, ()), *hashes})[:SKETCH]
            for trait, (never, rotating) in sample.traits.items():
                so_far = whole.traits.get(trait, (0, 0))
                whole.traits[trait] = so_far[0] + never, so_far[1] + rotating
        return whole

    def duplicates(self) -> tuple[Spelling, Spelling, float] | None:
        """Return two spellings that seem to name the same people, and the share that match."""
        found = []
        for (one, ours), (other, theirs) in combinations(sorted(self.sketches.items()), 2):
            first, second = (Spelling(*name.split("\t", 1)) for name in (one, other))
            # One source's equal names in two accounts or domains are different credentials.
            if first.source == second.source and ("@" in first.form) == ("@" in second.form):
                continue
            limit = min((h[-1] for h in (ours, theirs) if len(h) == SKETCH), default=2**32)
            sets = [{each for each in hashes if each <= limit} for hashes in (ours, theirs)]
            matches = len(sets[0] & sets[1])
            if matches >= max(_FEWEST_MATCHES, _LEAST_OVERLAP * min(map(len, sets))):
                found.append((matches, first, second, matches / min(map(len, sets))))
        return max(found)[1:] if found else None

    def splitting_condition(self) -> str | None:
        """Return the line of a pool rule that best picks out the credentials that never rotate."""
        never, rotating = (max(count, 1) for count in self.traits.get("", (0, 0)))
        scores = [
            (n / never - r / rotating, trait) for trait, (n, r) in self.traits.items() if trait
        ]
        score, trait = max(scores, default=(0, ""))
        return trait if score >= _MIN_SHARE_DIFFERENCE else None
