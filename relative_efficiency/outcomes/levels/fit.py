"""An outcome in ordered levels, turned into the score that a contrast compares."""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
from scipy.optimize import brentq
from scipy.special import expit, logit

from ...core.arrays import Array
from ...core.contrasts import Contrast
from ...core.prognosis import Prognosis
from ...inputs.sample import Sample
from ...inputs.values import Outcome
from ...learners.score_models import FEW_LEVELS, Target
from ...text.messages import InputError
from ...text.notes import listing, quoted
from ...trial.alternative import LARGEST_SHIFT, Alternative, PastTrial
from ...trial.procedure import TrialOutcome
from ..means.fit import ScoredOutcome
from .analysis import LevelContrast
from .arms import OddsShift
from .reading import Levels, PlannedLevels
from .variances import EstimatedScores, empirical_cdf


def odds_shift(
    contrast: Contrast, codes: Array, labels: list[Any], sample: Sample
) -> Callable[[Prognosis], Alternative]:
    cdf, past = _arm_cdf(codes, len(labels), sample, sample.controls), PastTrial()
    if sample.treated is not None:
        treated = _arm_cdf(codes, len(labels), sample, sample.treated)
        shift = brentq(
            lambda each: (expit(logit(cdf) - each) - treated).sum(), -2 * LARGEST_SHIFT, 2 * LARGEST_SHIFT
        )
        past = PastTrial(shift, sample.treated_share)
    size = sample.effective_size(sample.controls)
    return lambda prognosis: OddsShift(
        contrast=contrast, cdf=cdf, labels=labels, prognosis=prognosis, external_size=size, past=past
    )


def _arm_cdf(codes: Array, levels: int, sample: Sample, rows: Array) -> Array:
    """The levels that only the other arm has share half a patient, so that all the odds are finite."""
    mass = np.bincount(codes[rows], sample.weights[rows], levels)
    cumulative = np.cumsum(np.where(mass > 0, mass, 0.5 / max(int((mass == 0).sum()), 1)))
    return cumulative[:-1] / cumulative[-1]


def score_levels(levels: Levels, contrast: Contrast, planned: PlannedLevels, sample: Sample) -> ScoredOutcome:
    cdf = empirical_cdf(levels.codes, len(levels), sample.weights)
    level_scores = contrast.level_scores(cdf)
    if not np.ptp(level_scores):
        raise InputError(
            f"The outcome's score is constant: levels {listing(levels.labels)} all score "
            f"{level_scores[0]:g}. Check scores."
        )
    procedure = LevelContrast(
        contrast=contrast,
        labels=tuple(levels.labels),
        planned=planned,
        model="linear in scores" if len(levels) > FEW_LEVELS else "cumulative logit",
    )
    return ScoredOutcome(
        target=Target(level_scores[levels.codes], levels.codes, level_scores, labels=levels.labels),
        description=_describe(levels),
        alternative=odds_shift(contrast, levels.codes, levels.labels, sample),
        rescore=partial(_score_by_threshold, levels, level_scores),
        trial=TrialOutcome(procedure, (levels.codes,)),
        contrast=contrast,
        score_influence=EstimatedScores(contrast, levels.codes, cdf, sample.weights),
    )


def _describe(levels: Levels) -> str:
    if len(levels) > 10:
        return f"{len(levels):,} different values, in their order"
    event = f"; the event is {quoted(levels.labels[1])}" if len(levels) == 2 else ""
    return (
        " < ".join(
            f"{label} ({count:,})"
            for label, count in zip(levels.labels, np.bincount(levels.codes), strict=True)
        )
        + event
    )


def _score_by_threshold(levels: Levels, level_scores: Array, y: Outcome) -> Array:
    return level_scores[np.searchsorted(levels.positions[:-1], levels.scale.positions(y))]
