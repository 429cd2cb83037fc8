"""What the survival estimands share: two models, a grid, and the one-step estimator."""

from abc import abstractmethod
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
from sklearn.base import clone

from ..base import Analysis, RelativeEfficiencyEstimator
from ..core.alternatives import HazardShift
from ..core.arrays import Array, blocks
from ..core.survival import Marginal, loss_gradients, patient_losses, survival_variances
from ..core.time_grid import make_grid, surrounding_visits
from ..core.trials import Trials
from ..core.variances import Variances
from ..exceptions import CensoringWarning, SmallSampleWarning
from ..inputs.follow_up import FollowUp, check_horizon, check_reach, read_follow_up, read_visits
from ..inputs.sample import Sample
from ..inputs.trial_censoring import chance_uncensored, describe_censoring
from ..learners.choice import (
    censoring_model,
    check_learner,
    describe_correction,
    is_series,
    note_overfitting,
    survival_model,
)
from ..learners.cross_fitting import CrossFit, cross_fit, make_folds
from ..learners.series.cox import KaplanMeier, SurvivalModel
from ..text.notes import Notes, counted
from .patient_blocks import BlockWalker, Curves, plain_curves

_FEW_EVENTS = 20
_FEW_AT_RISK = 15


class SurvivalEstimator(RelativeEfficiencyEstimator):
    """The base of the estimands for a censored time. A subclass gives an event's cost, and the contrast."""

    _log_scale = False

    def __init__(
        self,
        *,
        horizon: float | None = None,
        trial_censoring: Any = None,
        censoring_learner: Any = None,
        time_grid: Any = None,
        learner: Any = None,
        cv: Any = "auto",
        ci: Any = "wald",
        confidence_level: float = 0.95,
        bias_correction: bool = True,
        preprocess: bool = True,
        random_state: Any = 0,
        n_jobs: int | None = None,
    ) -> None:
        self.horizon = horizon
        self.trial_censoring = trial_censoring
        self.censoring_learner = censoring_learner
        self.time_grid = time_grid
        self.learner = learner
        self.cv = cv
        self.ci = ci
        self.confidence_level = confidence_level
        self.bias_correction = bias_correction
        self.preprocess = preprocess
        self.random_state = random_state
        self.n_jobs = n_jobs

    @abstractmethod
    def _event_cost(self, last_known_free: Array, horizon: float) -> Array:
        """What a patient loses by an event before the horizon, from the last time known to be free of it."""

    @staticmethod
    @abstractmethod
    def _effect(treated: float, control: float) -> float:
        """The effect, from each arm's mean cost."""

    def _check_parameters(self) -> None:
        super()._check_parameters()
        read_visits(self.time_grid, check_horizon(self.horizon))
        check_learner("learner", self.learner)
        check_learner("censoring_learner", self.censoring_learner, ("kaplan-meier",))

    def _trials(self, sample: Sample) -> Trials:
        raise ValueError(
            "The double bootstrap is proven for working models only, and the survival estimands are fully "
            "adjusted. Use ci='wald' or 'union-with-one', or give your own estimators to CustomEstimand."
        )

    def _analyse(self, sample: Sample, seed: int, notes: Notes) -> Analysis:
        horizon, follow_up = check_horizon(self.horizon), read_follow_up(sample.y)
        check_reach(follow_up, horizon)
        self._check_trial_reaches(sample, horizon)
        events = follow_up.time[follow_up.cut(horizon).event]
        at_risk = _note_thin_follow_up(follow_up, horizon, notes)
        walker, area_weights = self._walker(sample, follow_up, events, seed, notes)

        build = partial(survival_model, self.learner, horizon, seed)
        fitted = self._fit_models(build, self.cv, is_series(self.learner), sample, follow_up, seed, notes)

        def evaluate(curves: list[Curves]) -> tuple[Variances, Marginal]:
            judges = list(zip(curves, fitted.judged_on, strict=True))
            return survival_variances(
                partial(walker.walk, judges), area_weights, sample.weights, fitted.visits
            )

        variances, marginal = evaluate([plain_curves(model) for model in fitted.models])
        _check_variances(variances, area_weights, horizon)
        if fitted.in_sample:
            note_overfitting(fitted.models[0], notes)
            variances = _with_model_influence(
                variances, fitted.models[0], walker, area_weights, sample.weights
            )
        if fitted.in_sample and self.bias_correction:
            variances = _without_optimism(variances, fitted.models[0], sample.weights, evaluate)
        _note_censoring(walker, notes)

        visits, risk = read_visits(self.time_grid, horizon), 1 - marginal.survival[-1]
        method = {
            "outcome": f"{counted(len(events), 'event')} by the horizon (risk {risk:.1%}), with {at_risk:,} "
            "still at risk",
            "adjustment": f"full: {fitted.describe()}",
            "external_censoring": walker.censoring.describe(),
            "trial_censoring": describe_censoring(self.trial_censoring)
            + ("" if visits is None else f"; {counted(len(visits), 'visit')}"),
            "bias_correction": describe_correction(
                fitted.in_sample, self.bias_correction, variances.optimism
            ),
        }
        # The scorer keeps its own copy of the settings, which set_params cannot change.
        scorer = partial(
            clone(self).set_params(cv="auto")._share_removed, fitted.models, marginal, walker.grid.times, seed
        )
        return Analysis(
            variances,
            [model.learner for model in fitted.models],
            fitted.slopes,
            method,
            HazardShift(marginal, self._effect, self._log_scale),
            scorer,
            (follow_up.time.copy(), follow_up.event),
            (area_weights, marginal.trial),
        )

    def _check_trial_reaches(self, sample: Sample, horizon: float) -> None:
        everyone, table = np.arange(len(sample)), sample.covariates.table
        times = np.array([0, horizon / 2, horizon])
        lost = sum(
            int(
                np.broadcast_to(
                    chance_uncensored(self.trial_censoring, times, table, everyone[part])[-1] < 1e-12,
                    len(everyone[part]),
                ).sum()
            )
            for part in blocks(len(sample), 3)
        )
        if lost:
            whom = "nobody" if lost == len(sample) else f"nobody like {counted(lost, 'patient')} of these"
            raise ValueError(
                f"With this trial_censoring the trial follows {whom} to horizon={horizon:g}. Choose an "
                "earlier horizon or longer follow-up, and check that rates and times are in the unit of "
                "the data's time."
            )

    def _walker(
        self, sample: Sample, follow_up: FollowUp, events: Array, seed: int, notes: Notes
    ) -> tuple[BlockWalker, Array]:
        """The grid for these events, both kinds of censoring on it, and the estimand's weights ``a_u``."""
        horizon = check_horizon(self.horizon)
        visits = read_visits(self.time_grid, horizon)
        grid = make_grid(events, breaks=visits)
        last_known_free, seen_at = (
            (grid.times, grid.times) if visits is None else surrounding_visits(grid.times, visits)
        )
        area_weights = -np.diff(self._event_cost(last_known_free, horizon), append=0.0)

        learner = self.censoring_learner
        plain = is_series(learner) or learner == "kaplan-meier"
        build = partial(censoring_model, learner, horizon, seed)
        censoring = self._fit_models(
            build,
            None if plain else self.cv,
            plain,
            sample,
            follow_up.censoring(horizon),
            seed,
            censoring_notes := Notes(),
        )
        for note in censoring_notes:
            notes.add(f"Censoring model: {note.text}", note.warning)
        walker = BlockWalker(
            sample.covariates, follow_up, horizon, grid, seen_at, self.trial_censoring, censoring
        )
        return walker, area_weights

    def _fit_models(
        self,
        build: Callable[[], SurvivalModel],
        cv: Any,
        in_sample: bool,
        sample: Sample,
        follow_up: FollowUp,
        seed: int,
        notes: Notes,
    ) -> CrossFit[SurvivalModel]:
        counts = follow_up.cut(check_horizon(self.horizon)).event
        train = partial(_train, build, sample, follow_up, counts)
        folds = make_folds(cv, in_sample, sample.covariates.table, counts, seed)
        if folds is None:
            return CrossFit([train(slice(None), notes)], [np.arange(len(sample))], True)
        return cross_fit(train, folds, self.n_jobs, notes)

    def _share_removed(
        self, models: list[SurvivalModel], marginal: Marginal, times: Array, seed: int, sample: Sample
    ) -> float:
        """The fitted curves against the fit's marginal curve, under these patients' own censoring."""
        follow_up = read_follow_up(sample.y)
        events = np.append(times, follow_up.time[follow_up.cut(check_horizon(self.horizon)).event])
        walker, area_weights = self._walker(sample, follow_up, events, seed, Notes())
        everyone = np.arange(len(sample))
        curve = np.append(1.0, marginal.survival)[
            np.searchsorted(times, walker.grid.edges, side="right"), None
        ]
        trial = sum(
            np.broadcast_to(block.trial, block.hazard.shape).sum(axis=1)
            for block in walker.walk([(lambda *_: curve, everyone)])
        )

        def loss(curves: Curves, **changes: Array) -> float:
            parts = (replace(block, **changes) for block in walker.walk([(curves, everyone)]))
            return sum(
                float(patient_losses(block, area_weights, block.martingale()).sum()) for block in parts
            )

        unadjusted = loss(lambda *_: curve, trial=np.reshape(trial, (-1, 1)) / len(sample))
        if unadjusted <= 0:
            raise ValueError(
                f"These {len(sample)} patients have too little follow-up to be scored. Use more patients, "
                "or fewer folds."
            )
        return 1 - float(np.mean([loss(plain_curves(model)) for model in models])) / unadjusted


