"""The power of a test, and the size that gives it a stated power."""

import math
from dataclasses import dataclass

import numpy as np
from scipy.optimize import brentq
from scipy.special import nctdtr, ndtr, ndtri, stdtrit

from ..core.sequential import SequentialDesign
from ..text.messages import InputError
from ..trial.alternative import Signal

MOST_PATIENTS = 1e12
_NORMAL_FREEDOM = 1e7


@dataclass(frozen=True)
class TrialTest:
    """A trial's test. Sizes here count the patients analysed.

    ``extra_patients`` are added to the large-sample size, for the error of the test's estimated variance.
    ``completing`` is the share of the patients who give it degrees of freedom.
    """

    tail: float
    uses_t: bool
    extra_patients: float = 0.0
    completing: float = 1.0
    looks: SequentialDesign | None = None

    def power(self, signals: tuple[Signal, ...], size: float, ratio: float = 1.0, slopes: int = 0) -> float:
        """``ratio`` is the relative efficiency, before the degrees of freedom for the ``slopes``."""
        if self.looks is None:
            return self._fixed_power(signals, size, ratio, slopes)
        fixed = np.clip(
            self._fixed_power(signals, size / self.looks.inflation, ratio, slopes), 1e-16, 1 - 1e-16
        )
        return self.looks.power(math.sqrt(self.looks.inflation) * float(ndtri(fixed) - ndtri(self.tail)))

    def size(self, signals: tuple[Signal, ...], power: float, ratio: float = 1.0, slopes: int = 0) -> float:
        """With looks, the most that will be needed."""
        return self._fixed_size(signals, power, ratio, slopes) * (self.looks.inflation if self.looks else 1.0)

    def _fixed_power(self, signals: tuple[Signal, ...], size: float, ratio: float, slopes: int) -> float:
        complete = size * self.completing
        if complete <= slopes + 3 or size <= self.extra_patients:
            return self.tail
        inflation = (complete - 3) / (complete - 3 - slopes)
        scale = math.sqrt((size - self.extra_patients) / (ratio * inflation))
        normal = min(float(ndtr(each.mean * scale + ndtri(self.tail) * each.null_spread)) for each in signals)
        if not self.uses_t or signals[0].mean * scale > 1e3:
            return normal
        freedom = complete - 2 - slopes
        missed = nctdtr(freedom, signals[0].mean * scale, -stdtrit(freedom, self.tail))
        # The noncentral t cannot be summed far in its tails, or with very many degrees of freedom.
        return 1 - float(missed) if np.isfinite(missed) and freedom < _NORMAL_FREEDOM else normal

    def _fixed_size(self, signals: tuple[Signal, ...], power: float, ratio: float, slopes: int) -> float:
        def shortfall(log_size: float) -> float:
            return self._fixed_power(signals, math.exp(log_size), ratio, slopes) - power

        fewest = (slopes + 4.0) / self.completing
        if shortfall(math.log(fewest)) >= 0:
            return fewest
        if shortfall(math.log(MOST_PATIENTS)) < 0:
            raise InputError(
                "The effect is so near the null or the margin that no trial could detect it. Check its unit."
            )
        return math.exp(brentq(shortfall, math.log(fewest), math.log(MOST_PATIENTS), xtol=1e-13))
