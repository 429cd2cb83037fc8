"""How an estimator prescribes the analysis of a finished trial, whether or not it was fitted."""

from abc import ABC, abstractmethod
from collections.abc import Iterable
from copy import copy
from dataclasses import replace
from functools import partial

import numpy as np
from numpy.typing import ArrayLike
from sklearn.base import BaseEstimator
from sklearn.model_selection import PredefinedSplit

from .core.arrays import Array
from .inputs.alignment import aligned_outcome
from .inputs.covariates import Covariates, CovariateTable
from .inputs.doubtful_covariates import check_trial_covariates
from .inputs.fitted_columns import FittedColumns
from .inputs.missing_outcomes import MissingOutcome
from .inputs.parameters import Seed, resolve_seed
from .inputs.sample import Sample
from .learners.choice import is_series
from .records.fit_record import FitRecord
from .records.outcome_fit import OutcomeFit
from .text.messages import InputError, named
from .text.notes import Notes
from .trial.own_score import OwnScore
from .trial.prespecified import Prespecified, read_as_specified, with_an_outcome
from .trial.procedure import Procedure, TrialOutcome
from .trial.specification import AdjustedColumns, PlannedScore, Specification


class Prespecifying(BaseEstimator, ABC):
    """The part of every estimator that :func:`estimate_effect` uses."""

    record_: FitRecord
    preprocess: bool
    random_state: Seed
    # A parameter of the estimators for uncensored outcomes only.
    missing_outcome: MissingOutcome = "error"

    def prespecify(
        self, X: CovariateTable, y: ArrayLike, notes: Notes, *, missing_outcome: MissingOutcome | None = None
    ) -> Prespecified:
        """Read a finished trial as this estimator prescribes. :func:`estimate_effect` calls this.

        Parameters
        ----------
        X, y : array-like
            The trial's covariates and outcomes. Its arms are not given, so nothing here can depend on them.
        notes : list
            Takes what was filled or is doubtful.
        missing_outcome : str, optional
            In place of the estimator's own rule.

        Returns
        -------
        Prespecified
            The outcome, its analysis and the columns to adjust for. Its fields may change between releases.
        """
        self._check_trial_parameters()
        planned, rule = (
            self.record_.specification if hasattr(self, "record_") else None,
            missing_outcome or self.missing_outcome,
        )
        if planned is None:
            return self._specify_from_trial(X, y, rule, notes)
        planned = replace(planned, procedure=self._as_now_set(planned.procedure), missing_outcome=rule)
        return read_as_specified(
            planned, X, y, notes, self.record_.outcome.score_column, self.record_.patient_keys
        )

    def _specify_from_trial(
        self, X: CovariateTable, y: ArrayLike, rule: MissingOutcome, notes: Notes
    ) -> Prespecified:
        """With no external patients, the trial's own give the encoding, the levels and any score."""
        covariates = Covariates.read(X, self.preprocess, notes)
        sample, observed = with_an_outcome(covariates, aligned_outcome(X, y), rule)
        outcome = self._read_trial(sample, notes)
        check_trial_covariates(sample, notes)
        score = None if self._is_working_model() else PlannedScore(model="the learner", from_the_trial=True)
        specification = Specification(
            estimand=self._estimand(),
            procedure=outcome.procedure,
            covariates=FittedColumns.of(covariates, type(self).__name__),
            adjusts_for=AdjustedColumns(score=score),
            strata=(),
            missing_outcome=rule,
            hypothesis=outcome.procedure.hypothesis(),
        )
        cv = self.get_params(deep=False)["cv"]
        own_score = OwnScore(
            partial(self._own_score, covariates, sample, observed),
            resolve_seed(self.random_state),
            folds_are_listed=isinstance(cv, PredefinedSplit)
            or (isinstance(cv, Iterable) and not isinstance(cv, str)),
        )
        return Prespecified(
            specification=specification,
            covariates=covariates,
            outcome=outcome,
            observed=observed,
            own_score=own_score,
        )

    def _own_score(
        self, covariates: Covariates, sample: Sample, observed: Array, rows: Array, seed: int
    ) -> Array:
        """One cross-fit with the patients in the order of ``rows``. ``sample`` has those with an outcome."""
        seen = observed[rows]
        shuffled = sample.take((np.cumsum(observed) - 1)[rows[seen]])
        fit = self._cross_fitted(shuffled, seed, Notes(), **self._for_own_score(sample))
        assert fit.learned_score is not None
        score = np.empty(len(rows))
        score[seen] = fit.learned_score.held_out(shuffled.covariates)[:, 0]
        if not seen.all():
            score[~seen] = fit.learned_score.as_column(covariates.take(rows[~seen]))[:, 0]
        return score

    def _as_now_set(self, fitted: Procedure) -> Procedure:
        """The fit's procedure, with any of its parameters that ``set_params`` has changed since."""
        return fitted

    @abstractmethod
    def _estimand(self) -> str:
        """The effect in a few words, for titles."""

    @abstractmethod
    def _analyse(self, sample: Sample, seed: int, notes: Notes) -> OutcomeFit:
        """Read the outcome, fit the models and estimate the variances, without changing ``self``."""

    def _read_trial(self, sample: Sample, notes: Notes) -> TrialOutcome:
        """A finished trial's outcome, with the procedure that analyses it."""
        raise InputError(
            f"{type(self).__name__} has no standard error for one trial, so it cannot be analysed here. Use "
            f"a built-in estimand, such as {named('AverageTreatmentEffect')}, or call your own function on "
            "the trial and bootstrap it."
        )

    def _check_trial_parameters(self) -> None:
        self.check_parameters()

    def _is_working_model(self) -> bool:
        return getattr(self, "adjustment", None) == "working"

    def _for_own_score(self, sample: Sample) -> dict[str, object]:
        """The parameters to change when the patients are the trial's own."""
        return {}

    def _cross_fitted(self, sample: Sample, seed: int, notes: Notes, **changes: object) -> OutcomeFit:
        """The fit whose score is held out from every patient."""
        cv = self.get_params(deep=False)["cv"]
        folds = 5 if cv is None or (isinstance(cv, str) and is_series(self.get_params()["learner"])) else cv
        return copy(self).set_params(cv=folds, **changes)._analyse(sample, seed, notes)
