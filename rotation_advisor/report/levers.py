"""Put the priced changes into words, the most valuable first."""

from typing import NamedTuple

from rotation_advisor.analysis.changes import AttributeChange, SettingChange, parse_change
from rotation_advisor.analysis.summary import PoolSummary, WhatIf
from rotation_advisor.analysis.verdict import has_figures, is_within_reach
from rotation_advisor.events.attributes import has_mfa
from rotation_advisor.pricing.assumptions import Range
from rotation_advisor.report import periods, words
from rotation_advisor.report.assumptions import PHRASES, value_of
from rotation_advisor.report.findings import has_findings
from rotation_advisor.report.groups import who
from rotation_advisor.settings.pools import as_duration
from rotation_advisor.text import plural
from rotation_advisor.units import DAY, NO_EXPIRY, span

HEADINGS = ("Change", "Saves a year", "90% range", "Best period after it")
NOTE = (
    "Each saving is for that change alone, against today's period and before the cost of making "
    "the change. The savings cannot be added. A negative amount is a loss."
)
ASSOCIATION = (
    "The effect of an attribute such as MFA is an association: the log shows that those accounts "
    "are compromised more often, but not why. Changing it may save less."
)


class Lever(NamedTuple):
    """One change, with its cells under `HEADINGS`."""

    priced: WhatIf
    cells: tuple[str, str, str, str]
    is_attribute: bool
    is_investment: bool
    """Whether it is one of the standard changes that take money, unlike a change of period."""


def ranked(pool: PoolSummary) -> list[Lever]:
    """Return the levers that are worth showing, with extrapolated periods after the others."""
    shown = [each for each in pool.what_if if each.asked]
    if has_findings(pool):
        savings = ((each, each.saving_per_year) for each in pool.what_if if not each.asked)
        shown += [each for each, saving in savings if max(-saving.low, saving.high) >= 1]
    shown.sort(key=lambda each: (_is_extrapolated(pool, each), -each.saving_per_year.estimate))
    return [_lever(pool, each) for each in shown] if has_figures(pool) else []


def best_investment(pool: PoolSummary) -> str:
    """Say which of the changes that take money is worth the most."""
    options = [each for each in ranked(pool) if each.is_investment]
    rotations_stop = pool.period_days >= 2 * pool.current.period_days
    if rotations_stop:
        options = [each for each in options if not each.priced.change.startswith("rotation_cost")]
    if not options or not pool.evidence.compromises or options[0].priced.saving_per_year.high <= 0:
        return ""
    best, *others = options
    saving = best.priced.saving_per_year
    text = (
        f"{best.cells[0]}. That would save about {best.cells[1]} a year "
        f"({words.money_range(saving.low, saving.high, pool.currency)})"
    )
    text += ", if the difference in risk disappears." if best.is_attribute else "."
    if others and others[0].priced.saving_per_year.estimate > 0:
        name, amount, *_ = others[0].cells
        text += f" The next best would save about {amount}: {name[0].lower()}{name[1:]}."
    return text + rotations_stop * " Cheaper rotation is left out, as most rotations would stop."


def _lever(pool: PoolSummary, priced: WhatIf) -> Lever:
    change, saving = parse_change(priced.change), priced.saving_per_year
    is_attribute = isinstance(change, AttributeChange)
    is_period = isinstance(change, SettingChange) and change.setting == "current_period"
    if isinstance(change, AttributeChange):
        name = _of_attribute(change, priced)
    else:
        name = _of_period(change) if is_period else _of_setting(pool, change, priced.asked)
    best = periods.name(pool, priced.period_days)
    if "never" in priced.change and priced.period_days * DAY == NO_EXPIRY:
        best = "no expiry"
    cells = (
        f"{name}, which is extrapolated" if _is_extrapolated(pool, priced) else name,
        words.money(saving.estimate, pool.currency, 2),
        f"{words.amount(saving.low, 2)} to {words.amount(saving.high, 2)}",
        "" if is_period else best,
    )
    return Lever(priced, cells, is_attribute, not (is_period or priced.asked))


def _of_attribute(change: AttributeChange, priced: WhatIf) -> str:
    _, attribute, value, negated = change
    if has_mfa(attribute, value) is (not negated):
        return f"Give MFA to the {plural(priced.credentials, 'account')} without it"
    count = plural(priced.credentials, "credential")
    if priced.asked and not negated:
        return f"Give every credential {attribute} = {value}, which changes {count}"
    group = who(attribute, value, negated=not negated)
    return f"Cut the risk {group} to that of the rest, for {count}"


def _is_extrapolated(pool: PoolSummary, priced: WhatIf) -> bool:
    change = parse_change(priced.change)
    if isinstance(change, AttributeChange) or change.setting != "current_period":
        return False
    return not is_within_reach(pool, span(as_duration(change.value)) / DAY)


def _of_period(change: SettingChange) -> str:
    days = span(as_duration(change.value)) / DAY
    return "Drop expiry" if change.value == "never" else f"Rotate every {words.period(days)}"


def _of_setting(pool: PoolSummary, change: SettingChange, asked: bool) -> str:
    if change.setting not in PHRASES:
        return f"Set {change.text}"
    new, phrases = Range.of(change.setting, change.value), PHRASES[change.setting]
    if change.value == "never":
        return f"If {phrases.if_never}"
    value = " to ".join(dict.fromkeys(value_of(pool, change.setting, end) for end in new[:2]))
    if asked:
        return f"If {phrases.statement.format(value)}"
    return {
        "response_time": f"Respond faster, locking out detected intruders within {value}",
        "detected_share": "Detect half of the compromises that go unnoticed today",
        "rotation_cost": f"Halve the cost of a rotation, to {value}",
    }[change.setting]
