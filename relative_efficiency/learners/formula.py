"""A model's terms and its score as plain data, which NumPy alone evaluates on the encoded covariates."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any, Literal

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import expit

from ..core.arrays import Array
from .series.basis import Factor, Term, extend
from .series.constants import HIGHEST_POWER
from .trees import Trees


@dataclass(frozen=True)
class Basis:
    """Every encoded column as ``z = (x - centre) * (1 / scale)``, then further terms in those z."""

    centres: tuple[float, ...]
    scales: tuple[float, ...]
    terms: tuple[Term, ...] = ()

    def __post_init__(self) -> None:
        if any(
            each.kind == "power" and each.parameter > HIGHEST_POWER
            for term in self.terms
            for each in term.factors
        ):
            raise ValueError(f"a term has a power above {HIGHEST_POWER}")

    def __call__(self, matrix: Array) -> Array:
        """From (patients, columns) to (patients, columns + terms)."""
        return extend((matrix - self.centres) * (1 / np.array(self.scales)), self.terms)

    def among(self, columns: Array, width: int) -> "Basis":
        """The same terms, where this basis's columns are those at these places in a wider table."""

        def spread(values: Sequence[float], others: float) -> tuple[float, ...]:
            widened = np.full(width, others)
            widened[columns[: len(values)]] = values
            return as_tuples(widened)

        def moved(factor: Factor) -> Factor:
            return (
                replace(factor, slopes=spread(factor.slopes, 0.0))
                if factor.slopes
                else replace(factor, column=int(columns[factor.column]))
            )

        terms = tuple(Term(tuple(map(moved, term.factors))) for term in self.terms)
        return Basis(spread(self.centres, 0.0), spread(self.scales, 1.0), terms)

    def of_first(self, columns: int) -> "Basis":
        """Without the later columns, such as the strata and the arm, which enter no further term."""
        terms = [
            replace(term, factors=tuple(replace(each, slopes=each.slopes[:columns]) for each in term.factors))
            for term in self.terms
        ]
        return Basis(self.centres[:columns], self.scales[:columns], tuple(terms))


@dataclass(frozen=True, kw_only=True)
class Regression:
    """With ``eta_k = intercepts_k + slopes_k' basis(x)``, its value is ``weight`` times:

    - "identity": eta; "positive": max(eta, 0); "exponential": exp(min(eta, highest))
    - "logistic": sum_k steps_k / (1 + exp(-eta_k))
    - "cox": 1 - exp(-sum_k steps_k exp(eta_k)), with each eta held within 200 of 0

    One row of ``slopes`` may serve every k.
    """

    link: Literal["identity", "positive", "exponential", "logistic", "cox"]
    weight: float = 1.0
    basis: Basis
    intercepts: tuple[float, ...]
    slopes: tuple[tuple[float, ...], ...]
    steps: tuple[float, ...] = ()
    highest: float | None = None

    def __call__(self, matrix: Array) -> Array:
        predictor = self.basis(matrix) @ np.array(self.slopes).T + self.intercepts
        if self.link == "logistic":
            return self.weight * (expit(predictor) @ self.steps)
        if self.link == "cox":
            return self.weight * -np.expm1(-np.exp(np.clip(predictor, -200, 200)) @ self.steps)
        if self.link == "exponential":
            return self.weight * np.exp(np.minimum(predictor[:, 0], self.highest or 0.0))
        return self.weight * (np.maximum(predictor[:, 0], 0) if self.link == "positive" else predictor[:, 0])

    def completed(self, intercepts: Array, slopes: Array) -> "Regression":
        """On the first columns alone, where each later one is ``intercepts + slopes @ x`` in those."""
        own, columns = slopes.shape[1], len(self.basis.centres)
        centres, scales, old = (
            np.array(part) for part in (self.basis.centres, self.basis.scales, self.slopes)
        )
        later = old[:, own:columns] / scales[own:]
        shift = later @ (intercepts + slopes @ centres[:own] - centres[own:])
        new = np.hstack([old[:, :own] + later @ slopes * scales[:own], old[:, columns:]])
        return replace(
            self,
            basis=self.basis.of_first(own),
            intercepts=as_tuples(self.intercepts + shift),
            slopes=as_tuples(new),
        )


@dataclass(frozen=True)
class ScoreFormula:
    """A prognostic score: the constant, plus its regressions, plus any trees."""

    constant: float = 0.0
    regressions: tuple[Regression, ...] = ()
    trees: Trees | None = None

    @classmethod
    def of(
        cls, link: Any, basis: Basis, intercepts: ArrayLike, slopes: ArrayLike, **others: Any
    ) -> "ScoreFormula":
        regression = Regression(
            link=link,
            basis=basis,
            intercepts=as_tuples(np.atleast_1d(intercepts)),
            slopes=as_tuples(np.atleast_2d(slopes)),
            **others,
        )
        return cls(regressions=(regression,))

    @classmethod
    def total(cls, parts: Sequence["ScoreFormula | None"], factor: float = 1.0) -> "ScoreFormula | None":
        """The sum of the parts times the factor, if all are formulas."""
        known = [part for part in parts if part is not None]
        if len(known) < len(parts):
            return None
        regressions = [
            replace(each, weight=each.weight * factor) for part in known for each in part.regressions
        ]
        return cls(factor * sum(part.constant for part in known), tuple(regressions))

    def __call__(self, matrix: Array) -> Array:
        """From the encoded covariates, of shape (patients, columns)."""
        parts: list[Regression | Trees] = [*self.regressions, *([self.trees] if self.trees else [])]
        return sum((part(matrix) for part in parts), np.full(len(matrix), self.constant))

    def not_negative(self) -> "ScoreFormula":
        """For a model of a rate, which is one regression."""
        return replace(
            self,
            regressions=tuple(
                replace(each, link="positive") if each.link == "identity" else each
                for each in self.regressions
            ),
        )

    def completed(self, intercepts: Array, slopes: Array) -> "ScoreFormula":
        return replace(
            self, regressions=tuple(each.completed(intercepts, slopes) for each in self.regressions)
        )


def as_tuples(values: Array) -> Any:
    return tuple(map(as_tuples, values)) if values.ndim > 1 else tuple(values.astype(float).tolist())
