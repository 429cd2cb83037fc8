"""The difference in means of a continuous outcome, by analysis of covariance."""

from dataclasses import dataclass

import pandas as pd

from ...core.arrays import Array
from ...inputs.sample import Sample
from ...text.notes import Notes
from ...text.references import YE_BANNICK_YI_SHAO, Reference
from ...trial.batch import TrialBatch
from ...trial.procedure import AnalysisOptions, Procedure, TrialOutcome, WaldFit
from ...trial.standardisation import (
    describe_standardisation,
    reference_freedom,
    standardisation_in_full,
    standardise_arms,
)
from .reading import read_varying_numbers


@dataclass(frozen=True)
class MeanDifference(Procedure):
    def arm_quantity(self, unit: str | None = None) -> str:
        return "mean"

    def read(self, sample: Sample, notes: Notes) -> TrialOutcome:
        return TrialOutcome(self, (read_varying_numbers(sample.y, notes),))

    def analyse(self, trials: TrialBatch, options: AnalysisOptions) -> WaldFit:
        arms = standardise_arms(trials, trials.outcome[0][:, None], "identity", options)
        means = arms.means[:, :, 0]
        std_error = trials.std_errors(arms.influence[:, 1, 0] - arms.influence[:, 0, 0])
        return WaldFit(means[:, 1] - means[:, 0], std_error, reference_freedom(trials, options), means)

    def name_effect(self, unit: str | None) -> str:
        return "difference in means"

    def describe(self, columns: str, options: AnalysisOptions, unit: str | None) -> str:
        return describe_standardisation("a linear regression (analysis of covariance)", columns, options)

    def in_full(self, options: AnalysisOptions) -> str:
        return standardisation_in_full("the diagonal of the hat matrix")

    @property
    def gain_is_the_papers(self) -> bool:
        return True

    def sources(self, options: AnalysisOptions) -> list[Reference]:
        return [YE_BANNICK_YI_SHAO]

    def describe_unadjusted(self, options: AnalysisOptions) -> str:
        return "the difference in the arms' means"

    def as_y(self, outcome: tuple[Array, ...]) -> pd.Series:
        return pd.Series(outcome[0], name="outcome")
