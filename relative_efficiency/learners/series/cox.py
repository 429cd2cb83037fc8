"""The default survival learner: a Cox model on follow-up cut at the horizon, with terms added by BIC."""

from abc import abstractmethod
from collections.abc import Callable
from functools import cache

import numpy as np

from ...core.arrays import Array
from ...core.models.cox import CoxFit, RiskSets
from ...core.models.cox_sensitivity import CoxSensitivity
from ...core.models.standardise import standardise
from ...core.sampling_error import effective_size
from ...exceptions import ConvergenceWarning, SeparationWarning
from ...inputs.covariates import Covariates
from ...inputs.follow_up import FollowUp
from ...text.notes import Notes, listing
from ..formula import Basis, ScoreFormula, as_tuples
from ..score_models import Model
from .basis import extend
from .constants import EVENTS_FOR_LEVERAGE, EVENTS_PER_COLUMN, EVENTS_PER_SLOPE, EVENTS_PER_SLOPE_FOR_LEVERAGE
from .linear_start import linear_start, note_thin_data
from .search import Selection, Step, select_terms
from .wording import describe_series, name_series, write_terms, write_waves


class SurvivalModel(Model):
    """A model of the time to an event, up to a horizon."""

    @abstractmethod
    def fit(self, covariates: Covariates, follow_up: FollowUp, weights: Array, notes: Notes) -> None:
        """Fit to follow-up that holds at least one event before the horizon."""

    @abstractmethod
    def survival(self, covariates: Covariates, times: Array) -> Array:
        """``P(T > t | W)``, with a row for each time, and a column for each patient or one for all."""

    def columns_fitted(self, covariates: Covariates) -> Array | None:
        """The columns whose slopes were fitted, for a model that has such."""
        return None if self.slopes is None else standardise(covariates.matrix)[0][:, : self.slopes]

    # Set by a model that knows how each of the patients fitted moves it.
    sensitivity: CoxSensitivity | None = None


class KaplanMeier(SurvivalModel):
    slopes = 0
    description = "Kaplan-Meier"

    def fit(self, covariates: Covariates, follow_up: FollowUp, weights: Array, notes: Notes) -> None:
        risk_sets = RiskSets(follow_up.time, follow_up.event, weights)
        self.times, self.curve = risk_sets.times, np.append(1.0, risk_sets.kaplan_meier())

    def survival(self, covariates: Covariates, times: Array) -> Array:
        return self.curve[np.searchsorted(self.times, times, side="right"), None]


class CoxSeries(SurvivalModel):
    has_terms = uses_series = True

    def __init__(self, horizon: float, search: bool = True) -> None:
        self.horizon = horizon
        self.search = self.uses_series = search

    def fit(self, covariates: Covariates, follow_up: FollowUp, weights: Array, notes: Notes) -> None:
        design, self.start = linear_start(covariates, weights, notes)
        follow_up = follow_up.cut(self.horizon)
        events = effective_size(weights[follow_up.event])
        note_thin_data(events, "events before the horizon", design.shape[1], EVENTS_PER_COLUMN, notes)
        risk_sets = RiskSets(follow_up.time, follow_up.event, weights)
        fit = CoxFit(risk_sets, design)
        separating = fit.separating_columns()
        selection = _select(
            fit,
            design,
            follow_up,
            weights,
            self.search * (events / EVENTS_PER_SLOPE - design.shape[1]),
            free=self.start.free,
        )
        self.terms = selection.terms
        self.beyond_its_terms = any(term.shape for term in self.terms)
        if self.terms:
            shapes = np.array([0] * design.shape[1] + [term.shape for term in self.terms])
            fit = CoxFit(risk_sets, extend(design, self.terms), shapes, selection.parameters, tolerance=1e-8)
        if len(separating):
            notes.add(
                f"Separation: {listing([self.start.names[column] for column in separating])} sets apart "
                "patients who have no event, or all the first ones. The gain may be overstated: merge rare "
                "categories, or drop those columns.",
                SeparationWarning,
            )
        elif not fit.converged:
            notes.add("The Cox model did not converge. Try fewer covariates.", ConvergenceWarning)
        self.curves = fit.curves()
        self.period_breaks = risk_sets.period_breaks()
        self.slopes = len(fit.slopes)
        self.description = describe_series("Cox regression", self.start.names, self.terms, self.search)
        self.formal_name = name_series("Cox regression", self.start.names, self.terms)
        # With thousands of events, and hundreds for each slope, no one patient moves the model much.
        if self.slopes and events < max(EVENTS_FOR_LEVERAGE, EVENTS_PER_SLOPE_FOR_LEVERAGE * self.slopes):
            self.sensitivity = CoxSensitivity(fit, extend(design, self.terms))

    def columns_fitted(self, covariates: Covariates) -> Array:
        return extend(self.start(covariates), self.terms)

    def basis(self) -> Basis:
        return self.start.basis(self.terms)

    def formula(self) -> ScoreFormula:
        curves = self.curves
        return self.start.formula(
            "cox", self.terms, -curves.offsets, curves.slopes, steps=as_tuples(curves.baseline[-1])
        )

    def survival(self, covariates: Covariates, times: Array) -> Array:
        return self.curves.survival(self.columns_fitted(covariates), times)

    def written_out(self) -> list[str]:
        lines = write_terms(self.start, self.terms)
        if any(term.shape for term in self.terms):
            lines.append(write_waves(self.period_breaks))
        return lines


def _select(
    start: CoxFit, design: Array, follow_up: FollowUp, weights: Array, most_terms: float, *, free: int
) -> Selection:
    def family(rows: Array | slice, row_weights: Array) -> Callable[[Array, Array, Array | None], Step]:
        risk_sets = RiskSets(follow_up.time[rows], follow_up.event[rows], row_weights)

        def step(columns: Array, shapes: Array, before: Array | None) -> Step:
            guess = start.slopes if before is None else np.append(before, 0.0)
            # The last step squares this error, which leaves far less than could sway the choice of a term.
            fit = CoxFit(risk_sets, columns, shapes, guess, tolerance=1e-4)
            return Step(-2 * fit.log_likelihood, cache(fit.residuals), fit.slopes, shapes=risk_sets.periods)

        return step

    return select_terms(
        family, design, weights, start.residuals(0)[0], start.slopes, most_terms, follow_up.event, free=free
    )
