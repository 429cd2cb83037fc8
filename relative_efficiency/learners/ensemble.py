"""The "ensemble" preset: a stack of the series, the penalised model, a forest and gradient boosting.

Each member is trained on five inner folds. The members are mixed in the shares that best predict the patients
whom they did not see, and a member predicts a new patient by the mean of its five models.
"""

from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import partial
from typing import Any, Generic, TypeVar

import numpy as np
from scipy.optimize import nnls
from sklearn.ensemble import HistGradientBoostingClassifier, HistGradientBoostingRegressor
from threadpoolctl import threadpool_limits

from ..core.arrays import Array, weighted_gram
from ..core.time_grid import make_grid
from ..inputs.covariates import Covariates
from ..inputs.follow_up import FollowUp
from ..inputs.parameters import Learner
from ..text.notes import Notes
from .adapters.handling import seeded_clone
from .adapters.scores import ForeignScoreModel
from .adapters.survival import DiscreteHazard
from .cross_fitting import Folds, inner_folds
from .presets import forest, penalised
from .score_models import ConstantScore, Model, ScoreModel, Target
from .series.choice import series_model
from .series.cox import CoxSeries, KaplanMeier, SurvivalModel
from .series.linear_start import TooManyColumnsError
from .survival_presets import SelectedCoxSeries, SurvivalForest

# For each inner fold, so five times as many in all.
_TREES = 24
# With fewer patients or events than these, nothing can be learned and checked too.
_FEWEST_TO_STACK = 10
_FEWEST_TO_BOOST = 40
_BOOSTING = {
    "max_iter": 300,
    "max_leaf_nodes": 8,
    "early_stopping": True,
    "validation_fraction": 0.15,
    "n_iter_no_change": 8,
}
_BRIER_TIMES = 10

Member = TypeVar("Member", bound=Model)


class Stack(Model, Generic[Member]):
    """``shares`` gives each member's part in the mix, by name."""

    description = "a stack of the series, a penalised model, a forest and gradient boosting"
    formal_name = (
        "a stack of a regression with terms chosen by BIC, a penalised model, a forest and gradient boosting"
    )
    uses_series = True
    shares: dict[str, float]

    def _train_members(
        self,
        builders: dict[str, Callable[[], Member]],
        folds: Folds,
        train: Callable[[Callable[[], Member], Array], Member],
    ) -> None:
        self.members: dict[str, list[Member]] = {}
        # The folds are the unit of parallel work, and threads only slow boosting on few patients.
        with threadpool_limits(1, "openmp"):
            for name, build in builders.items():
                try:
                    self.members[name] = [train(build, rows) for rows, _ in folds]
                except TooManyColumnsError:
                    continue

    def _mix(self, errors: Array, weights: Array) -> None:
        self.shares = dict(zip(self.members, mixing_shares(errors, weights).tolist(), strict=True))
        self.members = {name: models for name, models in self.members.items() if self.shares[name] > 0}

    def _parts(self) -> Iterator[tuple[float, Member]]:
        for name, models in self.members.items():
            for model in models:
                yield self.shares[name] / len(models), model

    def __repr__(self) -> str:
        return "<a stack of " + ", ".join(f"{name} {share:.0%}" for name, share in self.shares.items()) + ">"


class ScoreStack(Stack[ScoreModel], ScoreModel):
    """Mixed by the squared error of the score, or of the counts."""

    def __init__(self, penalise_separation: bool, seed: int) -> None:
        self.penalise_separation, self.seed = penalise_separation, seed

    def fit(self, covariates: Covariates, target: Target, weights: Array, notes: Notes) -> None:
        def train(build: Callable[[], ScoreModel], rows: Array) -> ScoreModel:
            model = build() if np.ptp(target.values[rows]) else ConstantScore()
            # A member that fits badly gets a small share, so its warnings are not passed on.
            model.fit(covariates.take(rows), target.take(rows), weights[rows], Notes())
            return model

        folds = inner_folds(covariates, target.strata, self.seed)
        self._train_members(self._builders(target, min(len(rows) for rows, _ in folds)), folds, train)
        errors = np.empty((len(self.members), len(weights)))
        for row, models in zip(errors, self.members.values(), strict=True):
            for model, (_, test) in zip(models, folds, strict=True):
                row[test] = target.values[test] - model.predict(covariates.take(test))
        self._mix(errors if target.exposure is None else errors * target.exposure, weights)
        self._like = covariates.take(np.arange(0))

    def predict(self, covariates: Any) -> Array:
        """Takes a table of the encoded columns too, as every other preset in ``learners_`` does."""
        if not isinstance(covariates, Covariates):
            covariates = replace(self._like, matrix=np.asarray(covariates, dtype=float), preprocess=True)
        return np.sum([share * model.predict(covariates) for share, model in self._parts()], axis=0)

    def _builders(self, target: Target, patients: int) -> dict[str, Callable[[], ScoreModel]]:
        builders: dict[str, Callable[[], ScoreModel]] = {"the mean": ConstantScore}
        if patients >= _FEWEST_TO_STACK:
            builders["series"] = partial(
                series_model, target, working=False, penalise_separation=self.penalise_separation
            )
            builders["penalised"] = partial(self._foreign, penalised(target.few_levels))
            builders["forest"] = partial(self._foreign, forest(patients, _TREES))
        if patients >= _FEWEST_TO_BOOST:
            # Its stopping rule must not depend on the outcome's unit.
            boosting = HistGradientBoostingRegressor(tol=1e-7 * float(np.var(target.values)), **_BOOSTING)
            builders["boosting"] = partial(self._foreign, boosting)
        return builders

    def _foreign(self, learner: Learner) -> ScoreModel:
        return ForeignScoreModel(seeded_clone(learner, self.seed))


