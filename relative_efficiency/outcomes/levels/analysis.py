"""A contrast of the arms' distributions over ordered levels, of which two risks are the simplest case."""

from dataclasses import dataclass, replace
from typing import Literal

import numpy as np
import pandas as pd

from ...core.arrays import Array
from ...core.contrasts import (
    Contrast,
    LogOddsContrast,
    MannWhitneyContrast,
    MeanScoreContrast,
    OddsRatioContrast,
    mid_ranks,
    probabilities,
)
from ...exceptions import DataWarning
from ...inputs.design_factors import Labelled
from ...inputs.sample import Sample
from ...inputs.values import Label
from ...learners.score_models import FEW_LEVELS
from ...text.messages import InputError, named, setting
from ...text.notes import Notes, listing, quoted
from ...text.references import FARRINGTON_MANNING, YE_BANNICK_YI_SHAO, Reference
from ...trial.batch import TrialBatch
from ...trial.procedure import (
    AnalysisOptions,
    EffectFit,
    Procedure,
    TrialOutcome,
    WaldFit,
    note_few_events,
    refuse_arm_with_no_events,
)
from ...trial.standardisation import (
    describe_standardisation,
    reference_freedom,
    standardisation_in_full,
    standardise_arms,
)
from ..means.analysis import MeanDifference
from .reading import PlannedLevels, check_levels, note_scores, note_thin_end_levels
from .score_test import ScoreTestFit

_DEFINITIONS: dict[type, str] = {
    MannWhitneyContrast: (
        "The effect is the chance that a treated patient has a higher outcome than a control, with ties "
        "counted as a half."
    ),
    LogOddsContrast: (
        "The effect is the mean, over the thresholds between the levels that occur, of the log odds ratio "
        "of an outcome at or below the threshold."
    ),
    OddsRatioContrast: (
        "The effect is the odds ratio of a higher outcome in a proportional-odds model of the arm alone, "
        "fitted by maximum "
        "likelihood to the two standardised distributions, each weighted by its arm's size."
    ),
}


