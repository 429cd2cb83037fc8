"""The proportional-odds working model, and the series that starts from it.

The series adds terms inside the link first. It then regresses what is left of the score by least squares,
which is what lets it reach the true regression when the odds are not proportional.
"""

from collections.abc import Callable

import numpy as np

from ...core.arrays import Array, weighted_mean
from ...core.models.leverage import Leverage
from ...core.models.ordinal_influence import WorkingModelFit
from ...core.models.proportional_odds import (
    LARGEST_PREDICTOR,
    RIDGE,
    ProportionalOdds,
    cumulative_probabilities,
)
from ...core.variance_ratio import degrees_of_freedom_factor
from ...exceptions import ConvergenceWarning, SeparationWarning
from ...inputs.covariates import Covariates
from ...text.notes import Notes, counted, listing
from ..formula import Basis, ScoreFormula, as_tuples
from ..score_models import InSample, ScoreModel, Target
from .basis import Term, extend
from .constants import (
    COMPLETE_SEPARATION,
    EVENTS_PER_COLUMN,
    EVENTS_PER_SLOPE,
    PATIENTS_PER_COLUMN,
    PATIENTS_PER_SLOPE_FOR_LEVERAGE,
)
from .least_squares import SeriesFit, fit_series
from .linear_start import linear_start, note_thin_data
from .search import Step, select_terms
from .wording import describe_series, name_series, write_term, write_terms


