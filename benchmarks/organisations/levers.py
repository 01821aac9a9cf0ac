"""Judge the levers by what each change would truly save, in organisations that lack some MFA.

The organisations are those of `population`. In each, a tenth to a half of the accounts have no MFA
and are attacked 1.5 to 12 times as often. A change's true saving comes from living through the same
thefts with and without it.
"""

import math
import random
from collections.abc import Callable, Iterable
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from benchmarks.experiments import Experiment, main
from benchmarks.organisations.accounts import Account, Fate, Theft, draw_fate, moment, whole_log
from benchmarks.organisations.population import (
    Organisation,
    organisation,
    rough_share,
    rough_stay,
    threefold_costs,
)
from benchmarks.organisations.trials import advisor_for
from rotation_advisor.units import parse_duration

MFA = "attributes.mfa=true"
_THEFTS, _YEARS = 8000, 400


class Company(NamedTuple):
    """An organisation in which some accounts lack MFA."""

    org: Organisation
    without_mfa: float
    factor: float

    def part(self, mfa: bool) -> Organisation:
        """Return the accounts with MFA or those without, as an organisation of their own."""
        org, share = self.org, 1 - self.without_mfa if mfa else self.without_mfa
        rate = org.thefts_per_year / (1 + self.without_mfa * (self.factor - 1))
        return replace(
            org,
            seed=2 * org.seed + mfa,
            credentials=round(share * org.credentials),
            thefts_per_year=rate if mfa else rate * self.factor,
        )

    def log(self) -> list[dict[str, Any]]:
        """Return the events of both parts."""
        return [
            event | {"subject": f"{mfa}-{event['subject']}", "attributes": {"mfa": mfa}}
            for mfa in (False, True)
            for event in whole_log(self.part(mfa))
        ]


def company(seed: int) -> Company:
    """Draw one company. The published figures are for the seeds 0 to 119."""
    rng = random.Random(f"mfa {seed}")
    return Company(organisation(seed), rng.uniform(0.1, 0.5), 1.5 * 8 ** rng.random())


class Truth:
    """What each change would save one company in a year."""

    def __init__(self, made: Company) -> None:
        self._made, self._org = made, made.org
        self._rng = random.Random(f"levers {made.org.seed}")
        count = _THEFTS / made.org.thefts_per_year / _YEARS
        self._fates: list[tuple[bool, Fate]] = []
        self._weights: list[float] = []
        for mfa in (False, True):
            part = made.part(mfa)
            size = 10 * math.ceil(count * part.credentials / made.org.credentials / 10)
            self._fates += [(mfa, draw_fate(part, n, 365 * _YEARS, self._rng)) for n in range(size)]
            self._weights += [part.credentials / size / _YEARS] * size
        self._today = self._tally(made.org.period)
        self._savings: dict[str, float] = {}

    def saving(self, change: str) -> float:
        """Return the saving of one of the standard changes."""
        setting, _, value = change.partition("=")
        key = change if setting in ("current_period", "response_time") else setting
        if key not in self._savings:
            fewer = self._today - self._tally_after(setting, value)
            self._savings[key] = float(fewer @ self._org.prices)
        return self._savings[key]

    def _tally_after(self, setting: str, value: str) -> np.ndarray:
        org, rng = self._org, self._rng
        if setting == "rotation_cost":
            return np.asarray(self._today * [0.5, 1, 1])
        if setting == "current_period":
            return self._tally(3650 if value == "never" else _days(value))

        def changed(mfa: bool, theft: Theft) -> Theft | None:
            if setting == "attributes.mfa":
                return theft if mfa or rng.random() < 1 / self._made.factor else None
            if setting == "response_time":
                scale = _days(value) / (org.days_to_detect + org.days_to_reset)
                return theft._replace(
                    noticed_after=scale * theft.noticed_after, reset_after=scale * theft.reset_after
                )
            assert setting == "detected_share"
            if theft.noticed_after < math.inf or rng.random() < 0.5:
                return theft
            return theft._replace(
                noticed_after=org.days_to_detect * rng.lognormvariate(-0.245, 0.7)
            )

        return self._tally(org.period, changed)

    def _tally(
        self, period: float, change: Callable[[bool, Theft], Theft | None] = lambda _, theft: theft
    ) -> np.ndarray:
        total = np.zeros(3)
        for (mfa, fate), weight in zip(self._fates, self._weights, strict=True):
            events = [
                (time, kind, new)
                for time, kind, theft in fate.events
                if (new := theft and change(mfa, theft)) or theft is None
            ]
            account = Account(self._org, fate._replace(events=events), period)
            account.live_until(365 * _YEARS)
            total += weight * np.array(account.tally)
        return total


def _days(text: str) -> float:
    return parse_duration(text).total_seconds() / 86_400


def _knowledge(org: Organisation) -> dict[str, dict[str, Any]]:
    costs = dict(zip(threefold_costs(), org.prices, strict=True))
    rough = rough_share(org) | rough_stay(org)
    return {
        "costs only": costs,
        "rough share and stay": costs | rough,
        "and steady risk": costs | rough | {"risk_by_age": "steady"},
        "and rough costs": threefold_costs() | rough | {"risk_by_age": "steady"},
    }


def judge_levers(seed: int, only: Iterable[str] = ()) -> dict[str, float]:
    """Replay one company's log under each state of knowledge, and judge the standard levers."""
    made, found = company(seed), {}
    log, truth = made.log(), Truth(made)
    for known, settings in _knowledge(made.org).items():
        if only and known not in only:
            continue
        advisor = advisor_for(made.org, lambda _, settings=settings: settings)  # type: ignore[misc]
        advisor.process(log, moment(made.org.log_days))
        levers = advisor.summary().pools["default"].what_if
        for lever in levers:
            name = "no expiry" if "never" in lever.change else lever.change.partition("=")[0]
            stated = lever.saving_per_year
            found[f"{known}: holds {name}"] = (
                stated.low <= truth.saving(lever.change) <= stated.high
            )
        # MFA competes even where it is not listed, because its effect was not significant.
        changes = sorted({MFA, *(lever.change for lever in levers)}, key=truth.saving, reverse=True)
        if levers and truth.saving(changes[0]) >= 2 * truth.saving(changes[1]):
            found[f"{known}: names a clear top lever"] = levers[0].change == changes[0]
    return {name: found[name] for name in sorted(found)}


EXPERIMENTS: dict[str, tuple[Experiment, int]] = {"levers": (judge_levers, 120)}

if __name__ == "__main__":
    main(__doc__, EXPERIMENTS)
