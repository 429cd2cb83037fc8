"""The arms of a count, which differ by a ratio of rates."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Self

import numpy as np
from numpy.random import Generator
from scipy.optimize import brentq

from ...core.arrays import Array
from ...core.prognosis import Prognosis
from ...core.two_arms import ByArm, removed_variance, two_arm_variance
from ...exceptions import DataWarning
from ...inputs.trial_censoring import Recruitment
from ...inputs.values import UNIT_SLIP
from ...text.figures import as_number, with_unit
from ...text.messages import setting
from ...text.notes import Notes
from ...text.parameter_checks import check_number
from ...trial.alternative import (
    Alternative,
    ArmsInWords,
    PastTrial,
    Sampler,
    StatedControl,
    both_arms,
    wald_formula,
)


def squared_variation(recruitment: Recruitment | None) -> float:
    """The variance of the patients' times in the trial, over the square of their mean."""
    return 0.0 if recruitment is None else max(recruitment.moments[1] / recruitment.moments[0] ** 2 - 1, 0.0)


@dataclass(frozen=True, kw_only=True)
class RateShift(Alternative):
    """Counts over ``follow_up``. An arm's log rate has the variance ``1 / (rate follow_up) + dispersion``.

    The strength is the standard deviation of the patients' predicted rates over their mean, in either arm.
    """

    rate: float
    follow_up: float
    dispersion: float
    external_size: float
    past: PastTrial = PastTrial()
    # Set where the planner has stated another rate.
    external_rate: float | None = None
    # Set where the patients are followed for different times, whose mean is `follow_up`.
    recruitment: Recruitment | None = None

    @property
    def on_log_scale(self) -> bool:
        return True

    def effect(self, shift: float) -> float:
        return float(np.exp(shift))

    def arm(self, shift: float) -> float:
        return self.rate * self.effect(shift)

    def variance(self, shift: float, allocation: float) -> float:
        return two_arm_variance(ByArm(self._arm_variance(0.0), self._arm_variance(shift)), allocation)

    def gain(self, strength: float, shift: float, allocation: float, retained: ByArm[float]) -> float:
        # Where a rate rises, its arm's variance falls, and no more can be explained than all of that.
        spreads = ByArm(*(min(strength, 0.99 * self._arm_variance(arm) ** 0.5) for arm in (0.0, shift)))
        return removed_variance(spreads, allocation, retained) / self.variance(shift, allocation)

    def past_gain(self, strength: float) -> float:
        """A fit to both arms pools the counts' variances, so each arm weighs as the square of its rate."""
        weights = 1 - self.past.allocation, self.past.allocation * self.effect(self.past.shift) ** 2
        return strength**2 / float(
            np.average([self._arm_variance(0.0), self._arm_variance(self.past.shift)], weights=weights)
        )

    def sampler(self, patients: Prognosis, strength: float, shift: float) -> Sampler:
        """``1 + dispersion = (1 + strength^2) (1 + the frailty's variance)``."""

        def relative_rate(slope: float) -> Array:
            rates = np.exp(slope * (patients.standardised - patients.standardised.max()))
            return rates / (patients.shares @ rates)

        def excess(slope: float) -> float:
            return float(patients.shares @ relative_rate(slope) ** 2) - 1 - strength**2 - 1e-12

        slope = (
            brentq(excess, 0, self.greatest_strength)
            if excess(self.greatest_strength) > 0
            else self.greatest_strength
        )
        return CountDraws(
            rates=np.array([self.arm(0.0), self.arm(shift)]),
            relative_rate=relative_rate(slope),
            frailty_variance=(1 + self.dispersion) / (1 + strength**2 + excess(slope)) - 1,
            follow_up=self.follow_up,
            recruitment=self.recruitment,
        )

    def control_limits(self, z: float) -> list[Self]:
        error = np.sqrt(self._arm_variance(0.0) / self.external_size)
        return [replace(self, rate=self.arm(side * z * error)) for side in (-1, 1)]

    def within_one_of(self, cohorts: Sequence[Self], shares: Array) -> Self:
        return replace(self, dispersion=float(shares @ [cohort.dispersion for cohort in cohorts]))

    def note_design(self, shift: float, allocation: float, notes: Notes) -> None:
        external = self.external_rate or self.rate
        if not 1 / UNIT_SLIP < self.rate / external < UNIT_SLIP:
            notes.add(
                f"{setting('control', self.rate)} is {self.rate / external:.3g} times the data's rate of "
                f"{external:.3g}, and means {self.rate * self.follow_up:.3g} events for each patient. Give "
                "the rate per unit of the exposure: for a yearly rate with exposure in days, divide by 365.",
                DataWarning,
            )

    def _arm_variance(self, shift: float) -> float:
        return 1 / (self.arm(shift) * self.follow_up) + self.dispersion * (
            1 + squared_variation(self.recruitment)
        )

    def in_words(self, shift: float | None, *, allocation: float, test: str, unit: str | None) -> ArmsInWords:
        per = unit.removesuffix("s") if unit else "unit of time"
        treated = "" if shift is None else f" and {as_number(self.arm(shift))} on treatment"
        times = (
            ""
            if self.recruitment is None
            else (
                f" {self.recruitment.schedule(unit)} The hazard of loss to follow-up is "
                f"{self.recruitment.dropout_rate:.4g} per {per}."
            )
        )
        return ArmsInWords(
            summary=(
                f"{both_arms('rate', self, shift, as_number)}, over a follow-up of {self.follow_up:.4g}; "
                f"dispersion {self.dispersion:.3g}"
            ),
            in_protocol=(
                f"The calculation assumes {as_number(self.rate)} events per {per} on control{treated}, a "
                f"follow-up of {with_unit(as_number(self.follow_up), unit)} "
                f"{'on average' if times else 'for each patient'}, and counts "
                f"with mean m and variance m + {self.dispersion:.3g} m^2.{times}"
            ),
            treatment_action="multiplies each patient's rate by a constant",
            test_name="Wald's test",
            size_formula=wald_formula(log_scale=True),
        )

    def _with_control(self, control: StatedControl) -> Self:
        return replace(self, rate=check_number("control (the rate)", control, 0), external_rate=self.rate)


@dataclass(frozen=True, kw_only=True)
class CountDraws:
    """Poisson counts over the follow-up, with a gamma frailty of mean 1."""

    rates: Array
    relative_rate: Array
    frailty_variance: float
    follow_up: float
    recruitment: Recruitment | None

    def __call__(self, rng: Generator, rows: Array, treated: Array) -> tuple[Array, Array]:
        exposure = np.full(rows.shape, self.follow_up)
        if self.recruitment is not None:
            to_the_end = self.recruitment.duration - self.recruitment.accrual * rng.random(rows.shape)
            exposure = np.minimum(to_the_end, self.recruitment.times_to_dropout(rng, rows.shape))
        means = self.rates[treated] * self.relative_rate[rows] * exposure
        if self.frailty_variance > 1e-9:
            means *= rng.gamma(1 / self.frailty_variance, self.frailty_variance, rows.shape)
        return rng.poisson(means).astype(float), exposure
