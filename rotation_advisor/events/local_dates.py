"""Split a date that was written for a locale into its parts, without knowing the locale."""

import re
import unicodedata

from rotation_advisor.events.date_words import meanings, words_of

_FLAGS = re.ASCII | re.IGNORECASE
_ZONE = re.compile(r"(?:(?:UTC|GMT|(?<= )|(?<=:\d\d))[+-]\d\d?(?::?\d\d)?|\b(?:UTC|GMT))$", _FLAGS)
_CLOCK = re.compile(
    r"(?<![\d:])(?<!\d[./-])(?P<hour>\d\d?)(?:[:.]| ?[h時时点시] ?)(?P<minute>\d\d?)"
    r"(?:(?:[:.]| ?(?:min|[分분]) ?)(?P<second>\d\d?)(?:[.,](?P<fraction>\d+))?)?"
    r"(?![:./-]?\d)[分秒분초]?",
    _FLAGS,
)
_DIGITS = re.compile(r"\d+", re.ASCII)
_NOT_IN_A_DATE = re.compile(r"[+:=_*%<>]")
_LANGUAGES_DISAGREE = (
    "the name of the month, or the word for AM or PM, means different things in different "
    "languages; write it like 2026-03-01T09:00:00Z"
)


def split_local_date(text: str) -> dict[str, str] | None:
    """Return a date's parts as digits, or `None` if the text is not a date with a four-digit year.

    If only the settings can tell the day from the month, they are returned as `first` and `next`.

    Raises:
        ValueError: The words make different times in different languages.
    """
    text = "".join(map(_plain, unicodedata.normalize("NFKC", text)))
    parts = dict.fromkeys(("hour", "minute", "second", "fraction", "zone"), "")
    after = ""
    zone = _ZONE.search(text)
    # A date with dots can begin like a clock, so the last match is taken.
    if clocks := list(_CLOCK.finditer(text, 0, zone.start() if zone else len(text))):
        clock = clocks[-1]
        parts |= clock.groupdict("") | {"zone": zone[0] if zone else ""}
        rest = text[clock.end() : clock.endpos]
        after = _DIGITS.split(rest)[0]
        text = f"{text[: clock.start()]} {rest[len(after) :]}"
    numbers = _DIGITS.findall(text)
    years = [number for number in numbers if len(number) > 2]
    if (
        len(numbers) not in (2, 3)
        or [*map(len, years)] != [4]
        or _NOT_IN_A_DATE.search(text + after)
    ):
        return None
    if int(years[0]) < 1900:  # The caller rejects such a year, and names the likely calendar.
        return parts | {"year": years[0], "month": "1", "day": "1", "half": ""}
    found = [
        meaning
        for meaning in meanings(words_of(text), words_of(after))
        if bool(meaning.month) == (len(numbers) == 2) and (clocks or not meaning.half)
    ]
    if len(found) > 1:
        raise ValueError(_LANGUAGES_DISAGREE)
    if not found:
        return None
    parts |= {"year": years[0], "half": found[0].half}
    others = [number for number in numbers if len(number) <= 2]
    if found[0].month:
        return parts | {"month": str(found[0].month), "day": others[0]}
    names = ("month", "day") if numbers[0] == years[0] else ("first", "next")
    return None if numbers[1] == years[0] else parts | dict(zip(names, others, strict=True))


def _plain(character: str) -> str:
    """Return a digit of any script in ASCII, and drop the marks that set the direction of text."""
    if character.isdecimal():
        return str(int(character))
    return "" if unicodedata.category(character) == "Cf" else character
