"""The arms under an alternative: the control distribution, shifted until it has a given effect.

Arm a has a score of variance v_a, whose regression on the covariates is m_a. With a treated share p, and a
share r_a of the covariates' correlation retained::

    V_unadjusted = v_1 / p + v_0 / (1 - p)
    V_adjusted   = V_unadjusted - p (1 - p) Var(r_1 m_1 / p + r_0 m_0 / (1 - p))
"""

from abc import ABC, abstractmethod
from collections.abc import Callable, Hashable, Mapping, Sequence
from functools import partial
from typing import ClassVar, NamedTuple, Self

import numpy as np
from scipy.optimize import brentq

from ..core.arrays import Array
from ..core.prognosis import Prognosis
from ..text.figures import told_apart
from ..text.messages import InputError, named
from ..text.notes import Notes

# An odds or hazard ratio of e^15 is beyond any trial, and still short of rounding to 0 or 1.
LARGEST_SHIFT = 15.0

# A number for the treated arm, then one for the control arm.
Pair = tuple[float, float]
# A risk, a rate, or the share at each level.
StatedControl = float | Sequence[float] | Mapping[Hashable, float] | Array
# From a generator, the rows of the patients drawn and their arms, to the parts of their outcomes.
Sampler = Callable[[np.random.Generator, Array, Array], tuple[Array, ...]]


