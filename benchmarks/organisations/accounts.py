"""Play an organisation's accounts event by event, and add up what happens to them.

Times are in days from the start of the log.
"""

import heapq
import math
import random
from collections.abc import Iterator
from dataclasses import replace
from datetime import UTC, datetime, timedelta
from functools import cache
from typing import Any, NamedTuple

import numpy as np

from benchmarks.organisations.population import PERIODS, Organisation, Prices

START = datetime(2024, 1, 1, tzinfo=UTC)
WARM_UP = 730
"""The log starts after accounts have lived for this long, so that they are of all ages."""

_THEFTS_FOR_TRUTH = 20_000
_YEARS_PER_ACCOUNT = 400
_THEFT, _USE, _LEAVE, _NOTICE, _RESET, _FALSE_ALERT, _DEPARTURE = range(7)
_ROTATIONS, _BREACHES, _DAYS = range(3)


class Theft(NamedTuple):
    """One theft, and the course that it takes unless a rotation interferes."""

    time: float
    unused_for: float
    stay: float
    noticed_after: float
    """From the entry. It is infinite for an attack that nobody would ever detect."""
    reset_after: float
    rotations_survived: int
    reported_after_rotation: bool


class Fate(NamedTuple):
    """What is in store for one account. It is the same whichever period the account is on."""

    phase: float
    punctuality: float
    """The account's rounds last this multiple of its period."""
    events: list[tuple[float, int, Theft | None]]


def draw_fate(org: Organisation, number: int, days: float, rng: random.Random) -> Fate:
    """Draw one account's thefts, false alerts and changes of owner."""

    def arrivals(per_year: float) -> Iterator[float]:
        time = -WARM_UP
        while per_year and (time := time + rng.expovariate(per_year / 365)) < days:
            yield time

    def around(mean: float, spread: float) -> float:
        return mean * rng.lognormvariate(-(spread**2) / 2, spread)

    def theft(time: float) -> Theft:
        survived = 0
        while rng.random() < org.survives_rotation:
            survived += 1
        return Theft(
            time,
            around(org.days_unused, 1),
            around(org.mean_stay, 1),
            around(org.days_to_detect, 0.7) if rng.random() < org.detected_share else math.inf,
            around(org.days_to_reset, 0.7),
            survived,
            rng.random() < org.reported_after_rotation,
        )

    factor = org.repeat_victim_factor
    rate = org.thefts_per_year * (factor if number % 10 == 0 else 1) / (0.9 + factor / 10)
    events: list[tuple[float, int, Theft | None]] = [(t, _THEFT, theft(t)) for t in arrivals(rate)]
    events += [(time, _FALSE_ALERT, None) for time in arrivals(org.false_alerts_per_year)]
    events += [(time, _DEPARTURE, None) for time in arrivals(org.turnover_per_year)]
    return Fate(rng.random(), rng.uniform(0.9, 1.05), sorted(events))


