"""Intervals from the influence function's standard error."""

from ..core import intervals
from ..exceptions import IntervalWarning
from ..inputs.parameters import check_choice
from ..text.notes import Notes
from .confidence_set import ConfidenceSet
from .stabilized import note_heavy_tails, stabilized_set
from .strategy import ConfidenceStrategy, Evidence


class Wald(ConfidenceStrategy):
    r"""A Wald interval, on one of four scales.

    With :math:`s = se / \hat\phi` and :math:`c = 4 \min(\hat\phi, 1) / n`, the stabilised limits are
    :math:`\hat\phi \exp(\mp z s - z^2 c / 4)`; where :math:`s \le z c / 2` the upper one is
    :math:`\hat\phi \exp(s^2 / c)`. Limits are found before the bias correction, and multiplied by it.
    With the bias correction on, s is first widened for heavy tails and small samples, from a jackknife.
    For a cross-fitted learner, the upper limit has :math:`\sqrt{s^2 + (z c / 2)^2}` in place of s.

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
            judged_by = evidence.variances if evidence.bias_correction else None
            return stabilized_set(
                estimate,
                std_error,
                optimism=optimism,
                patients=evidence.effective_size,
                tails_of=judged_by,
                cross_fitted=evidence.cross_fitted,
                confidence_level=confidence_level,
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
            note_heavy_tails(evidence.variances, notes)
        return notes


def _past_logit(evidence: Evidence) -> bool:
    return evidence.variances.ratio >= 1 - 1e-12
