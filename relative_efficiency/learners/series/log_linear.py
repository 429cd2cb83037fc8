"""Poisson regression: the working model for counts, and the series for a mean that multiplies."""

from collections.abc import Callable

import numpy as np

from ...core.arrays import Array, weighted_gram, weighted_mean
from ...core.models.leverage import Leverage
from ...core.models.poisson import PoissonFit, fit_poisson, poisson_influence
from ...core.models.separation import separating_columns
from ...core.sampling_error import effective_size
from ...core.variance_ratio import floored
from ...exceptions import ConvergenceWarning, SeparationWarning
from ...inputs.covariates import Covariates
from ...text.notes import Notes, listing
from ..formula import Basis, ScoreFormula
from ..score_models import InSample, ScoreModel, Target
from .basis import Term, extend
from .constants import EVENTS_PER_COLUMN, EVENTS_PER_SLOPE, PATIENTS_PER_COLUMN
from .linear_start import linear_start, note_thin_data
from .search import Step, select_terms
from .wording import describe_series, name_series, write_terms


class LogLinearSeries(ScoreModel):
    """``target.values`` are rates where the target has an exposure, and the residuals are of the counts."""

    has_terms = True

    def __init__(self, search: bool, name: str = "Poisson regression") -> None:
        self.search = self.uses_series = search
        self.name = name

    def fit(self, covariates: Covariates, target: Target, weights: Array, notes: Notes) -> InSample:
        design, self.start = linear_start(covariates, weights, notes)
        exposure = np.ones(len(weights)) if target.exposure is None else target.exposure
        counts, columns = target.values * exposure, design.shape[1]
        size, affected = self.start.size, effective_size(weights[counts > 0])
        note_thin_data(size, "patients", columns, PATIENTS_PER_COLUMN, notes)
        if size >= PATIENTS_PER_COLUMN * columns:
            note_thin_data(affected, "patients with an event", columns, EVENTS_PER_COLUMN, notes)
        fit = fit_poisson(design, counts, exposure, weights)
        self._note_fit_problems(fit, design, weights, notes)
        most_terms = self.search * (affected / EVENTS_PER_SLOPE - columns)
        self.terms = _select(
            fit,
            design,
            counts=counts,
            exposure=exposure,
            weights=weights,
            most_terms=most_terms,
            free=self.start.free,
        )
        if self.terms:
            design = extend(design, self.terms)
            fit = fit_poisson(design, counts, exposure, weights, np.pad(fit.parameters, (0, len(self.terms))))
        self.parameters, self.slopes = fit.parameters, design.shape[1]
        # An exponential must not run away on a new patient far outside these.
        self.highest = float(np.log((fit.means / exposure).max())) + 1
        self.description = describe_series(self.name, self.start.names, self.terms, self.search)
        self.formal_name = name_series(self.name, self.start.names, self.terms)

        residuals, leverage = counts - fit.means, Leverage.of(design, weights, fit.means)
        centred = counts - exposure * (weights @ counts) / (weights @ exposure)
        corrected = weighted_mean(leverage.corrected_squares(residuals, centred), weights) * (size - 1) / size
        in_sample = floored(weighted_mean(residuals**2, weights), weighted_mean(centred**2, weights))
        return InSample(
            residuals=residuals,
            optimism=corrected / in_sample if corrected else 1.0,
            influence=poisson_influence(design, fit.means, residuals, weights, -2 * residuals * fit.means),
            leverage=leverage,
        )

    def predict(self, covariates: Covariates) -> Array:
        predictor = self.parameters[0] + extend(self.start(covariates), self.terms) @ self.parameters[1:]
        return np.exp(np.minimum(predictor, self.highest))

    def basis(self) -> Basis:
        return self.start.basis(self.terms)

    def formula(self) -> ScoreFormula:
        return self.start.formula(
            "exponential", self.terms, self.parameters[0], self.parameters[1:], highest=self.highest
        )

    def written_out(self) -> list[str]:
        return write_terms(self.start, self.terms)

    def _note_fit_problems(self, fit: PoissonFit, design: Array, weights: Array, notes: Notes) -> None:
        shares = weights * fit.means / (weights @ fit.means)
        separating = separating_columns(weighted_gram(design - shares @ design, shares), design)
        if len(separating):
            notes.add(
                f"Separation: {listing([self.start.names[column] for column in separating])} sets apart "
                "patients who have no event. The gain may be overstated: merge rare categories, or drop "
                "those columns.",
                SeparationWarning,
            )
        elif not fit.converged:
            notes.add("The Poisson model did not converge. Try fewer covariates.", ConvergenceWarning)


def _select(
    start: PoissonFit,
    design: Array,
    *,
    counts: Array,
    exposure: Array,
    weights: Array,
    most_terms: float,
    free: int,
) -> list[Term]:
    def family(rows: Array | slice, row_weights: Array) -> Callable[[Array, Array, Array | None], Step]:
        def step(columns: Array, shapes: Array, before: Array | None) -> Step:
            guess = start.parameters if before is None else np.append(before, 0.0)
            fit = fit_poisson(columns, counts[rows], exposure[rows], row_weights, guess)
            errors = counts[rows] - fit.means
            dispersion = max(row_weights @ errors**2 / (row_weights @ fit.means), 1e-12 * fit.means.mean())
            return Step(fit.deviance, lambda _: (errors, fit.means), fit.parameters, dispersion)

        return step

    # The square of the score has the full penalty: a chance bend in an exponential moves its tail far.
    return select_terms(
        family,
        design,
        weights,
        counts - start.means,
        start.parameters[1:],
        most_terms,
        linked=False,
        free=free,
    ).terms
