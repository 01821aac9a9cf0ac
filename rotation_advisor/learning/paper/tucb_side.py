"""The TUCB-side baseline, reconstructed: TUCB's choice of arm, with side observations."""

import numpy as np

from rotation_advisor.learning.costs import Floats
from rotation_advisor.learning.evidence import Evidence, Tally
from rotation_advisor.learning.paper.estimates import with_side_observations
from rotation_advisor.learning.paper.tucb import Tucb


class TucbSide(Tucb):
    """Chooses as `Tucb` does, but each round counts for every period up to its own."""

    def _observations(self, evidence: Evidence) -> Tally:
        everyone = np.ones(len(self._periods), dtype=bool)
        return with_side_observations(super()._observations(evidence), everyone)

    def _informed_by(self, arm: int) -> slice:
        return slice(arm + 1)

    def _played(self, n: Floats) -> int:
        return int(n.max())

    def _first_plays(self, n: Floats) -> Floats:
        plays = np.zeros(len(n))
        plays[np.flatnonzero(n == 0)[-1]] = 1
        return plays
