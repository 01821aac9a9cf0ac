"""Algorithm 2: the arms that stand for a range of periods."""

import numpy as np

MOST_ARMS = 500
"""As many periods as a pool may list. It binds only past T = 1.25e8."""


def grid(shortest: float, longest: float, planned_rounds: int) -> tuple[float, ...]:
    """Return x_k = x_min + k (x_max - x_min) / n for k = 1..n, with n = T^(1/3) rounded up.

    Each arm is the longest period of its subinterval, so x_min itself is not one.

    >>> grid(1, 10, planned_rounds=27)
    (4.0, 7.0, 10.0)
    """
    # In whole numbers, because a floating-point cube root can land just above an exact one.
    n = next((n for n in range(1, MOST_ARMS) if n**3 >= planned_rounds), MOST_ARMS)
    return tuple(np.linspace(shortest, longest, n + 1)[1:].tolist())
