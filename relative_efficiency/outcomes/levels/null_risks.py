"""The two risks of greatest likelihood under a null hypothesis, for the score test.

The hypothesis is ``link(p_1) - link(p_0) = offset``. The identity and the logarithm give the test of
Farrington and Manning (1990), and the logit its analogue for an odds ratio.
"""

from dataclasses import dataclass

import numpy as np
from scipy.special import expit, logit

from ...core.arrays import Array
from ...core.contrasts import Contrast
from ...core.models.arm_model import Link

_BISECTIONS = 60
_EDGE = 1e-13


@dataclass(frozen=True)
class NullRisks:
    """Arrays have the arm, control first, on their first axis."""

    link: Link
    risks: Array

    @classmethod
    def fit(cls, observed: Array, sizes: Array, link: Link, offset: float) -> "NullRisks":
        """Bisection in p_0 on the score, ``sum_a n_a (observed_a - p_a) / (p_a q_a link'(p_a))``."""
        low = np.full(observed.shape[1:], max(-offset, 0.0) if link == "identity" else 0.0)
        highest = {"identity": 1 - offset, "log": np.exp(-offset), "logit": 1.0}[link]
        high = np.full(observed.shape[1:], min(highest, 1.0))
        for _ in range(_BISECTIONS):
            control = (low + high) / 2
            null = cls(link, np.clip([control, _treated_risk(control, link, offset)], _EDGE, 1 - _EDGE))
            score = sizes * (observed - null.risks) / (null.risks * (1 - null.risks) * np.abs(null.gradient))
            rising = score.sum(axis=0) > 0
            low, high = np.where(rising, control, low), np.where(rising, high, control)
        return null

    @property
    def gradient(self) -> Array:
        """The derivatives of ``link(p_1) - link(p_0)``."""
        risks = self.risks
        slopes = {"identity": np.ones(risks.shape), "log": 1 / risks, "logit": 1 / (risks * (1 - risks))}[
            self.link
        ]
        return np.stack([-slopes[0], slopes[1]])

    def departure(self, observed: Array) -> Array:
        """The test's numerator: ``p_1 - p_0 - margin``, or a multiple of ``p_1 - margin p_0``."""
        return (self.gradient * (observed - self.risks)).sum(axis=0)

    def variance(self, risks: Array, sizes: Array) -> Array:
        """The numerator's binomial variance, were these the true risks."""
        return (self.gradient**2 * risks * (1 - risks) / sizes).sum(axis=0)


def link_offset(contrast: Contrast, boundary: float) -> tuple[float, float]:
    """The offset at which a binary contrast is ``boundary`` on its test scale, and the slope between them."""
    half = np.array([0.5])
    at_zero, at_quarter = (
        float(contrast.on_test_scale(1 - _treated_risk(half, contrast.risk_link, offset), half))
        for offset in (0.0, 0.25)
    )
    slope = (at_quarter - at_zero) / 0.25
    return (boundary - at_zero) / slope, slope


def _treated_risk(control: Array, link: Link, offset: float) -> Array:
    if link == "identity":
        return control + offset
    return control * np.exp(offset) if link == "log" else expit(logit(control) + offset)
