"""The columns that a fit saw, and the reading of new patients in the same way."""

import math
from collections.abc import Hashable, Sequence
from dataclasses import dataclass, field

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from ..core.arrays import Array
from ..exceptions import DataWarning
from ..text.messages import InputError, named
from ..text.notes import Notes, counted, listing
from .columns import CategoricalColumn, NumericColumn, match_labels
from .covariates import Covariates, CovariateTable, Encoding, as_table


@dataclass(frozen=True, kw_only=True)
class FittedColumns:
    """``labels`` are those of a frame's columns, and None for an array. ``owner`` names the estimator."""

    labels: tuple[Hashable, ...] | None
    count: int
    encoding: Encoding
    preprocessed: bool
    owner: str
    # Whether a pipeline's earlier steps made these columns from the user's.
    transformed: bool = False
    # Limits just outside each numeric covariate's values, so that neither is a patient's own.
    ranges: dict[str, tuple[float, float]] = field(default_factory=dict)

    @classmethod
    def of(cls, covariates: Covariates, owner: str) -> "FittedColumns":
        table = covariates.table
        return cls(
            labels=tuple(table.columns.tolist()) if isinstance(table, pd.DataFrame) else None,
            count=table.shape[1],
            encoding=covariates.encoding,
            preprocessed=covariates.preprocess,
            owner=owner,
            ranges=_rounded_ranges(covariates),
        )

    @property
    def titles(self) -> list[str]:
        return [f"x{j}" for j in range(self.count)] if self.labels is None else [*map(str, self.labels)]

    @property
    def names(self) -> list[str] | None:
        """The labels where all are text, as scikit-learn requires of feature names."""
        if self.labels is None or not all(isinstance(label, str) for label in self.labels):
            return None
        return self.titles

    def read_same(self, X: ArrayLike) -> Covariates:
        """New patients with exactly the fit's columns, in its order."""
        table = as_table(X)
        if self.names is not None and isinstance(table, pd.DataFrame) and list(table.columns) != self.names:
            raise InputError(
                "The feature names should match those that were passed during fit.\n"
                f"X has columns {list(table.columns)}, but the fit had {self.names}. Pass those, in that "
                "order."
            )
        if table.shape[1] != self.count:
            raise InputError(
                f"X has {table.shape[1]} features, but {self.owner} is expecting {self.count} features as "
                "input."
            )
        if not table.shape[0]:
            raise InputError("X has no rows. Give at least one patient.")
        return Covariates(table, self.encoding.encode(table), self.encoding, self.preprocessed)

    def read_among_others(self, X: ArrayLike, notes: Notes, strata: Sequence[str] = ()) -> Covariates:
        """New patients from a frame that may have other columns too. Unseen categories are noted, but for
        those of ``strata``.
        """
        covariates = self.read_same(self._select(as_table(X)))
        if self.preprocessed:
            self.encoding.note_unseen(covariates.table, notes, strata)
        return covariates.framed_as(self.labels)

    def constant_terms(self) -> list[str]:
        """The covariates that did not vary in the fit, which a trial still adjusts for."""
        return [
            f"[{column.name}]"
            if isinstance(column, NumericColumn)
            else f"[{column.name} is not {column.reference}]"
            for column in self.encoding.columns
            if self._is_constant(column)
        ]

    def constant_columns(self, covariates: Covariates) -> list[Array]:
        return [
            column.encode(values)[0] if isinstance(column, NumericColumn) else column.is_new(values)
            for column, values in (covariates.each_column() if self.constant_terms() else ())
            if self._is_constant(column)
        ]

    def _is_constant(self, column: NumericColumn | CategoricalColumn) -> bool:
        return self.preprocessed and (
            column.name not in self.ranges if isinstance(column, NumericColumn) else not column.categories
        )

    def note_outside_range(self, covariates: Covariates, notes: Notes) -> None:
        """Warn where a quarter of the patients are outside a range, or any is more than its width beyond
        it.
        """
        for name, values in covariates.numeric_columns():
            low, high = self.ranges.get(name, (-np.inf, np.inf))
            beyond = np.maximum(low - values, values - high)
            if (beyond > 0).mean() > 0.25 or beyond.max() > high - low:
                notes.add(
                    f"Column {name!r} lies outside the external patients' range, of about {low:g} to "
                    f"{high:g}, in "
                    f"{(beyond > 0).sum():,} of {counted(len(values), 'patient')}. Check its unit and its "
                    "codes. The "
                    "test stays valid, but may gain less than planned.",
                    DataWarning,
                )

    def _select(self, table: CovariateTable) -> CovariateTable:
        if self.labels is None or not isinstance(table, pd.DataFrame):
            return table
        places = match_labels(self.labels, list(table.columns))
        absent = [label for label, place in zip(self.labels, places, strict=True) if place is None]
        if len(absent) == len(self.labels) and not any(isinstance(label, str) for label in self.labels):
            # The fit's columns had only numbers, so these are taken in order.
            return table
        if absent:
            raise InputError(
                f"X has no column {listing(absent)}, which the fit used. Give it that "
                f"name{named('with --rename', '')}, or add it, with gaps if it is unknown."
            )
        return table.iloc[:, places].set_axis(
            pd.Index(self.labels, tupleize_cols=False)
            if len(table.columns.names) == 1
            else table.columns[places],
            axis=1,
        )


def _rounded_ranges(covariates: Covariates) -> dict[str, tuple[float, float]]:
    ranges = {}
    for name, values in covariates.numeric_columns():
        low, high = float(values.min()), float(values.max())
        if high - low > 1e-9 * max(abs(low), abs(high), 1e-200):
            digits = -math.floor(math.log10((high - low) / 4))
            step = 10.0**-digits
            ranges[name] = round(low - 0.6 * step, digits), round(high + 0.6 * step, digits)
    return ranges
