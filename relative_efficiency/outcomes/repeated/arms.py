"""The arms of an outcome that is measured at several visits, and differs between them by a constant."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Self

import numpy as np
from numpy.random import Generator
from scipy.linalg import eigh

from ...core.arrays import Array, weighted_gram
from ...core.prognosis import Prognosis
from ...core.two_arms import ByArm, removed_variance
from ...text.figures import as_number, with_unit
from ...text.notes import listing
from ...text.references import LU_LUO_CHEN
from ...trial.alternative import ArmsInWords, Sampler
from ..means.arms import LocationShift
from .variances import VisitContrast

_MOST_VISITS_SHOWN = 8


@dataclass(frozen=True, kw_only=True)
class RepeatedShift(LocationShift):
    """``mean`` and ``sd`` are the contrast's. The strength multiplies the ``explained`` covariance."""

    visits: list[str]
    contrast: VisitContrast
    visit_means: Array
    covariance: Array
    explained: Array

    @property
    def t_test_share(self) -> float:
        return float(self.contrast.completion[np.flatnonzero(self.contrast.weights)[-1]])

    @property
    def greatest_strength(self) -> float:
        return 0.999 / float(eigh(self.explained, self.covariance, eigvals_only=True)[-1])

    def variance(self, shift: float, allocation: float) -> float:
        return (
            super().variance(shift, allocation) * self.contrast.variance(self.covariance) / self._own_variance
        )

    def gain(self, strength: float, shift: float, allocation: float, retained: ByArm[float]) -> float:
        kept = removed_variance(self.sd, allocation, retained) / super().variance(shift, allocation)
        return 1 - self.contrast.variance(
            self.covariance - kept * strength * self.explained
        ) / self.contrast.variance(self.covariance)

    def with_prognosis(self, patients: Prognosis) -> Self:
        explained = weighted_gram(patients.index - patients.shares @ patients.index, patients.shares)
        return replace(self, explained=explained)

    def within_one_of(self, cohorts: Sequence[Self], shares: Array) -> Self:
        covariance, explained = np.tensordot(
            shares, [[each.covariance, each.explained] for each in cohorts], 1
        )
        return replace(super().within_one_of(cohorts, shares), covariance=covariance, explained=explained)

    def sampler(self, patients: Prognosis, strength: float, shift: float) -> Sampler:
        weights = self.contrast.weights
        return RepeatedDraws(
            means=self.visit_means + np.outer([0, self.effect(shift)], weights / (weights @ weights)),
            scales=np.array(self.sd) / np.sqrt(self._own_variance),
            signal=np.sqrt(strength) * (patients.index - patients.shares @ patients.index),
            factor=np.linalg.cholesky(self.covariance - strength * self.explained),
            noise=patients.noise,
            completion=self.contrast.completion,
        )

    def in_words(self, shift: float | None, *, allocation: float, test: str, unit: str | None) -> ArmsInWords:
        words = super().in_words(shift, allocation=allocation, test=test, unit=unit)
        own_deviations = np.sqrt(np.diag(self.covariance))
        correlations = self.covariance / np.outer(own_deviations, own_deviations)
        deviations = own_deviations * self.sd.control / np.sqrt(self._own_variance)
        rows = [
            ", ".join(f"{each:.2f}" for each in correlations[visit, :visit])
            for visit in range(1, len(self.visits))
        ]
        whose, shown = (
            ("each visit", rows) if len(rows) < _MOST_VISITS_SHOWN else ("the last visit", rows[-1:])
        )
        visits, spreads = listing(self.visits, len(self.visits)), ", ".join(map(as_number, deviations))
        completion = ", ".join(f"{share:.0%}" for share in self.contrast.completion)
        sentences = [
            words.in_protocol,
            f"At the visits {visits}, the standard deviations are {with_unit(spreads, unit)}, and the "
            f"shares of patients still seen are {completion}.",
        ]
        facts = {"Visits": visits, "Standard deviations": spreads}
        if rows:
            facts["Correlations"] = f"of {whose} with those before it, {'; '.join(shown)}"
            sentences.append(f"The correlations of {whose} with those before it are {'; '.join(shown)}.")
        return replace(
            words,
            in_protocol=" ".join(sentences),
            treatment_action=(
                "shifts the outcome by a constant, and dropout is alike in the arms and at random"
            ),
            test_name="the t test of a mixed model for repeated measures",
            size_formula=(
                f"the variance of a mixed model under dropout, from {LU_LUO_CHEN}, and the noncentral t "
                "distribution"
            ),
            sources=(LU_LUO_CHEN,),
            facts=facts | {"Completion": completion},
            details={
                "visits": self.visits,
                "visit_weights": self.contrast.weights.tolist(),
                "standard_deviations": deviations.tolist(),
                "correlations": correlations.tolist(),
                "completion": self.contrast.completion.tolist(),
            },
            completers_variance_ratio=self._own_variance
            / self.t_test_share
            / self.contrast.variance(self.covariance),
        )

    @property
    def _own_variance(self) -> float:
        return float(self.contrast.weights @ self.covariance @ self.contrast.weights)


@dataclass(frozen=True, kw_only=True)
class RepeatedDraws:
    """Outcomes by trial, visit and patient. A patient who drops out has NaN from then on."""

    means: Array
    scales: Array
    signal: Array
    factor: Array
    noise: Array
    completion: Array

    def __call__(self, rng: Generator, rows: Array, treated: Array) -> tuple[Array]:
        errors = (
            self.noise[rng.integers(len(self.noise), size=(*rows.shape, len(self.factor)))] @ self.factor.T
        )
        outcome = self.means[treated] + self.scales[treated, None] * (self.signal[rows] + errors)
        return (np.where(rng.random((*rows.shape, 1)) < self.completion, outcome, np.nan).mT,)
