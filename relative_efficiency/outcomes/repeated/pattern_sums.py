"""Repeated outcomes with gaps, reduced to sums of squares for each pattern of visits seen."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ...core.arrays import Array, weighted_gram


@dataclass(frozen=True)
class PatternSums:
    """Z holds a column of ones and the covariates, and Y is 0 where unseen. The first axis is the pattern."""

    seen: Array
    rows: list[Array]
    count: Array
    zz: Array
    zy: Array
    yy: Array

    @classmethod
    def of(cls, columns: Array, outcome: Array, weights: Array) -> "PatternSums":
        """``outcome`` has a column for each visit, and NaN for a gap."""
        seen = ~np.isnan(outcome)
        key = seen @ (1 << np.arange(outcome.shape[1], dtype=np.int64))
        order = np.argsort(key, kind="stable")
        patterns = [rows for rows in np.split(order, np.flatnonzero(np.diff(key[order])) + 1) if key[rows[0]]]
        both = np.column_stack([columns, np.where(seen, outcome, 0.0)])
        sums = np.array([weighted_gram(both[rows], weights[rows]) for rows in patterns])
        width = columns.shape[1]
        return cls(
            seen[[rows[0] for rows in patterns]],
            patterns,
            sums[:, 0, 0],
            sums[:, :width, :width],
            sums[:, :width, width:],
            sums[:, width:, width:],
        )

    @cached_property
    def column_covariance(self) -> Array:
        """Of Z among the patients with any outcome. A column constant in them gets a small variance."""
        moments = self.zz.sum(axis=0) / self.count.sum()
        return moments - np.outer(moments[0], moments[0]) + 1e-4 * np.diag(np.arange(len(moments)) > 0)

    def precisions(self, covariance: Array) -> tuple[Array, float]:
        """Each pattern's inverse covariance, with zeros for its gaps, and the sum of the log determinants."""
        pairs = self.seen[:, :, None] & self.seen[:, None]
        padded = np.where(pairs, covariance, np.eye(len(covariance)))
        return np.linalg.inv(padded) * pairs, float(self.count @ np.linalg.slogdet(padded)[1])