class Signal(NamedTuple):
    """A test statistic's mean in a trial of one patient, in its own standard deviations.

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


class Alternative(ABC):
    """A family of treated arms, indexed by a shift that is 0 under the null."""

    # What the treatment does to the outcome, to complete "Treatment ...".
    treatment_action: ClassVar[str]
    test_name: ClassVar[str] = "Wald's test"
    past = PastTrial()
    specified = True
    uses_t = False
    # Whether the test's power depends on the number of events, and not of patients.
    event_driven = False

    @abstractmethod
    def effect(self, shift: float) -> float:
        """The effect in the estimand's unit. It is monotone in the shift."""

    @abstractmethod
    def variance(self, shift: float, allocation: float) -> float:
        """The unadjusted variance of a trial of one patient, on the scale of the test."""

    @abstractmethod
    def gain(self, strength: float, shift: float, allocation: float, retained: Pair) -> float:
        """The share of that variance that adjustment removes, with covariates of this strength."""

    @abstractmethod
    def arm(self, shift: float) -> float | list[float]:
        """The arm's risk, mean, rate or restricted mean, or its share at each level."""

    @abstractmethod
    def describe(self, shift: float | None) -> str:
        """The control arm in words, and the treated arm too if there is a shift."""

    def in_protocol(self, shift: float | None, unit: str | None) -> str:
        """The arms as a sentence. ``unit`` is that of the time or the outcome."""
        return f"The calculation assumes the {self.describe(shift)}."

    def effect_unit(self, unit: str | None) -> str | None:
        return None

    def formula(self, test: str) -> str:
        """How the unadjusted size is found."""
        if test == "score":
            return "the formula for the score test (Farrington and Manning, 1990)"
        scale = " on the log scale" if self.on_log_scale else ""
        return (
            f"the normal approximation to Wald's test{scale}, with each arm's variance under the alternative"
        )

    @abstractmethod
    def sampler(self, patients: Prognosis, strength: float, shift: float) -> Sampler:
        """Draws outcomes for these patients, with covariates of this strength."""

    def with_prognosis(self, patients: Prognosis) -> Self:
        """The family for other patients' index, where its shape matters to the gain."""
        return self

    def signals(self, shift: float, boundary: float, allocation: float, test: str) -> tuple[Signal, ...]:
        """Each approximation to the test against ``boundary``. A plan takes the least favourable."""
        distance = self.distance(self.effect(shift), boundary)
        return (Signal(distance / float(np.sqrt(self.variance(shift, allocation)))),)

    def lost_to_shared_slopes(self, allocation: float, retained: Pair) -> float:
        """The share of :meth:`gain` that is lost when the arms, whose own slopes differ, share one.

        With b_a an arm's own slope, the best is ``b* = (1 - p) b_1 + p b_0``, and a model of both arms fits
        ``b = p b_1 + (1 - p) b_0``. The share is ``(b / b* - 1)^2``, which is 0 with equal arms.
        """
        treated, control = self._own_slopes(retained)
        best = (1 - allocation) * treated + allocation * control
        fitted = allocation * treated + (1 - allocation) * control
        return (fitted / best - 1) ** 2 if best else 0.0

    def caveats(self) -> list[str]:
        """What a plan must say of this effect's meaning."""
        return []

    def describe_censoring(self, shift: float, allocation: float) -> str | None:
        return None

    def facts(self) -> dict[str, str]:
        """Anything further that a plan must state, by its heading."""
        return {}

    def details(self) -> dict[str, object]:
        """The same as plain values."""
        return {}

    def completers_variance(self, shift: float, allocation: float) -> float | None:
        """For an outcome with visits, the variance of an analysis of those who reach the last."""
        return None

    def expected_events(self, shift: float, allocation: float) -> float | None:
        """For a censored outcome, the events that the trial sees for each patient."""
        return None

    def note_design(self, shift: float, allocation: float, notes: Notes) -> None:
        """Warn of a design that was probably not meant."""
        return

    def restated(self, control: StatedControl | None, sd: Pair | None) -> Self:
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
        """A slope of 20 on a standardised index almost separates the patients."""
        return 20.0

    @property
    def completing(self) -> float:
        """The share of the patients analysed whose outcome is complete."""
        return 1.0

    @property
    def null(self) -> float:
        return round(self.effect(0.0), 12) + 0.0

    @property
    def usual_direction(self) -> float:
        """The side of the null that a trial hopes for, where the user has not said."""
        return 1.0

    def reach(self) -> Pair:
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

    def past_gain(self, strength: float) -> float:
        """The gain that a fit estimates: with no effect, or at the effect of the past trial."""
        return self.gain(strength, self.past.shift, self.past.allocation, (1.0, 1.0))

    def calibrate(self, ratio: float) -> Pair:
        """The strength that gives the external data this relative efficiency, and a factor for its gain.

        The factor is 1 unless the ratio is past the most that the index can explain.
        """

        pooled = self._strength_for(self.past_gain, 1 - ratio)
        if self.past.on_test_scale is None:
            return pooled
        tested = partial(
            self.gain, shift=self.past.shift, allocation=self.past.allocation, retained=(1.0, 1.0)
        )
        return min(pooled, self._strength_for(tested, self.past.on_test_scale * (1 - ratio)))

    def _strength_for(self, gain: Callable[[float], float], wanted: float) -> Pair:
        most = gain(self.greatest_strength)
        if most <= wanted:
            return self.greatest_strength, wanted / max(most, 1e-12)
        if gain(0.0) >= wanted:
            return 0.0, 1.0
        return float(brentq(lambda each: gain(each) - wanted, 0, self.greatest_strength, xtol=1e-9)), 1.0

    def _own_slopes(self, retained: Pair) -> Pair:
        """Each arm's slope on the prognostic index, up to a common factor."""
        return retained

    def _with_control(self, control: StatedControl) -> Self:
        raise NotImplementedError

    def _both_in_words(self, quantity: str, shift: float | None, write: Callable[..., str]) -> str:
        control, treated = told_apart(self.arm(0.0), self.arm(shift or 0.0), write)
        words = f"{quantity} {control} on control"
        return words if shift is None else f"{words}, {treated} on treatment"


def two_arm_variance(variances: Pair, allocation: float) -> float:
    return variances[0] / allocation + variances[1] / (1 - allocation)


def removed_variance(spreads: Pair, allocation: float, retained: Pair) -> float:
    """What adjustment removes where m_1 and m_0 are perfectly correlated, with these standard deviations."""
    combined = retained[0] * spreads[0] / allocation + retained[1] * spreads[1] / (1 - allocation)
    return allocation * (1 - allocation) * combined**2
