"""A prognostic score cross-fitted on the trial's own patients, and averaged until the seed hardly matters.

The patients are put in an order that depends on their data alone, and each repeat shuffles that order. The
jackknife over the repeats measures how far another seed would move the test statistic.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy import stats

from ..core.arrays import Array
from ..exceptions import ConvergenceWarning
from ..inputs.covariates import Covariates
from ..text.messages import setting
from ..text.notes import Notes
from .batch import TrialBatch

_LARGEST_SPREAD = 0.05
# The spread is assessed after these numbers of repeats.
_REPEATS = (3, 5, 7, 10, 14, 20, 28, 40, 60)


@dataclass(frozen=True)
class OwnScore:
    """``cross_fit`` takes the rows in some order, and a seed. It gives the score of each row, in that order.

    Folds that the user listed refer to the rows as given, so they are used once, in that order.
    """

    cross_fit: Callable[[Array, int], Array]
    seed: int
    folds_are_listed: bool = False

    def averaged(self, order: Array, statistic_of: Callable[[Array], float], notes: Notes) -> Array:
        """The mean score of each row. ``statistic_of`` gives the test statistic for any score."""
        if self.folds_are_listed:
            return self.cross_fit(np.arange(len(order)), self.seed)
        scores: list[Array] = []
        for repeats in _REPEATS:
            scores += [self._once(order, number) for number in range(len(scores), repeats)]
            total = np.sum(scores, axis=0)
            left_out = np.array([statistic_of((total - score) / (repeats - 1)) for score in scores])
            # The jackknife's standard deviation, at its upper 90% limit.
            spread = (repeats - 1) * np.sqrt(left_out.var() / stats.chi2.ppf(0.1, repeats - 1))
            if not spread >= _LARGEST_SPREAD:
                break
        text = f"The score is the mean of {repeats} cross-fits, from the seed {self.seed}."
        if spread >= _LARGEST_SPREAD:
            notes.add(
                f"{text} Another seed could still move the test statistic by about {spread:.2f}. Prespecify "
                "the "
                f"seed, or use {setting('adjustment', 'working')}.",
                ConvergenceWarning,
            )
        else:
            notes.add(
                f"{text} Another seed moves the test statistic by a standard deviation under "
                f"{_LARGEST_SPREAD:g}."
            )
        return total / repeats

    def _once(self, order: Array, number: int) -> Array:
        rng = np.random.default_rng([self.seed, number])
        rows, score = rng.permutation(order), np.empty(len(order))
        score[rows] = self.cross_fit(rows, int(rng.integers(2**31)))
        return score


def order_by_data(trial: TrialBatch, covariates: Covariates) -> Array:
    """The rows of one trial, sorted by outcome, then covariates, stratum and arm."""
    keys = [row for part in trial.outcome for row in np.atleast_2d(part[0])]
    keys += [trial.weights[0] > 0, *covariates.matrix.T]
    if not covariates.names and isinstance(covariates.table, pd.DataFrame):
        keys.append(pd.util.hash_pandas_object(covariates.table.astype(str), index=False).to_numpy())
    keys += [] if trial.strata is None else [trial.strata[0]]
    return np.lexsort([*keys, trial.treated[0]][::-1])
