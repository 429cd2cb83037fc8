"""The base class of every estimator: ``fit``, ``score``, ``summary`` and ``plan``."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import Self

import numpy as np
from numpy.typing import ArrayLike
from sklearn.utils import Tags
from sklearn.utils.validation import check_is_fitted

from .core.arrays import Array
from .core.dunnett import Multiplicity
from .fitting import Fitting
from .inference.choice import StrategyChoice, choose_strategy
from .inputs.alignment import aligned_outcome
from .inputs.covariates import as_table
from .inputs.design_factors import Strata, covariates_or_strata
from .inputs.doubtful_covariates import note_doubtful_covariates
from .inputs.sample import read_sample
from .planning.design import read_design
from .planning.trial_plan import TrialPlan
from .records.design_fit import check_past_trial
from .records.fit_record import FitRecord
from .records.paired_ratio import against_strata
from .summary import Summary
from .text.messages import InputError
from .text.notes import Notes
from .text.parameter_checks import check_choice, check_jobs, check_number
from .trial.alternative import StatedControl
from .trial.looks import InterimLooks
from .trial.prespecified import with_an_outcome
from .trial.procedure import RiskTest
from .trial.review import BlindedReview


class RelativeEfficiencyEstimator(Fitting):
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
            Baseline covariates: numbers, labels or booleans, with or without gaps. With ``strata`` it may be
            None.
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
        strategy, notes = choose_strategy(self.ci), Notes()
        if isinstance(getattr(self, "cv", None), Iterator):
            # A generator of folds can be read once only, and a fit may make several passes.
            self.set_params(cv=list(self.get_params(deep=False)["cv"]))
        table = as_table(covariates_or_strata(X, strata))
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
        record = self._estimate(table, sample, rows, strategy, notes)
        notes.warn()

        # Nothing is set until here, so a fit that fails or is interrupted leaves the estimator as it was.
        self._keep_results(replace(record, notes=tuple(notes)))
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
        covariates = self.record_.columns.read_same(X)
        outcome = aligned_outcome(covariates.table, y)
        sample, _ = with_an_outcome(
            covariates.framed_as(self.record_.columns.labels), outcome, self.missing_outcome
        )
        return self.record_.outcome.score(sample)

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
        covariates = self.record_.columns.read_among_others(X, notes)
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
        sd: float | tuple[float, float] | None = None,
        retained: float | tuple[float, float] = 1.0,
        test: RiskTest = "wald",
        review: bool | Sequence[float] | BlindedReview | None = None,
        looks: Sequence[float] | InterimLooks | None = None,
        arms: int = 2,
        multiplicity: Multiplicity = "dunnett",
    ) -> TrialPlan:
        """The size of a trial, with and without this adjustment.

        Parameters
        ----------
        effect : float, optional
            The true effect, treated against control, in the estimand's own unit.
        n_unadjusted : int, optional
            The total size worked out elsewhere for this power, with any looks and arms, and before dropout.
            It sets the scale, and any ``effect`` then sets the gain and the events.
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
        review : bool, sequence or BlindedReview, optional
            Review the size, blinded, at these shares of it. The plan then starts from the estimated gain.
        looks : sequence or InterimLooks, optional
            The shares of the patients, or of the events, at interim analyses.
        arms : int, default 2
            Arms in all, the control included. ``allocation`` and ``power`` are those of each comparison.
        multiplicity : {"dunnett", "bonferroni", "none"}, default "dunnett"
            How ``alpha`` is kept over all the comparisons.

        Returns
        -------
        TrialPlan
            The sizes, with their assumptions and a sensitivity analysis.

        Raises
        ------
        InputError
            If the effect or the margin is impossible with this control arm.
        """
        design = read_design(**{name: value for name, value in locals().items() if name != "self"})
        check_is_fitted(self)
        plan = TrialPlan(self.record_, design)
        plan.notes.warn()
        return plan

    def check_parameters(self) -> None:
        """Refuse bad parameters before any data are read."""
        check_number("confidence_level", self.confidence_level, 0, 1)
        check_choice("bias_correction", self.bias_correction, (True, False))
        check_choice("missing_outcome", self.missing_outcome, ("error", "drop", "weight"))
        check_choice("preprocess", self.preprocess, (True, False))
        check_jobs(self.n_jobs)

    def _keep_results(self, record: FitRecord) -> None:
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

        self.n_features_in_ = self.record_.columns.count
        self.__dict__.pop("feature_names_in_", None)
        if self.record_.columns.names is not None:
            self.feature_names_in_ = np.array(self.record_.columns.names, dtype=object)

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.target_tags.required = True
        tags.input_tags.allow_nan = tags.input_tags.string = tags.input_tags.sparse = True
        return tags
