"""Read the words in a localised date, using the Unicode CLDR data that Babel ships.

The language is not known, and one word can mean different things: "listopad" is November in Polish
and October in Croatian. So a date's words are read in every language that has all of them.
"""

import pickle
import re
import unicodedata
from collections import defaultdict
from collections.abc import Iterator
from functools import cache, lru_cache
from itertools import groupby
from typing import Any, NamedTuple

Words = tuple[str, ...]

_EVERY_LANGUAGE = -1
_MAX_PHRASE_WORDS = 20
_QUOTED_OR_FIELD = re.compile(r"'([^']*)'|[A-Za-z]")
_ANY_LANGUAGE = (
    # Babel has neither the words that join a date to a time, nor the Thai eras.
    *("à", "a las", "a les", "alle", "alle ore", "às", "um", "om", "kl", "klo", "o", "v", "в"),
    *("พ.ศ.", "ค.ศ."),
)


class Meaning(NamedTuple):
    """What some words say about a time. Weekdays and filler words say nothing."""

    month: int = 0
    half: str = ""
    """`a` before noon, and `p` after it."""


class _Sense(NamedTuple):
    meaning: Meaning
    of_clock: bool
    """Whether the phrase belongs to the time of day, and so may follow the clock."""


def words_of(text: str) -> Words:
    """Return the words in lower case. In a script without case, each letter counts as a word.

    >>> words_of("21. März, 午後 p. m.")
    ('märz', '午', '後', 'p', 'm')
    """
    words: list[str] = []
    for kind, run in groupby(unicodedata.normalize("NFKC", text).casefold(), _letter_kind):
        letters = "".join(run) if kind else ""
        words += [letters] if kind == "Ll" else letters
    return tuple(words)


def _letter_kind(character: str) -> str:
    category = unicodedata.category(character)
    return category if category[0] in "LM" else ""


@lru_cache(maxsize=4096)
def meanings(before: Words, after_clock: Words) -> frozenset[Meaning]:
    """Return each meaning that the words have in some language that knows all of them.

    The words after the clock must be about the time of day. Otherwise the zone `SAT` or `AT` would
    be taken for a weekday or a filler word, and dropped.
    """
    words = before + after_clock
    # For each number of words read: the meanings so far, each with a bit mask of its languages.
    reached: list[dict[Meaning, int]] = [{Meaning(): _EVERY_LANGUAGE}, *({} for _ in words)]
    for start in range(len(words)):
        stop = min(len(words), start + _MAX_PHRASE_WORDS) if reached[start] else start
        for end in range(start + 1, stop + 1):
            for (new, of_clock), languages in _phrases().get(words[start:end], {}).items():
                for old, possible in (
                    reached[start].items() if of_clock or end <= len(before) else ()
                ):
                    is_repeat = (old.month and new.month) or (old.half and new.half)
                    if possible & languages and not is_repeat:
                        both = Meaning(old.month or new.month, old.half or new.half)
                        reached[end][both] = reached[end].get(both, 0) | (possible & languages)
    return frozenset(reached[-1])


@cache
def _phrases() -> dict[Words, dict[_Sense, int]]:
    """Return the senses of each phrase, each with a bit mask of its languages."""
    from babel import localedata

    found: defaultdict[tuple[str, _Sense], int] = defaultdict(int)
    bits: dict[str, int] = {}
    for name in localedata.locale_identifiers():
        bit = bits.setdefault(name.partition("_")[0], 1 << len(bits))
        # `localedata.load` would keep all the data of a thousand locales in memory.
        with open(localedata.resolve_locale_filename(name), "rb") as file:  # noqa: PTH123
            locale = pickle.load(file)  # noqa: S301 (a part of the installed package)
        for entry in _entries(locale):
            found[entry] |= bit
    for phrase in _ANY_LANGUAGE:
        found[phrase, _Sense(Meaning(), of_clock=False)] = _EVERY_LANGUAGE
    for half in "ap":
        found[f"{half}m", _Sense(Meaning(half=half), of_clock=True)] = _EVERY_LANGUAGE
    phrases: defaultdict[Words, dict[_Sense, int]] = defaultdict(dict)
    for (phrase, sense), languages in found.items():
        senses = phrases[words_of(phrase)]
        senses[sense] = senses.get(sense, 0) | languages
    return dict(phrases)


def _entries(locale: dict[str, Any]) -> Iterator[tuple[str, _Sense]]:
    filler = _Sense(Meaning(), of_clock=False)
    for month, name in _names(locale.get("months")):
        # A name such as "3月" leaves the month to its number.
        yield name, filler if re.search(r"\d", name) else _Sense(Meaning(month), of_clock=False)
    for _, name in _names(locale.get("days")):
        yield name, filler
    for period, name in _names(locale.get("day_periods")):
        if period in ("am", "pm"):
            yield name, _Sense(Meaning(half=period[0]), of_clock=True)
    for kind in ("date_formats", "datetime_formats", "time_formats"):
        for pattern in locale.get(kind, {}).values():
            literals = _QUOTED_OR_FIELD.sub(lambda found: found[1] or "0", str(pattern))
            for phrase in literals.split("0"):
                yield phrase, _Sense(Meaning(), of_clock=kind == "time_formats")


def _names(contexts: dict[str, Any] | None) -> Iterator[tuple[Any, str]]:
    """Yield the full and abbreviated names. The narrow ones are single letters, and say little."""
    for widths in (contexts or {}).values():
        for width in ("wide", "abbreviated"):
            if isinstance(names := widths.get(width), dict):
                yield from names.items()
