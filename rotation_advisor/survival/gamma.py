"""The Gamma distribution on arrays, without a dependency on SciPy."""

import numpy as np

from rotation_advisor.arrays import Floats

Z_95 = 1.6448536269514722
"""The 95th percentile of the standard normal distribution."""


def log_gamma(x: Floats) -> Floats:
    """Return the logarithm of the Gamma function, to about eight places, by Stirling's series."""
    z = x + 4
    square = 1 / (z * z)
    series = (1 / 12 - square * (1 / 360 - square / 1260)) / z + np.log(2 * np.pi) / 2
    return np.asarray((z - 0.5) * np.log(z) - z + series - np.log(x * (x + 1) * (x + 2) * (x + 3)))


def gamma_quantile(shape: Floats | float, score: Floats | float) -> Floats:
    """Return the Wilson-Hilferty quantile at a normal score. It is inexact for shapes under 1."""
    ninth = 1 / (9 * np.maximum(shape, 1e-9))
    return np.asarray(shape * np.maximum(1 - ninth + score * np.sqrt(ninth), 0.01) ** 3)


def gamma_draws(shape: Floats | float, normal: Floats, uniform: Floats) -> Floats:
    """Turn normal and uniform variates into Gamma variates of any shape. A shape of 0 gives 0.

    NumPy uses rejection sampling, so a slight change in one shape would alter every later draw.
    Here each draw is a smooth function of its own shape, so a small change in the evidence causes
    only a small change in the advice.
    """
    return np.asarray(gamma_quantile(shape + 1, normal) * uniform ** (1 / np.maximum(shape, 1e-9)))
