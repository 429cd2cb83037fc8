"""What every analysis of a two-arm trial is asked, and what it answers."""

from abc import ABC, abstractmethod
from dataclasses import dataclass, field
from typing import Any, Literal, NamedTuple

import numpy as np
import pandas as pd
from scipy import stats
from scipy.optimize import brentq
from scipy.special import ndtr

from ..core.arrays import Array
from ..core.two_arms import ByArm
from ..exceptions import SmallSampleWarning
from ..inputs.design_factors import Labelled
from ..inputs.missing_outcomes import assumption_in_words
from ..inputs.sample import Sample
from ..text.messages import InputError, named, setting
from ..text.notes import Notes
from ..text.parameter_checks import check_choice
from ..text.references import Reference
from .alternative import LARGEST_SHIFT
from .batch import TrialBatch
from .hypothesis import Hypothesis
from .survival_by_arm import SurvivalByArm

RiskTest = Literal["wald", "score"]
# With fewer events than this in an arm, or fewer patients without one, a comparison of risks warns.
_FEW_FOR_WALD = 5


@dataclass(frozen=True, kw_only=True)
class AnalysisOptions:
    test: RiskTest = "wald"
    separate_slopes: bool = False
    small_sample: bool = True

    @property
    def slopes_in_words(self) -> str:
        return "separate slopes in each arm" if self.separate_slopes else "slopes shared by the arms"


@dataclass(frozen=True, kw_only=True)
class Diagnostics:
    """For each trial, the share of outcomes predicted perfectly, and whether a ridge was needed."""

    certain: Array | float = 0.0
    penalised: Array | bool = False
    # Why the model could not be fitted, where the procedure knows.
    failure: str | None = None


class ArmDifference(NamedTuple):
    """The arms' means at one visit, and their difference."""

    estimate: float
    std_error: float
    freedom: float
    control: float
    treated: float


class EffectFit(ABC):
    """One analysis of each trial of a batch, on the scale of the test. A trial with no estimate has NaN."""

    # Infinite for a normal reference distribution.
    freedom: Array
    diagnostics = Diagnostics()

    @abstractmethod
    def statistic(self, boundary: float) -> Array:
        """The test statistic against this value, which is positive where the estimate is above it."""

    @abstractmethod
    def std_errors(self, boundary: float) -> Array:
        """Each trial's standard error. Where that depends on the effect, it is taken at this value."""

    def value_at(self, z: float) -> float:
        """The value against which the first trial's statistic has this normal score."""
        if abs(z) < 1e-9:
            return self.first().estimate
        return self.limits(max(float(ndtr(-abs(z))), 1e-300))[int(z < 0)]

    @abstractmethod
    def first(self) -> "PointEstimate":
        """The first trial's estimate."""

    def critical(self, tail: float) -> Array:
        distinct, position = np.unique(self.freedom, return_inverse=True)
        return stats.t.isf(tail, distinct)[position]

    def limits(self, tail: float) -> tuple[float, float]:
        """The first trial's interval: the values that the test does not reject."""
        point, critical = self.first(), float(self.critical(tail)[0])
        return self._limit(point, -critical), self._limit(point, critical)

    def _limit(self, point: "PointEstimate", critical: float) -> float:
        def excess(value: float) -> float:
            return float(-self.statistic(value)[0] / critical - 1)

        near, step = point.estimate, critical * max(point.std_error, 1e-3)
        for multiple in (1.2, 2, 4, 8, 16, 64):
            far = float(np.clip(point.estimate + multiple * step, *self.possible()))
            if excess(far) > 0:
                return brentq(excess, near, far, xtol=1e-10)
            near = far
        # With one or two events in an arm, the test rejects nothing on this side.
        return near

    def possible(self) -> tuple[float, float]:
        return -LARGEST_SHIFT, LARGEST_SHIFT


@dataclass(frozen=True, kw_only=True)
class PointEstimate:
    """``by_visit`` is for repeated measures."""

    estimate: float
    std_error: float
    control: float | list[float]
    treated: float | list[float]
    by_visit: dict[str, ArmDifference] = field(default_factory=dict)


