"""Intervals from the influence function's standard error."""

from ..core import intervals
from ..core.jackknife import Jackknife
from ..exceptions import IntervalWarning
from ..inputs.parameters import check_choice
from ..text.messages import named
from ..text.notes import Notes
from .confidence_set import ConfidenceSet
from .strategy import ConfidenceStrategy, Evidence

# These two were chosen by simulation. Normal outcomes in a few hundred patients give a widening below the
# first, and keep their interval. The power allows for the part of a heavy tail that a sample has not shown.
_LIGHT_TAILS = 1.025
_UNSEEN_TAIL = 1.6
_MOST_WIDENING = 6.0
_FEW_DEGREES = 15


class Wald(ConfidenceStrategy):
    r"""A Wald interval, on one of four scales.

    With :math:`s = se / \hat\phi` and :math:`c = 4 \min(\hat\phi, 1) / n`, the stabilised limits are
    :math:`\hat\phi \exp(\mp z s - z^2 c / 4)`; where :math:`s \le z c / 2` the upper one is
    :math:`\hat\phi \exp(s^2 / c)`. Limits are found before the bias correction, and multiplied by it.
    With the bias correction on, s is first widened for heavy tails and small samples, from a jackknife.

    Parameters
    ----------
    scale : {"stabilized", "log", "logit", "identity"}, default "stabilized"
        ``"stabilized"`` allows for the standard error shrinking as the ratio nears 1. ``"logit"`` is the
        paper's choice; it needs an estimate below 1, and otherwise gives way to ``"log"`` with a warning.

    Examples
    --------
    >>> from relative_efficiency import AverageTreatmentEffect, Wald, datasets
    >>> X, y = datasets.load_diabetes()
    >>> print(AverageTreatmentEffect(adjustment="working", ci=Wald("log")).fit(X, y).confidence_set_)
    0.434 to 0.561
    """

    def __init__(self, scale: str = "stabilized") -> None:
        self.scale = scale

    def confidence_set(self, evidence: Evidence, confidence_level: float) -> ConfidenceSet:
        z = intervals.normal_quantile(confidence_level)
        optimism, estimate = evidence.variances.optimism, evidence.variances.ratio
        std_error = evidence.std_error / optimism
        if self.scale == "stabilized":
            below, above = (std_error * factor for factor in _widening(evidence, confidence_level))
            low = intervals.stabilized_limits(estimate, below, evidence.effective_size, z)[0]
            plain, wide = (
                intervals.stabilized_limits(estimate, error, evidence.effective_size, z)[1] * optimism
                for error in (std_error, above)
            )
            # Once the interval reaches no gain, a wider one would say nothing more.
            return ConfidenceSet(
                low * optimism, min(wide, max(plain, 1.0)), confidence_level=confidence_level
            )
        if self.scale == "identity":
            low, high = intervals.identity_limits(estimate, std_error, z)
        elif self.scale == "log" or _past_logit(evidence):
            low, high = intervals.log_limits(estimate, std_error, z)
        else:
            low, high = intervals.logit_limits(estimate, std_error, z)
        return ConfidenceSet(low * optimism, high * optimism, confidence_level=confidence_level)

    def check_parameters(self) -> None:
        check_choice("scale", self.scale, ("stabilized", "log", "logit", "identity"))

    def _describe(self) -> str:
        return f"Wald, on the {self.scale} scale"

    def _notes(self, evidence: Evidence) -> Notes:
        notes = Notes()
        if self.scale == "logit" and _past_logit(evidence):
            notes.add(
                "The logit scale needs an estimate below 1, and this one is "
                f"{evidence.variances.ratio:.3f}. The interval is on the log scale instead; the default "
                "scale has no such limit.",
                IntervalWarning,
            )
        if self.scale == "stabilized" and evidence.bias_correction:
            _note_heavy_tails(evidence, notes)
        return notes


def _widening(evidence: Evidence, confidence_level: float) -> tuple[float, float]:
    """For each limit, a power of ``f sqrt(optimism) / 1.025``, where f is the jackknife's own widening."""
    if (
        not evidence.bias_correction
        or evidence.std_error <= 1e-9 * evidence.estimate
        or evidence.estimate < 1e-9
    ):
        return 1.0, 1.0
    jackknife, log_error = Jackknife.of(evidence.variances), evidence.std_error / evidence.estimate
    tails = jackknife.widening(log_error, confidence_level)
    # A large correction has an error of its own.
    factor = max(tails * max(evidence.variances.optimism, 1.0) ** 0.5 / _LIGHT_TAILS, 1.0) ** _UNSEEN_TAIL
    # Where the tail is in the residuals, the patients not yet seen would raise the ratio.
    upwards = max(tails / _LIGHT_TAILS, 1.0) ** _UNSEEN_TAIL if jackknife.tail_raises_ratio else 1.0
    return min(factor, _MOST_WIDENING), min(factor * upwards, _MOST_WIDENING)


def _note_heavy_tails(evidence: Evidence, notes: Notes) -> None:
    jackknife = Jackknife.of(evidence.variances)
    # Small samples have few degrees even with light tails. One patient alone gives a kurtosis of n.
    heavy = jackknife.kurtosis > min(40, 0.6 * len(evidence.weights))
    # Where the fit finds nothing, the patients' influences are all near 0, and their shape means nothing.
    if heavy and jackknife.degrees_of_freedom < _FEW_DEGREES and jackknife.log_error > 0.05:
        notes.add(
            "A few patients decide this result: half of its uncertainty comes from "
            f"{jackknife.deciding_patients()} of the {len(evidence.weights):,}. The interval was widened, "
            "and may still be too narrow. Check for outliers; for a skewed outcome consider a "
            f"transformation, such as the logarithm, or {named('MannWhitney')}.",
            IntervalWarning,
        )


def _past_logit(evidence: Evidence) -> bool:
    return evidence.variances.ratio >= 1 - 1e-12
