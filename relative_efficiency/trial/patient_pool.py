"""The external patients whom a fit keeps, for simulated trials to draw from."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from ..core.arrays import Array
from ..core.models.least_squares import fit_least_squares
from ..core.models.standardise import standardise
from ..inputs.covariates import Covariates, CovariateTable, take_rows
from ..inputs.design_factors import Strata
from ..inputs.sample import Sample
from ..inputs.values import Outcome
from .specification import AdjustedColumns, ScoreColumn

_MOST_ROWS = 5_000
# A wide table keeps fewer rows, down to this many.
_FEWEST_ROWS = 500
_MOST_CELLS = 2_000_000


@dataclass(frozen=True)
class PatientPool:
    """Copies of some patients' covariates, with the index and any residual that the fit gave them."""

    covariates: Covariates
    weights: Array
    index: Array | None
    residuals: Array | None
    strata: Strata | None
    # Their places among the patients fitted, and their outcomes.
    rows: Array
    y: Outcome

    @classmethod
    def of(cls, sample: Sample, index: Array | None, residuals: Array | None) -> "PatientPool":
        most = int(
            np.clip(_MOST_CELLS // max(sample.covariates.matrix.shape[1], 1), _FEWEST_ROWS, _MOST_ROWS)
        )
        rows = np.arange(len(sample))
        if len(sample) > most:
            rows = np.sort(np.random.default_rng(0).choice(len(sample), most, replace=False))
        return cls(
            sample.covariates.take(rows),
            sample.weights[rows],
            None if index is None else index[rows],
            None if residuals is None else residuals[rows],
            None if sample.strata is None else sample.strata.take(rows),
            rows,
            take_rows(sample.y, rows),
        )

    def design_and_index(self, columns: AdjustedColumns, learner: ScoreColumn | None) -> tuple[Array, Array]:
        """The trial's standardised columns, and the part of the index that they span.

        The plan's gain is that of the trial's own analysis, so the outcomes must depend on what it sees.
        """
        matrix = columns.values(self.covariates, learner)
        if self.strata is not None:
            matrix = np.column_stack([matrix, self.strata.indicators()[0]])
        design, _ = standardise(matrix)
        index = np.atleast_2d(self.index.T) if self.index is not None else matrix[:, :1].T
        spanned = np.array([fit_least_squares(design, each, self.weights).predict(design) for each in index])
        if np.ptp(spanned, axis=1).max() <= 1e-9 * np.abs(spanned).max():
            # Where all the slopes are 0, any column serves as the linear predictor, whose scale is set later.
            spanned[:] = (
                design[:, 0] if design.shape[1] else np.random.default_rng(0).normal(size=len(design))
            )
        return design, spanned[0] if self.index is None or self.index.ndim == 1 else spanned.T

    def table_of(self, rows: Array) -> CovariateTable:
        """These patients' X, with any factor of the strata that it lacks."""
        table = take_rows(self.covariates.table, rows)
        if not isinstance(table, pd.DataFrame):
            return table
        table = table.reset_index(drop=True)
        factors = (
            pd.DataFrame() if self.strata is None else self.strata.factors.iloc[rows].reset_index(drop=True)
        )
        return table.assign(**{name: column for name, column in factors.items() if name not in table})
