"""The parameters that the estimands at a horizon share. A risk with no horizon is a binary outcome."""

from abc import abstractmethod
from collections.abc import Hashable, Sequence
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from ...base import RelativeEfficiencyEstimator
from ...core.contrasts import Contrast
from ...inference.choice import StrategyChoice
from ...inference.working_model_trials import Trials
from ...inputs.missing_outcomes import MissingOutcome
from ...inputs.parameters import (
    Adjustment,
    Censoring,
    CensoringLearnerChoice,
    FoldChoice,
    LearnerChoice,
    Seed,
)
from ...inputs.sample import Sample
from ...learners.choice import check_adjustment
from ...records.outcome_fit import OutcomeFit
from ...text.messages import InputError, named, setting
from ...text.notes import Notes, listing
from ...trial.procedure import Procedure, TrialOutcome
from ..levels.fit import score_levels
from ..levels.reading import PlannedLevels, read_levels
from ..means.estimands import scored_analysis
from ..means.fit import ScoredOutcome
from .analysis import HorizonContrast, HorizonEffect
from .fit import CensoredAnalysis
from .models import CensoredModels
from .reading import check_horizon, read_visits


class SurvivalEstimator(RelativeEfficiencyEstimator):
    """The base of the estimands for a censored time. A subclass names its contrast."""

    _contrast: HorizonEffect

    def __init__(
        self,
        *,
        horizon: float | None = None,
        trial_censoring: Censoring = None,
        censoring_learner: CensoringLearnerChoice = None,
        time_grid: ArrayLike | None = None,
        adjustment: Adjustment = "full",
        learner: LearnerChoice = None,
        cv: FoldChoice = "auto",
        ci: StrategyChoice = "wald",
        confidence_level: float = 0.95,
        bias_correction: bool = True,
        preprocess: bool = True,
        random_state: Seed = 0,
        n_jobs: int | None = None,
    ) -> None:
        self.horizon = horizon
        self.trial_censoring = trial_censoring
        self.censoring_learner = censoring_learner
        self.time_grid = time_grid
        self.adjustment = adjustment
        self.learner = learner
        self.cv = cv
        self.ci = ci
        self.confidence_level = confidence_level
        self.bias_correction = bias_correction
        self.preprocess = preprocess
        self.random_state = random_state
        self.n_jobs = n_jobs

    def check_parameters(self) -> None:
        super().check_parameters()
        self._check_outcome_parameters()

    def _check_outcome_parameters(self) -> None:
        check_adjustment(self.adjustment, self.learner)
        self._models().check()

    def _models(self) -> CensoredModels:
        horizon = check_horizon(self.horizon)
        return CensoredModels(
            horizon=horizon,
            trial_censoring=self.trial_censoring,
            censoring_learner=self.censoring_learner,
            visits=read_visits(self.time_grid, horizon),
            learner=self.learner,
            cv=self.cv,
            n_jobs=self.n_jobs,
            working=self.adjustment == "working",
        )

    def _procedure(self) -> HorizonContrast:
        models = self._models()
        grid: Any = None if self.time_grid is None else np.asarray(self.time_grid, dtype=float).tolist()
        return HorizonContrast(
            contrast=self._contrast,
            horizon=models.horizon,
            time_grid=tuple(grid) if isinstance(grid, list) else grid,
        )

    def _as_now_set(self, fitted: Procedure) -> Procedure:
        return fitted if self.horizon is None else self._procedure()

    def _analyse(self, sample: Sample, seed: int, notes: Notes) -> OutcomeFit:
        analysis = CensoredAnalysis(
            models=self._models(), bias_correction=self.bias_correction, procedure=self._procedure()
        )
        return analysis.analyse(sample, seed, notes)

    def _read_trial(self, sample: Sample, notes: Notes) -> TrialOutcome:
        return self._procedure().read(sample, notes)

    def _for_own_score(self, sample: Sample) -> dict[str, object]:
        return {"trial_censoring": None}

    def _trials(self, sample: Sample) -> Trials:
        raise InputError(
            "The double bootstrap is proven for working models only, and of uncensored outcomes. "
            f"Use {setting('ci', 'wald')} or "
            f"'union-with-one'{named('Python only', ', or give your own estimators to CustomEstimand')}."
        )


