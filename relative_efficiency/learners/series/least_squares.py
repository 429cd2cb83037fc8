"""Least squares: the linear working model, and the series that starts from it."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from ...core.arrays import Array, weighted_mean
from ...core.models.least_squares import LinearFit, fit_least_squares
from ...core.models.leverage import Leverage
from ...core.variance_ratio import floored
from ...inputs.covariates import Covariates
from ...text.notes import Notes
from ..formula import Basis, ScoreFormula
from ..score_models import InSample, ScoreModel, Target
from .basis import Term, extend
from .constants import EVENTS_PER_SLOPE, PATIENTS_PER_COLUMN, PATIENTS_PER_SLOPE_FOR_LEVERAGE
from .linear_start import linear_start, note_thin_data
from .search import Step, select_terms
from .wording import describe_series, name_series, write_terms


@dataclass(frozen=True)
class SeriesFit:
    terms: list[Term]
    fit: LinearFit

    def predict(self, design: Array) -> Array:
        return self.fit.predict(extend(design, self.terms))


def fit_series(
    design: Array,
    outcome: Array,
    weights: Array,
    most_terms: float,
    slopes: Array | None = None,
    *,
    free: int,
) -> tuple[SeriesFit, Array]:
    """Least squares with up to ``most_terms`` added terms, and its residuals.

    ``slopes`` give the prognostic score, where ``outcome`` is what another model has left.
    """
    fit = fit_least_squares(design, outcome, weights)
    residuals = outcome - fit.predict(design)
    spread = float(np.std(outcome))
    # Below this the residuals are rounding error, in which no term should be sought.
    floor = 1e-16 * spread**2

    def family(rows: Array | slice, row_weights: Array) -> Callable[[Array, Array, Array | None], Step]:
        searched = outcome[rows]

        def step(columns: Array, shapes: Array, start: Array | None) -> Step:
            errors = searched - fit_least_squares(columns, searched, row_weights).predict(columns)
            variance = weighted_mean(errors**2, row_weights) + floor
            working = errors / np.sqrt(variance), np.ones(len(errors))
            return Step(row_weights.sum() * np.log(variance), lambda shape: working, np.zeros(0))

        return step

    if not spread:
        return SeriesFit([], fit), residuals
    importance = fit.slopes / spread if slopes is None else slopes
    terms = select_terms(
        family, design, weights, residuals, importance, most_terms, linked=slopes is not None, free=free
    ).terms
    if terms:
        design = extend(design, terms)
        fit = fit_least_squares(design, outcome, weights)
        residuals = outcome - fit.predict(design)
    return SeriesFit(terms, fit), residuals


class LinearSeries(ScoreModel):
    identity_link = has_terms = True

    def __init__(self, search: bool) -> None:
        self.search = self.uses_series = search

    def fit(self, covariates: Covariates, target: Target, weights: Array, notes: Notes) -> InSample:
        design, self.start = linear_start(covariates, weights, notes)
        size, columns = self.start.size, design.shape[1]
        note_thin_data(size, "patients", columns, PATIENTS_PER_COLUMN, notes)
        self.series, residuals = fit_series(
            design,
            target.values,
            weights,
            self.search * (size / EVENTS_PER_SLOPE - columns),
            free=self.start.free,
        )
        self.slopes = columns + len(self.series.terms)
        self.description = describe_series("least squares", self.start.names, self.series.terms, self.search)
        self.formal_name = name_series("least squares", self.start.names, self.series.terms)
        # With thousands of patients for each slope, no leverage moves the interval.
        leverage = (
            Leverage.of(extend(design, self.series.terms), weights)
            if size < PATIENTS_PER_SLOPE_FOR_LEVERAGE * self.slopes
            else None
        )
        optimism = self.least_squares_optimism(weights)
        if leverage is not None:
            centred = target.values - weighted_mean(target.values, weights)
            variance = floored(weighted_mean(residuals**2, weights), weighted_mean(centred**2, weights))
            optimism = weighted_mean(leverage.blend(np.array(optimism), centred**2 / variance), weights)
        return InSample(residuals, optimism, leverage=leverage)

    def predict(self, covariates: Covariates) -> Array:
        return self.series.predict(self.start(covariates))

    def basis(self) -> Basis:
        return self.start.basis(self.series.terms)

    def formula(self) -> ScoreFormula:
        return self.start.formula(
            "identity", self.series.terms, self.series.fit.intercept, self.series.fit.slopes
        )

    def written_out(self) -> list[str]:
        return write_terms(self.start, self.series.terms)
