"""The stabilised interval about an estimate, widened for heavy tails and small samples."""

import math

from ..core import intervals
from ..core.variances import Variances, standard_error
from ..exceptions import IntervalWarning
from ..text.messages import named
from ..text.notes import Notes
from .confidence_set import ConfidenceSet

# These two were chosen by simulation. Normal outcomes in a few hundred patients give a widening below the
# first, and keep their interval. The power allows for the part of a heavy tail that a sample has not shown.
_LIGHT_TAILS = 1.025
_UNSEEN_TAIL = 1.6
_MOST_WIDENING = 6.0
_FEW_DEGREES = 15


def stabilized_set(
    estimate: float,
    std_error: float,
    *,
    optimism: float,
    patients: float,
    tails_of: Variances | None,
    confidence_level: float,
    cross_fitted: bool = False,
) -> ConfidenceSet:
    """``estimate`` and ``std_error`` are before the bias correction. Without ``tails_of``, no widening."""
    z = intervals.normal_quantile(confidence_level)

    def limits(error: float) -> list[float]:
        return [limit * optimism for limit in intervals.stabilized_limits(estimate, error, patients, z)]

    below, above = (1.0, 1.0) if tails_of is None else _widening(tails_of, confidence_level)
    # The formula takes a tiny standard error to mean a model fitted in sample that found nothing. A
    # cross-fitted model that shrinks has one too, and its chance gain would then pass as certain.
    floor = 2 * z * estimate * min(estimate, 1.0) / patients if cross_fitted else 0.0
    widened = limits(math.hypot(std_error * above, floor))[1]
    # Once the interval reaches no gain, a wider one would say nothing more.
    high = min(widened, max(limits(std_error)[1], 1.0))
    return ConfidenceSet(limits(std_error * below)[0], high, confidence_level=confidence_level)


def _widening(variances: Variances, confidence_level: float) -> tuple[float, float]:
    """For each limit, a power of ``f sqrt(optimism) / 1.025``, where f is the jackknife's own widening."""
    log_error = standard_error(variances.influence) / variances.ratio
    if log_error <= 1e-9 or variances.ratio * variances.optimism < 1e-9:
        return 1.0, 1.0
    jackknife = variances.jackknife
    tails = jackknife.widening(log_error, confidence_level)
    # A large correction has an error of its own.
    factor = max(tails * max(variances.optimism, 1.0) ** 0.5 / _LIGHT_TAILS, 1.0) ** _UNSEEN_TAIL
    # Where the tail is in the residuals, the patients not yet seen would raise the ratio.
    upwards = max(tails / _LIGHT_TAILS, 1.0) ** _UNSEEN_TAIL if jackknife.tail_raises_ratio else 1.0
    return min(factor, _MOST_WIDENING), min(factor * upwards, _MOST_WIDENING)


def note_heavy_tails(variances: Variances, notes: Notes) -> None:
    jackknife = variances.jackknife
    # Small samples have few degrees even with light tails. One patient alone gives a kurtosis of n.
    heavy = jackknife.kurtosis > min(40, 0.6 * len(jackknife.changes))
    # Where the fit finds nothing, the patients' influences are all near 0, and their shape means nothing.
    if heavy and jackknife.degrees_of_freedom < _FEW_DEGREES and jackknife.log_error > 0.05:
        notes.add(
            "A few patients decide this result: half of its uncertainty comes from "
            f"{jackknife.deciding_patients()} of the {len(jackknife.changes):,}. The interval was widened, "
            "and may still be too narrow. Check for outliers; for a skewed outcome consider a "
            f"transformation, such as the logarithm, or {named('MannWhitney')}.",
            IntervalWarning,
        )
