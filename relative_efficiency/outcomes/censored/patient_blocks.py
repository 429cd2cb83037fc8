"""The patients in blocks, with each one's curves on the grid, for the survival estimands."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from ...core.arrays import Array, blocks
from ...core.time_grid import TimeGrid
from ...inputs.covariates import Covariates
from ...inputs.follow_up import FollowUp
from ...inputs.parameters import Censoring
from ...inputs.trial_censoring import chance_uncensored
from ...learners.cross_fitting import CrossFit
from ...learners.series.cox import SurvivalModel
from .variances import Block, hazards

_CELLS_PER_BLOCK = 2**20

Curves = Callable[[Covariates, Array, Array], Array]


@dataclass
class PatientBlocks:
    """``seen_at`` is when the future trial would see an event at each grid time."""

    covariates: Covariates
    nuisance: Covariates
    follow_up: FollowUp
    horizon: float
    grid: TimeGrid
    seen_at: Array
    trial_censoring: Censoring
    censoring: CrossFit[SurvivalModel]
    bounded: set[int] = field(default_factory=set)
    seldom_followed: set[int] = field(default_factory=set)
    depends_on_covariates: bool = False

    @property
    def bound(self) -> float:
        """The least chance of being uncensored that a weight may use. It falls to 0 as the data grow."""
        count = len(self.covariates)
        return float(min(0.05, 5 / (np.sqrt(count) * np.log(max(count, 2)))))

    def blocks(self, predictors: list[tuple[Curves, Array]]) -> Iterator[Block]:
        """For each source of curves, the patients on whom it is evaluated."""
        for rows, survival in self.predictions(predictors):
            last_cell, fails = self.grid.locate(self.follow_up.time[rows], self.follow_up.event[rows])
            trial = self._trial(rows)
            yield Block(
                rows=rows,
                hazard=hazards(survival),
                external=self._external(self.nuisance.take(rows), rows, last_cell, trial),
                trial=trial,
                last_cell=last_cell,
                fails=fails,
            )

    def predictions(self, predictors: list[tuple[Curves, Array]]) -> Iterator[tuple[Array, Array]]:
        """Blocks of those patients, with their predicted survival on the grid."""
        for curves, patients in predictors:
            for part in blocks(len(patients), len(self.grid.times), _CELLS_PER_BLOCK):
                rows = patients[part]
                survival = curves(self.covariates.take(rows), self.grid.edges, rows)
                yield rows, np.broadcast_to(survival, (len(self.grid.edges), len(rows)))

    @cached_property
    def _censoring_fold(self) -> Array:
        fold = np.zeros(len(self.covariates), dtype=int)
        for number, patients in enumerate(self.censoring.evaluated_on):
            fold[patients] = number
        return fold

    def _external(self, covariates: Covariates, rows: Array, last_cell: Array, trial: Array) -> Array:
        # A left limit: censoring at a time does not hide an event at that time.
        just_before = np.nextafter(np.append(self.grid.times, self.horizon), -np.inf)
        if len(self.censoring.models) == 1:
            chance = self.censoring.models[0].survival(covariates, just_before)
        else:
            chance = np.empty((len(just_before), len(rows)))
            for number in np.unique(self._censoring_fold[rows]):
                held_out = np.flatnonzero(self._censoring_fold[rows] == number)
                chance[:, held_out] = self.censoring.models[number].survival(
                    covariates.take(held_out), just_before
                )
        if chance[-1].min() >= self.bound:
            return chance[:-1]
        # Times at which the trial too follows hardly anyone carry no weight in the result.
        at_horizon = chance_uncensored(
            self.trial_censoring, np.array([self.horizon]), self.covariates.table, rows
        )
        short = (chance < self.bound) & (
            np.vstack([trial, np.broadcast_to(at_horizon, trial[:1].shape)]) > 2 * self.bound
        )
        short = np.broadcast_to(short, (len(chance), len(rows)))
        self.seldom_followed.update(rows[short.any(axis=0)].tolist())
        self.bounded.update(rows[short[last_cell, np.arange(len(rows))] & (last_cell >= 0)].tolist())
        return np.maximum(chance[:-1], self.bound)

    def _trial(self, rows: Array) -> Array:
        chance = chance_uncensored(self.trial_censoring, self.seen_at, self.covariates.table, rows)
        self.depends_on_covariates |= bool(np.ptp(chance, axis=1).max() > 1e-12)
        return chance


def plain_curves(model: SurvivalModel) -> Curves:
    return lambda covariates, times, rows: model.survival(covariates, times)
