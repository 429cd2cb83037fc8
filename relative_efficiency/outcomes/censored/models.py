"""What every analysis of a censored time shares: a grid, a model of events and one of censoring."""

from collections.abc import Callable
from copy import deepcopy
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from ...core.arrays import Array, blocks
from ...core.prognosis import Prognosis
from ...core.time_grid import make_grid, surrounding_visits
from ...exceptions import CensoringWarning, SmallSampleWarning
from ...inputs.covariates import Covariates
from ...inputs.follow_up import FollowUp
from ...inputs.parameters import Censoring, CensoringLearnerChoice, FoldChoice, LearnerChoice
from ...inputs.sample import Sample
from ...inputs.trial_censoring import chance_uncensored, describe_censoring
from ...inputs.values import UNIT_SLIP
from ...learners.choice import (
    censoring_model,
    check_learner,
    is_series,
    survival_model,
)
from ...learners.cross_fitting import CrossFit, cross_fit, make_folds
from ...learners.series.cox import CoxSeries, KaplanMeier, SurvivalModel
from ...text.messages import InputError, named, setting
from ...text.notes import Notes, counted
from .patient_blocks import PatientBlocks

# Below these counts a Kaplan-Meier curve is rough at the horizon, and the fit warns.
_FEW_EVENTS = 20
_FEW_AT_RISK = 15


@dataclass(frozen=True, kw_only=True)
class CensoredModels:
    horizon: float
    trial_censoring: Censoring
    censoring_learner: CensoringLearnerChoice
    visits: Array | None
    learner: LearnerChoice
    cv: FoldChoice
    n_jobs: int | None
    # Whether the model of events is a Cox model on the covariates as they are.
    working: bool = False

    def check(self) -> None:
        check_learner("learner", self.learner)
        check_learner("censoring_learner", self.censoring_learner, ("kaplan-meier",))

    def for_scoring(self) -> "CensoredModels":
        """A copy that set_params cannot change, with folds that suit any number of new patients."""
        return deepcopy(replace(self, cv="auto"))

    def event_times(self, follow_up: FollowUp) -> Array:
        return follow_up.time[follow_up.cut(self.horizon).event]

    def fit_events(
        self, sample: Sample, follow_up: FollowUp, seed: int, notes: Notes
    ) -> CrossFit[SurvivalModel]:
        build: Callable[[], SurvivalModel] = partial(survival_model, self.learner, self.horizon, seed)
        if self.working:
            build = partial(CoxSeries, self.horizon, search=False)
        return self._fit(
            build, sample, follow_up, notes, cv=self.cv, plain=is_series(self.learner), seed=seed
        )

    def in_blocks(
        self, sample: Sample, follow_up: FollowUp, events: Array, seed: int, notes: Notes
    ) -> PatientBlocks:
        """The grid for these events, with both kinds of censoring on it."""
        grid = make_grid(events, breaks=self.visits)
        seen_at = grid.times if self.visits is None else surrounding_visits(grid.times, self.visits)[1]
        plain = is_series(self.censoring_learner) or self.censoring_learner == "kaplan-meier"
        build = partial(censoring_model, self.censoring_learner, self.horizon, seed)
        own_notes = Notes()
        censoring = self._fit(
            build,
            replace(sample, covariates=sample.nuisance),
            follow_up.censoring(self.horizon),
            own_notes,
            cv=None if plain else self.cv,
            plain=plain,
            seed=seed,
        )
        notes.merge(note.prefixed("Censoring model") for note in own_notes)
        return PatientBlocks(
            covariates=sample.covariates,
            nuisance=sample.nuisance,
            follow_up=follow_up,
            horizon=self.horizon,
            grid=grid,
            seen_at=seen_at,
            trial_censoring=self.trial_censoring,
            censoring=censoring,
        )

    def prognosis(self, fitted: CrossFit[SurvivalModel], sample: Sample) -> Prognosis:
        """Each patient's ``log(-log S(horizon | W))``, from the model that is evaluated on them."""
        index = np.zeros(len(sample))
        for model, rows in zip(fitted.models, fitted.evaluated_on, strict=True):
            survival = model.survival(sample.covariates.take(rows), np.array([self.horizon]))[0]
            index[rows] += np.log(-np.log(np.clip(survival, 1e-12, 1 - 1e-6)))
        return Prognosis(sample.within_arms(index / fitted.repeats), sample.weights)

    def describe(self, patients: PatientBlocks, risk: float, lost: float) -> dict[str, str]:
        events = counted(len(self.event_times(patients.follow_up)), "event")
        at_risk = int((patients.follow_up.time >= self.horizon).sum())
        visits = "" if self.visits is None else f"; {counted(len(self.visits), 'visit')}"
        return {
            "outcome": f"{events} by time {self.horizon:g} (risk {risk:.1%}), with {at_risk:,} still at risk",
            "external_censoring": patients.censoring.describe(),
            "trial_censoring": describe_censoring(self.trial_censoring)
            + visits
            + (f"; {lost:.0%} lost by time {self.horizon:g}" if lost > 1e-9 else ""),
        }

    def check_trial_reaches(self, sample: Sample) -> None:
        horizon = self.horizon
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
            raise InputError(
                f"With this {named('trial_censoring')} the trial follows {whom} to "
                f"{setting('horizon', horizon)}. Choose an earlier horizon or longer follow-up, and check "
                "that rates and times are in the unit of the data's time."
            )

    def _fit(
        self,
        build: Callable[[], SurvivalModel],
        sample: Sample,
        follow_up: FollowUp,
        notes: Notes,
        *,
        cv: FoldChoice,
        plain: bool,
        seed: int,
    ) -> CrossFit[SurvivalModel]:
        counts = follow_up.cut(self.horizon).event
        train = partial(_train, build, sample, follow_up, counts)
        folds = make_folds(cv, sample.covariates, counts, in_sample_by_default=plain, seed=seed)
        if folds is None:
            return CrossFit([train(slice(None), notes)], [np.arange(len(sample))], True)
        return cross_fit(train, folds, self.n_jobs, notes)


