"""The base class of every estimator: ``fit``, ``score``, ``summary`` and ``plan``."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass, replace
from numbers import Integral
from typing import Any, Self

import numpy as np
import pandas as pd
from sklearn.base import BaseEstimator, clone
from sklearn.utils import Tags
from sklearn.utils.validation import check_is_fitted

from .core.alternatives import Alternative
from .core.arrays import Array
from .core.trials import Trials
from .core.variances import Variances, standard_error
from .inference.choice import choose_strategy
from .inference.doubts import note_frozen_learner, note_informative_gaps, note_leaked_outcome
from .inference.strategy import Evidence, Inference
from .inputs.covariates import Covariates, as_table, column_names
from .inputs.parameters import check_choice, check_number, resolve_seed
from .inputs.sample import Sample, aligned_outcome, fitted_columns, read_new_table, read_sample
from .learners.adapters.handling import is_frozen
from .planning.design import read_design
from .planning.fit_record import FitRecord
from .planning.trial_plan import TrialPlan
from .summary import Summary
from .text.messages import InputError, named, setting
from .text.notes import Notes, quoted


@dataclass(frozen=True, kw_only=True)
class Analysis:
    """What a subclass finds in one sample.

    ``variances``, ``alternative``, ``score`` and ``predict`` are None where there is no influence function.
    ``outcomes`` and ``definition`` let ``compare`` tell whether two fits can be paired.
    """

    variances: Variances | None
    learners: list[Any]
    cross_fitted: bool
    slopes: int | None
    method: dict[str, str]
    terms: list[str]
    alternative: Alternative | None
    score: Callable[[Sample], float] | None
    predict: Callable[[Covariates], Array] | None
    outcomes: tuple[Array, ...]
    definition: tuple[Any, ...]


class RelativeEfficiencyEstimator(BaseEstimator, ABC):
    r"""The base of every estimator: how much does adjusting for baseline covariates shrink a trial?

    The relative efficiency is :math:`\phi = \sigma^2_{adjusted} / \sigma^2_{unadjusted}`, for a future trial
    whose patients resemble those given to :meth:`fit`. A share :math:`1 - \phi` of its patients is saved.

    These parameters are common to the subclasses, and all are keyword-only.

    Parameters
    ----------
    learner : None, str or estimator, default None
        ``None`` or ``"series"``: the working model, with terms added by BIC. ``"regularized"``, ``"forest"``
        or ``"ensemble"``: a preset. Or any estimator, pipeline or search object.
    cv : "auto", None, int or splitter, default "auto"
        ``"auto"`` fits the series and the working models in sample, and cross-fits all else in 5 folds.
        ``None`` is in sample.
    ci : {"wald", "union-with-one", "double-bootstrap"} or ConfidenceStrategy, default "wald"
    confidence_level : float, default 0.95
    bias_correction : bool, default True
        Remove the optimism of a model fitted in sample. ``False`` gives the paper's estimator.
    preprocess : bool, default True
        Encode categories and fill gaps. ``False`` hands X to the learner as it came.
    random_state : int, default 0
        Seeds the folds, the resamples and any unseeded learner.
    n_jobs : int, optional
        Processes for the folds and the resamples, through joblib. It does not change the result.

    Attributes
    ----------
    relative_efficiency_, std_error_ : float
    confidence_set_ : ConfidenceSet
    variance_unadjusted_, variance_adjusted_ : float
        A trial of N patients with a treated share :math:`\pi` has these variances over :math:`N\pi(1 - \pi)`.
    influence_ : ndarray or None
        Each patient's influence on the relative efficiency; None for a :class:`CustomEstimand`.
    learners_ : list
        The fitted learner of each fold, or the one fitted in sample.
    record_ : FitRecord
        What the summary, the plan and the report read. Its fields may change between releases.
    n_features_in_ : int
    feature_names_in_ : ndarray
        Set where X's columns have names.

    Examples
    --------
    >>> from relative_efficiency import MannWhitney, datasets
    >>> X, y = datasets.simulate_hospital(1000, random_state=1)
    >>> estimator = MannWhitney().fit(X, y)
    >>> 0.842 in estimator.confidence_set_
    True
    """

    ci: Any
    confidence_level: float
    bias_correction: bool
    preprocess: bool
    random_state: Any
    n_jobs: int | None

    # As for GroupKFold itself: under metadata routing, a search or a pipeline passes on the groups unasked.
    __metadata_request__fit = {"groups": True}
    # Under routing a pipeline's score passes sample_weight=None, and fails unless a step knows the name.
    __metadata_request__score = {"sample_weight": None}

    def fit(self, X: Any, y: Any, population_weight: Any = None, groups: Any = None) -> Self:
        """Estimate the relative efficiency from past control patients.

        Parameters
        ----------
        X : DataFrame or array of shape (patients, covariates)
            Baseline covariates: numbers, labels or booleans, with or without gaps.
        y : array-like
            Outcomes, with none missing.
        population_weight : array-like, optional
            Weights that depend on the covariates alone, for a trial with another mix of patients. See
            :func:`match_population`.
        groups : array-like, optional
            Labels for the ``cv`` splitter, such as ``GroupKFold``, and for any splitter inside the learner.
            With a number of folds, each group stays in one. The interval still takes the patients as
            independent.
        """
        self.check_parameters()
        strategy, seed, notes = choose_strategy(self.ci), resolve_seed(self.random_state), Notes()
        table = as_table(X)
        sample, used = read_sample(
            table,
            y,
            notes,
            population_weight=population_weight,
            groups=groups,
            preprocess=self.preprocess,
            usable=self._usable_rows,
        )
        trials = self._trials(sample) if strategy.simulates_trials else None
        analysis = self._analyse(sample, seed, notes)
        evidence = replace(self._evidence(sample, analysis, seed), trials=trials)
        inference = strategy.infer(evidence, self.confidence_level)
        inference = replace(
            inference,
            confidence_set=replace(inference.confidence_set, confidence_level=self.confidence_level),
        )
        notes.merge(inference.notes)
        self._note_unreal_gains(sample, evidence, inference.estimate, notes)
        notes.warn()
        # Nothing is set until here, so a fit that fails or is interrupted leaves the estimator as it was.
        self._keep_results(
            table, used, sample=sample, analysis=analysis, evidence=evidence, inference=inference, notes=notes
        )
        return self

    def score(self, X: Any, y: Any) -> float:
        """The share of variance that the fitted adjustment removes on these other patients.

        Higher is better, and 0 is no better than the fit's own mean or survival curve. A category that the
        fit never saw counts as the commonest one.
        """
        check_is_fitted(self)
        if self._scorer is None:
            raise InputError(
                f"{type(self).__name__} has no influence function, so it has no score. Fit each candidate, "
                "and use compare()."
            )
        covariates = self._new_covariates(X)
        outcome = aligned_outcome(covariates.table, y)
        return self._scorer(
            Sample(covariates.framed_as(self._frame_columns), outcome, np.ones(len(covariates)))
        )

    def prognostic_score(self, X: Any) -> Array:
        """One number for each new patient, for a trial to adjust for.

        Higher means a higher outcome, or an earlier event. It is the expected outcome or score, the risk by
        the horizon, or the rate; for the hazard ratio's working model, the expected martingale residual.
        Cross-fitted models are averaged.

        Parameters
        ----------
        X : DataFrame or array
            A frame's columns may be in any order, among others. Gaps are filled as in the fit, and a category
            that the fit never saw counts as the commonest one.
        """
        check_is_fitted(self)
        if self._predictor is None:
            raise InputError(
                f"{type(self).__name__} has no learner, so it has no prognostic score. Fit a built-in "
                "estimand."
            )
        covariates = self._new_covariates(fitted_columns(X, getattr(self, "feature_names_in_", None)))
        return self._predictor(covariates.framed_as(self._frame_columns))

    def summary(self, *, terms: bool = False) -> Summary:
        """The result in words and figures, with the method and the notes.

        Parameters
        ----------
        terms : bool, default False
            Also print each term of the series or the working model, with its knots and powers in the
            covariates' own units, for an analysis plan to prespecify.
        """
        check_is_fitted(self)
        return Summary(self.record_, with_terms=terms)

    def plan(
        self,
        effect: float | None = None,
        *,
        n_unadjusted: int | None = None,
        power: float = 0.9,
        alpha: float = 0.05,
        sides: int = 2,
        allocation: float = 0.5,
        margin: float | None = None,
        dropout: float = 0.0,
        control: Any = None,
        sd: Any = None,
        retained: Any = 1.0,
    ) -> TrialPlan:
        """The size of a trial, with and without this adjustment.

        Parameters
        ----------
        effect : float, optional
            The true effect, treated against control, in the estimand's own unit.
        n_unadjusted : int, optional
            In place of ``effect``: the total size worked out elsewhere for this power, before dropout.
        power : float, default 0.9
        alpha : float, default 0.05
        sides : {1, 2}, default 2
        allocation : float, default 0.5
            The treated share: 2/3 for 2:1.
        margin : float, optional
            For non-inferiority, the worst acceptable effect in the same unit: 1.3 for a relative risk, say,
            or -2 for a mean where higher is better.
        dropout : float, default 0
            The share who give no outcome. Censoring belongs in ``trial_censoring`` instead.
        control : float, sequence or mapping, optional
            What the trial's control arm will have, where it differs from the external data: a risk (by the
            horizon, if censored), a rate, or the share at each level.
        sd : float or pair, optional
            For a continuous outcome: the trial's standard deviation, or those of (treated, control).
        retained : float or pair, default 1
            The share of the covariates' correlation with the outcome that holds in the trial: in both arms,
            or in (treated, control).
        """
        check_is_fitted(self)
        design = read_design(
            effect,
            n_unadjusted=n_unadjusted,
            power=power,
            alpha=alpha,
            sides=sides,
            allocation=allocation,
            margin=margin,
            dropout=dropout,
            control=control,
            sd=sd,
            retained=retained,
        )
        plan = TrialPlan(self.record_, design)
        plan.notes.warn()
        return plan

    @abstractmethod
    def _estimand(self) -> str:
        """The effect in a few words, for titles."""

    @abstractmethod
    def _analyse(self, sample: Sample, seed: int, notes: Notes) -> Analysis:
        """Read the outcome, fit the models and estimate the variances, without changing ``self``."""

    def _trials(self, sample: Sample) -> Trials:
        """The pair of estimators for the double bootstrap, or an error that says what to use."""
        raise InputError(
            "The double bootstrap serves the linear, binary and ordinal working models, and not the "
            f"{self._estimand()}. Use {setting('ci', 'wald')} or "
            f"'union-with-one'{named('Python only', ', or give your own estimators to CustomEstimand')}."
        )

    def check_parameters(self) -> None:
        """Refuse bad parameters before any data are read."""
        check_number("confidence_level", self.confidence_level, 0, 1)
        check_choice("bias_correction", self.bias_correction, (True, False))
        check_choice("preprocess", self.preprocess, (True, False))
        if self.n_jobs is not None and (not isinstance(self.n_jobs, Integral) or self.n_jobs == 0):
            raise InputError(
                f"{named('n_jobs')} must be None, a number of processes, or -1 for all cores; got "
                f"{quoted(self.n_jobs)}."
            )

    def _usable_rows(self, y: Any, notes: Notes) -> Array:
        """Which patients tell anything of this estimand. Any others are counted in a note."""
        return np.ones(len(y), dtype=bool)

    def _new_covariates(self, X: Any) -> Covariates:
        names = getattr(self, "feature_names_in_", None)
        table = read_new_table(X, names, self.n_features_in_, type(self).__name__)
        matrix = self._encoding.encode(table)
        return Covariates(table, matrix, self._encoding, self._preprocessed)

    def _note_unreal_gains(self, sample: Sample, evidence: Evidence, estimate: float, notes: Notes) -> None:
        note_leaked_outcome(estimate, notes)
        if is_frozen(getattr(self, "learner", None)):
            default = clone(self).set_params(learner=None, cv=5)
            note_frozen_learner(estimate, default._for_comparison(sample, evidence.seed), notes)
        elif evidence.has_influence and sample.covariates.marked_gaps:
            unmarked = self._for_comparison(
                replace(sample, covariates=sample.covariates.without_indicators()), evidence.seed
            )
            if unmarked is not None:
                note_informative_gaps(evidence, unmarked, sample.covariates.marked_gaps, notes)

    def _for_comparison(self, sample: Sample, seed: int) -> Evidence | None:
        """A side fit. It may fail where the user's own does not, as when a learner names its columns."""
        try:
            return self._evidence(sample, self._analyse(sample, seed, Notes()), seed)
        except (ValueError, KeyError):
            return None

    def _evidence(self, sample: Sample, analysis: Analysis, seed: int) -> Evidence:
        def refit(rows: Array) -> Evidence:
            part = sample.take(rows)
            return self._evidence(part, self._analyse(part, seed, Notes()), seed)

        return Evidence(
            estimated=analysis.variances,
            weights=sample.weights,
            refit=refit,
            seed=seed,
            n_jobs=self.n_jobs,
            bias_correction=self.bias_correction,
            cross_fitted=analysis.cross_fitted,
        )

    def _keep_results(
        self,
        table: Any,
        used: Array,
        *,
        sample: Sample,
        analysis: Analysis,
        evidence: Evidence,
        inference: Inference,
        notes: Notes,
    ) -> None:
        self.relative_efficiency_ = float(inference.estimate)
        self.std_error_ = float(inference.std_error)
        self.confidence_set_ = inference.confidence_set
        self.influence_: Array | None = None
        relative_influence = variance_error = None
        if evidence.has_influence:
            self.variance_unadjusted_ = evidence.variances.unadjusted
            # Weights have mean 1 over all the rows given, those of weight 0 among them.
            self.influence_ = np.zeros(len(used))
            self.influence_[used] = evidence.influence / used.mean()
            relative_influence = evidence.variances.influence / evidence.variances.ratio
            variance_error = (
                standard_error(evidence.variances.unadjusted_influence) / self.variance_unadjusted_
            )
        elif inference.bootstrap:
            self.variance_unadjusted_ = inference.bootstrap.variance_unadjusted
        self.variance_adjusted_ = self.relative_efficiency_ * self.variance_unadjusted_
        self.learners_ = analysis.learners
        self.n_features_in_ = table.shape[1]
        framed = isinstance(table, pd.DataFrame)
        self.__dict__.pop("feature_names_in_", None)
        if framed and all(isinstance(name, str) for name in table.columns):
            self.feature_names_in_ = np.array(table.columns, dtype=object)

        self._encoding, self._preprocessed = sample.covariates.encoding, self.preprocess
        self._frame_columns = table.columns if framed else None
        self._scorer, self._predictor = analysis.score, analysis.predict
        self.record_ = FitRecord(
            estimand=self._estimand(),
            estimate=self.relative_efficiency_,
            std_error=self.std_error_,
            confidence_set=self.confidence_set_,
            variance_unadjusted=self.variance_unadjusted_,
            variance_error=variance_error,
            n_patients=len(sample),
            effective_size=evidence.effective_size,
            covariates=tuple(column_names(table)),
            method={**analysis.method, "interval": inference.method},
            terms=tuple(analysis.terms),
            notes=tuple(notes),
            slopes=analysis.slopes,
            alternative=analysis.alternative,
            relative_influence=relative_influence,
            bootstrap=inference.bootstrap,
            definition=analysis.definition,
            patients=(*analysis.outcomes, sample.weights),
            index=table.index[used] if framed else None,
        )

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.target_tags.required = True
        tags.input_tags.allow_nan = tags.input_tags.string = tags.input_tags.sparse = True
        return tags
