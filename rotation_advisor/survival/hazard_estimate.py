"""One pool's hazard by age, from its own evidence and from whatever it borrows from its family."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from rotation_advisor.arrays import Floats
from rotation_advisor.survival.counts import Weighted
from rotation_advisor.survival.delays import Delay
from rotation_advisor.survival.evidence import Evidence
from rotation_advisor.survival.hidden_attacks import share_used
from rotation_advisor.survival.posterior import Hazards, Posterior

_CLEARLY_NOT = 0.01
"""The posterior chance of steady risk below which the log contradicts it."""
_NOTABLE_DEPARTURE = 0.05
"""No risk is exactly steady. Fewer compromises than this share at unexpected ages do not count."""


class HazardEstimate:
    """The posterior over the hazard of compromises that are, or would be, detected.

    Args:
        evidence: What the pool's log shows.
        scale: The age in days on which the prior lays out the shapes of risk.
        delays: The prior over detection delays.
        time_to_use: The mean days from a theft to its first use.

    Attributes:
        dated_at_detection: The share of compromises whose date is that of their detection.
        delays: The delays to which `Hazards.delays` points.
    """

    def __init__(
        self, evidence: Evidence, scale: float, delays: Mapping[Delay, float], time_to_use: float
    ) -> None:
        self._edges, self._prior = evidence.rounds.edges, (scale, delays)
        own, borrowed = evidence.weighted, evidence.borrowed
        self.dated_at_detection = (borrowed.weighted if borrowed else own).dated_at_detection
        # Each draw is from the family's evidence, or from the pool's own if it is not alike.
        parts = [(borrowed.weighted, borrowed.chance)] if borrowed else []
        parts.append((own, 1 - borrowed.chance if borrowed else 1))
        used = share_used(self._edges, parts[0][0], time_to_use)
        self._logged = used if evidence.noticed is None else used * evidence.noticed
        self._parts = [
            (replace(each.scaled(used), dated_at_detection=self.dated_at_detection), chance)
            for each, chance in parts
            if chance > 0
        ]
        self._posteriors = [self._fit(weighted) for weighted, _ in self._parts]
        self.delays = self._posteriors[0].delays

    def _fit(self, weighted: Weighted) -> Posterior:
        return Posterior(self._edges, weighted, *self._prior)

    def draw(self, rng: np.random.Generator, count: int, steady: bool = False) -> Hazards:
        """Return plausible hazards; with `steady`, only those that do not depend on age."""
        drawn = self._draw(self._posteriors, rng, count, steady)
        starts = np.searchsorted(self._edges, drawn.edges[:-1])
        return replace(drawn, as_dated=drawn.as_dated * self._logged[starts])

    def draw_up_to(self, age: float, rng: np.random.Generator, count: int) -> Hazards:
        """Return the hazards that are plausible if the evidence from greater ages is left out."""
        kept: Floats = (self._edges[1:] <= age * (1 + 1e-9)).astype(float)
        posteriors = [
            self._fit(replace(each.scaled(kept), compromises=each.compromises * kept))
            if (each.at_risk * (1 - kept)).any()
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

    def contradicts_steady_risk(self) -> bool:
        """Return whether the evidence clearly shows that risk depends on age."""
        likeliest = self._posteriors[int(np.argmax([chance for _, chance in self._parts]))]
        chance, departure = likeliest.fit_of_steady_risk()
        return chance < _CLEARLY_NOT and departure > _NOTABLE_DEPARTURE
