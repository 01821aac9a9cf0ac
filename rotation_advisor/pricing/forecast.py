"""Draw a pool's hazard together with its assumptions, and price every period under each draw."""

import math
from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property

import numpy as np

from rotation_advisor.arrays import Floats
from rotation_advisor.life_tables.bins import periods_in_view
from rotation_advisor.pricing.assumptions import Assumptions, Range
from rotation_advisor.pricing.formula import Response, Scenarios
from rotation_advisor.survival.delays import delay_prior
from rotation_advisor.survival.evidence import Evidence
from rotation_advisor.survival.hazard_estimate import HazardEstimate
from rotation_advisor.survival.posterior import Hazards
from rotation_advisor.units import NO_EXPIRY_DAYS

LONGEST_STEP = 1.5
"""Periods up to this multiple of the oldest supported age can be priced, and are "within reach"."""

_STAY_RATIO, _STEADY_BIN_RATIO = 1.44, 1.25
_DELAY_QUANTILES = 24


def age_scale(listed: Sequence[float], current: float, evidence: Evidence) -> float:
    """Return the age to which priors are scaled: the longest period of `periods_in_view`."""
    reach = LONGEST_STEP * evidence.oldest_supported()
    return max(periods_in_view(listed, current, reach), default=current)


class Forecast:
    """Posterior draws of what each period would cost in one pool. Times are in days.

    Args:
        assumptions: The pool's costs and assumptions.
        evidence: What its log shows.
        listed: The periods that the settings list, in ascending order.
        current: The period from which advice starts, and any others that should be priced.
        rng: The source of the draws.
        draws: The number of draws.

    Attributes:
        periods: The listed and the current periods, in ascending order.
        oldest: The oldest age that the evidence supports.
        age_matters: Whether the settings declare steady risk although the log clearly contradicts
            it.
        steady: Whether risk is taken to be steady.
        reach: The longest period whose cost is not mostly extrapolation.
        costs: The cost per credential and day, by draw and period.
    """

    def __init__(
        self,
        assumptions: Assumptions,
        evidence: Evidence,
        listed: Sequence[float],
        current: Sequence[float],
        rng: np.random.Generator,
        draws: int,
    ) -> None:
        self.assumptions, self.evidence, self._draws = assumptions, evidence, draws
        self.periods = np.union1d(listed, current)
        self.oldest = evidence.oldest_supported()
        self._scale = age_scale(listed, current[0], evidence)
        response = assumptions.ranges["response_time"]
        longest_delay = response.high if response.stated else math.inf
        self.estimate = HazardEstimate(
            evidence,
            self._scale,
            delay_prior(assumptions.time_to_detect, longest_delay, self._scale),
            assumptions.ranges["time_to_use"].at(np.linspace(-2, 2, 9)),
        )
        self.age_matters = assumptions.steady and self.estimate.contradicts_steady_risk()
        self.steady = assumptions.steady and not self.age_matters
        unlimited = self.steady and self.oldest > 0
        self.reach = math.inf if unlimited else LONGEST_STEP * self.oldest * (1 + 1e-9)
        self.hazards = self.estimate.draw(rng, draws, self.steady)
        self._steady_rng = rng.spawn(1)[0]
        self.scenarios = self._scenarios(self.hazards, self.steady, rng)
        self.costs = self.scenarios.price(self.periods).per_day

    @property
    def response_is_learned(self) -> bool:
        """Whether the time to a reset comes from the log, rather than from `response_time`."""
        stays = self.evidence.stays
        stated = self.assumptions.ranges["response_time"].stated
        return not stated and stays is not None and stays.informative

    @property
    def median_response(self) -> float:
        """The time from a detected intruder's entry to the reset. It is infinite for never."""
        stays, not_reset, _ = self.scenarios.response
        if not_reset is None:
            return self.assumptions.ranges["response_time"].median
        return float(np.append(stays[:-1], math.inf)[np.count_nonzero(not_reset.mean(0) > 0.5)])

    @property
    def ranges(self) -> dict[str, Range]:
        """The assumptions that the prices rest on, by setting."""
        unused = "response_time" if self.response_is_learned else ""
        return {name: each for name, each in self.assumptions.ranges.items() if name != unused}

    @property
    def exact(self) -> bool:
        """Whether every assumption is a single value, so that only the hazard is uncertain."""
        return all(each.exact for each in self.ranges.values())

    @cached_property
    def if_steady(self) -> Scenarios:
        """The scenarios on the condition that risk does not depend on age."""
        if self.steady:
            return self.scenarios
        hazards = self.estimate.draw(self._steady_rng, self._draws, steady=True)
        return self._scenarios(hazards, True, self._steady_rng)

    @cached_property
    def central(self) -> Scenarios:
        """One scenario, with the median hazard at each age and the median of every assumption."""
        drawn = self.scenarios
        response = drawn.response
        if response.not_reset is not None:
            response = response._replace(not_reset=response.not_reset.mean(axis=0, keepdims=True))
        hazard = np.median(drawn.hazard, axis=0, keepdims=True)
        return replace(drawn, hazard=hazard, values=self.assumptions.medians(), response=response)

    def with_plain_response(self, rng: np.random.Generator) -> Scenarios:
        """Return the scenarios without the caution that lengthens a learned time to a reset.

        That caution keeps a period from growing too soon, but would flatter a faster response.
        """
        return replace(self.scenarios, response=self._response(self.hazards, rng, cautious=False))

    def changed(self, setting: str, new: Range) -> Scenarios:
        """Return the scenarios after one assumption has changed, while the attacks stay the same.

        Each draw keeps its rank within the range, so a draw that was low is low afterwards too.
        """
        before = self.scenarios
        values = replace(self.assumptions, ranges={setting: new}).draw(self._draws)
        after = replace(before, values={**before.values, **values})
        if setting == "detected_share":
            # The hazard is that of detected attacks, so it grows with the share.
            return replace(after, hazard=before.hazard * values[setting] / before.values[setting])
        if setting == "response_time":
            stays = self._stay_edges(new)
            return replace(after, response=Response(stays, None, before.response.may_leave))
        return after

    def risk_as_dated(self, ages: Floats) -> Floats:
        """Return the chance, by draw, that the log shows a compromise by each age."""
        edges = self.hazards.edges
        within = np.clip(ages - edges[:-1, None], 0, np.diff(edges)[:, None])
        return np.asarray(-np.expm1(-self.hazards.as_dated @ within))

    def _scenarios(self, hazards: Hazards, steady: bool, rng: np.random.Generator) -> Scenarios:
        edges, hazard = hazards.edges, hazards.of_entry
        if steady:
            # A constant hazard needs few bins, and they can reach as far as no expiry.
            edges = self._geometric_edges(_STEADY_BIN_RATIO)
            hazard = np.broadcast_to(hazard[:, :1], (len(hazard), len(edges) - 1))
        values, response = self.assumptions.draw(self._draws), self._response(hazards, rng)
        hazard = hazard * self.estimate.thefts_implied(values["time_to_use"])
        return Scenarios(edges, hazard, values, response, self.assumptions.loss)

    def _geometric_edges(self, ratio: float) -> Floats:
        """Return 0, then times that grow by a ratio until they pass every period."""
        shortest, longest = self._scale / 500, max(self.periods[-1], NO_EXPIRY_DAYS)
        steps = np.arange(math.ceil(math.log(longest / shortest, ratio)) + 1)
        return np.append(0, shortest * ratio**steps)

    def _stay_edges(self, response: Range) -> Floats:
        """Return the lengths of stay at which to price. An exact response time needs few."""
        stays = self._geometric_edges(_STAY_RATIO)
        if not response.exact:
            return stays
        needed = stays if self.assumptions.loss else [0, stays[-1]]
        return np.union1d(needed, min(response.low, stays[-1]))

    def _response(
        self, hazards: Hazards, rng: np.random.Generator, cautious: bool = True
    ) -> Response:
        """Return how long detected intruders stay, from the logged resets or the settings."""
        given = self.assumptions.ranges["response_time"]
        stays = self._stay_edges(given)
        seen = self.evidence.stays
        if seen is None or not self.response_is_learned:
            return Response(stays, None, may_leave=not given.stated)

        def outlasting(days: Floats) -> Floats:
            return np.asarray(np.clip((days[..., None] - stays[:-1]) / np.diff(stays), 0, 1))

        chances = seen.draw(rng, self._draws, cautious)
        not_reset = np.tile(np.maximum(1 - chances.sum(axis=1), 0)[:, None], len(stays) - 1)
        # Where a compromise is dated at detection, the attacker had been in for the delay already.
        late, undelayed = self.estimate.dated_at_detection, outlasting(seen.days)
        for index in np.unique(hazards.delays):
            delays = self.estimate.delays[index].quantiles(_DELAY_QUANTILES)
            delayed = outlasting(seen.days[:, None] + delays).mean(axis=1)
            rows = hazards.delays == index
            not_reset[rows] += chances[rows] @ (late * delayed + (1 - late) * undelayed)
        return Response(stays, not_reset, may_leave=True)
