"""The questions that `rotation-advisor init` asks, and how the answers become settings."""

import math
import re
import sys
import textwrap
from collections.abc import Callable
from dataclasses import dataclass
from typing import TypeVar

import typer
from jinja2 import Environment, PackageLoader, StrictUndefined

from rotation_advisor.learning.registry import learner_names
from rotation_advisor.settings.presets import EXAMPLE_COSTS, PRESETS
from rotation_advisor.survival.gamma import Z_95
from rotation_advisor.units import parse_duration

T = TypeVar("T")

_MARGIN = 3
"""An answer of one number, x, is read as the range from x / 3 to 3x."""
_AMOUNT = re.compile(r"[$€£¥]?\s*(\d{1,3}(?:,\d{3})+|\d+)(\.\d+)?\s*(k?)")
_LENGTH = re.compile(r"(\d+(?:\.\d+)?)\s*(h|d|w|mo|y|hours?|days?|weeks?|months?|years?|)")
_DAYS_BY_INITIAL = {"h": 1 / 24, "d": 1, "": 1, "w": 7, "m": 30, "y": 365}
_COST_QUESTIONS = (
    "What does it cost to change one of them? Count the owner's time, help-desk calls and outages.",
    "What does one break-in cost on average, however soon it ends? Count investigation, clean-up "
    "and what is taken at once.",
    "What does each further day cost, while an intruder keeps access?",
)


@dataclass
class Answers:
    """What the user has said. `None` leaves a setting at its default."""

    preset: str
    costs: tuple[tuple[float, float], ...]
    current_period: str = "90d"
    attacker_stay: str | tuple[str, str] | None = None
    detected_share: tuple[float, float] | None = None
    steady: bool = False
    trials: bool | None = None


def interview() -> Answers:
    """Ask on standard error, and read the answers from standard input."""
    _say("Press Enter to accept the answer in brackets. You can edit every answer in the file.")
    kinds = ", ".join(f"{n} for {each.title}" for n, each in enumerate(PRESETS.values(), 1))
    preset = _ask(f"What do you want a rotation period for? Type {kinds}.", "1", _preset)
    current = _ask(
        'How often must they be changed today? Give days, or "never".', "90 days", _period
    )
    _say(
        "Next are three costs, in any one currency. Give a range, or one number, which is taken to "
        "be right to within a factor of three. The ranges in brackets are made-up examples."
    )
    costs = tuple(
        _ask(question, f"{low} to {high}", _cost)
        for question, (low, high) in zip(_COST_QUESTIONS, PRESETS[preset].costs, strict=True)
    )
    stay = _ask(
        "If nobody notices an intruder, how long do they go on doing harm, on average? Give a time "
        'such as "2 weeks" or "10 to 60 days", or "never" if they do not leave. Published dwell '
        "times describe intruders who were found, so without an answer the advisor can only guess "
        "5 to 1,000 days.",
        "unknown",
        _stay,
    )
    steady = _ask(
        "Is an old credential likelier to be stolen than a new one? It is if copies spread over "
        "time. It is not if most thefts are by phishing or malware. Type yes, no or unknown.",
        "unknown",
        lambda text: text != "unknown" and not _is_yes(text),
    )
    share = _ask(
        "Has a red team or a drill planted compromises, to see whether you catch them? Say how "
        'many were caught, such as "7 of 20". Without a test the advisor guesses 15 to 85%.',
        "no test",
        _share_caught,
    )
    trials = not steady and _ask(
        "To learn whether a longer period is safe, up to a tenth of credentials can be advised to "
        "try one. Without such trials, periods lengthen slowly. Allow trials? Type yes or no.",
        None,
        _is_yes,
    )
    return Answers(preset, costs, current, stay, share, steady, trials)


def settings_text(answers: Answers, kafka: bool, learners: bool) -> str:
    """Return the settings file for the answers, optionally with the Kafka and learner settings."""
    preset = PRESETS[answers.preset]
    listed = {*preset.periods, answers.current_period}
    # The file is TOML, which takes these values as JSON writes them.
    environment = Environment(  # noqa: S701
        loader=PackageLoader("rotation_advisor.cli"), undefined=StrictUndefined, trim_blocks=True
    )
    return environment.get_template("init.toml.jinja").render(
        answers=answers,
        preset=preset,
        periods=[*sorted(listed - {"never"}, key=parse_duration), *listed & {"never"}],
        costs=zip(EXAMPLE_COSTS, answers.costs, strict=True),
        kafka=kafka,
        learners=learner_names() if learners else (),
    )