class OrdinalSeries(ScoreModel):
    """With ``penalise_separation``, a fit that separates the patients completely gets a ridge penalty."""

    has_terms = True

    def __init__(self, search: bool, penalise_separation: bool) -> None:
        self.search = self.uses_series = search
        self.penalise_separation = penalise_separation

    def fit(self, covariates: Covariates, target: Target, weights: Array, notes: Notes) -> InSample:
        design, self.start = linear_start(covariates, weights, notes)
        size, columns = self.start.size, design.shape[1]
        codes, scores = target.levels_present()
        self.steps, self.top = -np.diff(scores), scores[-1]
        # Those outside the commonest level play the part that events play for a binary outcome.
        events = size * (1 - np.bincount(codes, weights).max() / weights.sum())
        note_thin_data(size, "patients", columns, PATIENTS_PER_COLUMN, notes)
        if size >= PATIENTS_PER_COLUMN * columns:
            note_thin_data(
                events, "events (patients outside the commonest level)", columns, EVENTS_PER_COLUMN, notes
            )

        most_terms = self.search * (events / EVENTS_PER_SLOPE - columns)
        model = self._solve(design, codes, weights, notes)
        score_slopes = model.parameters[len(self.steps) :]
        self.terms = self._select(model, weights, most_terms)
        if self.terms:
            model = self._solve(extend(design, self.terms), codes, weights, notes)
        names = self.start.names + [term.describe(self.start.names) for term in self.terms]
        model = self._handle_separation(model, names, notes)
        self.parameters = model.parameters

        residuals = model.errors @ self.steps
        self.slopes, leverage = len(names), None
        if size < PATIENTS_PER_SLOPE_FOR_LEVERAGE * self.slopes:
            leverage = Leverage.of(
                model.problem.design, weights, np.maximum(model.curvature.sum(axis=1), 1e-12)
            )
        optimism = model.optimism(self.steps, leverage)
        self.correction: SeriesFit | None = None
        free = self.start.free
        if most_terms - len(self.terms) >= 1 and free:
            series, left = fit_series(
                design[:, :free],
                residuals,
                weights,
                most_terms - len(self.terms),
                score_slopes[:free],
                free=free,
            )
            if series.terms or self._passes_bic(residuals, left, weights):
                self.correction, residuals = series, left
        self.beyond_its_terms = self.correction is not None
        added = self.terms + (self.correction.terms if self.correction else [])
        kind = "logistic regression" if len(scores) == 2 else "proportional odds"
        corrected = ", with a least-squares correction to the mean score" if self.correction else ""
        self.description = describe_series(kind, self.start.names, added, self.search) + corrected
        self.formal_name = name_series(kind, self.start.names, added) + corrected
        if self.correction:
            self.slopes += max(len(self.correction.terms), 1)
            optimism *= degrees_of_freedom_factor(size, self.slopes, len(names))
        # The model is of P(Y <= k), so its slopes point away from a higher outcome.
        predictor = -model.problem.design @ model.parameters[len(self.steps) :]
        return InSample(
            residuals=residuals,
            optimism=optimism,
            influence=model.parameter_influence(residuals, self.steps),
            moments=model.moments(residuals),
            leverage=leverage,
            linear_predictor=None if self.correction else predictor,
        )

    def predict(self, covariates: Covariates) -> Array:
        design = self.start(covariates)
        prediction = (
            self.top + cumulative_probabilities(self.parameters, extend(design, self.terms)) @ self.steps
        )
        return (
            prediction + self.correction.predict(design[:, : self.start.free])
            if self.correction
            else prediction
        )

    def basis(self) -> Basis:
        return self.start.basis(self.terms)

    def formula(self) -> ScoreFormula | None:
        thresholds, slopes = np.split(self.parameters, [len(self.steps)])
        parts = [
            ScoreFormula(float(self.top)),
            self.start.formula("logistic", self.terms, thresholds, slopes, steps=as_tuples(self.steps)),
        ]
        if self.correction:
            fit = self.correction.fit
            parts.append(self.start.formula("identity", self.correction.terms, fit.intercept, fit.slopes))
        return ScoreFormula.total(parts)

    def written_out(self) -> list[str]:
        lines = write_terms(self.start, self.terms)
        if self.correction:
            added = "".join(f"; {write_term(self.start, term)}" for term in self.correction.terms)
            lines.append(f"Then least squares of the score's residuals on the linear terms{added}")
        return lines

    def _passes_bic(self, before: Array, after: Array, weights: Array) -> bool:
        """Whether least squares on the linear terms takes the residuals from ``before`` low enough."""
        size, slopes = self.start.size, max(len(self.start.names), 2)
        penalty = np.exp(slopes * np.log(size) / size)
        return bool(weighted_mean(before**2, weights) > weighted_mean(after**2, weights) * penalty)

    @staticmethod
    def _solve(
        design: Array, codes: Array, weights: Array, notes: Notes, ridge: float = RIDGE
    ) -> WorkingModelFit:
        problem = ProportionalOdds(design, codes, codes.max() + 1, ridge, on_predictor=True)
        solution = problem.solve(weights[None])
        if not solution.converged[0]:
            notes.add(
                "The proportional-odds model did not converge. Try fewer covariates or levels.",
                ConvergenceWarning,
            )
        return WorkingModelFit(problem, solution.parameters[0], weights)

    def _select(self, start: WorkingModelFit, weights: Array, most_terms: float) -> list[Term]:
        cuts = start.problem.thresholds

        def family(rows: Array | slice, row_weights: Array) -> Callable[[Array, Array, Array | None], Step]:
            def step(columns: Array, shapes: Array, before: Array | None) -> Step:
                problem = ProportionalOdds(columns, start.problem.codes[rows], cuts + 1, on_predictor=True)
                guess = start.parameters if before is None else np.append(before, 0.0)
                model = WorkingModelFit(
                    problem, problem.solve(row_weights[None], guess).parameters[0], row_weights
                )
                working = model.errors.sum(axis=1), model.curvature.sum(axis=1)
                # The thresholds' losses are correlated, so their sum is not a likelihood.
                information = row_weights @ working[1]
                dispersion = max(row_weights @ working[0] ** 2 / information, 1.0)
                deviance = 2 * problem.loss(model.parameters, row_weights)
                # Under separation only the ridge sets such slopes, so the term's gain cannot be measured.
                if before is not None and np.abs(columns @ model.parameters[cuts:]).max() > LARGEST_PREDICTOR:
                    deviance = np.inf
                return Step(
                    deviance,
                    lambda _: working,
                    model.parameters,
                    dispersion,
                )

            return step

        return select_terms(
            family,
            start.problem.design,
            weights,
            start.errors.sum(axis=1),
            start.parameters[cuts:],
            most_terms,
            free=self.start.free,
        ).terms

    def _handle_separation(self, model: WorkingModelFit, names: list[str], notes: Notes) -> WorkingModelFit:
        columns = model.separating_columns()
        if not len(columns):
            return model
        certain = (model.curvature < 1e-6).any(axis=1)
        text = (
            f"Separation: the outcomes of {counted(int(certain.sum()), 'patient')} are predicted perfectly "
            f"by {listing([names[column] for column in columns])}. "
        )
        if self.penalise_separation and certain.mean() > COMPLETE_SEPARATION:
            # One Newton step cannot show the optimism of a fit that has no errors left.
            ridge = 1 / self.start.size
            model = self._solve(model.problem.design, model.problem.codes, model.weights, notes, ridge=ridge)
            text += (
                "The slopes were given a light ridge penalty. Check that no covariate was measured after "
                "baseline."
            )
            notes.add(text, SeparationWarning, topic="covariate from after baseline")
        else:
            text += "The gain may be overstated: merge rare categories, or drop those columns."
            notes.add(text, SeparationWarning)
        return model
