"""A trial's mixed model for repeated measures (MMRM), fitted by restricted maximum likelihood."""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from ...core.arrays import Array
from ...exceptions import MissingnessWarning
from ...inputs.sample import Sample
from ...text.messages import InputError
from ...text.notes import Notes
from ...text.references import LU_LUO_CHEN, Reference
from ...trial.batch import TrialBatch
from ...trial.procedure import AnalysisOptions, Procedure, TrialOutcome, WaldFit
from .mixed_model import MixedModel, SingularCovarianceError, fit_mixed_model
from .pattern_sums import PatternSums
from .reading import (
    Visits,
    VisitWeights,
    check_visits_support,
    read_planned_visits,
    read_visit_weights,
    refuse_baseline_covariate,
)


@dataclass(frozen=True)
class RepeatedContrast(Procedure):
    """The outcome is by trial, visit and patient, with NaN for a gap."""

    visits: tuple[str, ...]
    visit_weights: tuple[float, ...]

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

    def analyse(self, trials: TrialBatch, options: AnalysisOptions) -> WaldFit:
        columns = trials.columns(options.separate_slopes)
        figures, means = np.tile([np.nan, 1.0, 1.0], (len(trials), 1)), np.zeros((len(trials), 2))
        by_visit = {}
        for trial in np.flatnonzero(self._in_each_arm(trials).min(axis=(1, 2)) > 0).tolist():
            outcome, design = trials.outcome[0][trial].T, columns[trial].T
            level = np.nanmean(outcome, axis=0)
            # With the covariates centred, the intercept is the controls' mean over all the randomised.
            design = np.column_stack(
                [np.ones(len(design)), trials.treated[trial], design - design.mean(axis=0)]
            )
            try:
                check_visits_support(Visits(list(self.visits), outcome), design.shape[1] - 1)
                model = fit_mixed_model(
                    PatternSums.of(design, outcome - level, np.ones(len(design))), restricted=True
                )
            except (SingularCovarianceError, InputError):
                continue
            figures[trial] = self._difference(model, self.weights, trials, trial, options)
            means[trial] = self.weights @ (level + model.coefficients[:, 0]) + np.array(
                [0, figures[trial, 0]]
            )
            if len(trials) == 1:
                by_visit = {
                    name: self._difference(model, weights, trials, trial, options)
                    for name, weights in zip(self.visits, np.eye(len(self.visits)), strict=True)
                }
        fit = WaldFit(figures[:, 0], figures[:, 1], figures[:, 2], means)
        fit.by_visit = by_visit
        return fit

    def check(self, trial: TrialBatch) -> None:
        for arm, visit in np.argwhere(self._in_each_arm(trial)[0] == 0):
            raise InputError(
                f"Nobody in the {('control', 'treated')[arm]} arm was seen at the visit "
                f"{self.visits[visit]!r}. Leave that visit out."
            )
        check_visits_support(Visits(list(self.visits), trial.outcome[0][0].T), trial.design.shape[1] + 1)

    def name_effect(self, unit: str | None) -> str:
        return f"difference in means {self.contrast_in_words}"

    def describe_missing(self, rule: str) -> str:
        return (
            "Every visit that was seen will be used, and none imputed, which assumes that the others are "
            "missing at random."
        )

    def note_data(self, trial: TrialBatch, notes: Notes) -> None:
        seen, sizes = self._in_each_arm(trial)[0], trial.arm_sizes[0]
        control, treated = (
            f"{', '.join(f'{count:,.0f}' for count in seen[arm])} of {sizes[arm]:,.0f}" for arm in (0, 1)
        )
        notes.add(
            f"Seen at each visit: {control} controls, and {treated} treated patients. The model assumes that "
            "the gaps are missing at random, given the covariates and the visits seen."
        )
        note_poor_completion(seen[:, -1].sum() / sizes.sum(), "the trial's", notes)

    def describe(self, columns: str, options: AnalysisOptions, unit: str | None) -> str:
        reference = (
            "Satterthwaite's degrees of freedom" if options.small_sample else "the normal distribution"
        )
        return (
            "A mixed model for repeated measures (Lu, Luo and Chen, 2008), fitted by restricted maximum "
            f"likelihood with an unstructured covariance. The arm and {columns} are each crossed with the "
            f"visit, with {options.slopes_in_words}. The effect is the difference between the arms "
            f"{self.contrast_in_words}, tested with {reference}."
        )

    def sources(self, options: AnalysisOptions) -> list[Reference]:
        return [LU_LUO_CHEN]

    def describe_unadjusted(self) -> str:
        return "the same model with the arm and the visit alone"

    def as_y(self, outcome: tuple[Array, ...]) -> pd.DataFrame:
        return pd.DataFrame(outcome[0].T, columns=list(self.visits))

    @staticmethod
    def _in_each_arm(trials: TrialBatch) -> Array:
        """The patients seen, by trial, arm and visit."""
        return trials.arms @ ~np.isnan(trials.outcome[0]).mT

    @staticmethod
    def _difference(
        model: MixedModel, weights: Array, trials: TrialBatch, trial: int, options: AnalysisOptions
    ) -> tuple[float, float, float]:
        estimate, std_error, freedom = model.contrast(
            np.outer(weights, np.arange(model.coefficients.shape[1]) == 1)
        )
        if options.separate_slopes:
            # The effect is then an average over the patients, whose covariates are a sample too.
            control, treated = np.split(weights @ model.coefficients[:, 2:], 2)
            effects = (treated - control) @ trials.design[trial]
            std_error = float(np.sqrt(std_error**2 + effects.var() / len(effects)))
        return estimate, std_error, freedom if options.small_sample else np.inf


def note_poor_completion(share: float, whose: str, notes: Notes) -> None:
    if share < 0.5:
        notes.add(
            f"Under half of {whose} patients ({share:.0%}) reach the last visit, so the result rests heavily "
            "on dropout being at random. Consider an earlier last visit.",
            MissingnessWarning,
        )
