"""Recognising the external patients among a trial's, from hashes of their covariates and outcomes.

With coarse data, different patients have the same values by chance. Good and Turing's rule gives that chance:
a new patient matches one of those seen once with probability ``2 (the number seen twice) / n``.
"""

import math
import zlib
from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy import stats

from ..core.arrays import Array
from ..exceptions import OverfittingWarning
from ..text.notes import Notes
from .sample import Sample
from .values import factorise

_BY_CHANCE = 1e-4
# Columns that depend on each other coincide more often than independent ones, by up to this factor.
_DEPENDENCE = 100
_ROWS_FOR_TIES = 5_000


@dataclass(frozen=True)
class _SeenOnce:
    keys: Array
    chance: float

    @classmethod
    def of(cls, columns: Array) -> "_SeenOnce":
        keys, counts = np.unique(_hashes(columns), return_counts=True)
        twice, patients = np.count_nonzero(counts == 2), len(columns)
        if_independent = patients * math.prod(map(_chance_of_a_tie, columns[:_ROWS_FOR_TIES].T))
        none_seen_twice = min(2 / patients, _DEPENDENCE * if_independent)
        return cls(keys[counts == 1], 2 * (twice + 2 * math.sqrt(twice)) / patients + none_seen_twice)

    def matches(self, columns: Array) -> Array:
        return np.isin(_hashes(columns), self.keys)


@dataclass(frozen=True)
class PatientKeys:
    covariates: _SeenOnce
    with_outcome: _SeenOnce

    @classmethod
    def of(cls, sample: Sample) -> "PatientKeys":
        covariates, outcome = _as_numbers(sample)
        return cls(_SeenOnce.of(covariates), _SeenOnce.of(np.column_stack([covariates, outcome])))

    def note_shared(self, trial: Sample, notes: Notes) -> None:
        """A score trained on the trial's own outcomes takes part of the treatment effect for prognosis."""
        covariates, outcome = _as_numbers(trial)
        shared = self.with_outcome.matches(np.column_stack([covariates, outcome]))
        expected = len(trial) * self.with_outcome.chance
        reused = self.covariates.matches(covariates)
        with_another_outcome = int((reused & ~shared).sum())
        if _beyond_chance(with_another_outcome, len(trial) * self.covariates.chance + 0.1 * reused.sum()):
            # A simulated trial reuses the covariates with new outcomes, some of which agree by chance.
            _, place, counts = np.unique(_hashes(outcome), return_inverse=True, return_counts=True)
            expected += 3 * counts[place[reused]].sum() / len(trial)
        if _beyond_chance(shared.sum(), expected):
            notes.add(
                f"The estimator was fitted to these same outcomes: {shared.sum():,} of the trial's "
                f"{len(trial):,} "
                "patients are among the external ones. Its score has seen them, so the estimate is biased "
                "and the "
                "test is not valid. Give an estimator that is not fitted, or one fitted to other patients.",
                OverfittingWarning,
            )


def _beyond_chance(count: int, expected: float) -> bool:
    return bool(count and stats.poisson.sf(count - 1, expected) < _BY_CHANCE)


def _as_numbers(sample: Sample) -> tuple[Array, Array]:
    """The covariates and the outcome, each with a row for each patient. Labels become their hashes."""
    covariates = sample.covariates
    matrix = covariates.matrix if covariates.names else _numbered(pd.DataFrame(covariates.table))
    outcome = pd.DataFrame(sample.y)
    # The parts of an outcome may come in any order.
    return matrix, np.sort(_numbered(outcome), axis=1)


def _numbered(frame: pd.DataFrame) -> Array:
    columns = []
    for _, column in frame.items():
        if column.dtype.kind not in "biuf":
            codes, labels = factorise(column)
            numbers = [
                each if isinstance(each, int | float) else zlib.crc32(ascii(each).encode()) for each in labels
            ]
            column = pd.Series(np.array([*numbers, np.nan], dtype=float)[codes])
        columns.append(column.to_numpy(dtype=float, na_value=np.nan))
    return np.column_stack(columns)


def _hashes(columns: Array) -> Array:
    # Single precision allows for a file's rounding, and adding 0 makes -0 equal to 0.
    rounded = np.nan_to_num(np.clip(columns, -1e37, 1e37), nan=1e38).astype(np.float32) + np.float32(0)
    return pd.util.hash_pandas_object(pd.DataFrame(rounded), index=False).to_numpy()


def _chance_of_a_tie(values: Array) -> float:
    counts = np.unique(values, return_counts=True)[1]
    return float(counts @ counts) / len(values) ** 2
