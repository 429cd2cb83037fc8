"""From the relative efficiency that a fit estimated to that of the trial that will be run."""

from collections.abc import Callable
from dataclasses import dataclass, field
from functools import partial
from typing import NamedTuple

from scipy.optimize import brentq

from ..core.two_arms import IN_FULL, ByArm
from ..trial.alternative import Alternative, PastTrial
from .design import Design

# A ratio is kept above this share of the fitted one, so that every size is finite.
SMALLEST_SHARE = 1e-6


class Calibration(NamedTuple):
    """``factor`` multiplies the gain. It is 1 unless the gain is more than any strength can give."""

    strength: float
    factor: float


@dataclass(frozen=True, kw_only=True, eq=False)
class Forecast:
    """What a fit gives a plan: the external arms, the gain with its limits, and the trial's number of slopes.

    The covariates' strength is calibrated on the external arms, and then applied to the planned ones.
    """

    arms: Alternative
    estimate: float
    low: float
    high: float
    slopes: int
    _calibrations: dict[float, Calibration] = field(default_factory=dict)
    _gains: dict[tuple[object, ...], float] = field(default_factory=dict)

    def ratio(self, fitted: float, arms: Alternative, shift: float, design: Design) -> float:
        """The planned trial's relative efficiency. ``fitted`` is the estimate, or one of its limits."""
        allocation, retained = design.allocation, design.retained
        # A gain from both arms is that under the past trial's effect, which a stated effect replaces.
        as_fitted = shift == 0 and (design.effect is None or arms.past == PastTrial())
        if fitted >= 1 or (arms is self.arms and as_fitted and retained == IN_FULL):
            return fitted
        if fitted not in self._calibrations:
            self._calibrations[fitted] = calibrate(self.arms, fitted)
        strength, factor = self._calibrations[fitted]
        key = strength, shift, allocation, retained
        gains = self._gains if arms is self.arms else {}
        if key not in gains:
            gains[key] = arms.gain(*key)
        # A gain that was scaled up is an extrapolation, which must not pass the one that was measured.
        least = fitted if factor > 1 else SMALLEST_SHARE * fitted
        ratio = min(max(1 - factor * gains[key], least), 1.0)
        return ratio + (1 - ratio) * _lost_to_shared_slopes(arms.own_slopes(retained), allocation)


def calibrate(arms: Alternative, ratio: float) -> Calibration:
    """The strength that gives the external data this relative efficiency."""
    pooled, past = _strength_for(arms.past_gain, 1 - ratio, arms.greatest_strength), arms.past
    if past.on_test_scale is None:
        return pooled
    tested = partial(arms.gain, shift=past.shift, allocation=past.allocation, retained=IN_FULL)
    return min(pooled, _strength_for(tested, past.on_test_scale * (1 - ratio), arms.greatest_strength))


def _strength_for(gain: Callable[[float], float], wanted: float, greatest: float) -> Calibration:
    most = gain(greatest)
    if most <= wanted:
        return Calibration(greatest, wanted / max(most, 1e-12))
    if gain(0.0) >= wanted:
        return Calibration(0.0, 1.0)
    return Calibration(float(brentq(lambda each: gain(each) - wanted, 0, greatest, xtol=1e-9)), 1.0)


def _lost_to_shared_slopes(slopes: ByArm[float], allocation: float) -> float:
    """The share of the gain that is lost when the arms, whose own slopes differ, share one.

    With b_a an arm's own slope, the best is ``b* = (1 - p) b_1 + p b_0``, and a model of both arms fits
    ``b = p b_1 + (1 - p) b_0``. The share is ``(b / b* - 1)^2``, which is 0 with equal arms.
    """
    best = (1 - allocation) * slopes.treated + allocation * slopes.control
    fitted = allocation * slopes.treated + (1 - allocation) * slopes.control
    return (fitted / best - 1) ** 2 if best else 0.0
