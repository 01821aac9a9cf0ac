"""The cost of a period. docs/model.md gives the formula and explains its terms.

Arrays have one row for each scenario, or a single row that holds for all. Times are in days.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from typing import NamedTuple, Self

import numpy as np

from rotation_advisor.arrays import Floats
from rotation_advisor.pricing.assumptions import Values

_ENDLESS = 1e9
"""A stay that is longer than any round. Unlike infinity, it can be multiplied by zero."""
_MAX_LOSS = 1e100


class Response(NamedTuple):
    """How long a detected intruder keeps access, if no scheduled rotation comes first."""

    stays: Floats
    """Some lengths of stay, ascending from 0. Costs are interpolated between them."""
    not_reset: Floats | None
    """For each interval between those lengths, the probability that no reset has come yet.

    It is `None` if the reset comes after exactly the scenario's `response_time`.
    """
    may_leave: bool
    """Whether the intruder may also leave before the reset, as an undetected one would."""


class RoundCosts(NamedTuple):
    """The expected cost and the expected length of one round, by scenario and period."""

    cost: Floats
    length: Floats

    @property
    def per_day(self) -> Floats:
        """The long-run cost per credential and day."""
        return self.cost / self.length


@dataclass(frozen=True)
class Scenarios:
    """A set of scenarios, each of which is a hazard and a value for every assumption."""

    edges: Floats
    """The edges of the age bins, from 0. The last bin's hazard applies to all greater ages."""
    hazard: Floats
    """The daily hazard of detected compromise, by scenario and age bin."""
    values: Values
    response: Response
    loss: Callable[[float], float] | None = None

    def given(self, **values: float | Floats) -> Self:
        """Return these scenarios with some assumptions set to one value, or one for each row."""
        columns = {name: np.reshape(value, (-1, 1)).astype(float) for name, value in values.items()}
        return replace(self, values={**self.values, **columns})

    def every(self, step: int) -> Self:
        """Return every `step`-th scenario, for calculations that need less precision."""
        response = self.response
        if response.not_reset is not None:
            response = response._replace(not_reset=response.not_reset[::step])
        values = {name: column[::step] for name, column in self.values.items()}
        return replace(self, hazard=self.hazard[::step], values=values, response=response)

    def price(self, periods: Floats) -> RoundCosts:
        """Return what a round costs under each period, and how long it lasts."""
        values, response = self.values, self.response
        edges = np.union1d(self.edges[self.edges < periods.max()], periods)
        widths, middles = np.diff(edges), (edges[:-1] + edges[1:]) / 2
        within = (edges[1:, None] <= periods).astype(float)
        hazard = self.hazard[:, np.searchsorted(self.edges[1:-1], middles)]
        if values["time_to_use"].any():
            # Harm begins when a stolen value is used, which a rotation in between prevents.
            unused_for = np.maximum(values["time_to_use"], 1e-9)
            hazard = _still_present(hazard, widths, unused_for) / unused_for

        # The first detected compromise. Its reset ends the round.
        clean_at_end = np.exp(-np.cumsum(hazard * widths, axis=1))
        first_attack = -np.diff(clean_at_end, prepend=1)
        stays = np.minimum(response.stays, periods.max())
        not_reset = response.not_reset
        if not_reset is None:
            steps = np.maximum(np.diff(stays), 1e-12)
            not_reset = np.clip((values["response_time"] - stays[:-1]) / steps, 0, 1)
        not_left = _not_left(stays, values["attacker_stay"])
        present = not_reset * not_left if response.may_leave else not_reset
        days_within = _days_within(edges, periods, np.append(stays, _ENDLESS))
        by_interval = _weighted_sum(first_attack, np.diff(days_within, axis=1))
        days_cut_off = by_interval.sum(axis=1) - _expected(by_interval[:, :-1], not_reset)
        breaches, exposure = first_attack @ within, _expected(by_interval[:, :-1], present)
        custom = self._custom_loss(first_attack, present, middles, periods, stays)

        # Undetected compromises. They keep coming for as long as the round goes on.
        odds = 1 / values["detected_share"] - 1
        if odds.any():
            clean = (clean_at_end + first_attack) * _mean_decay(hazard * widths)
            days_alive = (clean + _awaiting_reset(first_attack, edges, stays, not_reset)) * widths
            attacks = odds * hazard * days_alive
            intruders = odds * _still_present(hazard, widths, values["attacker_stay"])
            breaches = breaches + attacks @ within
            exposure = exposure - (np.expm1(-intruders) * days_alive) @ within
            custom = custom + self._custom_loss(attacks, not_left, middles, periods, stays)

        cost = values["rotation_cost"] + values["breach_cost"] * breaches + custom
        cost = cost + values["exposure_cost_per_day"] * exposure
        length = np.maximum(periods - days_cut_off, 1e-6 * periods)
        return RoundCosts(*np.broadcast_arrays(cost, length))

    def _custom_loss(
        self, attacks: Floats, present: Floats, ages: Floats, periods: Floats, stays: Floats
    ) -> Floats | float:
        """Return the user's own loss of the attacks at some ages, by scenario and period."""
        if self.loss is None:
            return 0.0
        loss = np.vectorize(partial(_capped, self.loss), otypes=[float])
        days_left = periods - ages[:, None]
        with np.errstate(over="ignore"):
            until_rotation, by_stay = loss(np.maximum(days_left, 0)), loss(stays)
        # The loss increases, so the loss of the shorter of two stays is the smaller loss.
        table = np.minimum(until_rotation[:, None], by_stay[:, None])
        by_interval = _weighted_sum(attacks, np.diff(table, axis=1))
        return np.asarray(by_stay[0] * attacks @ (days_left > 0) + _expected(by_interval, present))


