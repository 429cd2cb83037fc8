"""A trial's mixed model for repeated measures (MMRM), fitted by restricted maximum likelihood."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import Literal

import numpy as np
import pandas as pd

from ...core.arrays import Array
from ...core.two_arms import ByArm, arm_shares
from ...exceptions import IntervalWarning, MissingnessWarning
from ...inputs.design_factors import Labelled, absent_labels
from ...inputs.sample import Sample
from ...text.messages import InputError, message_of, setting
from ...text.notes import Notes, counted, listing
from ...text.references import BELL_MCCAFFREY, KENWARD_ROGER, Reference
from ...trial.batch import TrialBatch
from ...trial.procedure import AnalysisOptions, ArmDifference, Diagnostics, Procedure, TrialOutcome, WaldFit
from .mixed_model import MixedModelError, fit_mixed_model
from .pattern_sums import PatternSums
from .reading import (
    Visits,
    VisitWeights,
    check_visits_support,
    read_planned_visits,
    read_visit_weights,
    refuse_baseline_covariate,
)
from .sandwich import Sandwich

StandardError = Literal["model", "kenward-roger", "sandwich"]
STANDARD_ERRORS: dict[StandardError, str] = {
    "model": "the model's standard error",
    "kenward-roger": (
        "the standard error of Kenward and Roger (1997), for a covariance that is linear in its parameters,"
    ),
    "sandwich": "the bias-reduced sandwich standard error of Bell and McCaffrey (2002)",
}
# Arms count as unequal where one has this many times the patients of the other.
_UNEQUAL_ARMS = 1.2


@dataclass(frozen=True)
class RepeatedContrast(Procedure):
    """The outcome is by trial, visit and patient, with NaN for a gap."""

    visits: tuple[str, ...]
    visit_weights: tuple[float, ...]
    # None is the model's, unless a plan's design calls for the sandwich.
    standard_error: StandardError | None = None

    @property
    def weights(self) -> Array:
        return np.array(self.visit_weights)

    @property
    def contrast_in_words(self) -> str:
        weighted = np.flatnonzero(self.weights)
        if len(weighted) == 1 and self.weights.sum() == 1:
            visit = self.visits[weighted[0]]
            return f"at visit {visit!r}" if visit[:1].isdigit() else f"at {visit!r}"
        if np.allclose(self.weights, 1 / len(self.weights)):
            return "averaged over the visits"
        return f"over the visits with the weights {', '.join(f'{weight:g}' for weight in self.weights)}"

    @property
    def allows_gaps(self) -> bool:
        return True

    def arm_quantity(self, unit: str | None = None) -> str:
        return f"mean {self.contrast_in_words}"

    def read(self, sample: Sample, notes: Notes) -> TrialOutcome:
        visits = read_planned_visits(sample.y, self.visits, notes)
        refuse_baseline_covariate(visits, sample.covariates)
        weights: VisitWeights = self.weights
        if len(visits.labels) != len(self.visits):
            rules: list[VisitWeights] = ["last", "mean"]
            weights = next(
                (
                    rule
                    for rule in rules
                    if np.allclose(read_visit_weights(rule, list(self.visits)), self.weights)
                ),
                weights,
            )
        resolved = tuple(read_visit_weights(weights, visits.labels).tolist())
        return TrialOutcome(
            replace(self, visits=tuple(visits.labels), visit_weights=resolved), (visits.outcome.T,)
        )

    def for_design(self, allocation: float, sd: ByArm[float] | None) -> "RepeatedContrast":
        unequal = allocation != 0.5 or (sd is not None and sd.control != sd.treated)
        return replace(self, standard_error=self.standard_error or ("sandwich" if unequal else "model"))

    def note_plan(self, allocation: float, notes: Notes) -> None:
        self._note_unequal_arms(np.array(arm_shares(allocation)), notes)

    def analyse(self, trials: TrialBatch, options: AnalysisOptions) -> WaldFit:
        figures = np.tile(ArmDifference(np.nan, 1.0, 1.0, 0.0, 0.0), (len(trials), 1))
        by_visit, failure = {}, None
        for trial in np.flatnonzero(self._in_each_arm(trials).min(axis=(1, 2)) > 0).tolist():
            try:
                model = _TrialModel(self, trials.take(slice(trial, trial + 1)), options)
            except (MixedModelError, InputError) as error:
                failure = message_of(error)
                continue
            figures[trial] = model.difference(self.weights)
            if len(trials) == 1:
                by_visit = dict(
                    zip(self.visits, map(model.difference, np.eye(len(self.visits))), strict=True)
                )
        fit = WaldFit(figures[:, 0], figures[:, 1], figures[:, 2], figures[:, 3:])
        fit.by_visit, fit.diagnostics = by_visit, Diagnostics(failure=failure)
        return fit

    def check(self, trial: TrialBatch) -> None:
        for arm, visit in np.argwhere(self._in_each_arm(trial)[0] == 0):
            raise InputError(
                f"Nobody in the {('control', 'treated')[arm]} arm was seen at the visit "
                f"{self.visits[visit]!r}. Leave that visit out."
            )

    def name_effect(self, unit: str | None) -> str:
        return f"difference in means {self.contrast_in_words}"

    def describe_missing(self, rule: str) -> str:
        return (
            "Every visit that was seen will be used, and none imputed, which assumes that the others are "
            "missing at random."
        )

    def note_data(
        self, trial: TrialBatch, specified: AnalysisOptions, factors: list[Labelled], notes: Notes
    ) -> None:
        seen, sizes = self._in_each_arm(trial)[0], trial.arm_sizes[0]
        control, treated = (
            f"{', '.join(f'{count:,.0f}' for count in seen[arm])} of {sizes[arm]:,.0f}" for arm in (0, 1)
        )
        notes.add(
            f"Seen at each visit: {control} controls, and {treated} treated patients. The model assumes that "
            "the gaps are missing at random, given the covariates and the visits seen."
        )
        note_poor_completion(seen[:, -1].sum() / sizes.sum(), "the trial's", notes)
        self._note_unequal_arms(sizes, notes)
        design, outcome = _with_intercept_and_arm(trial, specified), trial.outcome[0][0].T
        sums = PatternSums.of(design, outcome, np.ones(len(design)))
        absent = [absent_labels(factors, ~np.isnan(values)) for values in outcome.T]
        note_inestimable(sums, self.visits, absent, notes)

    def _note_unequal_arms(self, sizes: Array, notes: Notes) -> None:
        if self.standard_error != "sandwich" and sizes.max() > _UNEQUAL_ARMS * sizes.min():
            notes.add(
                "The arms are unequal, and this standard error assumes that their variances are equal. If "
                "the "
                "smaller arm varies more, the type I error is too high. Prespecify "
                f"{setting('standard_error', 'sandwich')}.",
                IntervalWarning,
            )

    def describe(self, columns: str, options: AnalysisOptions, unit: str | None) -> str:
        kind = self.standard_error or "model"
        freedom = "Satterthwaite's degrees of freedom" if kind == "model" else "their degrees of freedom"
        return (
            "A mixed model for repeated measures, fitted by restricted maximum likelihood with one "
            "unstructured "
            f"covariance for both arms. The arm and {columns} are each crossed with the visit, with "
            f"{options.slopes_in_words}. The effect is the difference between the arms "
            f"{self.contrast_in_words}, "
            f"tested with {STANDARD_ERRORS[kind]} and "
            f"{freedom if options.small_sample else 'the normal distribution'}."
        )

    def in_full(self, options: AnalysisOptions) -> str:
        information = (
            ""
            if self.standard_error == "sandwich"
            else (
                " The covariance's parameters have the inverse of their observed information as their "
                "variance."
            )
        )
        return (
            f"The visits are {listing(self.visits, len(self.visits))}. A coefficient that cannot be "
            "estimated at a visit, as for a site "
            f"with nobody left, is dropped at that visit.{information}"
        )

    def sources(self, options: AnalysisOptions) -> list[Reference]:
        return {"kenward-roger": [KENWARD_ROGER], "sandwich": [BELL_MCCAFFREY]}.get(
            self.standard_error or "", []
        )

    def describe_unadjusted(self, options: AnalysisOptions) -> str:
        return "the same model with the arm and the visit alone"

    def as_y(self, outcome: tuple[Array, ...]) -> pd.DataFrame:
        return pd.DataFrame(outcome[0].T, columns=list(self.visits))

    @staticmethod
    def _in_each_arm(trials: TrialBatch) -> Array:
        """The patients seen, by trial, arm and visit."""
        return trials.arms @ ~np.isnan(trials.outcome[0]).mT


class _TrialModel:
    """The fit to a batch of one trial."""

    def __init__(self, procedure: RepeatedContrast, trial: TrialBatch, options: AnalysisOptions) -> None:
        rows = trial.arms[0].any(axis=0)
        design, outcome = _with_intercept_and_arm(trial, options)[rows], trial.outcome[0][0].T[rows]
        check_visits_support(Visits(list(procedure.visits), outcome), design[:, 1:])
        self.options, self.covariates = options, trial.design[0][:, rows]
        self.level = np.nanmean(outcome, axis=0)
        sums = PatternSums.of(design, outcome - self.level, np.ones(len(design)))
        for visit, directions in zip(procedure.visits, sums.inestimable, strict=True):
            if not options.separate_slopes and np.abs(directions[1]).sum() > 1e-6:
                raise InputError(
                    f"Among the patients seen at {visit!r}, the covariates and strata tell every patient's "
                    "arm. "
                    "Merge small categories, or leave that visit out."
                )
        self.model = fit_mixed_model(sums, restricted=True)
        self.variance: Callable[[Array], tuple[float, float]] = self.model.model_variance
        if procedure.standard_error == "kenward-roger":
            self.variance = self.model.kenward_roger_variance
        elif procedure.standard_error == "sandwich":
            self.variance = Sandwich(self.model, design, outcome - self.level).variance

    def difference(self, weights: Array) -> ArmDifference:
        """For these weights on the visits."""
        coefficients = weights @ self.model.coefficients
        variance, freedom = self.variance(np.outer(weights, np.arange(len(coefficients)) == 1))
        if self.options.separate_slopes:
            # The effect is then an average over the patients, whose covariates are a sample too.
            control_slopes, treated_slopes = np.split(coefficients[2:], 2)
            effects = (treated_slopes - control_slopes) @ self.covariates
            variance += effects.var() / len(effects)
        control, estimate = float(weights @ self.level + coefficients[0]), float(coefficients[1])
        freedom = freedom if self.options.small_sample else np.inf
        return ArmDifference(estimate, max(variance, 0.0) ** 0.5, freedom, control, control + estimate)


def _with_intercept_and_arm(trial: TrialBatch, options: AnalysisOptions) -> Array:
    """By patient and column. The covariates are centred, so the intercept is the controls' standardised
    mean.
    """
    columns = trial.columns(options.separate_slopes)
    if columns.shape[1] and not options.separate_slopes:
        columns = columns - trial.mean(columns)
    return np.column_stack([np.ones(trial.treated.shape[1]), trial.treated[0], columns[0].T])


def note_inestimable(sums: PatternSums, visits: Sequence[str], absent: list[list[str]], notes: Notes) -> None:
    """``absent`` has each visit's categories with nobody left, where those are known."""
    for place, directions in enumerate(sums.inestimable):
        if directions.size:
            cause = (
                f"nobody with {listing(absent[place])} was seen"
                if absent and absent[place]
                else "the patients seen do not differ in them"
            )
            notes.add(
                f"At the visit {visits[place]!r}, {counted(directions.shape[1], 'coefficient')} could not be "
                f"estimated, since {cause}. The model drops those at that visit only."
            )


def note_poor_completion(share: float, whose: str, notes: Notes) -> None:
    if share < 0.5:
        notes.add(
            f"Under half of {whose} patients ({share:.0%}) reach the last visit, so the result rests heavily "
            "on dropout being at random. Consider an earlier last visit.",
            MissingnessWarning,
        )
