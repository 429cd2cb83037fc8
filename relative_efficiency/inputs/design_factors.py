"""The factors of a trial's design: each patient's arm, and the strata of the randomisation."""

import re
from collections.abc import Hashable
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from ..core.arrays import Array
from ..exceptions import SmallSampleWarning
from ..text.messages import InputError, named, setting
from ..text.notes import Notes, counted, listing, quoted
from .alignment import read_labels
from .columns import MOST_CATEGORIES, CategoricalColumn, match_labels
from .covariates import Covariates, CovariateTable
from .values import as_series, factorise, to_pandas, trimmed

# A column with more values than this is not taken for an arm unasked.
MOST_ARMS = 6
MOST_TRIAL_ARMS = 10
FEWEST_IN_ARM = 3
# A column with more than two values in these first rows need not be read further.
_ROWS_FOR_FLAGS = 500
# Strata are called small where the patients average fewer than this many in each.
_FEW_IN_STRATUM = 10


def read_arms(table: CovariateTable, treated: ArrayLike, notes: Notes | None = None) -> Array:
    """True for the treated. With ``notes``, several active arms coded 1, 2 and so on count as treated."""
    codes, labels = read_labels(table, treated, "treated")
    numbers = all(isinstance(label, int | float) for label in labels)
    if len(labels) > 2 and not (notes is not None and numbers and len(labels) <= MOST_ARMS):
        raise InputError(
            f"{named('treated')} has {len(labels)} values ({listing(sorted(labels, key=str))}), so there are "
            "more than two arms. "
            + (
                f"Name the controls with {named('control_arm')}, to compare each arm with them under a "
                f"{named('multiplicity')} rule."
                if notes is None
                else "Give False for the controls, and True for all the others."
            )
        )
    if len(labels) == 1:
        who = "no controls" if labels[0] else "no treated patients"
        raise InputError(
            f"There is only one arm: {named('treated')} is {quoted(labels[0])} for every patient, so there "
            f"are {who}. Give both "
            f"arms{'' if notes is None else ', or leave it out for a control arm alone'}."
        )
    if not numbers or 0 not in labels or (len(labels) == 2 and 1 not in labels):
        raise InputError(
            f"{named('treated')} must be booleans, or 0 for the controls and 1 for the treated; got "
            f"{listing(sorted(labels, key=str))}. Say which is the control arm, as in treated = (arm != "
            f"{quoted(min(labels, key=str))})."
        )
    if notes is not None and len(labels) > 2:
        notes.add(
            f"The {len(labels) - 1} active arms all count as treated. Any differences between them count as "
            "noise."
        )
    return codes != labels.index(0)


@dataclass(frozen=True)
class Strata:
    """``codes`` number the joint levels of the ``factors``, which have a column each."""

    codes: Array
    labels: list[str]
    factors: pd.DataFrame

    @classmethod
    def read(cls, table: CovariateTable, strata: ArrayLike) -> "Strata":
        given: Any = to_pandas(strata) if hasattr(strata, "to_pandas") else strata
        if isinstance(given, np.ndarray) and given.ndim == 2:
            given = pd.DataFrame(given).add_prefix("stratum ")
        columns = (
            dict(given.items())
            if isinstance(given, pd.DataFrame)
            else {getattr(given, "name", None) or "stratum": given}
        )
        if not columns:
            raise InputError(f"{named('strata')} has no columns. Name a factor, or leave it out.")
        indexed = isinstance(strata, pd.Series | pd.DataFrame)
        factors = {}
        for name, column in columns.items():
            codes, labels = read_labels(
                table, column if indexed or not isinstance(column, pd.Series) else column.to_numpy(), "strata"
            )
            factors[str(name)] = pd.Categorical.from_codes(
                codes, pd.Index(labels, dtype=object, tupleize_cols=False)
            )
        frame = pd.DataFrame(factors)
        joint = frame.groupby(list(frame.columns), observed=True, sort=False).ngroup().to_numpy()
        first = np.unique(joint, return_index=True)[1]
        names = [
            ", ".join(f"{name}={label}" for name, label in row.items())
            for row in frame.iloc[first].to_dict("records")
        ]
        # In order of their labels, so that the order of the rows does not matter.
        order = np.argsort(names)
        return cls(np.argsort(order)[joint], [names[place] for place in order], frame)

    @property
    def names(self) -> list[str]:
        return list(self.factors.columns)

    def take(self, rows: Array | slice) -> "Strata":
        return Strata(self.codes[rows], self.labels, self.factors.iloc[rows])

    def indicators(self) -> tuple[Array, list[str]]:
        """A column for each stratum that has patients, but the largest, and the columns' names."""
        counts = np.bincount(self.codes)
        kept = np.setdiff1d(np.flatnonzero(counts), [np.argmax(counts)])
        if len(kept) >= min(len(self.codes) / 2, MOST_CATEGORIES):
            raise InputError(
                f"{named('strata')} has {len(kept) + 1:,} joint levels for "
                f"{counted(len(self.codes), 'patient')}. Give the categories by which the trial randomises, "
                "and group a measurement such as age first."
            )
        return (self.codes[:, None] == kept).astype(float), [self.labels[code] for code in kept]

    def note_if_small(self, notes: Notes) -> None:
        counts = np.bincount(self.codes)
        counts = counts[counts > 0]
        small = int((counts < _FEW_IN_STRATUM).sum())
        if small > max(len(counts) / 2, 2):
            notes.add(
                f"Many strata are small: {small} of the {len(counts)} have fewer than {_FEW_IN_STRATUM} "
                "patients, and each costs a degree of freedom. Merge them, or stratify by fewer factors.",
                SmallSampleWarning,
            )


