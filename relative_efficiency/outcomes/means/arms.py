"""The arms of a continuous outcome, which differ by a constant."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Self

import numpy as np
from numpy.random import Generator

from ...core.arrays import Array
from ...core.prognosis import Prognosis
from ...text.figures import as_number, with_unit
from ...text.messages import InputError, named
from ...trial.alternative import Alternative, Pair, Sampler, StatedControl, removed_variance, two_arm_variance


@dataclass(frozen=True)
class LocationShift(Alternative):
    """A continuous outcome. The strength is the covariates' correlation with it."""

    mean: float
    sd: Pair
    uses_t = True
    test_name = "the t test"
    treatment_action = "shifts the outcome by a constant"

    def effect(self, shift: float) -> float:
        # sinh() stretches the bounded shifts over any effect, in any unit.
        return float(self.sd[1] * np.sinh(shift))

    def variance(self, shift: float, allocation: float) -> float:
        return two_arm_variance((self.sd[0] ** 2, self.sd[1] ** 2), allocation)

    def gain(self, strength: float, shift: float, allocation: float, retained: Pair) -> float:
        spreads = strength * self.sd[0], strength * self.sd[1]
        return removed_variance(spreads, allocation, retained) / self.variance(shift, allocation)

    def calibrate(self, ratio: float) -> Pair:
        return float(np.sqrt(1 - ratio)), 1.0

    def arm(self, shift: float) -> float:
        return self.mean + self.effect(shift)

    def sampler(self, patients: Prognosis, strength: float, shift: float) -> Sampler:
        return ContinuousDraws(
            means=np.array([self.arm(0.0), self.arm(shift)]),
            sds=np.array(self.sd[::-1]),
            signal=strength * patients.standardised,
            noise=np.sqrt(1 - strength**2) * patients.noise,
        )

    def within_one_of(self, cohorts: Sequence[Self], shares: Array) -> Self:
        sd = float(np.sqrt(shares @ [cohort.sd[1] ** 2 for cohort in cohorts]))
        return replace(self, sd=(sd, sd))

    def restated(self, control: StatedControl | None, sd: Pair | None) -> Self:
        if control is not None:
            raise InputError(
                f"{named('control')} is a risk, a rate or shares, and this outcome is continuous: its mean "
                f"does not change the size. State its spread with {named('sd')}."
            )
        return self if sd is None else replace(self, sd=sd)

    def describe(self, shift: float | None) -> str:
        means = self._both_in_words("mean", shift, as_number)
        spread = f"{self.sd[1]:.4g}" + ("" if self.sd[0] == self.sd[1] else f" and {self.sd[0]:.4g}")
        return f"{means}; standard deviation {spread}"

    def in_protocol(self, shift: float | None, unit: str | None) -> str:
        treated, control = (with_unit(as_number(sd), unit) for sd in self.sd)
        spread = (
            f"{control} in both arms"
            if treated == control
            else f"{control} on control and {treated} on treatment"
        )
        return (
            f"The calculation assumes a control mean of {with_unit(as_number(self.mean), unit)}, and a "
            f"standard deviation of {spread}."
        )

    def effect_unit(self, unit: str | None) -> str | None:
        return unit

    def formula(self, test: str) -> str:
        return "the noncentral t distribution"

    def _own_slopes(self, retained: Pair) -> Pair:
        return retained[0] * self.sd[0], retained[1] * self.sd[1]


@dataclass(frozen=True, kw_only=True)
class ContinuousDraws:
    """``mean + sd (signal + noise)``, where the noise is an external residual drawn at random."""

    means: Array
    sds: Array
    signal: Array
    noise: Array

    def __call__(self, rng: Generator, rows: Array, treated: Array) -> tuple[Array]:
        noise = self.noise[rng.integers(len(self.noise), size=rows.shape)]
        return (self.means[treated] + self.sds[treated] * (self.signal[rows] + noise),)
