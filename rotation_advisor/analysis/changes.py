"""Read the changes that `--what-if` takes, and write the standard ones in the same form."""

from collections.abc import Iterator
from typing import Any, NamedTuple, Self

from pydantic import ValidationError

from rotation_advisor.analysis.summary import PoolSummary
from rotation_advisor.errors import SettingsError
from rotation_advisor.pricing.assumptions import DEFAULTS
from rotation_advisor.settings.base import value_from_text
from rotation_advisor.settings.pools import PoolSettings
from rotation_advisor.text import fold_case
from rotation_advisor.units import DAY, HOUR, MINUTE, NO_EXPIRY_DAYS, SECOND, format_duration

PERIOD_SETTINGS = ("periods", "min_period", "max_period", "policy_maximum")
"""The settings that change which periods are allowed, but not what any period costs."""

_ATTRIBUTES = "attributes."
_SETTINGS = (*DEFAULTS, "current_period", *PERIOD_SETTINGS, "risk_by_age")
_FAST_RESPONSES = (DAY, 4 * HOUR, HOUR, 10 * MINUTE, MINUTE, 10 * SECOND)


class AttributeChange(NamedTuple):
    """Give every credential one value of an attribute or, if `negated`, any value but that."""

    text: str
    attribute: str
    value: str
    negated: bool

    @classmethod
    def of(cls, attribute: str, value: str, negated: bool) -> Self:
        """Return a change, with the text that `--what-if` takes for it."""
        return cls(f"{_ATTRIBUTES}{attribute}{'!' * negated}={value}", attribute, value, negated)


class SettingChange(NamedTuple):
    """Give a pool setting another value."""

    text: str
    setting: str
    value: Any
    """As `PoolSettings` holds it."""


Change = AttributeChange | SettingChange


def parse_change(text: str) -> Change:
    """Read `SETTING=VALUE`, `attributes.NAME=VALUE` or `attributes.NAME!=VALUE`.

    Raises:
        SettingsError: The text is none of those, or the setting cannot change what a period costs.
    """
    key, _, value = (part.strip() for part in text.partition("="))
    if len(value) > 1 and value[0] == value[-1] in "\"'":
        value = value[1:-1]
    if not (key and value):
        raise SettingsError(f'--what-if: write "{text}" as KEY=VALUE, such as response_time=1d')
    if key.lower().startswith(_ATTRIBUTES):
        name = key[len(_ATTRIBUTES) :].removesuffix("!").strip()
        return AttributeChange(text, fold_case(name), fold_case(value), key.endswith("!"))
    if key not in _SETTINGS:
        known = key in PoolSettings.model_fields
        cause = "does not change what a period costs" if known else "is not a pool setting"
        raise SettingsError(
            f"--what-if: {key} {cause}; use attributes.NAME or one of {', '.join(_SETTINGS)}"
        )
    try:
        # The two ends of a range of periods are only valid together.
        ends = {"min_period": "1s", "max_period": "100y"} if key[:4] in ("min_", "max_") else {}
        given = value_from_text(value)
        if isinstance(given, str) and "," in given:  # A shell may have removed quotation marks.
            given = [part.strip() for part in given.strip("[]").split(",")]
        checked = PoolSettings.model_validate(ends | {key: given})
    except ValidationError as error:
        cause = error.errors()[0]["msg"].removeprefix("Value error, ")
        raise SettingsError(f"--what-if: {key}: {cause}") from None
    if key == "risk_by_age" and checked.risk_by_age != "steady":
        raise SettingsError("--what-if: only risk_by_age=steady can be tried")
    return SettingChange(text, key, getattr(checked, key))


def standard_changes(pool: PoolSummary, response_days: float) -> Iterator[str]:
    """Yield the changes of settings that are priced for every pool, where they apply.

    `response_days` is today's median time from a detected intruder's entry to the reset.
    """
    best = pool.best_guess_days or pool.period_days
    best = pool.period_days if best == pool.current.period_days else best
    for days in dict.fromkeys((best, NO_EXPIRY_DAYS)):
        if days != pool.current.period_days:
            yield f"current_period={'never' if days == NO_EXPIRY_DAYS else _duration(days)}"

    limit = min(response_days / 2, pool.current.period_days / 10) * DAY
    if faster := next((each for each in _FAST_RESPONSES if each <= limit), None):
        yield f"response_time={format_duration(faster)}"
    share, cost = pool.assumptions["detected_share"], pool.assumptions["rotation_cost"]
    if share.low and share.high and share.low < 1:
        # Half of the compromises that are missed today would be detected.
        yield f"detected_share={_range((1 + share.low) / 2, (1 + share.high) / 2)}"
    if cost.low and cost.high:
        yield f"rotation_cost={_range(cost.low / 2, cost.high / 2)}"


def _duration(days: float) -> str:
    return format_duration(round(days * DAY))


def _range(low: float, high: float) -> str:
    return f"{low:.12g}" if low == high else f"[{low:.12g},{high:.12g}]"
