"""The named learners for censored outcomes."""

from dataclasses import replace

import numpy as np
from sksurv.ensemble import RandomSurvivalForest
from sksurv.linear_model import CoxnetSurvivalAnalysis

from ..core.arrays import Array
from ..core.cox import CoxFit, RiskSets
from ..core.standardise import standardise
from ..core.time_grid import make_grid
from ..inputs.columns import NumericColumn
from ..inputs.covariates import Covariates, Encoding
from ..inputs.follow_up import FollowUp
from ..text.notes import Notes
from .adapters.metadata import ignoring
from .adapters.survival import ForeignSurvivalModel
from .cross_fitting import stratified_folds
from .presets import leaf_size
from .series.cox import CoxSeries, KaplanMeier, SurvivalModel

# Every node of a survival tree stores a curve, so the forest sees few distinct times.
_FOREST_TIMES = 40
_FEWEST_EVENTS_TO_TUNE = 6


def survival_preset(name: str, horizon: float, seed: int) -> SurvivalModel:
    return {"regularized": SelectedCoxSeries, "forest": SurvivalForest, "ensemble": SurvivalStack}[name](
        horizon, seed
    )


class SelectedCoxSeries(SurvivalModel):
    """The paper's procedure: an elastic net chooses the columns, and the Cox series is fitted to them."""

    description = "the Cox series on columns chosen by an elastic net"

    def __init__(self, horizon: float, seed: int) -> None:
        self.horizon, self.seed = horizon, seed

    def fit(self, covariates: Covariates, follow_up: FollowUp, weights: Array, notes: Notes) -> None:
        design, standardiser = standardise(covariates.numbers(), drop_collinear=False)
        self.columns = standardiser.kept[
            _select_columns(design, follow_up.cut(self.horizon), weights, self.seed)
        ]
        self.selected = [covariates.names[column] for column in self.columns]
        self.series = CoxSeries(self.horizon)
        # The series' doubts differ from fold to fold, and cross-fitting already charges for them.
        self.series.fit(self._chosen(covariates), follow_up, weights, Notes())

    def survival(self, covariates: Covariates, times: Array) -> Array:
        return self.series.survival(self._chosen(covariates), times)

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
    # The series that follows has no penalty, so it cannot take more columns than the events bear.
    merit[np.count_nonzero(whole.coef_, axis=0) > events / 3] = -np.inf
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


class SurvivalStack(SurvivalModel):
    """The mix of the other two presets' curves with the least cross-validated Brier score."""

    description = "a stack of the selected Cox series and a random survival forest"

    def __init__(self, horizon: float, seed: int) -> None:
        self.horizon, self.seed = horizon, seed

    def fit(self, covariates: Covariates, follow_up: FollowUp, weights: Array, notes: Notes) -> None:
        self.members = self._fit_members(covariates, follow_up, weights, notes)
        cut = follow_up.cut(self.horizon)
        self.forest_share = 0.5
        if cut.event.sum() < _FEWEST_EVENTS_TO_TUNE:
            return
        times = make_grid(cut.time[cut.event], 10).edges
        curves = np.empty((2, len(times), len(weights)))
        for train, test in stratified_folds(cut.event, 3, self.seed):
            members = self._fit_members(covariates.take(train), follow_up.take(train), weights[train], notes)
            for curve, member in zip(curves, members, strict=True):
                curve[:, test] = member.survival(covariates.take(test), times)
        censoring = KaplanMeier()
        censoring.fit(covariates, follow_up.censoring(self.horizon), weights, notes)
        alive = (cut.time > times[:, None]) | (~cut.event & (cut.time >= times[:, None]))
        seen_until = np.nextafter(np.minimum(cut.time, times[:, None]), -np.inf)
        uncensored = censoring.survival(covariates, seen_until.ravel()).reshape(alive.shape)
        known = weights * (alive | cut.event) / np.maximum(uncensored, 0.05)
        gap = curves[1] - curves[0]
        self.forest_share = float(
            np.clip((known * gap * (alive - curves[0])).sum() / ((known * gap**2).sum() + 1e-12), 0, 1)
        )

    def survival(self, covariates: Covariates, times: Array) -> Array:
        series, forest = (member.survival(covariates, times) for member in self.members)
        return (1 - self.forest_share) * series + self.forest_share * forest

    def _fit_members(
        self, covariates: Covariates, follow_up: FollowUp, weights: Array, notes: Notes
    ) -> list[SurvivalModel]:
        members = [
            SelectedCoxSeries(self.horizon, self.seed),
            SurvivalForest(self.horizon, self.seed, trees=50),
        ]
        for member in members:
            member.fit(covariates, follow_up, weights, notes)
        return members
