"""A blinded review of the size: what a planner states, and the rule that gives the new size."""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from ..core.arrays import Array
from ..text.messages import InputError, setting
from ..text.parameter_checks import whole_number
from .batch import TrialBatch
from .looks import rising_shares
from .specification import Specification

_MOST_REVIEWS = 10


@dataclass(frozen=True)
class BlindedReview:
    r"""Reviews of the trial's size, from its pooled patients and without their arms.

    The n patients so far get made-up arms, and the prespecified analysis gives
    :math:`v = n \times (standard\ error)^2`. With :math:`v_0(n)` and :math:`c(n)` the mean and the
    coefficient of variation of v in the plan's own simulated trials, the new size is :math:`n_{adjusted} \, v
    / v_0(n) + 2 n c(n)^2`. The test and its level stay as planned.

    Parameters
    ----------
    at : sequence of float, default (0.5, 0.85)
        When to review. Each share is of the size as it then stands.
    n_min : int, optional
        The least size. It is never below the number already enrolled.
    n_max : int, optional
        The largest size; by default twice the unadjusted one. In an event-driven trial all three count
        events.

    Examples
    --------
    >>> from relative_efficiency import AverageTreatmentEffect, BlindedReview, datasets
    >>> estimator = AverageTreatmentEffect(adjustment="working").fit(*datasets.load_diabetes())
    >>> estimator.plan(20).n_recommended, estimator.plan(20, review=BlindedReview(n_max=600)).n_recommended
    (362, 322)
    """

    at: tuple[float, ...] = (0.5, 0.85)
    n_min: int | None = None
    n_max: int | None = None

    def __post_init__(self) -> None:
        object.__setattr__(self, "at", rising_shares("review", self.at, _MOST_REVIEWS))
        for name in ("n_min", "n_max"):
            if getattr(self, name) is not None:
                object.__setattr__(self, name, whole_number(name, 1, 10**9)(getattr(self, name)))
        if self.n_min is not None and self.n_max is not None and self.n_min > self.n_max:
            raise InputError(
                f"{setting('n_min', self.n_min)} is above {setting('n_max', self.n_max)}. Lower it."
            )


class ExpectedVariance(NamedTuple):
    """``a + b / n``."""

    a: float
    b: float

    def at(self, count: Array | float) -> Array:
        # Far from the sizes simulated, a negative b must not take it near 0.
        return np.maximum(self.a + self.b / count, self.a / 2)


@dataclass(frozen=True, kw_only=True)
class ReviewRule:
    """Sizes count patients enrolled or, in an event-driven trial, events.

    ``planned`` is the size at the estimated gain. ``allowance`` is ``2 n c^2``, which is the same at every n.
    It makes up for stopping when v happens to be low. ``unadjusted`` is v_0 without the covariates, which
    serves only to say why the size moved.
    """

    at: tuple[float, ...]
    planned: int
    n_min: int
    n_max: int
    expected: ExpectedVariance
    unadjusted: ExpectedVariance
    allowance: float
    power: float

    def needed(self, variance: Array, count: Array) -> Array:
        return self.planned * variance / self.expected.at(count) + self.allowance

    def within_limits(self, needed: Array, so_far: Array) -> Array:
        return np.maximum(np.clip(np.ceil(needed - 1e-7), self.n_min, self.n_max), so_far).astype(int)


def blinded_variances(
    trials: TrialBatch, made_up_arms: Array, counts: Array | float, specification: Specification
) -> Array:
    """v for each trial, which is NaN where its analysis has no standard error."""
    procedure = specification.procedure
    fit = procedure.analyse(replace(trials, treated=made_up_arms.astype(float)), specification.options)
    # With made-up arms there is no effect, whatever the hypothesis.
    return counts * fit.std_errors(replace(specification.hypothesis, margin=None).tested_value) ** 2