class RiskEstimator(SurvivalEstimator):
    def __init__(
        self,
        *,
        horizon: float | None = None,
        trial_censoring: Censoring = None,
        censoring_learner: CensoringLearnerChoice = None,
        time_grid: ArrayLike | None = None,
        adjustment: Adjustment = "full",
        levels: Sequence[Hashable] | None = None,
        learner: LearnerChoice = None,
        cv: FoldChoice = "auto",
        ci: StrategyChoice = "wald",
        confidence_level: float = 0.95,
        bias_correction: bool = True,
        preprocess: bool = True,
        random_state: Seed = 0,
        n_jobs: int | None = None,
        missing_outcome: MissingOutcome = "error",
    ) -> None:
        self.horizon = horizon
        self.trial_censoring = trial_censoring
        self.censoring_learner = censoring_learner
        self.time_grid = time_grid
        self.adjustment = adjustment
        self.levels = levels
        self.learner = learner
        self.cv = cv
        self.ci = ci
        self.confidence_level = confidence_level
        self.bias_correction = bias_correction
        self.preprocess = preprocess
        self.random_state = random_state
        self.n_jobs = n_jobs
        self.missing_outcome = missing_outcome

    @abstractmethod
    def _binary_contrast(self) -> Contrast:
        """The effect on a binary outcome."""

    def _when(self) -> str:
        return "" if self.horizon is None else f" at time {self.horizon:g}"

    def _check_outcome_parameters(self) -> None:
        if self.horizon is None:
            scored_analysis(self).check()
            for name in ("trial_censoring", "censoring_learner", "time_grid"):
                if getattr(self, name) is not None:
                    raise InputError(
                        f"{named('horizon')} is not set, and {named(name)} is for a censored time. Give the "
                        "time at which the trial compares its arms, or for a binary outcome give neither."
                    )
            return
        if self.missing_outcome != "error":
            raise InputError(
                f"{setting('missing_outcome', self.missing_outcome)} is for an uncensored outcome. A patient "
                "who was lost is censored at the last time seen: give that time, and leave "
                f"{named('missing_outcome')} out."
            )
        if self.levels is not None:
            raise InputError(
                f"{named('levels')} is for a binary outcome, but {setting('horizon', self.horizon)} is for a "
                "censored time. Leave one of them out."
            )
        super()._check_outcome_parameters()

    def _analyse(self, sample: Sample, seed: int, notes: Notes) -> OutcomeFit:
        if self.horizon is not None:
            return super()._analyse(sample, seed, notes)
        return scored_analysis(self).analyse(sample, self._read_binary(sample, notes), seed, notes)

    def _read_trial(self, sample: Sample, notes: Notes) -> TrialOutcome:
        return (
            self._read_binary(sample, notes).trial
            if self.horizon is None
            else super()._read_trial(sample, notes)
        )

    def _trials(self, sample: Sample) -> Trials:
        if self.horizon is not None:
            return super()._trials(sample)
        return scored_analysis(self).trials(sample, self._read_binary(sample, Notes()))

    def _read_binary(self, sample: Sample, notes: Notes) -> ScoredOutcome:
        if not isinstance(sample.y, pd.Series):
            check_horizon(self.horizon)
        levels = read_levels(sample.y, self.levels, notes)
        if len(levels) != 2:
            raise InputError(
                f"With no {named('horizon')} the outcome must be binary, but {named('y')} has "
                f"{len(levels):,} values ({listing(levels.labels)}). Say which count as the event, as 0 and "
                f"1; or use {named('OddsRatio')} for ordered levels; or give times, events and a horizon."
            )
        planned = PlannedLevels(levels=tuple(levels.labels), closed=True)
        return score_levels(levels, self._binary_contrast(), planned, sample)
