"""One pool's hazard by age, from its own evidence and from whatever it borrows from its family."""

from collections.abc import Mapping
from dataclasses import replace
from functools import partial

import numpy as np

from rotation_advisor.arrays import Floats
from rotation_advisor.survival.delays import Delay
from rotation_advisor.survival.evidence import Evidence
from rotation_advisor.survival.hidden_attacks import fit_first_use, share_used
from rotation_advisor.survival.posterior import Hazards, Posterior

_STEADY_RISK_REJECTED_BELOW = 0.01
"""The log contradicts steady risk if the posterior probability of it is below this."""
_NOTABLE_DEPARTURE = 0.05
"""No risk is exactly steady, so more than this share of compromises must be at unexpected ages."""


class HazardEstimate:
    """The posterior over the hazard of compromises that are, or would be, detected.

    Args:
        evidence: What the pool's log shows.
        scale: The age in days to which the prior's shapes are scaled.
        delays: The prior over detection delays.
        times_to_use: Plausible values of the mean days from a theft to its first use.

    Attributes:
        dated_at_detection: The share of compromises whose date is that of their detection.
        delays: The delays that `Hazards.delays` indexes.
    """

    def __init__(
        self, evidence: Evidence, scale: float, delays: Mapping[Delay, float], times_to_use: Floats
    ) -> None:
        self._edges = evidence.rounds.edges
        self._fit = partial(Posterior, self._edges, longest=scale, delays=delays)
        own, borrowed = evidence.weighted, evidence.borrowed
        pooled = borrowed.weighted if borrowed else own
        self.dated_at_detection, self._at_risk = pooled.dated_at_detection, pooled.at_risk
        # A share `borrowed.chance` of the draws uses the pooled evidence, and the rest the pool's
        # own.
        parts = [(pooled, borrowed.chance), (own, 1 - borrowed.chance)] if borrowed else [(own, 1)]
        self._first_use = fit_first_use(self._edges, pooled, times_to_use)
        used = self._first_use.logged
        self._logged = used if evidence.noticed is None else used * evidence.noticed
        self._parts = [
            (replace(each.scaled(used), dated_at_detection=self.dated_at_detection), chance)
            for each, chance in parts
            if chance > 0
        ]
        self._posteriors = [self._fit(weighted) for weighted, _ in self._parts]
        self.delays = self._posteriors[0].delays

    def draw(self, rng: np.random.Generator, count: int, steady: bool = False) -> Hazards:
        """Return plausible hazards; with `steady`, only those that do not depend on age."""
        drawn = self._draw(self._posteriors, rng, count, steady)
        starts = np.searchsorted(self._edges, drawn.edges[:-1])
        return replace(drawn, as_dated=drawn.as_dated * self._logged[starts])

    def draw_up_to(self, age: float, rng: np.random.Generator, count: int) -> Hazards:
        """Return the hazards that are plausible if the evidence from greater ages is left out."""
        kept = self._edges[1:] <= age * (1 + 1e-9)
        posteriors = [
            self._fit(each.scaled(kept.astype(float)).at_ages(kept))
            if each.at_risk[~kept].any()
            else whole
            for (each, _), whole in zip(self._parts, self._posteriors, strict=True)
        ]
        return self._draw(posteriors, rng, count, False)

    def _draw(
        self, posteriors: list[Posterior], rng: np.random.Generator, count: int, steady: bool
    ) -> Hazards:
        first = round(self._parts[0][1] * count)
        return Hazards.together(
            [
                posterior.draw_steady(rng, share) if steady else posterior.draw(rng, share)
                for posterior, share in zip(posteriors, (first, count - first), strict=False)
                if share
            ]
        )

    def thefts_implied(self, times_to_use: Floats) -> Floats | float:
        """Return a column of factors on the hazard, one for each mean time to the first use.

        If the log dates first uses, a longer time to use means that rotations prevented more uses.
        The same number of logged uses then implies more thefts.
        """
        logged, dated_at_use = self._first_use
        if not dated_at_use:
            return 1.0
        used = share_used(self._edges, times_to_use) @ self._at_risk
        seen = dated_at_use * used + (1 - dated_at_use) * self._at_risk.sum()
        return np.asarray(logged @ self._at_risk / seen)[:, None]

    def contradicts_steady_risk(self) -> bool:
        """Return whether the evidence clearly shows that risk depends on age."""
        likeliest = self._posteriors[int(np.argmax([chance for _, chance in self._parts]))]
        chance, departure = likeliest.fit_of_steady_risk()
        return chance < _STEADY_RISK_REJECTED_BELOW and departure > _NOTABLE_DEPARTURE
