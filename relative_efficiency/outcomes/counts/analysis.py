"""The ratio of two rates, each standardised by Poisson regression."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from ...core.arrays import Array
from ...inputs.sample import Sample
from ...inputs.stray_values import note_stray_values
from ...text.messages import named
from ...text.notes import Notes
from ...text.references import YE_BANNICK_YI_SHAO, Reference
from ...trial.batch import TrialBatch
from ...trial.procedure import AnalysisOptions, Procedure, TrialOutcome, WaldFit, refuse_arm_with_no_events
from ...trial.standardisation import (
    Standardised,
    describe_standardisation,
    reference_freedom,
    standardisation_in_full,
    standardise_arms,
)
from .reading import read_counts


@dataclass(frozen=True)
class RatioOfRates(Procedure):
    """An arm's rate is its standardised mean count over its standardised mean exposure.

    A model with an offset would be biased where treatment changes how long patients stay.
    """

    @property
    def is_ratio(self) -> bool:
        return True

    def arm_quantity(self, unit: str | None = None) -> str:
        return "rate"

    def read(self, sample: Sample, notes: Notes) -> TrialOutcome:
        counts = read_counts(sample.y)
        note_stray_values(counts.count, "The count", notes)
        return TrialOutcome(self, (counts.count, counts.exposure))

    def analyse(self, trials: TrialBatch, options: AnalysisOptions) -> WaldFit:
        count, exposure = trials.outcome
        counts = standardise_arms(trials, count[:, None], "log", options)
        rates, influence = counts.means[:, :, 0], _log_ratio_influence(counts)
        exposed = exposure[trials.weights > 0]
        unit = exposed.mean()
        if np.ptp(exposed):
            times = standardise_arms(trials, exposure[:, None] / unit, "log", options)
            rates, influence = rates / times.means[:, :, 0], influence - _log_ratio_influence(times)
        with np.errstate(divide="ignore", invalid="ignore"):
            estimate = np.log(rates[:, 1] / rates[:, 0])
        fit = WaldFit(
            estimate, trials.std_errors(influence), reference_freedom(trials, options), rates / unit
        )
        fit.diagnostics = counts.diagnostics
        return fit

    def check(self, trial: TrialBatch) -> None:
        refuse_arm_with_no_events(
            trial.outcome[0][0], trial, f"{named('AverageTreatmentEffect')} on the counts"
        )

    def describe(self, columns: str, options: AnalysisOptions, unit: str | None) -> str:
        rate = "Each arm's rate is its mean count over its mean exposure, and the test is on the log scale."
        return f"{describe_standardisation('a Poisson regression', columns, options)} {rate}"

    def in_full(self, options: AnalysisOptions) -> str:
        return (
            "The model has no offset. Where the exposures differ, a second such model is fitted to them, "
            f"for each arm's mean exposure. {standardisation_in_full()}"
        )

    def sources(self, options: AnalysisOptions) -> list[Reference]:
        return [YE_BANNICK_YI_SHAO]

    def describe_unadjusted(self, options: AnalysisOptions) -> str:
        return "the ratio of the arms' crude rates, with a robust standard error"

    def as_y(self, outcome: tuple[Array, ...]) -> pd.DataFrame:
        return pd.DataFrame({"count": outcome[0].astype(int), "exposure": outcome[1]})


def _log_ratio_influence(arms: Standardised) -> Array:
    with np.errstate(divide="ignore"):
        return arms.effect_influence(np.array([[-1.0], [1.0]]) / arms.means)
