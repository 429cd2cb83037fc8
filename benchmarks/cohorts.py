"""How often the forecast from several cohorts holds a new cohort's true gain. The target is 0.93."""

from collections.abc import Sequence
from functools import partial

import numpy as np

from relative_efficiency import AverageTreatmentEffect, across_cohorts

from .designs import linear
from .harness import heading, read_flags, repeat, row

PATIENTS = 300


def covers(cohorts: int, spread: float, rng: np.random.Generator) -> bool:
    *past, new = np.minimum(0.65 * np.exp(spread * rng.normal(size=cohorts + 1)), 1)
    X, y = map(np.concatenate, zip(*(linear(3, truth).draw(rng, PATIENTS) for truth in past), strict=True))
    labels = np.repeat(np.arange(cohorts), PATIENTS)
    return new in across_cohorts(AverageTreatmentEffect(adjustment="working"), X, y, labels).confidence_set


def main(argv: Sequence[str] | None = None) -> None:
    flags = read_flags(__doc__, argv)
    spreads = (0.05, 0.1, 0.15)
    heading(
        f"Coverage in {flags.runs or 500} runs", "Cohorts", *(f"Spread of {spread}" for spread in spreads)
    )
    for cohorts in (3, 5, 15):
        runs = [
            repeat(partial(covers, cohorts, spread), f"cohorts {cohorts} {spread}", 500, flags)
            for spread in spreads
        ]
        row(cohorts, *(float(each.mean()) for each in runs))


if __name__ == "__main__":
    main()
