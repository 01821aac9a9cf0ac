"""Algorithm 2: choose a finite set of arms from a continuous range of periods."""

import numpy as np

MOST_ARMS = 500
"""The most periods that a pool may list. The limit applies only when T exceeds 1.25e8."""


def grid(shortest: float, longest: float, planned_rounds: int) -> tuple[float, ...]:
    """Return x_k = x_min + k (x_max - x_min) / n for k = 1..n, with n = T^(1/3) rounded up.

    Each arm is the longest period of its subinterval, so x_min itself is not one.

    >>> grid(1, 10, planned_rounds=27)
    (4.0, 7.0, 10.0)
    """
    # Use integers, because a floating-point cube root can be slightly above the exact one.
    n = next((n for n in range(1, MOST_ARMS) if n**3 >= planned_rounds), MOST_ARMS)
    return tuple(np.linspace(shortest, longest, n + 1)[1:].tolist())
