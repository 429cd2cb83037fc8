"""A continuous outcome as its own score. With two values only, its arms are those of a binary outcome."""

import numpy as np

from ...core.arrays import weighted_mean
from ...core.contrasts import MeanScoreContrast
from ...inputs.sample import Sample
from ...learners.score_models import Target
from ...text.notes import Notes
from ...trial.procedure import TrialOutcome
from ..levels.analysis import LevelContrast
from ..levels.fit import odds_shift
from ..levels.reading import Scale
from .analysis import MeanDifference
from .arms import LocationShift
from .fit import ScoredOutcome
from .reading import note_stray_code, read_numbers, refuse_constant

# Codes are sought in this many rows, so that a large continuous outcome is not sorted.
_ROWS_FOR_CODES = 20_000


def score_numbers(sample: Sample, notes: Notes) -> ScoredOutcome:
    values, weights = read_numbers(sample.y), sample.weights
    refuse_constant(values)
    note_stray_code(np.unique(values[:_ROWS_FOR_CODES]), notes)
    mean = weighted_mean(values, weights)
    variance = weighted_mean((values - mean) ** 2, weights)
    description = f"mean {mean:.4g}, standard deviation {variance**0.5:.4g}"
    ends = np.array([values.min(), values.max()])
    lower = values == ends[0]
    if (lower | (values == ends[1])).all():
        # With two values the variance follows the mean, so it differs between the arms.
        labels = [Scale(None).label(value) for value in ends]
        binary = odds_shift(MeanScoreContrast(ends), (~lower).astype(int), labels, sample)
        trial = TrialOutcome(
            LevelContrast(MeanScoreContrast(ends), labels, least_squares=True), ((~lower).astype(int),)
        )
        return ScoredOutcome(Target(values), description, binary, read_numbers, trial)
    size = sample.effective_size()
    if sample.treated is not None:
        within = sample.within_arms(values)
        mean = weighted_mean(within, weights)
        variance = weighted_mean((within - mean) ** 2, weights)
    sd = float(np.sqrt(variance * size / max(size - 1 - (sample.treated is not None), 1)))
    return ScoredOutcome(
        Target(values),
        description,
        lambda _: LocationShift(mean, (sd, sd)),
        read_numbers,
        TrialOutcome(MeanDifference(), (values,)),
    )