def _train(
    build: Callable[[], SurvivalModel],
    sample: Sample,
    follow_up: FollowUp,
    counts: Array,
    rows: Array | slice,
    notes: Notes,
) -> SurvivalModel:
    # With no event before the horizon, every learner's curve is flat.
    model = build() if counts[rows].any() else KaplanMeier()
    model.fit(sample.covariates.take(rows), follow_up.take(rows), sample.weights[rows], notes)
    return model


def _with_model_influence(
    variances: Variances, model: SurvivalModel, walker: BlockWalker, area_weights: Array, weights: Array
) -> Variances:
    """A model that is slightly wrong passes its own sampling error on to the adjusted variance."""
    if model.sensitivity is None:
        return variances
    gradients = (
        (block.rows, loss_gradients(block, area_weights) * weights[block.rows])
        for block in walker.walk([(plain_curves(model), np.arange(len(weights)))])
    )
    extra = model.sensitivity.influence(walker.grid.edges, gradients)
    return replace(
        variances, adjusted_influence=variances.adjusted_influence + extra - weights * extra.mean()
    )


def _without_optimism(
    variances: Variances,
    model: SurvivalModel,
    weights: Array,
    evaluate: Callable[[list[Curves]], tuple[Variances, Marginal]],
) -> Variances:
    sensitivity = model.sensitivity
    if sensitivity is None:
        return replace(variances, optimism=model.least_squares_optimism(weights))
    honest, _ = evaluate([lambda covariates, times, rows: sensitivity.honest_survival(times, rows)])
    return replace(variances, optimism=honest.ratio / variances.ratio)