def _capped(loss: Callable[[float], float], days: float) -> float:
    """Call the user's loss function and cap the result, which may overflow for stays of years."""
    try:
        return min(loss(days), _MAX_LOSS)
    except OverflowError:
        return _MAX_LOSS


def _days_within(edges: Floats, periods: Floats, stays: Floats) -> Floats:
    """Return, by age bin, stay and period, how many days of that stay come before the rotation.

    It is the mean over attacks that are spread evenly through the bin.
    """
    days_left = np.maximum(periods - edges[:, None, None], 0)
    stayed = np.minimum(days_left, stays[:, None])
    integral = stayed * (days_left - stayed / 2)
    return np.asarray(-np.diff(integral, axis=0) / np.diff(edges)[:, None, None])


def _weighted_sum(weights: Floats, table: Floats) -> Floats:
    """Sum a table over its first axis, once for each row of weights."""
    return (weights @ table.reshape(len(table), -1)).reshape(len(weights), *table.shape[1:])


def _expected(by_interval: Floats, chances: Floats) -> Floats:
    """Sum each interval's amount, weighted by the probability that the stay reaches it."""
    return np.asarray((chances[:, None] @ by_interval)[:, 0])


def _awaiting_reset(
    first_attack: Floats, edges: Floats, stays: Floats, not_reset: Floats
) -> Floats:
    """Return, by age bin, the chance that a round has a detected compromise and still goes on.

    This is a small correction, so one average response serves every scenario.
    """
    days_waited = np.append(0, np.cumsum(not_reset.mean(axis=0) * np.diff(stays)))
    since_edge = (edges[:-1] + edges[1:]) / 2 - edges[:, None]
    waiting = -np.diff(np.interp(since_edge, stays, days_waited), axis=0) / np.diff(edges)[:, None]
    return np.asarray(first_attack @ waiting)


def _not_left(stays: Floats, mean_stay: Floats) -> Floats:
    """Return, by interval between some stays, the chance that an intruder has not yet left."""
    mean_stay = np.clip(mean_stay, 1e-9, _ENDLESS)
    return np.asarray(np.exp(-stays[:-1] / mean_stay) * _mean_decay(np.diff(stays) / mean_stay))


def _still_present(arrivals: Floats, widths: Floats, mean_stay: Floats) -> Floats:
    """Return the mean number present in each age bin, if each arrival stays an exponential time."""
    mean_stay = np.clip(mean_stay, 1e-9, _ENDLESS)
    decay = np.maximum(widths / mean_stay, 1e-6)
    mean_decay, arrived = _mean_decay(decay), arrivals * widths
    added, kept = arrived * mean_decay, 1 - decay * mean_decay
    at_start = np.zeros_like(added, order="F")
    for index in range(1, len(widths)):
        at_start[:, index] = at_start[:, index - 1] * kept[:, index - 1] + added[:, index - 1]
    return np.asarray(at_start * mean_decay + arrived * ((1 - mean_decay) / decay))


def _mean_decay(exponent: Floats) -> Floats:
    """Return the mean of exp(-x) as x runs from 0 to `exponent`."""
    exponent = np.maximum(exponent, 1e-12)
    return np.asarray(-np.expm1(-exponent) / exponent)
