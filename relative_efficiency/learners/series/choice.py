"""Which of our own models suits a fully observed outcome, and whether its mean adds or multiplies."""

import numpy as np

from ...core.arrays import Array, weighted_mean
from ...core.models.least_squares import fit_least_squares
from ...core.models.poisson import fit_poisson
from ...core.sampling_error import effective_size
from ...inputs.covariates import Covariates
from ...text.notes import Notes
from ..formula import Basis, ScoreFormula
from ..score_models import InSample, ScoreModel, Target
from .constants import MOST_ROWS_COMPARED
from .least_squares import LinearSeries
from .log_linear import LogLinearSeries
from .proportional_odds import OrdinalSeries


class SeriesOfEitherLink(ScoreModel):
    """Least squares, unless a log link fits better both at the start and once each has its terms."""

    has_terms = uses_series = True

    def fit(self, covariates: Covariates, target: Target, weights: Array, notes: Notes) -> InSample:
        linear, linear_notes = LinearSeries(search=True), Notes()
        view = linear.fit(covariates, target, weights, linear_notes)
        self.chosen: ScoreModel = linear
        chosen_notes = linear_notes
        rows = np.argsort(view.residuals)[:: 1 + len(weights) // MOST_ROWS_COMPARED]
        # Under a log link the arms and the strata would not share their slopes.
        if not covariates.linear_only and _multiplies(
            linear.start(covariates.take(rows)), target.values[rows], weights[rows]
        ):
            logged, logged_notes = LogLinearSeries(search=True, name="a log-linear mean"), Notes()
            logged_view = logged.fit(covariates, target, weights, logged_notes)
            size = linear.start.size
            if _bic(logged, logged_view, weights, size) < _bic(linear, view, weights, size):
                self.chosen, view, chosen_notes = logged, logged_view, logged_notes
        notes.merge(chosen_notes)
        # The trial fits a linear model, which cannot follow the log link by itself.
        self.beyond_its_terms = self.chosen is not linear
        self.slopes, self.description = self.chosen.slopes, self.chosen.description
        self.formal_name = self.chosen.formal_name
        return view

    def predict(self, covariates: Covariates) -> Array:
        return self.chosen.predict(covariates)

    def basis(self) -> Basis:
        return self.chosen.basis()

    def formula(self) -> ScoreFormula | None:
        return self.chosen.formula()

    def written_out(self) -> list[str]:
        return self.chosen.written_out()

    @property
    def learner(self) -> object:
        return self.chosen


def _multiplies(design: Array, outcome: Array, weights: Array) -> bool:
    """Whether the log link lowers the squared error by more than AIC would ask of one more term."""
    if not design.shape[1] or not outcome.any():
        return False
    added = outcome - fit_least_squares(design, outcome, weights).predict(design)
    multiplied = outcome - fit_poisson(design, outcome, np.ones(len(outcome)), weights).means
    size = effective_size(weights)
    return bool(weights @ multiplied**2 * np.exp(2 / size) < weights @ added**2)


def _bic(model: ScoreModel, view: InSample, weights: Array, size: float) -> float:
    """A term that was searched for has about twice the usual ``log n``."""
    return size * np.log(weighted_mean(view.residuals**2, weights) + 1e-300) + 2 * np.log(size) * (
        model.slopes or 0
    )


def series_model(target: Target, *, working: bool, penalise_separation: bool) -> ScoreModel:
    """The working model is the series with no search for further terms."""
    if target.exposure is not None:
        return LogLinearSeries(search=not working)
    numbers = target.codes is None and not working
    if numbers and target.values.min() >= 0 and len(np.unique(target.values)) > 2:
        return SeriesOfEitherLink()
    if target.few_levels or (working and target.codes is not None):
        return OrdinalSeries(search=not working, penalise_separation=penalise_separation)
    return LinearSeries(search=not working)