def _say(text: str) -> None:
    print(f"\n{textwrap.fill(text, 79)}", file=sys.stderr)


def _ask(question: str, default: str | None, read: Callable[[str], T]) -> T:
    """Repeat a question until `read` accepts the answer, and return the parsed value."""
    _say(question)
    while True:
        text = typer.prompt(">", default, prompt_suffix=" ", err=True)
        try:
            return read(text.strip().strip("\"'").lower())
        except ValueError as error:
            print(f"{error}.", file=sys.stderr)


def _preset(text: str) -> str:
    for number, (name, preset) in enumerate(PRESETS.items(), 1):
        if text in (str(number), name, preset.title.lower()):
            return name
    raise ValueError(f"Type a number from 1 to {len(PRESETS)}")


def _is_yes(text: str) -> bool:
    if text not in ("y", "yes", "n", "no"):
        raise ValueError("Type yes or no")
    return text.startswith("y")


def _period(text: str) -> str:
    if text == "never":
        return text
    [days] = _parse_days([text])
    if days >= 3650:
        raise ValueError('Give less than ten years, or "never"')
    return _duration(days)


def _cost(text: str) -> tuple[float, float]:
    amounts = []
    for part in _split_range(text):
        if not (match := _AMOUNT.fullmatch(part)):
            raise ValueError('Give a number such as 2000, or a range such as "500 to 5000"')
        amount = float(match[1].replace(",", "") + (match[2] or ""))
        amounts.append(amount * (1000 if match[3] else 1))
    if max(amounts) > 1e12:
        raise ValueError("Give at most a million million")
    low, high = _as_range(amounts)
    return _rounded(low), _rounded(high)


def _stay(text: str) -> str | tuple[str, str] | None:
    if text in ("unknown", "never"):
        return None if text == "unknown" else text
    low, high = _as_range(_parse_days(_split_range(text)))
    return _duration(_rounded(low)), _duration(_rounded(high))


def _share_caught(text: str) -> tuple[float, float] | None:
    """Parse an answer such as "7 of 20" into a 90% Wilson interval on the detected share."""
    if text in ("no test", "no", "unknown"):
        return None
    match = re.fullmatch(r"(\d{1,6})\s*(?:of|out of|/)\s*(\d{1,6})", text)
    if not match or not int(match[1]) <= int(match[2]) > 0:
        raise ValueError('Give the number caught and the number planted, such as "7 of 20"')
    caught, planted = int(match[1]), int(match[2])
    spread = Z_95 * math.sqrt(caught * (planted - caught) / planted + Z_95**2 / 4)
    low, high = ((caught + Z_95**2 / 2 + side) / (planted + Z_95**2) for side in (-spread, spread))
    return max(round(low, 2), 0.01), max(round(high, 2), 0.01)


def _split_range(text: str) -> list[str]:
    return re.split(r"\s*(?:to|-|\N{EN DASH})\s*", text, maxsplit=1)


def _parse_days(parts: list[str]) -> list[float]:
    """Parse durations into days. In "2 to 6 weeks", the last unit applies to both numbers."""
    matches = [match for part in parts if (match := _LENGTH.fullmatch(part))]
    if len(matches) == len(parts):
        days = [float(m[1]) * _DAYS_BY_INITIAL[(m[2] or matches[-1][2])[:1]] for m in matches]
        if min(days) >= 1 / 24 and max(days) <= 36_500:
            return days
    raise ValueError('Give a time between an hour and a century, such as "12 hours" or "90 days"')


def _as_range(values: list[float]) -> tuple[float, float]:
    """Return two values in ascending order, or a range around a single value."""
    low, high = (values[0] / _MARGIN, values[0] * _MARGIN) if len(values) == 1 else sorted(values)
    if low == 0 < high:
        raise ValueError("The low end of a range must be above zero")
    return low, high


def _rounded(value: float) -> float:
    """Round to three significant digits. A whole number is returned as an `int`."""
    rounded = float(f"{value:.3g}")
    return int(rounded) if rounded.is_integer() else rounded


def _duration(days: float) -> str:
    return f"{days:g}d" if days >= 1 else f"{_rounded(days * 24)}h"
