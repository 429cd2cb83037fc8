"""The arms of an outcome that is measured at several visits, and differs between them by a constant."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Self

import numpy as np
from numpy.random import Generator
from scipy.linalg import eigh

from ...core.arrays import Array, weighted_gram
from ...core.prognosis import Prognosis
from ...text.figures import as_number, with_unit
from ...text.notes import listing
from ...trial.alternative import Alternative, Pair, Sampler, removed_variance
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

    treatment_action = "shifts the outcome by a constant, and dropout is alike in the arms and at random"
    test_name = "the t test of a mixed model for repeated measures"

    @property
    def completing(self) -> float:
        return float(self.contrast.completion[np.flatnonzero(self.contrast.weights)[-1]])

    @property
    def greatest_strength(self) -> float:
        return 0.999 / float(eigh(self.explained, self.covariance, eigvals_only=True)[-1])

    def variance(self, shift: float, allocation: float) -> float:
        return (
            super().variance(shift, allocation) * self.contrast.variance(self.covariance) / self._own_variance
        )

    def completers_variance(self, shift: float, allocation: float) -> float:
        return super().variance(shift, allocation) / self.completing

    def gain(self, strength: float, shift: float, allocation: float, retained: Pair) -> float:
        kept = removed_variance(self.sd, allocation, retained) / super().variance(shift, allocation)
        return 1 - self.contrast.variance(
            self.covariance - kept * strength * self.explained
        ) / self.contrast.variance(self.covariance)

    def calibrate(self, ratio: float) -> Pair:
        return Alternative.calibrate(self, ratio)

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
            scales=np.array(self.sd[::-1]) / np.sqrt(self._own_variance),
            signal=np.sqrt(strength) * (patients.index - patients.shares @ patients.index),
            factor=np.linalg.cholesky(self.covariance - strength * self.explained),
            noise=patients.noise,
            completion=self.contrast.completion,
        )

    def details(self) -> dict[str, object]:
        deviations = np.sqrt(np.diag(self.covariance))
        return {
            "visits": self.visits,
            "visit_weights": self.contrast.weights.tolist(),
            "standard_deviations": (deviations * self.sd[1] / np.sqrt(self._own_variance)).tolist(),
            "correlations": (self.covariance / np.outer(deviations, deviations)).tolist(),
            "completion": self.contrast.completion.tolist(),
        }

    def facts(self) -> dict[str, str]:
        deviations = np.sqrt(np.diag(self.covariance))
        correlations = self.covariance / np.outer(deviations, deviations)
        rows = [", ".join(f"{each:.2f}" for each in row[:visit]) for visit, row in enumerate(correlations)][
            1:
        ]
        shown = f"of each visit with those before it, {'; '.join(rows)}"
        if len(rows) >= _MOST_VISITS_SHOWN:
            shown = f"of the last visit with those before it, {rows[-1]}"
        return {
            "Visits": listing(self.visits, len(self.visits)),
            "Standard deviations": ", ".join(
                map(as_number, deviations * self.sd[1] / np.sqrt(self._own_variance))
            ),
            **({"Correlations": shown} if rows else {}),
            "Completion": ", ".join(f"{share:.0%}" for share in self.contrast.completion),
        }

    def in_protocol(self, shift: float | None, unit: str | None) -> str:
        facts = self.facts()
        correlations = (
            f" The correlations {facts['Correlations'].replace('before it, ', 'before it are ')}."
            if "Correlations" in facts
            else ""
        )
        return (
            f"{super().in_protocol(shift, unit)} At the visits {facts['Visits']}, the standard deviations "
            f"are {with_unit(facts['Standard deviations'], unit)}, and the shares of patients still seen are "
            f"{facts['Completion']}.{correlations}"
        )

    def formula(self, test: str) -> str:
        return (
            "the variance of a mixed model under dropout (Lu, Luo and Chen, 2008) and the noncentral t "
            "distribution"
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
