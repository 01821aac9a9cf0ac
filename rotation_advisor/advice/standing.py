"""Hold the standing advice of a million credentials in little memory."""

from collections.abc import Iterator, MutableMapping
from typing import Any

from rotation_advisor.advice.recommendation import StandingAdvice
from rotation_advisor.events.key import Key

_TIME_BITS, _KIND_BITS = 49, 24
"""A time field holds any instant up to the year 9999 plus a period. The kind indexes `_kinds`."""
_TIME, _KIND = 2**_TIME_BITS - 1, 2**_KIND_BITS - 1
_new = tuple.__new__


class StandingTable(MutableMapping[Key, StandingAdvice]):
    """A dictionary that packs each advice into one integer, a quarter of the tuple's size.

    >>> table = StandingTable()
    >>> table["k"] = advice = StandingAdvice(3, "p", "cancel", "retired", -1, None, 90, False)
    >>> table["k"] == advice
    True
    """

    def __init__(self) -> None:
        self._packed: dict[Key, int] = {}
        self._kinds: list[tuple[Any, ...]] = []
        """The few distinct combinations of the fields other than the serial and the times."""
        self._numbers: dict[tuple[Any, ...], int] = {}

    def __setitem__(self, key: Key, advice: StandingAdvice) -> None:
        serial, pool, action, reason, anchor, rotate_at, period, trial, id_form = advice
        kind = pool, action, reason, period, trial, id_form
        if (number := self._numbers.get(kind)) is None:
            number = self._numbers[kind] = len(self._kinds)
            self._kinds.append(kind)
        times = (anchor + 1) << _TIME_BITS | (0 if rotate_at is None else rotate_at + 1)
        self._packed[key] = (serial << 2 * _TIME_BITS | times) << _KIND_BITS | number

    def get(self, key: Key) -> StandingAdvice | None:  # type: ignore[override]
        """Return a credential's advice, if it has any."""
        packed = self._packed.get(key)
        if packed is None:
            return None
        pool, action, reason, *rest = self._kinds[packed & _KIND]
        packed >>= _KIND_BITS
        serial = packed >> 2 * _TIME_BITS
        anchor, date = packed >> _TIME_BITS & _TIME, packed & _TIME
        rotate_at = date - 1 if date else None
        return _new(StandingAdvice, (serial, pool, action, reason, anchor - 1, rotate_at, *rest))

    def __getitem__(self, key: Key) -> StandingAdvice:
        advice = self.get(key)
        if advice is None:
            raise KeyError(key)
        return advice

    def __contains__(self, key: object) -> bool:
        return key in self._packed

    def __delitem__(self, key: Key) -> None:
        del self._packed[key]

    def __iter__(self) -> Iterator[Key]:
        return iter(self._packed)

    def __len__(self) -> int:
        return len(self._packed)
