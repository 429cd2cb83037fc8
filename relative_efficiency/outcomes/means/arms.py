"""The arms of a continuous outcome, which differ by a constant."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Self

import numpy as np
from numpy.random import Generator

from ...core.arrays import Array
from ...core.prognosis import Prognosis
from ...core.two_arms import ByArm, removed_variance, two_arm_variance
from ...text.figures import as_number, with_unit
from ...text.messages import InputError, named
from ...trial.alternative import Alternative, ArmsInWords, Sampler, StatedControl, both_arms


@dataclass(frozen=True)
class LocationShift(Alternative):
    """A continuous outcome. The strength is the covariates' correlation with it."""

    mean: float
    sd: ByArm[float]

    def effect(self, shift: float) -> float:
        # The shift is asinh(effect / sd), so that the shifts from -15 to 15 cover any effect in any unit.
        return float(self.sd.control * np.sinh(shift))

    def variance(self, shift: float, allocation: float) -> float:
        return two_arm_variance(ByArm(self.sd.control**2, self.sd.treated**2), allocation)

    def gain(self, strength: float, shift: float, allocation: float, retained: ByArm[float]) -> float:
        spreads = ByArm(strength * self.sd.control, strength * self.sd.treated)
        return removed_variance(spreads, allocation, retained) / self.variance(shift, allocation)

    def arm(self, shift: float) -> float:
        return self.mean + self.effect(shift)

    def sampler(self, patients: Prognosis, strength: float, shift: float) -> Sampler:
        return ContinuousDraws(
            means=np.array([self.arm(0.0), self.arm(shift)]),
            sds=np.array(self.sd),
            signal=strength * patients.standardised,
            noise=np.sqrt(1 - strength**2) * patients.noise,
        )

    def within_one_of(self, cohorts: Sequence[Self], shares: Array) -> Self:
        sd = float(np.sqrt(shares @ [cohort.sd.control**2 for cohort in cohorts]))
        return replace(self, sd=ByArm(sd, sd))

    def restated(self, control: StatedControl | None, sd: ByArm[float] | None) -> Self:
        if control is not None:
            raise InputError(
                f"{named('control')} is a risk, a rate or shares, and this outcome is continuous: its mean "
                f"does not change the size. State its spread with {named('sd')}."
            )
        return self if sd is None else replace(self, sd=sd)

    def in_words(self, shift: float | None, *, allocation: float, test: str, unit: str | None) -> ArmsInWords:
        spread = f"{self.sd.control:.4g}" + (
            "" if self.sd.treated == self.sd.control else f" and {self.sd.treated:.4g}"
        )
        control, treated = (with_unit(as_number(sd), unit) for sd in self.sd)
        in_full = (
            f"{control} in both arms"
            if treated == control
            else f"{control} on control and {treated} on treatment"
        )
        return ArmsInWords(
            summary=f"{both_arms('mean', self, shift, as_number)}; standard deviation {spread}",
            in_protocol=(
                f"The calculation assumes a control mean of {with_unit(as_number(self.mean), unit)}, and a "
                f"standard deviation of {in_full}."
            ),
            treatment_action="shifts the outcome by a constant",
            test_name="the t test",
            size_formula="the noncentral t distribution",
            effect_unit=unit,
        )

    @property
    def t_test_share(self) -> float:
        return 1.0

    @property
    def greatest_strength(self) -> float:
        return 1.0

    def own_slopes(self, retained: ByArm[float]) -> ByArm[float]:
        return ByArm(retained.control * self.sd.control, retained.treated * self.sd.treated)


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
