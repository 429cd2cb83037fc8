"""Repeated outcomes with gaps, reduced to sums of squares for each pattern of visits seen."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import linalg

from ...core.arrays import Array, weighted_gram

# A combination of columns with less than this share of the largest sum of squares is taken to be 0.
_NO_INFORMATION = 1e-12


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

    @cached_property
    def total_variances(self) -> Array:
        """Of each visit's outcome, which has been centred."""
        return np.einsum("pjj->j", self.yy) / (self.count @ self.seen)

    @cached_property
    def inestimable(self) -> list[Array]:
        """For each visit, the combinations of Z's columns that are 0 in all who were seen, one to a
        column.
        """
        values, vectors = np.linalg.eigh(np.tensordot(self.seen.T, self.zz, 1))
        return [
            own[:, sizes < _NO_INFORMATION * sizes[-1]] for sizes, own in zip(values, vectors, strict=True)
        ]

    @cached_property
    def constraints(self) -> Array | None:
        """A penalty that fixes those combinations' slopes, and changes no fitted value of an outcome seen.

        It takes the slopes whose predictions vary least, so no category's being the reference matters.
        """
        if not any(directions.size for directions in self.inestimable):
            return None
        bases = [np.linalg.qr(self.column_covariance @ directions)[0] for directions in self.inestimable]
        scales = self.count.sum() / self.total_variances
        return linalg.block_diag(
            *(scale * basis @ basis.T for scale, basis in zip(scales, bases, strict=True))
        )

    def precisions(self, covariance: Array) -> tuple[Array, float]:
        """Each pattern's inverse covariance, with zeros for its gaps, and the sum of the log determinants."""
        pairs = self.seen[:, :, None] & self.seen[:, None]
        padded = np.where(pairs, covariance, np.eye(len(covariance)))
        return np.linalg.inv(padded) * pairs, float(self.count @ np.linalg.slogdet(padded)[1])