def _check_variances(variances: Variances, area_weights: Array, horizon: float) -> None:
    if variances.unadjusted <= 1e-9 * area_weights.sum() ** 2:
        raise ValueError(
            f"At horizon={horizon:g} the outcome is constant: every patient followed has had the event, or "
            "none before the horizon itself. Choose another horizon."
        )
    if variances.adjusted < -1e-9 * variances.unadjusted:
        raise ValueError(
            "The adjusted variance came out negative, as it can when very few patients are followed to "
            f"horizon={horizon:g}. Choose an earlier horizon, or fewer covariates."
        )


def _note_thin_follow_up(follow_up: FollowUp, horizon: float, notes: Notes) -> int:
    events, at_risk = int(follow_up.cut(horizon).event.sum()), int((follow_up.time >= horizon).sum())
    if events < _FEW_EVENTS:
        notes.add(
            f"Few events before the horizon: only {events}. The estimate is rough; consider a later horizon.",
            SmallSampleWarning,
        )
    if at_risk < _FEW_AT_RISK:
        notes.add(
            f"Few patients are still at risk at the horizon: only {at_risk}. The estimate is rough; "
            "consider an earlier horizon.",
            SmallSampleWarning,
        )
    return at_risk


def _note_censoring(walker: BlockWalker, notes: Notes) -> None:
    # Those least likely to be followed are mostly censored before their weight can grow.
    if walker.bounded or len(walker.seldom_followed) > 0.05 * len(walker.covariates):
        notes.add(
            "The chance of staying uncensored to the horizon in the external data is near 0 for "
            f"{counted(len(walker.seldom_followed), 'patient')}. The weights of "
            f"{counted(len(walker.bounded), 'patient')} were bounded at {1 / walker.bound:.0f}. Consider an "
            "earlier horizon.",
            CensoringWarning,
        )
    if walker.depends_on_covariates:
        notes.add(
            "The trial's censoring depends on the covariates. The unadjusted Kaplan-Meier analysis is then "
            "in general inconsistent, so the ratio of variances means little: adjust for validity, not for "
            "the gain.",
            CensoringWarning,
        )
