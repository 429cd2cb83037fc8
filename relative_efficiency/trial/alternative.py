"""The arms under an alternative: the control distribution, shifted until it has a given effect.

Arm a has a score of variance v_a, whose regression on the covariates is m_a. With a treated share p, and a
share r_a of the covariates' correlation retained::

    V_unadjusted = v_1 / p + v_0 / (1 - p)
    V_adjusted   = V_unadjusted - p (1 - p) Var(r_1 m_1 / p + r_0 m_0 / (1 - p))

The *shift* is the treatment's effect on the family's own scale, such as a log odds ratio. The *strength* is
the slope of the outcome on the standardised linear predictor.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable, Hashable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple, Self

import numpy as np
from scipy.optimize import brentq

from ..core.arrays import Array
from ..core.prognosis import Prognosis
from ..core.two_arms import IN_FULL, ByArm
from ..inputs.trial_censoring import Recruitment
from ..text.figures import told_apart
from ..text.messages import InputError, named
from ..text.notes import Notes
from ..text.references import Reference

# An odds or hazard ratio of e^15 is beyond any trial, and still short of rounding to 0 or 1.
LARGEST_SHIFT = 15.0
# A risk, a rate, or the share at each level.
StatedControl = float | Sequence[float] | Mapping[Hashable, float] | Array
# From a generator, the rows of the patients drawn and their arms, each of shape (trials, patients), to the
# parts of their outcomes. A sampler's parameters for the two arms have the control arm first.
Sampler = Callable[[np.random.Generator, Array, Array], tuple[Array, ...]]


class Signal(NamedTuple):
    """``mean`` is the test's noncentrality for N = 1, so that of N patients is ``mean * sqrt(N)``.

    ``null_spread`` is the standard deviation that the test assumes, over the true one.
    """

    mean: float
    null_spread: float = 1.0


class PastTrial(NamedTuple):
    """The effect and the treated share of the trial in which a gain was estimated.

    A fit pools the arms' variances, while a ratio's test weighs the arm with fewer events more.
    ``on_test_scale`` is the gain that the past trial's test had, as a share of the fit's.
    """

    shift: float = 0.0
    allocation: float = 0.5
    on_test_scale: float | None = None


@dataclass(frozen=True, kw_only=True)
class ArmsInWords:
    """All that a plan and a protocol say of the arms."""

    summary: str
    in_protocol: str
    # What the treatment does to the outcome, to complete "Treatment ...".
    treatment_action: str
    test_name: str
    # How the unadjusted size is found, and the works that this cites.
    size_formula: str
    sources: tuple[Reference, ...] = ()
    effect_unit: str | None = None
    caveats: tuple[str, ...] = ()
    # Anything further, by its heading in the printed plan and by its key in the JSON.
    facts: dict[str, str] = field(default_factory=dict)
    details: dict[str, object] = field(default_factory=dict)
    # The variance of an analysis of those who reach the last visit, over the planned one.
    completers_variance_ratio: float | None = None


class Alternative(ABC):
    """A family of treated arms, indexed by a shift that is 0 under the null."""

    past = PastTrial()
    # Whether the adjusted test of a ratio estimates a variance that the unadjusted one takes from its model.
    robust_at_a_margin = False

    @property
    def event_driven(self) -> Recruitment | None:
        """For a trial that stops at a number of events, its recruitment. Its sampler then sets no end."""
        return None

    @property
    def lost_to_strata(self) -> int:
        """The patients' worth of information that a stratified analysis loses, with or without adjustment."""
        return 0

    @abstractmethod
    def effect(self, shift: float) -> float:
        """The effect in the estimand's unit. It is monotone in the shift."""

    @abstractmethod
    def variance(self, shift: float, allocation: float) -> float:
        """The unadjusted variance for N = 1, on the scale of the test."""

    @abstractmethod
    def gain(self, strength: float, shift: float, allocation: float, retained: ByArm[float]) -> float:
        """The share of that variance that adjustment removes, with covariates of this strength."""

    @abstractmethod
    def arm(self, shift: float) -> float | list[float]:
        """The arm's risk, mean, rate or restricted mean, or its share at each level."""

    @abstractmethod
    def in_words(self, shift: float | None, *, allocation: float, test: str, unit: str | None) -> ArmsInWords:
        """With no shift, the control arm alone. ``unit`` is that of the time or the outcome."""

    @abstractmethod
    def sampler(self, patients: Prognosis, strength: float, shift: float) -> Sampler:
        """Draws outcomes for these patients, with covariates of this strength."""

    def with_prognosis(self, patients: Prognosis) -> Self:
        """The family for other patients' linear predictors, whose distribution affects the gain."""
        return self

    def signals(self, shift: float, boundary: float, allocation: float, test: str) -> tuple[Signal, ...]:
        """Each approximation to the test against ``boundary``. A plan takes the least favourable."""
        distance = self.distance(self.effect(shift), boundary)
        return (Signal(distance / float(np.sqrt(self.variance(shift, allocation)))),)

    def adjusted_signals(
        self, shift: float, boundary: float, allocation: float, test: str
    ) -> tuple[Signal, ...]:
        """The same for the adjusted analysis, before its gain."""
        return self.signals(shift, boundary, allocation, test)

    def past_gain(self, strength: float) -> float:
        """The gain that a fit estimates: with no effect, or at the effect of the past trial."""
        return self.gain(strength, self.past.shift, self.past.allocation, IN_FULL)

    def own_slopes(self, retained: ByArm[float]) -> ByArm[float]:
        """Each arm's slope on the linear predictor, up to a common factor."""
        return retained

    def expected_events(self, shift: float, allocation: float) -> float | None:
        """For a censored outcome, the events that the trial sees for each patient."""
        return None

    def date_of(self, share: float, shift: float, allocation: float) -> float:
        """When an event-driven trial expects this share of its events."""
        raise NotImplementedError

    def note_design(self, shift: float, allocation: float, notes: Notes) -> None:
        """Warn of a design that was probably not meant."""
        return

    def restated(self, control: StatedControl | None, sd: ByArm[float] | None) -> Self:
        """The family with the control arm or the standard deviations that a planner states."""
        if sd is not None:
            raise InputError(
                f"{named('sd')} is for a continuous outcome compared by its mean. This outcome's variance "
                f"follows from the control arm's risk, rate or shares: state those with {named('control')}."
            )
        return self if control is None else self._with_control(control)

    def control_limits(self, z: float) -> list[Self]:
        """The family with the control arm's risk or rate at each of its limits, if it has one."""
        return []

    def within_one_of(self, cohorts: Sequence[Self], shares: Array) -> Self:
        """These pooled patients' level, with the spread that is found within a cohort.

        A risk or a survival curve sets its own variance, and so stays as it is.
        """
        return self

    @property
    def on_log_scale(self) -> bool:
        return False

    @property
    def greatest_strength(self) -> float:
        """A slope of 20 on a standardised linear predictor almost separates the patients."""
        return 20.0

    @property
    def t_test_share(self) -> float | None:
        """Where the size is that of a t test, the share of the patients who give it degrees of freedom."""
        return None

    @property
    def null(self) -> float:
        return round(self.effect(0.0), 12) + 0.0

    @property
    def usual_direction(self) -> float:
        """The side of the null that a trial hopes for, where the user has not said."""
        return 1.0

    def reach(self) -> tuple[float, float]:
        low, high = sorted([self.effect(-LARGEST_SHIFT), self.effect(LARGEST_SHIFT)])
        return low, high

    def shift_for(self, effect: float) -> float:
        if effect == self.null:
            return 0.0
        return float(
            brentq(lambda shift: self.effect(shift) - effect, -LARGEST_SHIFT, LARGEST_SHIFT, xtol=1e-14)
        )

    def distance(self, effect: float, boundary: float) -> float:
        return abs(float(np.log(effect / boundary)) if self.on_log_scale else effect - boundary)

    def _with_control(self, control: StatedControl) -> Self:
        raise NotImplementedError


def both_arms(quantity: str, arms: Alternative, shift: float | None, write: Callable[..., str]) -> str:
    control, treated = told_apart(arms.arm(0.0), arms.arm(shift or 0.0), write)
    words = f"{quantity} {control} on control"
    return words if shift is None else f"{words}, {treated} on treatment"


def wald_formula(log_scale: bool) -> str:
    scale = " on the log scale" if log_scale else ""
    return f"the normal approximation to Wald's test{scale}, with each arm's variance under the alternative"
