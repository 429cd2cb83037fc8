"""Probabilities for several comparisons that share a control arm (Dunnett, 1955), by quadrature.

With n_j patients in arm j, the statistics have the correlations ``lambda_j lambda_k``, where
``lambda_j^2 = n_j / (n_j + n_0)``. Given the control's part u, they are independent::

    P(all Z_j < c) = integral prod_j Phi((c - lambda_j u) / sqrt(1 - lambda_j^2)) dPhi(u)
"""

from typing import Literal

import numpy as np
from scipy.optimize import brentq
from scipy.special import ndtr, ndtri

from .arrays import Array

Multiplicity = Literal["dunnett", "bonferroni", "none"]

# The integral is taken over this many standard deviations on each side.
_REACH = 12


def any_beyond(critical: float, shares: Array, sides: int = 1) -> float:
    """The chance that some Z is above ``critical``, or for two sides beyond it. ``shares`` are the
    lambda^2.
    """
    # The trapezoid rule is exact to rounding once its step is a quarter of the narrowest factor's width.
    step = min(1.0, float(np.sqrt(1 / shares - 1).min())) / 4
    points = np.arange(-_REACH, _REACH, step)
    masses = np.exp(-(points**2) / 2)
    means, spreads = np.sqrt(shares) * points[:, None], np.sqrt(1 - shares)
    beyond = ndtr((means - critical) / spreads) + (sides == 2) * ndtr((-means - critical) / spreads)
    return float(masses / masses.sum() @ -np.expm1(np.log1p(-np.minimum(beyond, 1 - 1e-16)).sum(axis=1)))


def familywise_p_value(p_value: float, shares: Array, sides: int, multiplicity: Multiplicity) -> float:
    bonferroni = min(len(shares) * p_value, 1.0)
    if multiplicity != "dunnett" or len(shares) == 1 or not 0 < p_value < 1:
        return p_value if multiplicity == "none" else bonferroni
    return float(np.clip(any_beyond(-ndtri(p_value / sides), shares, sides), p_value, bonferroni))


def level_of_each(alpha: float, shares: Array, sides: int, multiplicity: Multiplicity) -> float:
    """The level of each comparison at which the familywise level is alpha."""
    if multiplicity != "dunnett" or len(shares) == 1:
        return alpha if multiplicity == "none" else alpha / len(shares)
    low, high = -ndtri(np.array([alpha, alpha / len(shares)]) / sides)
    critical = brentq(
        lambda each: any_beyond(each, shares, sides) - alpha, low - 1e-3, high + 1e-3, xtol=1e-12
    )
    return sides * float(ndtr(-critical))
