"""Any pair of estimators that the user can write as functions of one trial."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np
import pandas as pd

from ..base import RelativeEfficiencyEstimator
from ..core.arrays import Array
from ..core.models.standardise import standardise
from ..core.two_arms import IN_FULL, ByArm
from ..inference.choice import StrategyChoice
from ..inference.function_trials import FunctionTrials, TrialEstimator, function_name
from ..inference.strategy import ConfidenceStrategy
from ..inference.working_model_trials import Trials
from ..inputs.parameters import Seed
from ..inputs.sample import Sample
from ..inputs.values import OUTCOME, Outcome, as_floats, factorise, refuse_gaps
from ..outcomes.means.arms import LocationShift
from ..records.outcome_fit import ModelInWords, OutcomeFit
from ..text.messages import InputError, named
from ..text.notes import Notes
from ..trial.alternative import ArmsInWords, StatedControl


@dataclass(frozen=True)
class UnspecifiedArms(LocationShift):
    """Its gain falls with ``retained`` as a continuous outcome's does. It has no scale for an effect."""

    mean: float = 0.0
    sd: ByArm[float] = IN_FULL

    def restated(self, control: StatedControl | None, sd: ByArm[float] | None) -> Self:
        if control is not None or sd is not None:
            raise InputError(
                f"This estimand has no model of its arms, so {named('control')} and {named('sd')} do not "
                f"apply. Allow for them in {named('n_unadjusted')}."
            )
        return self

    def in_words(self, shift: float | None, *, allocation: float, test: str, unit: str | None) -> ArmsInWords:
        words = super().in_words(shift, allocation=allocation, test=test, unit=unit)
        return replace(
            words,
            summary="as in the unadjusted size given",
            in_protocol="",
            test_name="the test behind the size given",
        )