class WaldFit(EffectFit):
    """``arm_values`` are by trial and arm, control first."""

    def __init__(self, estimate: Array, std_error: Array, freedom: Array, arm_values: Array) -> None:
        self.estimate = np.where(np.isfinite(estimate) & (std_error > 0), estimate, np.nan)
        self.std_error, self.freedom, self.arm_values = std_error, freedom, arm_values
        self.by_visit: dict[str, ArmDifference] = {}

    def statistic(self, boundary: float) -> Array:
        return (self.estimate - boundary) / np.maximum(self.std_error, 1e-300)

    def std_errors(self, boundary: float) -> Array:
        return np.where(np.isnan(self.estimate), np.nan, self.std_error)

    def first(self) -> PointEstimate:
        control, treated = self.arm_values[0].tolist()
        return PointEstimate(
            estimate=float(self.estimate[0]),
            std_error=float(self.std_error[0]),
            control=control,
            treated=treated,
            by_visit=self.by_visit,
        )

    def limits(self, tail: float) -> tuple[float, float]:
        half = self.critical(tail)[0] * self.std_error[0]
        return float(self.estimate[0] - half), float(self.estimate[0] + half)


class Procedure(ABC):
    """An estimator of the treatment effect, with its test. Each is a frozen dataclass of plain values."""

    @property
    def is_ratio(self) -> bool:
        """Whether the test is on the logarithm of the effect."""
        return False

    @property
    def null(self) -> float:
        return float(self.is_ratio)

    @property
    def has_score_test(self) -> bool:
        return False

    @property
    def is_linear(self) -> bool:
        """Whether it adjusts by least squares, whatever the outcome."""
        return False

    @property
    def allows_gaps(self) -> bool:
        """Whether its model uses whatever was seen of a patient, and so needs no rule for missing
        outcomes.
        """
        return False

    @property
    def compares_within_strata(self) -> bool:
        """Whether even the unadjusted analysis is stratified."""
        return False

    @property
    def gain_grows_with_follow_up(self) -> bool:
        """Whether an early look gains less, so that its information is not in proportion to its size."""
        return False

    @abstractmethod
    def arm_quantity(self, unit: str | None = None) -> str:
        """What each arm's value is. ``unit`` is that of any time."""

    @abstractmethod
    def read(self, sample: Sample, notes: Notes) -> "TrialOutcome":
        """A finished trial's y, read as planned. Where it cannot be, a note says how it differs."""

    @abstractmethod
    def analyse(self, trials: TrialBatch, options: AnalysisOptions) -> EffectFit:
        """With no columns in the design, this is the unadjusted analysis."""

    @abstractmethod
    def describe(self, columns: str, options: AnalysisOptions, unit: str | None) -> str:
        """The adjusted analysis in a few sentences."""

    def in_full(self, options: AnalysisOptions) -> str:
        """What a protocol adds to that, so that another statistician gets the same digits."""
        return ""

    @property
    def gain_is_the_papers(self) -> bool:
        """Whether Li, Li and Luedtke treat this estimand themselves."""
        return False

    @abstractmethod
    def sources(self, options: AnalysisOptions) -> list[Reference]:
        """The works that :meth:`describe` cites."""

    @abstractmethod
    def describe_unadjusted(self, options: AnalysisOptions) -> str:
        """The analysis without covariates, as a noun phrase."""

    @abstractmethod
    def as_y(self, outcome: tuple[Array, ...]) -> pd.Series | pd.DataFrame:
        """One simulated trial's outcome, in the form that a user would give it."""

    def arm_values(self, trial: TrialBatch, point: PointEstimate) -> tuple[str, ByArm[Any]]:
        """What is given for each arm of a finished trial, and its values."""
        return self.arm_quantity(), ByArm(point.control, point.treated)

    def count_events(self, trials: TrialBatch) -> Array | None:
        """For a censored outcome, the events in each trial."""
        return None

    def survival_by_arm(self, trial: TrialBatch) -> SurvivalByArm | None:
        """For a censored outcome, the events and the curves of a finished trial."""
        return None

    def check(self, trial: TrialBatch) -> None:
        """Refuse a trial that has no estimate, naming the cause."""
        return

    def name_effect(self, unit: str | None) -> str | None:
        """The effect as a protocol would name it, where the estimator's own name will not do."""
        return None

    def describe_missing(self, rule: str) -> str:
        """How patients with no outcome are analysed, under this value of ``missing_outcome``."""
        return {
            "error": (
                "Every analysed patient must have an outcome: the protocol must say how any that are "
                "missing will be handled."
            ),
            "drop": (
                "The model will be fitted to the patients who have an outcome, and its predictions "
                "averaged over all the randomised. In the influence, the residual's term is then replaced "
                "by the patient's "
                "influence on that average through the model's coefficients (the delta method), divided by "
                "one less the leverage."
            ),
            "weight": (
                "Patients who have an outcome will be weighted by the inverse of their chance of having "
                "one, from a logistic regression on the arm, the covariates and any strata. It has a ridge "
                "penalty of half the variance of the linear predictor, and a chance under 0.05 is raised "
                "to 0.05. The weights enter the fit, the residuals' terms and the arms' shares."
            ),
        }[rule]

    def assumed_of_missing(self, rule: str) -> str:
        """The same for a trial that has such patients, with what it assumes."""
        if rule == "weight":
            return assumption_in_words("weight", "the covariates and the arm")
        return (
            "The model was fitted to the others, and averaged over all the randomised. That assumes that "
            "outcomes are missing at random, and that the model is right. The unadjusted result is that of "
            "the complete cases."
        )

    def note_data(
        self, trial: TrialBatch, specified: AnalysisOptions, factors: list[Labelled], notes: Notes
    ) -> None:
        """Say what a reader must know of this trial's outcomes. ``factors`` are any strata, then the
        categories.
        """
        return

    def for_design(self, allocation: float, sd: ByArm[float] | None) -> "Procedure":
        """The analysis that a plan with these arms prespecifies."""
        return self

    def without_patients_values(self) -> "Procedure":
        """The form in which a plan holds it."""
        return self

    def note_plan(self, allocation: float, notes: Notes) -> None:
        """Warn where this analysis does not suit the planned arms."""
        return

    def possible_effects(self) -> tuple[float, float]:
        return 0.0 if self.is_ratio else -np.inf, np.inf

    def check_test(self, test: object) -> None:
        check_choice("test", test, ("wald", "score"))
        if test == "score" and not self.has_score_test:
            raise InputError(
                f"{setting('test', 'score')} compares the two risks of a binary outcome, and this outcome is "
                f"not binary. Leave {named('test')} out."
            )

    def hypothesis(self) -> Hypothesis:
        """The two-sided test of no effect."""
        return Hypothesis(null=self.null, log_scale=self.is_ratio)

    def on_test_scale(self, effect: float) -> float:
        return float(np.log(effect)) if self.is_ratio else effect


def note_few_events(counts: Array, what: str, remedy: str, notes: Notes) -> None:
    """``counts`` are those of the two arms."""
    if counts.min() < _FEW_FOR_WALD:
        notes.add(
            f"Wald's test is unreliable with so few {what}: {counts[0]:.0f} on control and {counts[1]:.0f} "
            "on "
            f"treatment. Its interval can be much too narrow. {remedy}".strip(),
            SmallSampleWarning,
        )


def refuse_arm_with_no_events(events: Array, trial: TrialBatch, difference: str) -> None:
    for name, count in zip(("control", "treated"), (trial.arms[0] * trial.weights[0]) @ events, strict=True):
        if not count:
            raise InputError(
                f"The {name} arm has no events, so a ratio has no finite estimate. Analyse the difference, "
                f"with {difference}."
            )


@dataclass(frozen=True)
class TrialOutcome:
    """y in the parts that its procedure takes. The last axis of each part is the patient."""

    procedure: Procedure
    parts: tuple[Array, ...]


def too_many_columns(columns: int, patients: int) -> bool:
    """A quarter of the patients must be left as residual degrees of freedom."""
    return columns > patients - 2 - max(1, patients / 4)
