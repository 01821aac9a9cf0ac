"""Find the account that a ticket means when it gives only a person's name."""

import re
import unicodedata
from collections import defaultdict
from collections.abc import Iterable, Mapping

_Words = tuple[str, ...]


class DisplayNames:
    """The people in a directory export.

    Args:
        accounts: The name of each account in events, with its row as `alias_file.Account` has it.
    """

    def __init__(self, accounts: Iterable[tuple[str, Mapping[str, str]]] = ()) -> None:
        self._accounts: defaultdict[_Words, set[str]] = defaultdict(set)
        for account, row in accounts:
            given, family = row.get("givenname", ""), row.get("surname") or row.get("sn", "")
            names = [row.get(column, "") for column in ("displayname", "name", "cn")]
            # An address such as ana.silva2@ shows that there may be two people called Ana Silva.
            addresses = (row.get(column, "") for column in ("userprincipalname", "mail"))
            names += [f"{given} {family}", *(each.partition("@")[0] for each in addresses)]
            for words in map(_words, names):
                if len(words) > 1:
                    self._accounts[words].add(account)

    def accounts_of(self, name: str) -> set[str]:
        """Return the accounts that a name could mean, or none if it is not a display name.

        >>> people = DisplayNames([("asilva", {"displayname": "Ana Sílva"})])
        >>> people.accounts_of("Silva, Ana"), people.accounts_of("ana.silva")
        ({'asilva'}, set())
        """
        if re.search(r"[@\\\d;|\n]", name) or not re.search(r"[\s,]", name):
            return set()
        return self._accounts.get(_words(name), set())


def _words(name: str) -> _Words:
    """Return the words of a name, given name first, without case, accents or apostrophes."""
    family, _, given = name.partition(",")
    plain = unicodedata.normalize("NFKD", f"{given} {family}".casefold())
    return tuple(re.findall(r"[^\W\d_]+", re.sub("[\u0300-\u036f'\u2019]", "", plain)))