class CustomEstimand(RelativeEfficiencyEstimator):
    r"""The gain of the user's own adjusted estimator over their unadjusted one, by the double bootstrap.

    :math:`\phi = var(adjusted) / var(unadjusted)` over simulated trials with no treatment effect. Both must
    estimate the same effect, and the adjusted one should be a smooth, parametric fit. There is no influence
    function, so ``score``, Wald intervals and a plan from an effect size are not available; a plan from
    ``n_unadjusted`` is.

    Parameters
    ----------
    unadjusted, adjusted : callable
        Each is ``f(X, a, y) -> float`` on one trial. ``a`` is an array with 1 for treated and 0 for control.
        X is encoded as numbers unless ``preprocess=False``, and is a frame if it came as one. y is an array,
        or a frame or Categorical Series if it came as one. Return infinity for a trial with no finite
        estimate, which is counted and left out; NaN is an error.
    ci : "double-bootstrap" or DoubleBootstrap, default "double-bootstrap"
        The settings of the simulation.
    confidence_level, bias_correction, preprocess, random_state, n_jobs : optional
        See :class:`RelativeEfficiencyEstimator`, which also lists the attributes.

    See Also
    --------
    DoubleBootstrap : The number and size of the simulated trials.

    References
    ----------
    .. [1] Li, Li and Luedtke, "Estimating the Efficiency Gain of Covariate-Adjusted Analyses in Future
           Clinical Trials Using External Data", arXiv 2104.14752, Algorithm 1.

    Examples
    --------
    >>> import numpy as np
    >>> from relative_efficiency import CustomEstimand, DoubleBootstrap, datasets
    >>> def difference(X, a, y):
    ...     return y[a == 1].mean() - y[a == 0].mean()
    >>> def ancova(X, a, y):
    ...     return np.linalg.lstsq(np.column_stack([a, np.ones(len(a)), X]), y)[0][0]
    >>> X, y = datasets.load_diabetes()
    >>> strategy = DoubleBootstrap(n_outer=10, n_inner=100, trial_size=500)
    >>> estimator = CustomEstimand(unadjusted=difference, adjusted=ancova, ci=strategy)
    >>> 0.66 in estimator.fit(X[["bmi"]].to_numpy(), y).confidence_set_
    True
    """

    def __init__(
        self,
        *,
        unadjusted: TrialEstimator | None = None,
        adjusted: TrialEstimator | None = None,
        ci: StrategyChoice = "double-bootstrap",
        confidence_level: float = 0.95,
        bias_correction: bool = True,
        preprocess: bool = True,
        random_state: Seed = 0,
        n_jobs: int | None = None,
    ) -> None:
        self.unadjusted = unadjusted
        self.adjusted = adjusted
        self.ci = ci
        self.confidence_level = confidence_level
        self.bias_correction = bias_correction
        self.preprocess = preprocess
        self.random_state = random_state
        self.n_jobs = n_jobs

    def _estimand(self) -> str:
        return "custom estimand"

    def check_parameters(self) -> None:
        super().check_parameters()
        for name, function in (("unadjusted", self.unadjusted), ("adjusted", self.adjusted)):
            if not callable(function):
                raise InputError(
                    f"{name} must be a function f(X, a, y) that returns one trial's estimate; got "
                    f"{function!r}."
                )

    def _check_design(self, sample: Sample, strategy: ConfidenceStrategy) -> None:
        if sample.treated is not None or sample.strata is not None:
            raise InputError(
                f"A custom estimand takes no {named('treated')} or {named('strata')}. Fit the controls "
                "alone, with any strata among the columns of X; or use a built-in estimand."
            )

    def _analyse(self, sample: Sample, seed: int, notes: Notes) -> OutcomeFit:
        functions = f"the function {function_name(self.adjusted)}, against {function_name(self.unadjusted)}"
        facts = {
            "bias_correction": "in-sample optimism removed, as the resamples measure it"
            if self.bias_correction
            else "none",
        }
        slopes = len(standardise(sample.covariates.matrix)[1].kept)
        return OutcomeFit(
            variances=None,
            learners=[],
            cross_fitted=False,
            slopes=slopes,
            model=ModelInWords(kind="custom", description=functions),
            facts=facts,
            terms=[],
            alternative=UnspecifiedArms(),
            score=None,
            predict=None,
            outcomes=_outcome_codes(sample.y),
            definition=(function_name(self.unadjusted),),
            unadjusted_code=_code_of(self.unadjusted),
        )

    def _trials(self, sample: Sample) -> Trials:
        assert self.unadjusted and self.adjusted
        _outcome_codes(sample.y)
        plain = isinstance(sample.y, pd.Series) and not isinstance(sample.y.dtype, pd.CategoricalDtype)
        functions = {"unadjusted": self.unadjusted, "adjusted": self.adjusted}
        return FunctionTrials(
            functions,
            sample.covariates.for_learner(),
            np.asarray(sample.y) if plain else sample.y,
            sample.covariates.matrix,
        )


def _outcome_codes(y: Outcome) -> tuple[Array, ...]:
    """y of any form as numbers, once it is known to be complete and to vary."""
    frame = pd.DataFrame(y)
    codes = []
    for _, column in frame.items():
        numeric = pd.api.types.is_numeric_dtype(column.dtype)
        codes.append(as_floats(column, OUTCOME).copy() if numeric else factorise(column)[0])
        refuse_gaps(column, np.isnan(codes[-1]) if numeric else codes[-1] < 0, "The outcome")
    if not any(np.ptp(column) for column in codes):
        raise InputError(
            f"{OUTCOME} is constant, so there is no variance to remove. Check the column and the "
            "patients chosen."
        )
    return tuple(codes)


def _code_of(function: object) -> tuple[object, ...]:
    code = getattr(function, "__code__", None)
    if code is None:
        return ()
    return (
        code.co_code,
        code.co_names,
        *(repr(each) for each in code.co_consts if not hasattr(each, "co_code")),
    )
