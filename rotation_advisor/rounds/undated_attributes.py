"""The attributes from `input.attribute_file`, which have no dates and apply to every round."""

from dataclasses import dataclass, field

from rotation_advisor.events.attributes import Attributes
from rotation_advisor.events.key import Key


@dataclass
class UndatedAttributes:
    """The file's rows, with aliases and rewrite rules already applied to the subjects."""

    by_subject: dict[str, Attributes] = field(default_factory=dict)
    by_key: dict[Key, Attributes] = field(default_factory=dict)
    """The rows that also name a scope or a credential. An unnamed part of the key is empty."""
    names: set[str] = field(default_factory=set)
    """The name of every attribute in the file."""

    def of(self, key: Key) -> Attributes:
        """Return a credential's attributes. Those of the most specific rows come last."""
        found = self.by_subject.get(key[0], ())
        if self.by_key:
            for narrower in ((key[0], "", key[2]), (key[0], key[1], ""), key):
                found += self.by_key.get(narrower, ())
        return found
