"""Find the pool of an event or a round by `[[pool_rules]]`."""

import fnmatch
import re
from collections.abc import Callable, Hashable, Mapping
from types import MappingProxyType

from rotation_advisor.events.attributes import COMPROMISED_BEFORE, Attributes
from rotation_advisor.events.key import Key
from rotation_advisor.rounds.pool_spec import PoolSpec
from rotation_advisor.rounds.undated_attributes import UndatedAttributes
from rotation_advisor.settings import DEFAULT_POOL, Settings
from rotation_advisor.text import fold_case

_NO_ATTRIBUTES: Mapping[str, str] = MappingProxyType({})
_SOURCE = 3
"""The index of `source` among the fields that rules match. The key's three come before it."""
_UNSET = {COMPROMISED_BEFORE: "false"}


class PoolRules:
    """The settings' rules, and the attribute file that they may match.

    Args:
        settings: The product's settings.
        file: Its attribute file.
        spec_named: Gives a pool by any spelling of its name.
    """

    def __init__(
        self, settings: Settings, file: UndatedAttributes, spec_named: Callable[[str], PoolSpec]
    ) -> None:
        self._spec_named = spec_named
        self._default = spec_named(DEFAULT_POOL)
        self._rules = [
            (
                spec_named(rule.pool),
                [
                    (field, _pattern(glob))
                    for field, glob in enumerate(
                        (rule.subject, rule.credential, rule.scope, rule.source)
                    )
                    if glob != "*"
                ],
                [
                    (fold_case(name), bool(glob), _pattern(glob))
                    for name, glob in rule.attributes.items()
                ],
            )
            for rule in settings.pool_rules
        ]
        matched = {name for *_, wanted in self._rules for name, *_ in wanted}
        self.matches_attributes = bool(matched)
        self.matches_victims = COMPROMISED_BEFORE in matched
        self._file = file
        patterns = (each for _, own, _ in self._rules for each in own)
        self._on_keys = [(field, pattern.match) for field, pattern in patterns if field < _SOURCE]
        self._reads_keys = bool(self._on_keys or file.names)

    def __call__(
        self, key: Key, pool: str, source: str, attributes: Mapping[str, str] = _NO_ATTRIBUTES
    ) -> PoolSpec:
        """Return the pool that an event names, else that of the first rule that matches."""
        if pool:
            return self._spec_named(pool)
        number = self.first_match(key, source, attributes) if self._rules else None
        return self._default if number is None else self._rules[number][0]

    def first_match(self, key: Key, source: str, attributes: Mapping[str, str]) -> int | None:
        """Return the index of the first rule that matches, if any does."""
        fields = (*key, source)
        for number, (_, patterns, wanted) in enumerate(self._rules):
            for field, pattern in patterns:
                if not pattern.match(fields[field]):
                    break
            else:
                for name, needed, pattern in wanted:
                    value = attributes.get(name) or _UNSET.get(name, "")
                    if (needed and not value) or not pattern.match(value):
                        break
                else:
                    return number
        return None

    def undated(self, key: Key) -> Attributes:
        """Return what the attribute file says of a credential."""
        return self._file.of(key)

    def bulk_group_key(self, key: Key) -> Hashable:
        """Return one value for all the keys that the rules and the attribute file treat alike."""
        if not self._reads_keys:
            return None
        return self._file.of(key), *[bool(match(key[field])) for field, match in self._on_keys]


def _pattern(glob: str) -> re.Pattern[str]:
    return re.compile(fnmatch.translate(fold_case(glob)), re.IGNORECASE)