def risk_by(horizon: float, models: list[SurvivalModel], covariates: Covariates) -> Array:
    """Each patient's predicted risk by the horizon, averaged over the models."""
    survival = np.zeros(len(covariates))
    for model in models:
        survival += model.survival(covariates, np.array([horizon]))[0] / len(models)
    return 1 - survival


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


def note_thin_follow_up(
    follow_up: FollowUp, horizon: float, notes: Notes, at_risk_by: float | None = None
) -> None:
    events = int(follow_up.cut(horizon).event.sum())
    at_risk = int((follow_up.time >= (horizon if at_risk_by is None else at_risk_by)).sum())
    if events < _FEW_EVENTS:
        notes.add(
            f"Few events before the horizon of {horizon:g}: only {events}. The estimate is rough; consider a "
            "later horizon.",
            SmallSampleWarning,
        )
    short = float(np.quantile(follow_up.time, 0.1))
    if horizon < short / UNIT_SLIP:
        notes.add(
            f"The trial's follow-up ends at time {horizon:g}, far before the data's, in which nine tenths of "
            f"the times are at least {short:.4g}. Check that {named('horizon')}, {named('accrual')} and "
            f"{named('follow_up')} are in the unit of the data's time.",
            CensoringWarning,
        )
    if at_risk < _FEW_AT_RISK:
        notes.add(
            f"Few patients are still at risk at the horizon of {horizon:g}: only {at_risk}. The estimate is "
            "rough; consider an earlier horizon.",
            SmallSampleWarning,
        )


def note_censoring(patients: PatientBlocks, notes: Notes) -> None:
    # Those least likely to be followed are mostly censored before their weight can grow.
    if patients.bounded or len(patients.seldom_followed) > 0.05 * len(patients.covariates):
        bounded = (
            f"The weights of {counted(len(patients.bounded), 'patient')} were bounded at "
            f"{1 / patients.bound:.0f}. "
        )
        notes.add(
            "The chance of staying uncensored to the horizon in the external data is near 0 for "
            f"{counted(len(patients.seldom_followed), 'patient')}. "
            f"{bounded if patients.bounded else ''}Consider an earlier horizon.",
            CensoringWarning,
        )
    if patients.depends_on_covariates:
        notes.add(
            "The trial's censoring depends on the covariates. The unadjusted Kaplan-Meier analysis is then "
            "in general inconsistent, so the ratio of variances means little: adjust for validity, not for "
            "the gain.",
            CensoringWarning,
        )
