"""How far heavy tails and a small sample widen the interval for a variance ratio.

A variance's standard error rests on a fourth moment, which a skewed or small sample understates.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.special import ndtri, stdtrit

from ..core.arrays import Array
from ..core.variance_ratio import Variances


@dataclass(frozen=True)
class Jackknife:
    """``changes`` are what leaving each patient out does to the log of the ratio, centred."""

    changes: Array

    @classmethod
    def of(cls, variances: Variances) -> "Jackknife":
        """Take each patient's loss out of both variances, with no refit."""
        excess = np.mean(variances.leverage_excess)
        inflated = max(variances.adjusted + excess, 1e-300)
        # Each patient's influence on a variance, as a share of that variance.
        adjusted = (variances.adjusted_influence + (variances.leverage_excess - excess)) / inflated
        unadjusted = variances.unadjusted_influence / variances.unadjusted
        # Rescaling the scores moves both variances alike, and must not move the result.
        rescaling = variances.score_influence / variances.unadjusted
        adjusted = adjusted - rescaling * variances.adjusted / inflated
        unadjusted = unadjusted - rescaling

        others = len(adjusted) - 1
        left = [np.clip(1 - share / others, 1e-3, 1e3) for share in (adjusted, unadjusted)]
        changes = np.log(left[0] / left[1])
        return cls(changes - changes.mean())

    @cached_property
    def log_error(self) -> float:
        return float(np.sqrt((len(self.changes) - 1) * np.mean(self.changes**2)))

    @cached_property
    def kurtosis(self) -> float:
        squares = self.changes**2
        return float(np.mean(squares**2) / squares.mean() ** 2) if squares.mean() > 1e-100 else 1.0

    @property
    def degrees_of_freedom(self) -> float:
        """``2 n / (kurtosis - 1)``: those of a chi-squared as uncertain as the changes' variance."""
        return max(2 * len(self.changes) / max(self.kurtosis - 1, 1e-9), 1.5)

    @property
    def tail_raises_ratio(self) -> bool:
        """Whether the outlying patients are ones whose removal lowers the ratio."""
        return bool(self.changes**2 @ self.changes < 0)

    def deciding_patients(self) -> int:
        """The fewest patients who account for half of the ratio's variance."""
        running = np.cumsum(np.sort(self.changes**2)[::-1])
        return int(np.searchsorted(running, running[-1] / 2)) + 1

    def widening(self, log_error: float, confidence_level: float) -> float:
        """The jackknife's t interval over the normal one from the influence function's ``log_error``."""
        level = 0.5 + confidence_level / 2
        return float(stdtrit(self.degrees_of_freedom, level) * self.log_error / (ndtri(level) * log_error))
