"""Find any pool by its name, whether the settings declare it or an event names it."""

from dataclasses import replace
from difflib import get_close_matches

from rotation_advisor.pools.pool import Pool, digest, resolve
from rotation_advisor.pools.rules import PoolRules
from rotation_advisor.rounds.undated_attributes import UndatedAttributes
from rotation_advisor.settings import DEFAULT_POOL, Settings
from rotation_advisor.settings.inputs import find_zone
from rotation_advisor.text import fold_case


class Pools:
    """Every pool that the settings or the events name.

    Args:
        settings: The product's settings.
        attributes: What `read_attribute_file` gives. It is needed if the settings name that file.
    """

    def __init__(self, settings: Settings, attributes: UndatedAttributes | None = None) -> None:
        assert attributes is not None or settings.input.attribute_file is None
        self.settings = settings
        self._spellings = {fold_case(name): name for name in (DEFAULT_POOL, *settings.pools)}
        for rule in settings.pool_rules:
            self._spellings.setdefault(fold_case(rule.pool), rule.pool)
        ruled = (self.name_of(rule.pool) for rule in settings.pool_rules)
        self.declared = tuple(dict.fromkeys([*settings.pools, *ruled]))
        """The pools that the settings name."""
        self._zone = find_zone(settings.input.timezone)
        self.attribute_file = attributes or UndatedAttributes()
        self._pools = {name: self._resolve(name) for name in (DEFAULT_POOL, *self.declared)}
        self.spec_of = PoolRules(settings, self.attribute_file, lambda name: self[name].spec)
        self.shortest_period = min(pool.spec.periods[0] for pool in self._pools.values())
        """The shortest period of any declared pool, in milliseconds."""
        shared = settings.model_dump(mode="json", exclude={"kafka", "metrics", "follow", "report"})
        self.fingerprint = digest(shared)
        """A hash of the settings that must be the same on every worker."""

    def __getitem__(self, name: str) -> Pool:
        if name not in self._pools:
            own = self.name_of(name)
            self._pools[name] = self._resolve(name) if own == name else self._pools[own]
        return self._pools[name]

    def name_of(self, spelling: str) -> str:
        """Return a pool's name as the settings spell it, since capitals do not make another."""
        if spelling in self.settings.pools:
            return spelling
        return self._spellings.get(fold_case(spelling), spelling)

    def identity(self, spelling: str) -> str:
        """Return a string that is equal for all spellings of one pool's name."""
        return self[spelling].identity

    def _resolve(self, name: str) -> Pool:
        tables, like = self.settings.pools, None
        if name != DEFAULT_POOL and name not in tables:
            others = [each for each, own in self._spellings.items() if own != name]
            close = get_close_matches(fold_case(name), others, n=1, cutoff=0.75)
            if name in self.declared:
                # A rule may name a pool that has no table, but should not misspell a table's name.
                close = [each for each in close if self._spellings[each] in tables]
            if close or (name not in self.declared and tables.keys() - {DEFAULT_POOL}):
                like = tuple(self._spellings[each] for each in close)
        pool = resolve(name, self.settings.pool(name), self._zone)
        rules = [rule for rule in self.settings.pool_rules if self.name_of(rule.pool) == name]
        matched = {fold_case(each) for rule in rules for each in rule.attributes}
        return replace(
            pool,
            currency=self.settings.report.currency,
            named_like=like,
            identity=name if name in self.declared else fold_case(name),
            undated_attributes=tuple(sorted(matched & self.attribute_file.names)),
        )
