"""A continuous outcome as its own score. With two values only, its arms are those of a binary outcome."""

import numpy as np

from ...core.arrays import weighted_mean
from ...core.contrasts import MeanScoreContrast
from ...core.two_arms import ByArm
from ...inputs.sample import Sample
from ...learners.score_models import Target
from ...text.notes import Notes
from ...trial.procedure import TrialOutcome
from ..levels.analysis import LevelContrast
from ..levels.fit import odds_shift
from ..levels.reading import PlannedLevels, Scale
from .analysis import MeanDifference
from .arms import LocationShift
from .fit import ScoredOutcome
from .reading import read_numbers, read_varying_numbers


def score_numbers(sample: Sample, notes: Notes) -> ScoredOutcome:
    values, weights = read_varying_numbers(sample.y, notes), sample.weights
    mean = weighted_mean(values, weights)
    variance = weighted_mean((values - mean) ** 2, weights)
    description = f"mean {mean:.4g}, standard deviation {variance**0.5:.4g}"
    ends = np.array([values.min(), values.max()])
    lower = values == ends[0]
    if (lower | (values == ends[1])).all():
        # With two values the variance follows the mean, so it differs between the arms.
        labels = [Scale(None).label(value) for value in ends]
        binary = odds_shift(MeanScoreContrast(ends), (~lower).astype(int), labels, sample)
        planned = PlannedLevels(levels=tuple(labels), score_line=(0.0, 1.0))
        procedure = LevelContrast(
            contrast=MeanScoreContrast(ends), labels=tuple(labels), planned=planned, model="linear"
        )
        trial = TrialOutcome(procedure, ((~lower).astype(int),))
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
        lambda _: LocationShift(mean, ByArm(sd, sd)),
        read_numbers,
        TrialOutcome(MeanDifference(), (values,)),
    )
