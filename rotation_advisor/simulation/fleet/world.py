"""Simulate an organisation's credentials, and generate their log."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from rotation_advisor.arrays import Floats, Ints
from rotation_advisor.events import Observation
from rotation_advisor.events.attributes import Attributes, read_attributes
from rotation_advisor.events.observation import COMPROMISE, INVENTORY, KIND_NAMES, ROTATION
from rotation_advisor.settings import DEFAULT_POOL
from rotation_advisor.simulation.fleet.scenario import (
    CAMPAIGN_FACTOR,
    CAMPAIGN_LENGTH,
    Scenario,
    Surge,
)
from rotation_advisor.units import DAY, NEVER, SECOND, YEAR, to_datetime

_MAX_CHANCE = 1 - 1e-15
"""The cap on probabilities, which keeps the cumulative hazard finite."""


class World:
    """Generates the events of a scenario.

    Times are in milliseconds since 1970, rounded to whole seconds. The log opens with an inventory
    of credentials of all ages up to the current period.
    """

    def __init__(self, scenario: Scenario, current_period: int) -> None:
        self.scenario = scenario
        self._current_period = current_period
        self._rng = rng = np.random.default_rng(scenario.seed)
        self._changes, self._levels = _timeline(scenario, rng)
        count = scenario.credentials
        prefix = "user" if scenario.pool == DEFAULT_POOL else scenario.pool.casefold()
        self._names = [f"{prefix}-{n:0{len(str(count))}}" for n in range(count)]
        self.index = {name: n for n, name in enumerate(self._names)}
        """The position of each subject's credential in the arrays."""
        self._pool = "" if scenario.pool == DEFAULT_POOL else scenario.pool
        self._reports: list[Observation] = []

        self.factors, self._attributes = _groups(scenario)
        self.obeys = np.arange(count) >= round(scenario.ignoring * count)
        self.start = _whole_seconds(scenario.start - rng.random(count) * current_period)
        self.planned = np.full(count, current_period, np.int64)
        """The length that each round will have unless a compromise cuts it short."""
        self._due = np.zeros(count, np.int64)
        self._attack = np.zeros(count, np.int64)
        self._detection = np.zeros(count, np.int64)
        self._reset = np.zeros(count, np.int64)
        self._begin(np.arange(count), np.full(count, scenario.start, np.int64))
        listed = zip(self._names, self.start.tolist(), self._attributes, strict=True)
        self._unsent = [
            Observation(
                INVENTORY, time, name, pool=self._pool, observed=scenario.start, attributes=own
            )
            for name, time, own in listed
        ]

    def events_until(self, now: int) -> list[Observation]:
        """Advance to `now`, and return the new events in the order in which they were logged."""
        events, self._unsent = self._unsent, []
        names, pool = self._names, self._pool
        while True:
            until = np.minimum(self._due, now)
            self._compromise(np.flatnonzero(self._attack <= until))
            self._detect(np.flatnonzero(self._detection <= until))
            ends = np.minimum(self._due, self._reset)
            rotated = np.flatnonzero(ends <= now)
            if not len(rotated):
                break
            times = self.start[rotated] = ends[rotated]
            self._begin(rotated, times)
            events += [
                Observation(ROTATION, time, names[n], pool=pool, attributes=self._attributes[n])
                for n, time in zip(rotated.tolist(), times.tolist(), strict=True)
            ]
        events += [report for report in self._reports if report.newest <= now]
        self._reports = [report for report in self._reports if report.newest > now]
        return sorted(events, key=lambda event: event.newest)

    def advise(self, subject: str, rotate_at: int, compromised: bool, now: int) -> None:
        """Tell a credential's owner when to rotate."""
        n = self.index[subject]
        if self.obeys[n]:
            due = max(rotate_at + self.scenario.reaction, now + SECOND)
            self._due[n] = due = -(-due // SECOND) * SECOND
            if not compromised:
                self.planned[n] = due - self.start[n]

    def _begin(self, which: Ints, watched: Ints) -> None:
        """Start new rounds, and draw an attack time for each that is later than `watched`."""
        start, rng = self.start[which], self._rng
        self._detection[which] = self._reset[which] = NEVER
        habit = self._current_period * rng.lognormal(0, self.scenario.habit_spread, len(which))
        planned = self.planned[which] = np.where(self.obeys[which], self.planned[which], habit)
        self._due[which] = np.maximum(_whole_seconds(start + planned), watched + SECOND)

        # Inverse transform sampling: the attack comes when the cumulative hazard, summed over the
        # intervals of constant risk level, reaches an exponential draw.
        left = rng.standard_exponential(len(which)) / self.factors[which]
        attack = np.full(len(which), np.inf)
        first = int(np.searchsorted(self._changes, watched.min(), side="right")) - 1
        for level, since, until in zip(
            self._levels[first:], self._changes[first:], self._changes[first + 1 :], strict=False
        ):
            low = self._hazard(np.maximum(watched, since) - start)
            spent = level * (self._hazard(np.maximum(watched, until) - start) - low)
            hit = (left >= 0) & (left < spent)
            chances = np.minimum(-np.expm1(-(low[hit] + left[hit] / level)), _MAX_CHANCE)
            attack[hit] = start[hit] + self.scenario.risk.quantile(chances) * DAY
            left -= spent
        self._attack[which] = np.maximum(_whole_seconds(attack.clip(max=NEVER)), watched + SECOND)

    def _hazard(self, ages: Ints) -> Floats:
        """Return the cumulative hazard at each age, before any surge or group factor."""
        return -np.log1p(-np.minimum(self.scenario.risk.cdf(ages / DAY), _MAX_CHANCE))

    def _compromise(self, which: Ints) -> None:
        """Compromise the credentials, and draw when each compromise will be detected, if ever."""
        scenario, rng, times = self.scenario, self._rng, self._attack[which]
        self._attack[which] = NEVER
        if scenario.detected_share < 1:
            seen = rng.random(len(which)) < scenario.detected_share
            which, times = which[seen], times[seen]
        if scenario.time_to_detect is None:
            lags = rng.random(len(which)) * scenario.report_lag
        else:
            lags = rng.exponential(scenario.time_to_detect, len(which))
        self._detection[which] = times + _whole_seconds(lags)
        if not scenario.dated_at_detection:
            self._report(which, times, self._detection[which].tolist())

    def _detect(self, which: Ints) -> None:
        """Act on the detections that come while their rounds are still open."""
        times = self._detection[which]
        self._detection[which] = NEVER
        if self.scenario.dated_at_detection:
            self._report(which, times, [None] * len(which))
        if self.scenario.reset_after is not None:
            self._reset[which] = times + max(self.scenario.reset_after, SECOND)

    def _report(self, which: Ints, times: Ints, observed: Sequence[int | None]) -> None:
        self._reports += (
            Observation(COMPROMISE, time, self._names[n], pool=self._pool, observed=seen)
            for n, time, seen in zip(which.tolist(), times.tolist(), observed, strict=True)
        )


def as_record(event: Observation) -> dict[str, Any]:
    """Return one of a world's events in the product's event format."""
    record: dict[str, Any] = {
        "type": KIND_NAMES[event.kind],
        "time": _iso_time(event.time),
        "subject": event.subject,
    }
    if event.pool:
        record["pool"] = event.pool
    if event.observed is not None:
        record["observed_at"] = _iso_time(event.observed)
    if event.attributes:
        record["attributes"] = dict(event.attributes)
    return record


def _groups(scenario: Scenario) -> tuple[Floats, list[Attributes]]:
    """Return each credential's factor on the hazard, and its attributes."""
    count, rng = scenario.credentials, np.random.default_rng([scenario.seed, 1])
    factors = np.ones(count)
    described: list[dict[str, str]] = [{} for _ in range(count)]
    for group in scenario.groups:
        members = rng.permutation(count) < round(group.share * count)
        factors[members] *= group.factor
        for own, member in zip(described, members, strict=True) if group.attribute else ():
            own[group.attribute] = group.value if member else group.other_value
    return factors, list(map(read_attributes, described))


def _timeline(scenario: Scenario, rng: np.random.Generator) -> tuple[Ints, Floats]:
    """Return the instants at which the level of risk changes, and the level from each on."""
    count = rng.poisson(scenario.campaigns_per_year * scenario.duration / YEAR)
    at_random = [
        Surge(after, CAMPAIGN_LENGTH, CAMPAIGN_FACTOR)
        for after in _whole_seconds(rng.random(count) * scenario.duration).tolist()
    ]
    given = (*scenario.surges, *scenario.campaigns)
    ends = {0, scenario.duration}
    ends.update(time for s in (*given, *at_random) for time in (s.after, s.after + s.length))
    changes = np.array(sorted(ends))
    levels = np.ones(len(changes))
    for surge in at_random:
        levels[(surge.after <= changes) & (changes < surge.after + surge.length)] = surge.factor
    for surge in given:
        levels[(surge.after <= changes) & (changes < surge.after + surge.length)] *= surge.factor
    return scenario.start + changes, levels


def _whole_seconds(times: Any) -> Ints:
    return np.asarray(times // SECOND, np.int64) * SECOND


def _iso_time(time: int) -> str:
    return to_datetime(time).isoformat().replace("+00:00", "Z")
