"""Remark 2: Algorithm 1 with a narrower confidence interval."""

import numpy as np

from rotation_advisor.learning.costs import Floats
from rotation_advisor.learning.paper.improved_ucb import ImprovedUcb


class AggressiveImprovedUcb(ImprovedUcb):
    """Eliminates with the width 4 c_m. No regret bound is proven for it.

    The paper's figures call it TUCB-improved-side-2.
    """

    def _widths(self, x: Floats, c_m: float) -> Floats:
        return np.full(len(x), 4 * c_m)
