"""Sample the names of a shard's credentials, for the warnings about duplicates and mixed pools."""

import glob
import heapq
import json
import re
import zlib
from collections import Counter, defaultdict
from collections.abc import Collection, Iterable, Iterator, Mapping
from functools import lru_cache
from typing import NamedTuple, Self

from rotation_advisor.analysis.names import SKETCH, NameSample
from rotation_advisor.events.observation import DEFAULT_CREDENTIAL, INVENTORY, RETIREMENT, ROTATION
from rotation_advisor.pools import Pools
from rotation_advisor.rounds.history import History
from rotation_advisor.rounds.store import CredentialStore
from rotation_advisor.units import HOUR

_SAMPLED = 2000
_SLICE = 5000
_MOST_SPELLINGS = 12
_SEPARATORS = re.compile(r"[-_.+\s]+")
_PREFIX, _SUFFIX = re.compile(r"[^\W\d_]+[-_.]?"), re.compile(r"[-_.@][^-_@]+$")


class Census(NamedTuple):
    """How many credentials there are, and how their names are written."""

    size: int
    kinds: set[tuple[bool, bool, str]]
    """Whether there is a scope, whether there is a domain, and the source."""

    @classmethod
    def of(cls, histories: Collection[History]) -> Self:
        """Count these credentials."""
        kinds = {
            (bool(h.key[2]), "@" in h.key[0], h.source or ((f := h.facts) and f[0].source) or "")
            for h in histories
        }
        return cls(len(histories), kinds)

    @classmethod
    def total(cls, parts: Collection[Self]) -> Self:
        """Add those of several shards."""
        return cls(sum(part.size for part in parts), set().union(*(part.kinds for part in parts)))


class NameSampler:
    """Makes a sample for each pool, which depends on the set of credentials and not their order.

    Visiting a million credentials takes seconds, so a routine rescan is done a slice at a time.
    """

    def __init__(self, store: CredentialStore, pools: Pools) -> None:
        self._store, self._pools = store, pools
        self._samples: dict[str, NameSample] = {}
        self._rescan: Iterator[dict[str, NameSample] | None] | None = None
        self._clock = self._size = 0
        """The clock and the number of credentials when the last scan began."""

    def samples(self, clock: int) -> dict[str, NameSample]:
        """Return the samples by pool. Unless many credentials are new, they may be hours old."""
        if abs(len(self._store) - self._size) > self._size // 20 or not self._size:
            self.scan(clock)
        elif self._rescan or clock - self._clock > HOUR:
            self._rescan = self._rescan or self._scan(clock, None)
            if (samples := next(self._rescan)) is not None:
                self._samples, self._rescan = samples, None
        return self._samples

    def scan(self, clock: int, among: Census | None = None) -> None:
        """Sample afresh. If the samples will be added to other shards', `among` counts them all."""
        self._samples = next(each for each in self._scan(clock, among) if each is not None)
        self._rescan = None

    def discard(self) -> None:
        """Have the next call sample afresh, since the samples may hold a part of an erased name."""
        self._size = 0

    def _scan(self, clock: int, among: Census | None) -> Iterator[dict[str, NameSample] | None]:
        """Yield `None` after each slice of the work, and then the samples."""
        histories = list(self._store.histories())
        self._clock, self._size = clock, len(histories)
        starts = range(0, len(histories), _SLICE)
        if among is None:
            among = Census(0, set())
            for start in starts:
                among = Census.total([among, Census.of(histories[start : start + _SLICE])])
                if start:
                    yield None
        # Where many names are all of one kind, there is nothing to compare.
        compared = len(among.kinds) > 1 or among.size < _SAMPLED
        limit = 2**32 * _SAMPLED // max(among.size, 1)
        sizes: Counter[tuple[str, str]] = Counter()
        sketches: defaultdict[tuple[str, str], list[int]] = defaultdict(list)
        traits: defaultdict[tuple[str, bool], Counter[str]] = defaultdict(Counter)
        for start in starts:
            if start:
                yield None
            some = histories[start : start + _SLICE]
            for spelling, hashes in _hashes(some if compared else (), self._pools).items():
                sizes[spelling] += len(hashes)
                sketches[spelling] = heapq.nsmallest(SKETCH, {*sketches[spelling], *hashes})
            for history in some:
                if zlib.crc32(history.key[0].encode()) < limit and (origin := _origin(history)):
                    spec = self._pools.spec_of(history.key, *origin[1:])
                    never = self._clock - origin[0] > 2 * spec.current_period
                    traits[spec.name, never].update(_conditions(history, origin[2]))
        commonest = sorted(sizes, key=lambda each: (-sizes[each], each))
        yield _samples({each: sketches[each] for each in commonest}, traits)


def _samples(
    sketches: Mapping[tuple[str, str], list[int]], traits: Mapping[tuple[str, bool], Counter[str]]
) -> dict[str, NameSample]:
    samples: defaultdict[str, NameSample] = defaultdict(NameSample)
    for (pool, spelling), sketch in sketches.items():
        if len(samples[pool].sketches) < _MOST_SPELLINGS:
            samples[pool].sketches[spelling] = sketch
    for (pool, never), stale in traits.items():
        if never:
            rotating = traits.get((pool, False), Counter())
            common = (trait for trait, count in stale.items() if 4 * count >= stale[""])
            samples[pool].traits = {trait: (stale[trait], rotating[trait]) for trait in common}
    return samples


def _hashes(histories: Iterable[History], pools: Pools) -> dict[tuple[str, str], list[int]]:
    """Return the hashes of the passwords' bare names, by pool and spelling."""
    found: defaultdict[tuple[str, str], list[int]] = defaultdict(list)
    for history in histories:
        subject, credential, scope = history.key
        if credential == DEFAULT_CREDENTIAL and (origin := _origin(history)):
            name, at, domain = subject.partition("@")
            form = f"{scope}\\*" if scope else f"*{at}{domain}"
            # ana.silva and asilva are likely one person.
            first, *rest = _SEPARATORS.split(name)
            bare = first[:1] + rest[-1] if rest else first
            pool = pools.spec_of(history.key, *origin[1:]).name
            found[pool, f"{origin[2]}\t{form}"].append(zlib.crc32(bare.encode()))
    return found


def _origin(history: History) -> tuple[int, str, str] | None:
    """Return the time, pool and source of the event that last set a live credential."""
    latest = (history.rotations[-1], history.pool, history.source) if history.rotations else None
    for fact in reversed(history.facts):
        if latest and fact.time < latest[0]:
            break
        if fact.kind in (ROTATION, INVENTORY, RETIREMENT):
            return None if fact.kind == RETIREMENT else (fact.time, fact.pool, fact.source)
    return latest


def _conditions(history: History, source: str) -> Iterator[str]:
    """Yield the empty condition, and each line of a pool rule that would match a credential."""
    subject, credential, scope = history.key
    yield ""
    for field, text in (("credential", credential), ("scope", scope), ("source", source)):
        if text:
            yield _condition(field, "", text, "")
    if prefix := _PREFIX.match(subject):
        yield _condition("subject", "", prefix[0], "*")
    if suffix := _SUFFIX.search(subject):
        yield _condition("subject", "*", suffix[0], "")


@lru_cache(maxsize=1024)
def _condition(field: str, before: str, text: str, after: str) -> str:
    return f"{field} = {json.dumps(before + glob.escape(text) + after, ensure_ascii=False)}"
