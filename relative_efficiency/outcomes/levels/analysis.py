"""A contrast of the arms' distributions over ordered levels, of which two risks are the simplest case."""

from collections.abc import Hashable
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from ...core.arrays import Array
from ...core.contrasts import Contrast, MeanScoreContrast, mid_ranks, probabilities
from ...learners.score_models import FEW_LEVELS
from ...text.messages import InputError, named
from ...text.notes import listing, quoted
from ...trial.batch import TrialBatch
from ...trial.procedure import AnalysisOptions, EffectFit, Procedure, WaldFit, refuse_arm_with_no_events
from ...trial.standardisation import describe_standardisation, reference_freedom, standardise_arms
from ..means.analysis import MeanDifference
from .score_test import ScoreTestFit


@dataclass(frozen=True)
class LevelContrast(Procedure):
    """The outcome is each patient's code, from 0 along ``labels``.

    Each arm has its own thresholds, so its standardised CDF is consistent whether or not the odds are
    proportional. ``least_squares`` asks for a linear model, as does an outcome with many levels.
    """

    contrast: Contrast
    labels: list[Hashable]
    least_squares: bool = False

    @property
    def is_ratio(self) -> bool:
        return self.contrast.is_ratio

    @property
    def null(self) -> float:
        cdf = np.arange(1, len(self.labels)) / len(self.labels)
        return round(float(self.contrast.effect(cdf, cdf)), 12) + 0.0

    @property
    def has_score_test(self) -> bool:
        return len(self.labels) == 2

    @property
    def is_linear(self) -> bool:
        return self.least_squares or len(self.labels) > FEW_LEVELS

    @property
    def arm_quantity(self) -> str:
        if len(self.labels) == 2 and self._own_scores() in (None, [0, 1]):
            return f"risk of {quoted(self.labels[1])}"
        if self._own_scores() is not None:
            return "mean score"
        return (
            f"shares of {listing(self.labels, FEW_LEVELS)}"
            if len(self.labels) <= FEW_LEVELS
            else "mean rank, from 0 to 1"
        )

    def analyse(self, trials: TrialBatch, options: AnalysisOptions) -> EffectFit:
        if len(self.labels) > FEW_LEVELS:
            return self._by_scores(trials, options)
        below = trials.outcome[0][:, None] <= np.arange(len(self.labels) - 1)[:, None]
        arms = standardise_arms(
            trials, below.astype(float), "identity" if self.least_squares else "logit", options
        )
        cdf = arms.means
        estimate, by_treated, by_control = self.contrast.with_gradients(
            cdf[:, 1], cdf[:, 0], trials.treated.mean(axis=1)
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
        if np.isfinite(self.contrast.with_gradients(cdf[:, 1], cdf[:, 0], trial.treated.mean(axis=1))[0][0]):
            return
        if len(self.labels) == 2:
            refuse_arm_with_no_events(trial.outcome[0][0], trial, named("RiskDifference"))
        arm, end = np.argwhere(probabilities(cdf[0])[:, [0, -1]] < 1e-12)[0]
        raise InputError(
            f"Nobody in the {('control', 'treated')[arm]} arm has the outcome {quoted(self.labels[-end])}, "
            "so the odds have no finite ratio. Merge that level with its neighbour, or analyse a "
            f"difference, with {named('DifferenceInMeans')} or {named('MannWhitney')}."
        )

    def possible_effects(self) -> tuple[float, float]:
        if self.contrast.risk_link != "identity":
            return super().possible_effects()
        ends = np.array([[0.0], [1.0]]).repeat(len(self.labels) - 1, axis=1)
        low, high = sorted(self.contrast.effect(ends, ends[::-1]))
        return (low, high) if low < high else super().possible_effects()

    def describe(self, columns: str, options: AnalysisOptions) -> str:
        if len(self.labels) > FEW_LEVELS:
            model = (
                "a linear regression of each patient's score (for ranks, their placement in the other arm)"
            )
        elif self.least_squares:
            model = "a linear regression"
        elif len(self.labels) == 2:
            model = "a logistic regression"
        else:
            model = "a proportional-odds regression, with each arm's own thresholds,"
        text = describe_standardisation(model, columns, options)
        if options.test == "score":
            text += (
                " The test and its interval take the variance under the null hypothesis (Farrington and "
                "Manning, 1990)."
            )
        return text

    def describe_unadjusted(self) -> str:
        return (
            f"the same contrast of the arms' observed {'risks' if len(self.labels) == 2 else 'distributions'}"
        )

    def as_y(self, outcome: tuple[Array, ...]) -> pd.Series:
        numbers = pd.Series(self.labels)
        if numbers.dtype.kind in "iuf" and numbers.is_monotonic_increasing:
            return pd.Series(numbers.to_numpy()[outcome[0]], name="outcome")
        return pd.Series(
            pd.Categorical.from_codes(outcome[0], pd.Index(self.labels), ordered=True), name="outcome"
        )

    def _by_scores(self, trials: TrialBatch, options: AnalysisOptions) -> WaldFit:
        """The unadjusted estimate, plus what adjustment adds to the difference in its own linear scores."""
        cdf, codes = self._observed_cdfs(trials), trials.outcome[0]
        plain, by_treated, by_control = self.contrast.with_gradients(
            cdf[:, 1], cdf[:, 0], trials.treated.mean(axis=1)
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
