"""The named learners for censored outcomes."""

from dataclasses import replace

import numpy as np
from sksurv.ensemble import RandomSurvivalForest
from sksurv.linear_model import CoxnetSurvivalAnalysis

from ..core.arrays import Array
from ..core.models.cox import CoxFit, RiskSets
from ..core.models.standardise import standardise
from ..core.time_grid import make_grid
from ..inputs.columns import NumericColumn
from ..inputs.covariates import Covariates, Encoding
from ..inputs.follow_up import FollowUp
from ..text.notes import Notes
from .adapters.metadata import ignoring
from .adapters.survival import ForeignSurvivalModel
from .cross_fitting import stratified_folds
from .formula import ScoreFormula, as_tuples
from .presets import leaf_size
from .series.constants import EVENTS_PER_SLOPE
from .series.cox import CoxSeries, SurvivalModel

# Every node of a survival tree stores a curve, so the forest sees few distinct times.
_FOREST_TIMES = 40
_FEWEST_EVENTS_TO_TUNE = 6


class SelectedCoxSeries(SurvivalModel):
    """The paper's procedure: an elastic net chooses the columns, and the Cox series is fitted to them."""

    description = "the Cox series on columns chosen by an elastic net"
    formal_name = "Cox regression on columns chosen by an elastic net, with any further terms chosen by BIC"
    uses_series = True

    def __init__(self, horizon: float, seed: int) -> None:
        self.horizon, self.seed = horizon, seed

    def fit(self, covariates: Covariates, follow_up: FollowUp, weights: Array, notes: Notes) -> None:
        design, standardiser = standardise(covariates.numbers(), drop_collinear=False)
        self.columns = standardiser.kept[
            _select_columns(design, follow_up.cut(self.horizon), weights, self.seed)
        ]
        self.width = len(covariates.names)
        self.selected = [covariates.names[column] for column in self.columns]
        self.series = CoxSeries(self.horizon)
        # The series' warnings differ from fold to fold, and cross-fitting allows for any overfitting.
        self.series.fit(self._chosen(covariates), follow_up, weights, Notes())

    def survival(self, covariates: Covariates, times: Array) -> Array:
        return self.series.survival(self._chosen(covariates), times)

    def formula(self) -> ScoreFormula:
        chosen = self.series.formula().regressions[0]
        linear, slopes = len(self.columns), np.array(chosen.slopes).reshape(len(chosen.intercepts), -1)
        over_all = np.zeros((len(slopes), self.width))
        over_all[:, self.columns] = slopes[:, :linear]
        basis = chosen.basis.among(self.columns, self.width)
        return ScoreFormula(
            regressions=(
                replace(chosen, basis=basis, slopes=as_tuples(np.hstack([over_all, slopes[:, linear:]]))),
            )
        )

    def _chosen(self, covariates: Covariates) -> Covariates:
        encoding = Encoding([NumericColumn(name, 0.0) for name in self.selected], True)
        return replace(covariates, matrix=covariates.matrix[:, self.columns], encoding=encoding)


def _select_columns(design: Array, follow_up: FollowUp, weights: Array, seed: int) -> Array:
    """Columns with a slope at the penalty of the best cross-validated partial likelihood."""
    events = int(follow_up.event.sum())
    if events < _FEWEST_EVENTS_TO_TUNE or not design.shape[1]:
        return np.zeros(0, dtype=int)

    def path(rows: Array | slice, penalties: Array | None) -> CoxnetSurvivalAnalysis:
        model = CoxnetSurvivalAnalysis(l1_ratio=0.5, n_alphas=25, alpha_min_ratio=0.02, alphas=penalties)
        # The path may end early, or hold no slope at all: both are answers here.
        with ignoring():
            try:
                return model.fit(design[rows], follow_up.take(rows).records())
            except ArithmeticError:
                stronger = {"alpha_min_ratio": 0.3} if penalties is None else {"alphas": penalties[:8]}
                return model.set_params(**stronger).fit(design[rows], follow_up.take(rows).records())

    def log_likelihoods(rows: Array | slice, slopes: Array) -> Array:
        risk_sets = RiskSets(follow_up.time[rows], follow_up.event[rows], weights[rows])
        predictors = design[rows] @ slopes
        return np.array(
            [
                CoxFit(risk_sets, one[:, None], slopes=np.ones(1), solve=False).log_likelihood
                for one in predictors.T
            ]
        )

    whole = path(slice(None), None)
    merit = np.zeros(len(whole.alphas_))
    for train, _ in stratified_folds(follow_up.event, 5, seed):
        slopes = path(train, whole.alphas_).coef_
        merit[: slopes.shape[1]] += log_likelihoods(slice(None), slopes) - log_likelihoods(train, slopes)
        merit[slopes.shape[1] :] = -np.inf
    # The series that follows has no penalty, so it cannot take more columns than the events support.
    merit[np.count_nonzero(whole.coef_, axis=0) > events / EVENTS_PER_SLOPE] = -np.inf
    return np.flatnonzero(whole.coef_[:, np.argmax(merit)])


class SurvivalForest(ForeignSurvivalModel):
    def __init__(self, horizon: float, seed: int, trees: int = 100) -> None:
        super().__init__(
            RandomSurvivalForest(trees, max_features=0.5, random_state=seed), "a random survival forest"
        )
        self.horizon = horizon

    def fit(self, covariates: Covariates, follow_up: FollowUp, weights: Array, notes: Notes) -> None:
        follow_up = follow_up.cut(self.horizon)
        self.grid = make_grid(follow_up.time[follow_up.event], _FOREST_TIMES)
        last, fails = self.grid.locate(follow_up.time, follow_up.event)
        self.model.set_params(min_samples_leaf=2 * leaf_size(len(weights)))
        super().fit(covariates, FollowUp(last + 1.0, fails), weights, notes)

    def survival(self, covariates: Covariates, times: Array) -> Array:
        return super().survival(
            covariates, np.searchsorted(self.grid.times, times, side="right").astype(float)
        )