class Labelled(NamedTuple):
    """A factor: each patient's code, which is -1 for a gap, and a label such as "site=A" for each code."""

    codes: Array
    labels: list[str]


def factors_of(covariates: Covariates, strata: Strata | None) -> list[Labelled]:
    """Any strata, and then the covariates that are categories or have two values."""
    factors = [] if strata is None else [Labelled(strata.codes, strata.labels)]
    for column, values in covariates.each_column():
        two_values = values.iloc[:_ROWS_FOR_FLAGS].nunique() <= 2 and values.nunique() <= 2
        if isinstance(column, CategoricalColumn) or two_values:
            codes, labels = factorise(values)
            factors.append(Labelled(codes, [f"{column.name}={label}" for label in labels]))
    return factors


def absent_labels(factors: list[Labelled], rows: Array) -> list[str]:
    """The categories that have patients, but none in these rows."""
    absent = {
        labels[code] for codes, labels in factors for code in np.setdiff1d(codes[codes >= 0], codes[rows])
    }
    return sorted(absent)


def has_no_covariates(X: Any) -> bool:
    return X is None or (hasattr(X, "shape") and X.shape[1:] == (0,))


def covariates_or_strata(X: Any, strata: Any) -> Any:
    """With no other covariate, the strata's factors stand as X."""
    if strata is None or not has_no_covariates(X):
        return X
    indexed = next((part for part in (X, strata) if isinstance(part, pd.Series | pd.DataFrame)), None)
    rows = pd.DataFrame(index=pd.RangeIndex(len(strata)) if indexed is None else indexed.index)
    return Strata.read(rows, strata).factors.set_axis(rows.index)


def read_arm_labels(
    table: CovariateTable, treated: ArrayLike, control_arm: Hashable, planned: int | None
) -> tuple[Array, list[Hashable], int]:
    """Each patient's code, the labels in the order of their factor or else of their numbers, and the
    control's code.
    """
    codes, labels = read_labels(table, treated, "treated")
    dtype = as_series(treated, "treated").dtype
    factor = [*map(trimmed, dtype.categories)] if isinstance(dtype, pd.CategoricalDtype) else None
    order = sorted(
        range(len(labels)),
        key=lambda code: factor.index(labels[code]) if factor else as_people_number(labels[code]),
    )
    codes, labels = np.argsort(order)[codes], [labels[code] for code in order]
    control, arms = match_labels([trimmed(control_arm)], labels)[0], listing(labels, MOST_TRIAL_ARMS)
    if control is None:
        raise InputError(f"{setting('control_arm', control_arm)} matches none of the arms, which are {arms}.")
    if not 2 <= len(labels) <= MOST_TRIAL_ARMS:
        raise InputError(
            f"There must be two to {MOST_TRIAL_ARMS} arms, and there are {len(labels):,}: {arms}. Check the "
            "column of arms."
        )
    for label, count in zip(labels, np.bincount(codes).tolist(), strict=True):
        if count < FEWEST_IN_ARM:
            raise InputError(
                f"The arm {quoted(label)} has {counted(count, 'patient')}, where {FEWEST_IN_ARM} is the "
                f"least. It may be a mistyped label: the arms are {arms}."
            )
    if planned not in (None, len(labels)):
        raise InputError(
            f"The plan has {planned} arms, and the trial has {len(labels)}: {arms}. Give the planned arms."
        )
    return codes, labels, control


def as_people_number(label: Hashable) -> Any:
    """A key that puts "5 mg" before "10 mg"."""
    if isinstance(label, int | float):
        return ["", label]
    parts = re.split(r"(\d+(?:\.\d+)?)", str(label).casefold())
    return [float(part) if place % 2 else part for place, part in enumerate(parts)]
