"""The stabilised interval about an estimate, widened for heavy tails and small samples."""

import math

from ..core.variance_ratio import Variances
from ..exceptions import IntervalWarning
from ..text.messages import named
from ..text.notes import Notes
from . import intervals
from .confidence_set import ConfidenceSet
from .jackknife import Jackknife

# These three were chosen on the rows "Heavy tails and small samples" of benchmarks.calibration, and are
# checked on its rows "Designs not tuned on".
# The jackknife widens by less than this for a few hundred normal outcomes, whose interval needs no widening.
_LIGHT_TAIL_FACTOR = 1.025
# A sample understates its own tail, so the jackknife's factor is raised to this power.
_TAIL_EXPONENT = 1.6
# One extreme outlier would otherwise take the lower limit to 0.
_LARGEST_FACTOR = 6.0

# The warning about heavy tails needs all of these, so that the light-tailed rows of benchmarks.calibration
# seldom raise it. One patient alone gives a kurtosis of n, so in a small sample the limit is a share of n.
_HEAVY_KURTOSIS = 40
_HEAVY_KURTOSIS_PER_PATIENT = 0.6
_FEW_DEGREES_OF_FREEDOM = 15
# Where the fit finds nothing, all influence values are near 0, and their shape means nothing.
_NEGLIGIBLE_LOG_ERROR = 0.05


def stabilized_set(
    estimate: float,
    std_error: float,
    *,
    optimism: float,
    patients: float,
    tails_of: Variances | None,
    confidence_level: float,
    notes: Notes,
    cross_fitted: bool = False,
) -> ConfidenceSet:
    """``estimate`` and ``std_error`` are before the bias correction. Without ``tails_of``, no widening."""
    z = intervals.normal_quantile(confidence_level)

    def limits(error: float) -> list[float]:
        return [limit * optimism for limit in intervals.stabilized_limits(estimate, error, patients, z)]

    below = above = 1.0
    if tails_of is not None:
        jackknife = Jackknife.of(tails_of)
        below, above = _widening(tails_of, jackknife, confidence_level)
        _note_heavy_tails(jackknife, notes)
    # The formula takes a tiny standard error to mean a model fitted in sample that found nothing. A
    # cross-fitted model that shrinks has one too, and its chance gain would then pass as certain.
    floor = 2 * z * estimate * min(estimate, 1.0) / patients if cross_fitted else 0.0
    widened = limits(math.hypot(std_error * above, floor))[1]
    # Once the interval includes no gain, a wider one would say nothing more.
    high = min(widened, max(limits(std_error)[1], 1.0))
    return ConfidenceSet(limits(std_error * below)[0], high, confidence_level=confidence_level)


def _widening(variances: Variances, jackknife: Jackknife, confidence_level: float) -> tuple[float, float]:
    """The factor on the standard error at each limit. With f the jackknife's own factor::

    lower = (f sqrt(optimism) / 1.025)^1.6
    upper = lower (f / 1.025)^1.6    where the outlying patients raise the ratio, and else lower
    """
    log_error = variances.plug_in.log_std_error
    if log_error <= 1e-9 or variances.corrected.value < 1e-9:
        return 1.0, 1.0
    tails = jackknife.widening(log_error, confidence_level) / _LIGHT_TAIL_FACTOR
    # A large bias correction has an error of its own.
    lower = max(tails * max(variances.optimism, 1.0) ** 0.5, 1.0) ** _TAIL_EXPONENT
    # Where the tail is in the residuals, the patients not yet seen would raise the ratio.
    upwards = max(tails, 1.0) ** _TAIL_EXPONENT if jackknife.tail_raises_ratio else 1.0
    return min(lower, _LARGEST_FACTOR), min(lower * upwards, _LARGEST_FACTOR)


def _note_heavy_tails(jackknife: Jackknife, notes: Notes) -> None:
    patients = len(jackknife.changes)
    heavy = jackknife.kurtosis > min(_HEAVY_KURTOSIS, _HEAVY_KURTOSIS_PER_PATIENT * patients)
    uncertain = jackknife.degrees_of_freedom < _FEW_DEGREES_OF_FREEDOM
    if heavy and uncertain and jackknife.log_error > _NEGLIGIBLE_LOG_ERROR:
        notes.add(
            "A few patients decide this result: half of its uncertainty comes from "
            f"{jackknife.deciding_patients()} of the {patients:,}. The interval was widened, "
            "and may still be too narrow. Check for outliers; for a skewed outcome consider a "
            f"transformation, such as the logarithm, or {named('MannWhitney')}.",
            IntervalWarning,
        )