@dataclass(frozen=True, kw_only=True)
class LevelContrast(Procedure):
    """The outcome is each patient's code, from 0 along ``labels``, which are the levels that occur.

    In the cumulative logit model each arm has its own thresholds, so its standardised CDF is consistent
    whether or not the odds are proportional. An outcome that was planned with many levels has a linear model
    of scores.
    """

    contrast: Contrast
    labels: tuple[Label, ...]
    planned: PlannedLevels
    model: Literal["cumulative logit", "linear", "linear in scores"]

    @property
    def is_ratio(self) -> bool:
        return self.contrast.is_ratio

    @property
    def null(self) -> float:
        cdf = np.arange(1, len(self.labels)) / len(self.labels)
        return round(float(self.contrast.effect(cdf, cdf)), 12) + 0.0

    @property
    def has_score_test(self) -> bool:
        return len(self.labels) == 2 and self.model != "linear in scores"

    @property
    def is_linear(self) -> bool:
        return self.model != "cumulative logit"

    def arm_quantity(self, unit: str | None = None) -> str:
        if self.model == "linear in scores" and self._own_scores() is None:
            return "mean rank, from 0 to 1"
        if len(self.labels) == 2 and self._own_scores() in (None, [0, 1]):
            return f"risk of {quoted(self.labels[1])}"
        if self._own_scores() is not None:
            return "mean score"
        return f"shares of {listing(self.labels, FEW_LEVELS)}"

    def without_patients_values(self) -> "LevelContrast":
        if self.planned.levels:
            return self
        # The outcome is continuous, so its levels are the external patients' own values.
        return replace(
            self,
            labels=(),
            contrast=self.contrast if self._own_scores() is None else MeanScoreContrast(np.zeros(0)),
        )

    def read(self, sample: Sample, notes: Notes) -> TrialOutcome:
        found = self.planned.read(sample.y, notes)
        if self.model == "linear" and len(found) > 2:
            return MeanDifference().read(sample, notes)
        if self.model == "cumulative logit":
            check_levels(found, working=len(found) > FEW_LEVELS)
        contrast, scores = self.contrast, self.planned.scores_of(found)
        if scores is not None:
            contrast = MeanScoreContrast(scores)
            note_scores(found, scores, notes)
        if isinstance(contrast, LogOddsContrast):
            note_thin_end_levels(found, sample, notes)
            if self.planned.levels and tuple(found.labels) != self.labels:
                notes.add(
                    "The plan averaged the log odds ratios between the levels "
                    f"{listing(self.labels, FEW_LEVELS)}, but the trial has "
                    f"{listing(found.labels, FEW_LEVELS)}. The effect is the mean over the thresholds "
                    "between those.",
                    DataWarning,
                )
        return TrialOutcome(replace(self, contrast=contrast, labels=tuple(found.labels)), (found.codes,))

    def analyse(self, trials: TrialBatch, options: AnalysisOptions) -> EffectFit:
        if self.model == "linear in scores":
            return self._by_scores(trials, options)
        below = trials.outcome[0][:, None] <= np.arange(len(self.labels) - 1)[:, None]
        arms = standardise_arms(
            trials, below.astype(float), "identity" if self.model == "linear" else "logit", options
        )
        cdf = arms.means
        estimate, by_treated, by_control = self.contrast.with_gradients(
            cdf[:, 1], cdf[:, 0], trials.treated_share
        )
        std_error = arms.std_error(np.stack([by_control, by_treated], axis=1))
        # Where no outcome varies within an arm, rounding alone is left.
        std_error[np.abs(arms.influence).max(axis=(1, 2, 3)) < 1e-9] = 0
        fit: EffectFit
        fit = wald = WaldFit(estimate, std_error, reference_freedom(trials, options), self._arm_values(cdf))
        if options.test == "score":
            fit = ScoreTestFit(self.contrast, arms, trials, estimate, wald)
        fit.diagnostics = arms.diagnostics
        return fit

    def check(self, trial: TrialBatch) -> None:
        cdf = self._observed_cdfs(trial)
        if np.isfinite(self.contrast.with_gradients(cdf[:, 1], cdf[:, 0], trial.treated_share)[0][0]):
            return
        if len(self.labels) == 2:
            refuse_arm_with_no_events(trial.outcome[0][0], trial, named("RiskDifference"))
        arm, end = np.argwhere(probabilities(cdf[0])[:, [0, -1]] < 1e-12)[0]
        raise InputError(
            f"Nobody in the {('control', 'treated')[arm]} arm has the outcome {quoted(self.labels[-end])}, "
            "so the odds have no finite ratio. Merge that level with its neighbour, or analyse a "
            f"difference, with {named('DifferenceInMeans')} or {named('MannWhitney')}."
        )

    def note_data(
        self, trial: TrialBatch, specified: AnalysisOptions, factors: list[Labelled], notes: Notes
    ) -> None:
        if self.has_score_test and specified.test == "wald":
            for code, label in enumerate(self.labels):
                counts = trial.arms[0] @ ((trial.outcome[0][0] == code) & (trial.weights[0] > 0))
                note_few_events(
                    counts,
                    f"patients with the outcome {quoted(label)}",
                    f"Prespecify {setting('test', 'score')}.",
                    notes,
                )

    def possible_effects(self) -> tuple[float, float]:
        if self.contrast.risk_link != "identity":
            return super().possible_effects()
        ends = np.array([[0.0], [1.0]]).repeat(len(self.labels) - 1, axis=1)
        low, high = sorted(self.contrast.effect(ends, ends[::-1]))
        return (low, high) if low < high else super().possible_effects()

    def describe(self, columns: str, options: AnalysisOptions, unit: str | None) -> str:
        if self.model == "linear in scores":
            model = (
                "a linear regression of each patient's score (for ranks, their placement in the other arm)"
            )
        elif self.model == "linear":
            model = "a linear regression"
        elif len(self.labels) == 2:
            model = "a logistic regression"
        else:
            model = "a proportional-odds regression, with each arm's own thresholds,"
        text = describe_standardisation(model, columns, options)
        if options.test == "score":
            text += (
                " The test and its interval take the variance under the null hypothesis, in an extension "
                f"of the score test of {FARRINGTON_MANNING}."
            )
        return text

    def in_full(self, options: AnalysisOptions) -> str:
        planned, sentences = self.planned, [_DEFINITIONS.get(type(self.contrast), "")]
        if planned.levels:
            sentences.insert(
                0,
                f"The outcome's levels are {listing(planned.levels, len(planned.levels))}, from lowest to "
                "highest.",
            )
        if planned.scores is not None:
            sentences.append(f"Their scores are {', '.join(f'{score:.7g}' for score in planned.scores)}.")
        elif planned.score_line is not None:
            sentences.append("An outcome y has the score {:.7g} + {:.7g} y.".format(*planned.score_line))
        if self.model == "linear in scores":
            sentences.append(
                "Each patient's score is their influence on the unadjusted effect, times their arm's "
                "share. The estimate is the "
                "unadjusted effect, plus the adjusted difference in the arms' mean scores, less the "
                "unadjusted difference."
            )
        if self.model == "cumulative logit" and len(self.labels) > 2:
            sentences.append(
                "The model is fitted as one logistic regression of the stacked indicators of an outcome at "
                "or below each threshold, "
                "and each indicator has its own arm means. Levels that nobody has are left out."
            )
            sentences.append(
                standardisation_in_full(
                    "that of least squares on the arm and the terms, weighted by the sum of the patient's "
                    "fitted variances"
                )
            )
        else:
            sentences.append(standardisation_in_full())
        if options.test == "score":
            sentences.append(
                "For the score test, the arms' standardised risks give the risks of greatest binomial "
                "likelihood under the null. The "
                "robust variance of the test's numerator is multiplied by its binomial variance at those "
                "risks, over that at the standardised ones."
            )
        return " ".join(filter(None, sentences))

    @property
    def gain_is_the_papers(self) -> bool:
        return not self.contrast.is_ratio

    def sources(self, options: AnalysisOptions) -> list[Reference]:
        return [YE_BANNICK_YI_SHAO, *[FARRINGTON_MANNING] * (options.test == "score")]

    def describe_unadjusted(self, options: AnalysisOptions) -> str:
        return (
            f"the same contrast of the arms' observed {'risks' if len(self.labels) == 2 else 'distributions'}"
        )

    def as_y(self, outcome: tuple[Array, ...]) -> pd.Series:
        numbers = pd.Series(list(self.labels))
        if numbers.dtype.kind in "iuf" and numbers.is_monotonic_increasing:
            return pd.Series(numbers.to_numpy()[outcome[0]], name="outcome")
        return pd.Series(
            pd.Categorical.from_codes(outcome[0], pd.Index(list(self.labels)), ordered=True), name="outcome"
        )

    def _by_scores(self, trials: TrialBatch, options: AnalysisOptions) -> WaldFit:
        """The unadjusted estimate, plus what adjustment adds to the difference in its own linear scores."""
        cdf, codes = self._observed_cdfs(trials), trials.outcome[0]
        plain, by_treated, by_control = self.contrast.with_gradients(
            cdf[:, 1], cdf[:, 0], trials.treated_share
        )
        treated, control = (
            np.take_along_axis(
                np.pad(np.cumsum(np.nan_to_num(steps, posinf=0, neginf=0), axis=1), ((0, 0), (1, 0))),
                codes,
                axis=1,
            )
            for steps in (-by_treated, by_control)
        )
        scored = replace(trials, outcome=(np.where(trials.treated == 1, treated, control),))
        adjusted, unadjusted = (
            MeanDifference().analyse(each, options) for each in (scored, scored.unadjusted())
        )
        own = self._own_scores()
        shown = (
            np.take_along_axis(mid_ranks(cdf.mean(axis=1)), codes, axis=1)
            if own is None
            else np.array(own)[codes]
        )
        values = MeanDifference().analyse(replace(trials, outcome=(shown,)), options).arm_values
        return WaldFit(
            plain + adjusted.estimate - unadjusted.estimate, adjusted.std_error, adjusted.freedom, values
        )

    def _observed_cdfs(self, trials: TrialBatch) -> Array:
        levels = len(self.labels)
        cell = (2 * np.arange(len(trials))[:, None] + trials.treated.astype(int)) * levels + trials.outcome[0]
        counts = np.bincount(cell.ravel(), trials.weights.ravel(), 2 * len(trials) * levels)
        cumulative = np.cumsum(counts.reshape(len(trials), 2, levels), axis=2)
        return cumulative[:, :, :-1] / np.maximum(cumulative[:, :, -1:], 1e-300)

    def _own_scores(self) -> list[float] | None:
        return self.contrast.scores.tolist() if isinstance(self.contrast, MeanScoreContrast) else None

    def _arm_values(self, cdf: Array) -> Array:
        shares, scores = probabilities(cdf), self._own_scores()
        if scores is not None:
            return shares @ scores
        return shares[:, :, 1] if len(self.labels) == 2 else shares