class Account:
    """One position in the organisation. When its owner leaves, a newcomer takes it.

    Attributes:
        period: The period of the present round, and of later ones unless it is changed.
        due: When the owner will next rotate.
        tally: The rotations, breaches and days of intruders' access since the log began.
    """

    def __init__(
        self, org: Organisation, fate: Fate, period: float, name: str = "", log: Any = None
    ) -> None:
        self._org, self._punctuality, self._log = org, fate.punctuality, log
        self._name, self._owners = name, 0
        self._agenda = list(fate.events)
        self._intruders: dict[Theft, tuple[float, int]] = {}
        """Each with the time of its entry, and the rotations that it will still survive."""
        self.period, self.tally = period, [0.0, 0.0, 0.0]
        self._begin_round(-WARM_UP - fate.phase * period * fate.punctuality)

    @property
    def subject(self) -> str:
        """The present owner's name."""
        return f"{self._name}.{self._owners}"

    def follow_advice(self, period: float, due: float) -> None:
        """Rotate at the advised time, give or take the owner's habit."""
        self.period, self.due = period, due + (self._punctuality - 1) * period

    def live_until(self, end: float) -> None:
        """Let time pass."""
        while self._agenda and self._agenda[0][0] <= end:
            time, kind, theft = heapq.heappop(self._agenda)
            self._rotate_on_schedule(time)
            self._happen(time, kind, theft)
        self._rotate_on_schedule(end)

    def _happen(self, time: float, kind: int, theft: Any) -> None:
        if kind == _THEFT:
            self._plan(time + theft.unused_for, _USE, theft)
        elif kind == _USE and self.set_at <= theft.time:
            self._count(time, _BREACHES)
            self._intruders[theft] = time, theft.rotations_survived
            self._plan(time + theft.stay, _LEAVE, theft)
            self._plan(time + theft.noticed_after, _NOTICE, theft)
        elif kind == _LEAVE and theft in self._intruders:
            self._evict(theft, time)
        elif kind == _NOTICE:
            entry = theft.time + theft.unused_for
            if self.set_at <= entry or theft in self._intruders or theft.reported_after_rotation:
                self._alert(entry, time)
                self._plan(time + theft.reset_after, _RESET, theft)
        elif kind == _FALSE_ALERT:
            self._alert(time - self._org.days_to_detect, time)
            self._plan(time + self._org.days_to_reset, _RESET, None)
        elif kind in (_RESET, _DEPARTURE):
            for intruder in list(self._intruders):
                self._evict(intruder, time)
            if kind == _DEPARTURE:
                self.write("retirement", time)
                self._owners += 1
            else:
                self._count(time, _ROTATIONS)
            self._begin_round(time)

    def _rotate_on_schedule(self, until: float) -> None:
        length = self.period * self._punctuality
        while self.due <= until:
            if self._log is None and not self._intruders and self.due >= 0:
                # Nothing happens in these rounds and no log is kept, so they are only counted.
                skipped = (until - self.due) // length
                self._count(self.due, _ROTATIONS, skipped)
                self.due += skipped * length
            for theft, (entry, lives) in list(self._intruders.items()):
                if lives:
                    self._intruders[theft] = entry, lives - 1
                else:
                    self._evict(theft, self.due)
            self._count(self.due, _ROTATIONS)
            self._begin_round(self.due)

    def _begin_round(self, time: float) -> None:
        self.set_at, self.due = time, time + self.period * self._punctuality
        self.write("rotation", time)

    def _evict(self, theft: Theft, time: float) -> None:
        entry, _ = self._intruders.pop(theft)
        self._count(time, _DAYS, time - max(entry, 0))

    def _plan(self, time: float, kind: int, theft: Theft | None) -> None:
        if time < math.inf:
            heapq.heappush(self._agenda, (time, kind, theft))

    def _count(self, time: float, what: int, amount: float = 1) -> None:
        self.tally[what] += amount * (time >= 0)

    def _alert(self, entry: float, detection: float) -> None:
        if self._org.dated_at_detection:
            self.write("compromise", detection)
        else:
            self.write("compromise", entry, detection)

    def write(self, kind: str, time: float, observed: float | None = None) -> None:
        """Add an event to the log, if the log had begun when it came to light."""
        if self._log is not None and (time if observed is None else observed) >= 0:
            event = {"type": kind, "subject": self.subject, "time": moment(time).isoformat()}
            if observed is not None:
                event["observed_at"] = moment(observed).isoformat()
            self._log.append(event)


def moment(day: float) -> datetime:
    """Return a day of the log as an instant."""
    return START + timedelta(seconds=round(day * 86_400))


def open_log(org: Organisation, days: float) -> tuple[list[Account], list[dict[str, str]]]:
    """Return the accounts on day 0, and the log that they write, which opens with an inventory."""
    rng, accounts = random.Random(f"log {org.seed}"), []
    log: list[dict[str, str]] = []
    for number in range(org.credentials):
        account = Account(org, draw_fate(org, number, days, rng), org.period, f"u{number}", log)
        account.live_until(0)
        account.write("inventory", account.set_at, 0)
        accounts.append(account)
    return accounts, log


def whole_log(org: Organisation) -> list[dict[str, str]]:
    """Return the log of an organisation that has kept to its own period."""
    accounts, log = open_log(org, org.log_days)
    for account in accounts:
        account.live_until(org.log_days)
    return log


def true_costs(org: Organisation) -> dict[int, float]:
    """Return each period's cost per credential and year."""
    tallies = yearly_tallies(replace(org, prices=Prices(1, 1, 1)))
    return {period: float(np.dot(tally, org.prices)) for period, tally in tallies.items()}


@cache
def yearly_tallies(org: Organisation) -> dict[int, np.ndarray]:
    """Return each period's mean tally for a year, by living through the same thefts under each."""
    rng, days = random.Random(f"truth {org.seed}"), 365 * _YEARS_PER_ACCOUNT
    count = 10 * math.ceil(_THEFTS_FOR_TRUTH / org.thefts_per_year / _YEARS_PER_ACCOUNT / 10)
    totals = {period: np.zeros(3) for period in PERIODS}
    for number in range(count):
        fate = draw_fate(org, number, days, rng)
        for period in PERIODS:
            account = Account(org, fate, period)
            account.live_until(days)
            totals[period] += account.tally
    return {period: total / count / _YEARS_PER_ACCOUNT for period, total in totals.items()}