class SurvivalStack(Stack[SurvivalModel], SurvivalModel):
    """Curves, mixed by their Brier score up to the horizon. Boosting is of a discrete hazard."""

    def __init__(self, horizon: float, seed: int) -> None:
        self.horizon, self.seed = horizon, seed

    def fit(self, covariates: Covariates, follow_up: FollowUp, weights: Array, notes: Notes) -> None:
        def train(build: Callable[[], SurvivalModel], rows: Array) -> SurvivalModel:
            model = build()
            model.fit(covariates.take(rows), follow_up.take(rows), weights[rows], Notes())
            return model

        cut = follow_up.cut(self.horizon)
        folds = inner_folds(covariates, cut.event, self.seed)
        self._train_members(self._builders(min(cut.event[rows].sum() for rows, _ in folds)), folds, train)
        times = make_grid(cut.time[cut.event], _BRIER_TIMES).edges
        alive = (cut.time > times[:, None]) | (~cut.event & (cut.time >= times[:, None]))
        errors = np.empty((len(self.members), *alive.shape))
        for row, models in zip(errors, self.members.values(), strict=True):
            for model, (_, test) in zip(models, folds, strict=True):
                row[:, test] = alive[:, test] - model.survival(covariates.take(test), times)

        # A patient whose status at a time is known stands for those censored before it.
        censoring = KaplanMeier()
        censoring.fit(covariates, follow_up.censoring(self.horizon), weights, notes)
        seen_until = np.nextafter(np.minimum(cut.time, times[:, None]), -np.inf)
        uncensored = censoring.survival(covariates, seen_until.ravel()).reshape(alive.shape)
        known = weights * (alive | cut.event) / np.maximum(uncensored, 0.05)
        self._mix(errors.reshape(len(errors), -1), known.ravel())

    def survival(self, covariates: Covariates, times: Array) -> Array:
        curves = np.zeros((len(times), len(covariates)))
        for share, model in self._parts():
            curves += share * model.survival(covariates, times)
        return np.minimum(curves, 1)

    def _builders(self, events: int) -> dict[str, Callable[[], SurvivalModel]]:
        builders: dict[str, Callable[[], SurvivalModel]] = {"the mean": KaplanMeier}
        if events >= _FEWEST_TO_STACK:
            builders["series"] = partial(CoxSeries, self.horizon)
            builders["penalised"] = partial(SelectedCoxSeries, self.horizon, self.seed)
            builders["forest"] = partial(SurvivalForest, self.horizon, self.seed, _TREES)
        if events >= _FEWEST_TO_BOOST:
            builders["boosting"] = self._boosted_hazard
        return builders

    def _boosted_hazard(self) -> SurvivalModel:
        return DiscreteHazard(
            HistGradientBoostingClassifier(random_state=self.seed, **_BOOSTING), self.horizon
        )


def mixing_shares(errors: Array, weights: Array) -> Array:
    """Minimise ``sum_i w_i (sum_m share_m e_mi)^2`` over shares that are at least 0 and sum to 1.

    ``errors`` has a row for each model. With ``R'R`` their cross-products, the non-negative least-squares
    solution of ``|R a|^2 + (1 - sum a)^2`` is a multiple of those shares.
    """
    products = weighted_gram(errors.T, weights)
    products /= max(np.diag(products).min(), 1e-12 * products.max(), 1e-300)
    # The ridge settles ties, and makes the products safe to factorise.
    root = np.linalg.cholesky(products + 1e-9 * np.diag(1 + np.diag(products))).T
    solution, _ = nnls(np.vstack([root, np.ones(len(root))]), np.append(np.zeros(len(root)), 1.0))
    return solution / solution.sum()
