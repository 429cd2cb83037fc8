"""The base class of every estimator: ``fit``, ``score``, ``summary`` and ``plan``."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator
from copy import copy
from dataclasses import replace
from functools import partial
from typing import Self

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from sklearn.base import BaseEstimator, clone
from sklearn.utils import Tags
from sklearn.utils.validation import check_is_fitted

from .core.arrays import Array
from .inference.choice import StrategyChoice, choose_strategy
from .inference.spurious_gains import note_frozen_learner, note_informative_gaps, note_leaked_outcome
from .inference.strategy import ConfidenceStrategy, Evidence
from .inference.working_model_trials import Trials
from .inputs.alignment import aligned_outcome
from .inputs.covariates import Covariates, CovariateTable, as_table, column_names
from .inputs.design_factors import Strata
from .inputs.doubtful_covariates import note_doubtful_covariates
from .inputs.fitted_columns import FittedColumns
from .inputs.missing_outcomes import MissingOutcome, observed_rows
from .inputs.parameters import Seed, resolve_seed
from .inputs.sample import Sample, read_sample
from .inputs.values import Outcome, factorise
from .learners.adapters.handling import is_frozen
from .learners.choice import is_series
from .planning.design import read_design
from .planning.trial_plan import TrialPlan
from .records.design_fit import DesignFit, DesignModels, check_past_trial, with_design_columns
from .records.estimation import Estimation
from .records.fit_record import ExternalPatients, FitRecord
from .records.outcome_fit import OutcomeFit, note_same_patients
from .records.paired_ratio import against_strata
from .summary import Summary
from .text.messages import InputError, named, setting
from .text.notes import Notes
from .text.parameter_checks import check_choice, check_jobs, check_number
from .trial.alternative import Pair, StatedControl
from .trial.patient_pool import PatientPool
from .trial.prespecified import Prespecified, note_filled_gaps
from .trial.procedure import RiskTest, TrialOutcome


class RelativeEfficiencyEstimator(BaseEstimator, ABC):
    r"""The base of every estimator of the gain from adjusting a trial for baseline covariates.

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
        How the confidence set is found.
    confidence_level : float, default 0.95
        The coverage of the confidence set.
    bias_correction : bool, default True
        Remove the optimism of a model fitted in sample. ``False`` gives the paper's estimator.
    preprocess : bool, default True
        Encode categories and fill gaps. ``False`` hands X to the learner as it came.
    missing_outcome : {"error", "drop", "weight"}, default "error"
        For an uncensored outcome with gaps: refuse it, leave those patients out, or weight the others by
        the inverse of their chance of having an outcome.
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
    strata_comparison_ : Comparison or None
        With ``strata``, what :func:`compare` gives against the strata alone.
    learners_ : list
        The fitted learner of each fold, or the one fitted in sample.
    record_ : FitRecord
        What the summary, the plan and the report read. Its fields may change between releases.
    n_features_in_ : int
    feature_names_in_ : ndarray
        Set where X's columns have names.

    See Also
    --------
    rank_covariates : The gain that each covariate brings.
    across_cohorts : The gain in a new cohort.

    References
    ----------
    .. [1] Li, Li and Luedtke, "Estimating the Efficiency Gain of Covariate-Adjusted Analyses in Future
           Clinical Trials Using External Data", arXiv 2104.14752.

    Examples
    --------
    >>> from relative_efficiency import MannWhitney, datasets
    >>> X, y = datasets.simulate_hospital(1000, random_state=1)
    >>> estimator = MannWhitney().fit(X, y)
    >>> 0.842 in estimator.confidence_set_
    True
    """

    ci: StrategyChoice
    confidence_level: float
    bias_correction: bool
    preprocess: bool
    random_state: Seed
    n_jobs: int | None
    # A parameter of the estimators for uncensored outcomes only.
    missing_outcome: MissingOutcome = "error"

    # As for GroupKFold itself: under metadata routing, a search or a pipeline passes these on unasked.
    __metadata_request__fit = {"groups": True, "treated": True, "strata": True}
    # Under routing a pipeline's score passes sample_weight=None, and fails unless a step knows the name.
    __metadata_request__score = {"sample_weight": None}

    def fit(
        self,
        X: ArrayLike,
        y: ArrayLike,
        population_weight: ArrayLike | None = None,
        groups: ArrayLike | None = None,
        *,
        treated: ArrayLike | None = None,
        strata: ArrayLike | Strata | None = None,
    ) -> Self:
        """Estimate the relative efficiency from past control patients, or from a whole past trial.

        Parameters
        ----------
        X : DataFrame or array of shape (patients, covariates)
            Baseline covariates: numbers, labels or booleans, with or without gaps.
        y : array-like
            Outcomes. Any that are missing follow ``missing_outcome``.
        population_weight : array-like, optional
            Weights that depend on the covariates alone, for a trial with another mix of patients. See
            :func:`match_population`.
        groups : array-like, optional
            Labels for the ``cv`` splitter, such as ``GroupKFold``, and for any splitter inside the learner.
            With a number of folds, each group stays in one. The interval still takes the patients as
            independent.
        treated : array-like, optional
            Booleans, or 0 and 1, where the data are a past trial. The gain is then the one that the whole
            trial achieved, and a plan's control arm comes from its controls.
        strata : array-like or DataFrame, optional
            The factors by which the new trial will be stratified. Their joint levels join the covariates.

        Returns
        -------
        self
            The fitted estimator.

        Raises
        ------
        InputError
            If a parameter or the data cannot be used. The message names the cause and the remedy.
        """
        self.check_parameters()
        strategy, seed, notes = choose_strategy(self.ci), resolve_seed(self.random_state), Notes()
        if isinstance(getattr(self, "cv", None), Iterator):
            # A generator of folds can be read once only, and a fit may make several passes.
            self.set_params(cv=list(self.get_params(deep=False)["cv"]))
        table = as_table(X)
        sample, rows = read_sample(
            table,
            y,
            notes,
            population_weight=population_weight,
            groups=groups,
            treated=treated,
            strata=strata,
            missing_outcome=self.missing_outcome,
            preprocess=self.preprocess,
            usable=self._usable_rows,
        )
        self._check_design(sample, strategy)
        check_past_trial(sample, notes)
        note_doubtful_covariates(sample, notes)
        trials = self._trials_for(strategy, sample.covariates, sample)
        outcome, design = self._fit_outcome(sample, seed, notes)
        estimation = self._estimation(seed)
        evidence = estimation.evidence(sample, outcome, trials)
        inference = estimation.infer(strategy, evidence)
        notes.merge(inference.notes)
        self._note_spurious_gains(sample, evidence, inference.estimate, notes)
        patients = ExternalPatients(
            weights=sample.weights,
            index=table.index[rows.used] if isinstance(table, pd.DataFrame) else None,
            covariates=tuple(column_names(table)),
            rows=rows,
            strata=() if sample.strata is None else tuple(sample.strata.names),
            treated=sample.treated,
        )
        record = FitRecord(
            estimand=self._estimand(), patients=patients, outcome=outcome, inference=inference, notes=()
        )
        if design is not None and sample.strata is not None:
            alone = design.strata_alone()
            trials = self._trials_for(strategy, sample.covariates.with_no_columns(), sample)
            inference = estimation.infer(strategy, estimation.evidence_of_strata(sample, alone, trials))
            of_strata = replace(record, outcome=alone, inference=inference)
            record = replace(record, strata_alone=of_strata.without_models())
        if design is not None and sample.treated is not None:
            record = replace(record, arm_gains=estimation.arm_gains(design, sample.treated, notes))
        if outcome.adjusts_for is not None:
            record = replace(record, pool=PatientPool.of(sample, outcome.index, outcome.residuals))
        notes.warn()

        # Nothing is set until here, so a fit that fails or is interrupted leaves the estimator as it was.
        self._keep_results(table, sample, replace(record, notes=tuple(notes)))
        return self

    def score(self, X: ArrayLike, y: ArrayLike) -> float:
        """The share of variance that the fitted adjustment removes on these other patients.

        Higher is better, and 0 is no better than the fit's own mean or survival curve. A category that the
        fit never saw counts as the commonest one.

        Parameters
        ----------
        X : DataFrame or array
            Covariates, with the columns that ``fit`` saw.
        y : array-like
            Their outcomes.

        Returns
        -------
        float
            One less the relative efficiency on these patients.

        Raises
        ------
        InputError
            If the columns differ from those fitted, or the patients are too few to score.
        """
        check_is_fitted(self)
        if self.record_.outcome.score is None:
            raise InputError(
                f"{type(self).__name__} has no influence function, so it has no score. Fit each candidate, "
                "and use compare()."
            )
        covariates = self._columns.read_same(X)
        outcome = aligned_outcome(covariates.table, y)
        sample = Sample(covariates.framed_as(self._columns.labels), outcome, np.ones(len(covariates)))
        observed = observed_rows(outcome, self.missing_outcome)
        return self.record_.outcome.score(sample if observed.all() else sample.take(np.flatnonzero(observed)))

    def prognostic_score(self, X: ArrayLike) -> Array:
        """One number for each new patient, for a trial to adjust for.

        Higher means a higher outcome, or an earlier event. It is the expected outcome or score, the risk by
        the horizon, or the rate; for the hazard ratio's working model, the expected martingale residual.
        Cross-fitted models are averaged.

        Parameters
        ----------
        X : DataFrame or array
            A frame's columns may be in any order, among others. Gaps are filled as in the fit, and a category
            that the fit never saw counts as the commonest one, with a warning.

        Returns
        -------
        ndarray
            The score of each row of X.

        Raises
        ------
        InputError
            If X lacks a column that the fit used.
        """
        check_is_fitted(self)
        if self.record_.outcome.predict is None:
            raise InputError(
                f"{type(self).__name__} has no learner, so it has no prognostic score. Fit a built-in "
                "estimand."
            )
        notes = Notes()
        covariates = self._columns.read_among_others(X, notes)
        notes.warn()
        return self.record_.outcome.predict(covariates)

    def summary(self, *, terms: bool = False) -> Summary:
        """The result in words and figures, with the method and the notes.

        Parameters
        ----------
        terms : bool, default False
            Also print each term of the series or the working model, with its knots and powers in the
            covariates' own units, for an analysis plan to prespecify.

        Returns
        -------
        Summary
            It prints, and has ``to_frame()`` and ``to_dict()``.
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
        control: StatedControl | None = None,
        sd: float | Pair | None = None,
        retained: float | Pair = 1.0,
        test: RiskTest = "wald",
    ) -> TrialPlan:
        """The size of a trial, with and without this adjustment.

        Parameters
        ----------
        effect : float, optional
            The true effect, treated against control, in the estimand's own unit.
        n_unadjusted : int, optional
            The total size worked out elsewhere for this power, before dropout, as for a group-sequential
            design. It sets the scale, and any ``effect`` then sets the gain and the events.
        power : float, default 0.9
            The chance of a significant result, if the effect is as stated.
        alpha : float, default 0.05
            The significance level.
        sides : {1, 2}, default 2
            Whether ``alpha`` is one-sided or two-sided.
        allocation : float, default 0.5
            The treated share: 2/3 for 2:1.
        margin : float, optional
            For non-inferiority, the worst acceptable effect in the same unit: 1.3 for a relative risk, say,
            or -2 for a mean where higher is better. One between no effect and ``effect`` asks for
            superiority by that margin.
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
        test : {"wald", "score"}, default "wald"
            For a binary outcome, ``"score"`` sizes the test of Farrington and Manning.

        Returns
        -------
        TrialPlan
            The sizes, with their assumptions and a sensitivity analysis.

        Raises
        ------
        InputError
            If the effect or the margin is impossible with this control arm.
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
            test=test,
        )
        plan = TrialPlan(self.record_, design)
        plan.notes.warn()
        return plan

    def prespecify(self, X: CovariateTable, y: ArrayLike, notes: Notes) -> Prespecified:
        """Read a finished trial as this estimator prescribes. :func:`estimate_effect` calls this.

        Parameters
        ----------
        X, y : array-like
            The trial's covariates and outcomes. Its arms are not given, so nothing here can depend on them.
        notes : list
            Takes what was filled or is doubtful.

        Returns
        -------
        Prespecified
            The outcome, its analysis and the columns to adjust for. Its fields may change between releases.
        """
        self._check_trial_parameters()
        fitted, rule = hasattr(self, "record_"), self.missing_outcome
        if fitted:
            covariates = self._columns.read_among_others(X, notes)
            if self._columns.preprocessed:
                note_filled_gaps(covariates, notes)
        else:
            covariates = Covariates.read(X, self.preprocess, notes)
        outcome = aligned_outcome(X, y)
        observed = observed_rows(outcome, rule)
        sample = Sample(covariates, outcome, np.ones(len(covariates)))
        sample = sample if observed.all() else sample.take(np.flatnonzero(observed))
        trial = self._with_fitted_levels(sample)._read_trial(sample, notes)
        columns: Callable[[], Array]
        if fitted:
            adjusts_for, terms = self.record_.outcome.adjusts_for, self.record_.outcome.terms
            assert adjusts_for is not None
            note_same_patients(self.record_.outcome, trial, notes)
            columns, in_words = partial(adjusts_for, covariates), adjusts_for.describe()
        elif self._is_working_model():
            columns, in_words, terms = covariates.numbers, "the covariates", []
        else:
            columns, terms = partial(self._own_score, covariates, sample, observed), []
            in_words = "a prognostic score that was cross-fitted on the trial's patients without their arms"
        return Prespecified(
            estimand=self._estimand(),
            covariates=covariates,
            outcome=trial,
            observed=observed,
            missing_outcome=rule,
            columns=columns,
            columns_in_words=in_words,
            terms=list(terms),
            planned_strata=list(self.record_.patients.strata) if fitted else [],
        )

    @abstractmethod
    def _estimand(self) -> str:
        """The effect in a few words, for titles."""

    @abstractmethod
    def _analyse(self, sample: Sample, seed: int, notes: Notes) -> OutcomeFit:
        """Read the outcome, fit the models and estimate the variances, without changing ``self``."""

    def _fit_outcome(self, sample: Sample, seed: int, notes: Notes) -> tuple[OutcomeFit, DesignFit | None]:
        if sample.treated is None and sample.strata is None and not self._always_through_a_score():
            return self._analyse(sample, seed, notes), None
        by_score = self._always_through_a_score() or not is_series(self.get_params(deep=False)["learner"])
        on_terms = (
            copy(self).set_params(learner=None, cv="auto", **self._on_one_score()) if by_score else self
        )
        models = DesignModels(
            fit_terms=lambda part, own_notes: on_terms._analyse(part, seed, own_notes),
            cross_fit=(lambda part, own_notes: self._cross_fitted(part, seed, own_notes))
            if by_score
            else None,
            score_explains_dropout=self._always_through_a_score(),
        )
        design = DesignFit(models, sample, notes)
        return design.whole, design

    def _always_through_a_score(self) -> bool:
        """Whether the learner is reduced to its score even with no arms or strata."""
        return False

    def _on_one_score(self) -> dict[str, object]:
        """The parameters that give the trial's own model of a prognostic score."""
        return {}

    def _check_design(self, sample: Sample, strategy: ConfidenceStrategy) -> None:
        if sample.treated is not None and strategy.simulates_trials:
            raise InputError(
                f"The double bootstrap simulates trials with no effect, so it cannot use {named('treated')}. "
                f"Use {setting('ci', 'wald')} or 'union-with-one', or fit the controls alone."
            )

    def _trials_for(
        self, strategy: ConfidenceStrategy, covariates: Covariates, sample: Sample
    ) -> Trials | None:
        if not strategy.simulates_trials:
            return None
        return self._trials(replace(sample, covariates=with_design_columns(covariates, sample)))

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

    def _with_fitted_levels(self, sample: Sample) -> Self:
        """A trial's labels keep the order, and so the scores, that they had in the fit."""
        levels = self.record_.outcome.levels if hasattr(self, "record_") else None
        if levels is None or not hasattr(self, "levels") or not isinstance(sample.y, pd.Series):
            return self
        numbers = all(isinstance(level, int | float) for level in levels)
        if numbers and not set(factorise(sample.y)[1]) <= set(levels):
            return self
        return copy(self).set_params(levels=levels)

    def _cross_fitted(self, sample: Sample, seed: int, notes: Notes, **changes: object) -> OutcomeFit:
        """The fit whose score is held out from every patient."""
        cv = self.get_params(deep=False)["cv"]
        folds = 5 if cv is None or (isinstance(cv, str) and is_series(self.get_params()["learner"])) else cv
        return copy(self).set_params(cv=folds, **changes)._analyse(sample, seed, notes)

    def _own_score(self, covariates: Covariates, sample: Sample, observed: Array) -> Array:
        fit = self._cross_fitted(
            sample, resolve_seed(self.random_state), Notes(), **self._for_own_score(sample)
        )
        assert fit.adjusts_for is not None and fit.adjusts_for.score is not None
        column = np.empty((len(observed), 1))
        column[observed] = fit.adjusts_for.score.held_out(sample.covariates)
        if not observed.all():
            column[~observed] = fit.adjusts_for.score.as_column(covariates.take(np.flatnonzero(~observed)))
        return column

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
        check_choice("missing_outcome", self.missing_outcome, ("error", "drop", "weight"))
        check_choice("preprocess", self.preprocess, (True, False))
        check_jobs(self.n_jobs)

    def _usable_rows(self, y: Outcome, notes: Notes) -> Array:
        """Which patients tell anything of this estimand. Any others are counted in a note."""
        return np.ones(len(y), dtype=bool)

    def _estimation(self, seed: int) -> Estimation:
        return Estimation(
            fit_outcome=self._fit_outcome,
            seed=seed,
            n_jobs=self.n_jobs,
            bias_correction=self.bias_correction,
            confidence_level=self.confidence_level,
        )

    def _note_spurious_gains(self, sample: Sample, evidence: Evidence, estimate: float, notes: Notes) -> None:
        note_leaked_outcome(estimate, notes)
        if is_frozen(getattr(self, "learner", None)):
            default = clone(self).set_params(learner=None, cv=5)
            note_frozen_learner(estimate, default._estimation(evidence.seed).for_comparison(sample), notes)
        elif evidence.has_influence and sample.covariates.marked_gaps:
            without_indicators = replace(sample, covariates=sample.covariates.without_indicators())
            unmarked = self._estimation(evidence.seed).for_comparison(without_indicators)
            if unmarked is not None:
                note_informative_gaps(evidence, unmarked, sample.covariates.marked_gaps, notes)

    def _keep_results(self, table: CovariateTable, sample: Sample, record: FitRecord) -> None:
        self.record_, used = record, record.patients.rows.used
        self.strata_comparison_ = against_strata(record)
        self.relative_efficiency_, self.std_error_ = record.estimate, record.std_error
        self.confidence_set_ = record.confidence_set
        self.variance_unadjusted_ = record.variance_unadjusted
        self.variance_adjusted_ = record.estimate * record.variance_unadjusted
        self.learners_ = record.outcome.learners
        self.influence_: Array | None = None
        if record.with_influence is not None:
            # Weights have mean 1 over all the rows given, those of weight 0 among them.
            self.influence_ = np.zeros(len(used))
            self.influence_[used] = record.with_influence.influence / used.mean()

        self._columns = FittedColumns(
            labels=table.columns if isinstance(table, pd.DataFrame) else None,
            count=table.shape[1],
            encoding=sample.covariates.encoding,
            preprocessed=self.preprocess,
            owner=type(self).__name__,
        )
        self.n_features_in_ = self._columns.count
        self.__dict__.pop("feature_names_in_", None)
        if self._columns.names is not None:
            self.feature_names_in_ = np.array(self._columns.names, dtype=object)

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.target_tags.required = True
        tags.input_tags.allow_nan = tags.input_tags.string = tags.input_tags.sparse = True
        return tags
