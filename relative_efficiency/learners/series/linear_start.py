"""The linear design from which the series and the working models start."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ...core.arrays import Array
from ...core.models.standardise import Standardiser, standardise
from ...core.sampling_error import effective_size
from ...exceptions import SmallSampleWarning
from ...inputs.covariates import Covariates, Encoding
from ...text.messages import InputError, named, setting
from ...text.notes import Notes, counted, listing
from ..formula import Basis, ScoreFormula, as_tuples
from .basis import Term
from .constants import MOST_SLOPES, RESIDUAL_SHARE

_REMEDY = (
    f"Use fewer covariates, or {setting('learner', 'regularized')} (with {setting('adjustment', 'full')})."
)


class TooManyColumnsError(InputError):
    """An unpenalised model cannot be fitted. A stack goes on without it."""


@dataclass(frozen=True)
class LinearStart:
    standardiser: Standardiser
    names: list[str]
    encoding: Encoding
    # The effective number of patients.
    size: float
    # How many of the first columns may enter further terms.
    free: int
    # The encoded covariates, with any that were left out here, which a trial still adjusts for.
    own_names: list[str]

    @property
    def centres(self) -> Array:
        return self.standardiser.centre[self.standardiser.kept]

    @property
    def scales(self) -> Array:
        return self.standardiser.scale[self.standardiser.kept]

    def __call__(self, covariates: Covariates) -> Array:
        return self.standardiser(covariates.numbers())

    def basis(self, terms: Sequence[Term] = ()) -> Basis:
        """The same terms over all the encoded columns, of which this start may have left some out."""
        standardiser, scales = self.standardiser, self.standardiser.scale.copy()
        scales[standardiser.constant] = 1.0
        kept = Basis(as_tuples(self.centres), as_tuples(self.scales), tuple(terms))
        return replace(
            kept.among(standardiser.kept, len(scales)),
            centres=as_tuples(standardiser.centre),
            scales=as_tuples(scales),
        )

    def formula(
        self, link: str, terms: Sequence[Term], intercepts: ArrayLike, slopes: Array, **others: Any
    ) -> ScoreFormula:
        """``slopes`` are those of the first columns that were kept and then of the terms, in one row or
        several.
        """
        rows = np.atleast_2d(slopes)
        linear = rows.shape[1] - len(terms)
        over_all = [np.append(self.among_all(row[:linear]), row[linear:]) for row in rows]
        return ScoreFormula.of(link, self.basis(terms), intercepts, np.array(over_all), **others)

    def among_all(self, slopes: Array) -> Array:
        """Slopes of the first columns that were kept, with 0 for every other encoded column."""
        padded = np.zeros(len(self.standardiser.centre))
        padded[self.standardiser.kept[: len(slopes)]] = slopes
        return padded


def linear_start(covariates: Covariates, weights: Array, notes: Notes) -> tuple[Array, LinearStart]:
    """The standardised columns that are not redundant, unless they are too many for the patients."""
    names = covariates.names
    if len(names) > MOST_SLOPES:
        raise TooManyColumnsError(
            f"X has {len(names):,} columns, past the limit of {MOST_SLOPES:,} for an unpenalised model. "
            f"{_REMEDY}"
        )
    design, standardiser = standardise(covariates.numbers())
    size = effective_size(weights)
    if size - 1 - design.shape[1] < max(2, size * RESIDUAL_SHARE):
        problem = f"{counted(len(names), 'encoded column')} for {counted(len(weights), 'patient')}"
        if size < len(weights) - 0.01:
            problem += (
                f" of effective size {size:.1f}. Make {named('population_weight')} more even, if you can"
            )
        raise TooManyColumnsError(f"Too many columns for the rows: {problem}. {_REMEDY}")
    for columns, reason in (
        (standardiser.constant, "constant"),
        (standardiser.collinear, "collinear with earlier columns"),
    ):
        if len(columns):
            notes.add(f"Left out as {reason}: {listing([names[column] for column in columns], 20)}.")
    return design, LinearStart(
        standardiser,
        [names[column] for column in standardiser.kept],
        covariates.encoding,
        size,
        int((standardiser.kept < len(names) - covariates.linear_only).sum()),
        names[: len(names) - covariates.linear_only],
    )


def note_thin_data(count: float, what: str, columns: int, least_per_column: int, notes: Notes) -> None:
    if count < max(least_per_column * columns, 2 * least_per_column):
        notes.add(
            f"Few {what} for the number of columns: {count:.0f} for {counted(columns, 'column')}. The "
            "estimate and its interval are rough. "
            f"{_REMEDY if columns > 1 else 'More external data would help.'}",
            SmallSampleWarning,
        )
