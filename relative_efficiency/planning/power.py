"""Power, and its inverses, for one design."""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy.optimize import brentq
from scipy.special import nctdtr, ndtr, ndtri, stdtrit

from ..text.messages import InputError, setting
from ..trial.alternative import LARGEST_SHIFT, Alternative, Signal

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

    def power(self, signals: tuple[Signal, ...], size: float, ratio: float = 1.0, slopes: int = 0) -> float:
        """``ratio`` is the relative efficiency, before the degrees of freedom for the ``slopes``."""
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

    def size(self, signals: tuple[Signal, ...], power: float, ratio: float = 1.0, slopes: int = 0) -> float:
        def shortfall(log_size: float) -> float:
            return self.power(signals, math.exp(log_size), ratio, slopes) - power

        fewest = (slopes + 4.0) / self.completing
        if shortfall(math.log(fewest)) >= 0:
            return fewest
        if shortfall(math.log(MOST_PATIENTS)) < 0:
            raise InputError(
                "The effect is so near the null or the margin that no trial could detect it. Check its unit."
            )
        return math.exp(brentq(shortfall, math.log(fewest), math.log(MOST_PATIENTS), xtol=1e-13))


@dataclass(frozen=True)
class Hypothesis:
    """The null or the margin (``boundary``), and the side of it that the trial hopes to show."""

    alternative: Alternative
    boundary: float
    direction: float
    allocation: float
    test: str = "wald"

    @property
    def by_a_margin(self) -> bool:
        """Whether it is superiority by a margin, which no effect would not meet."""
        return (self.boundary - self.alternative.null) * self.direction > 0

    def signals(self, shift: float) -> tuple[Signal, ...]:
        return self.alternative.signals(shift, self.boundary, self.allocation, self.test)

    def smallest_effect(self, excess_power: Callable[[float], float]) -> float | None:
        """The effect nearest the boundary whose shift has the power wanted, if any has."""
        alternative = self.alternative
        near = start = alternative.shift_for(self.boundary)
        end = LARGEST_SHIFT * self.direction * np.sign(alternative.effect(1.0) - alternative.effect(0.0))
        # The power need not be monotone far out, so search outwards from the boundary.
        for far in start + (end - start) * np.geomspace(1e-4, 1, 60):
            if excess_power(far) >= 0:
                return alternative.effect(brentq(excess_power, near, far, xtol=1e-13))
            near = far
        return None


def make_hypothesis(
    alternative: Alternative, effect: float | None, margin: float | None, allocation: float
) -> Hypothesis:
    null = alternative.null
    low, high = alternative.reach()
    for name, value in (("effect", effect), ("margin", margin)):
        if value is not None and not low < value < high:
            raise InputError(
                f"{setting(name, value)} is out of reach: with this control arm the effect can only lie "
                f"between {round(low, 5) + 0:.4g} and {high:.4g}, and no effect is {null:g}. Give it in the "
                "estimand's own unit, treated against control."
            )
    if margin is None or margin == null:
        if effect is not None and effect == null:
            raise InputError(
                f"{setting('effect', effect)} is the null for this estimand, and no trial can detect it. "
                "Give the effect hoped for, or a non-inferiority margin."
            )
        direction = alternative.usual_direction if effect is None else float(np.sign(effect - null))
        return Hypothesis(alternative, null, direction, allocation)
    if effect == margin:
        raise InputError(
            f"{setting('effect', effect)} is the margin itself, and no trial can show it to be better. The "
            "margin is the worst acceptable effect: give the better one that is expected."
        )
    # With the effect beyond the margin, as seen from no effect, the aim is superiority by that margin.
    return Hypothesis(
        alternative, margin, float(np.sign((null if effect is None else effect) - margin)), allocation
    )
