"""An outcome that is one number for each patient."""

import re

import numpy as np
import pandas as pd

from ...core.arrays import Array
from ...exceptions import DataWarning
from ...inputs.stray_values import note_stray_values
from ...inputs.values import OUTCOME, Outcome, complete_numbers
from ...text.messages import InputError, named
from ...text.notes import Notes, listing, quoted

# Codes are sought in this many rows, so that a large continuous outcome is not sorted.
_ROWS_FOR_CODES = 20_000

# An outcome with more values than this is a measurement, in which a gap means nothing.
_MOST_CODED_LEVELS = 12


def read_numbers(y: Outcome) -> Array:
    return complete_numbers(
        single_column(y),
        OUTCOME,
        f"For ordered labels use {named('DifferenceInMeans')}, {named('MannWhitney')} or "
        f"{named('LogOddsRatio')}.",
    )


def read_varying_numbers(y: Outcome, notes: Notes) -> Array:
    values = read_numbers(y)
    refuse_constant(values)
    note_stray_code(values, notes)
    return values


def refuse_constant(values: Array, shown: object = None) -> None:
    if values.min() == values.max():
        raise InputError(
            f"{OUTCOME} is constant: every patient has {quoted(values[0] if shown is None else shown)}. "
            "With no variance there is none to remove; check the column and the patients chosen."
        )


def note_stray_code(values: Array, notes: Notes) -> None:
    """Warn of a code such as 9, 99 or -9 that lies apart from a run of whole numbers."""
    distinct = np.unique(values[:_ROWS_FOR_CODES])
    if not 2 < len(distinct) <= _MOST_CODED_LEVELS or (distinct != np.round(distinct)).any():
        note_stray_values(values, OUTCOME, notes)
        return
    runs = np.split(distinct, np.flatnonzero(np.diff(distinct) > 2) + 1)
    main = max(runs, key=len)
    strays = [int(code) for code in np.setdiff1d(distinct, main)]
    if strays and all(re.fullmatch(r"-?9*[789]|77|88+", str(code)) for code in strays):
        notes.add(
            f"{OUTCOME} has {listing(strays)} apart from the levels {main[0]:g} to {main[-1]:g}, and it was "
            f"taken as a result. If it means missing, mark it so ({named('missing', 'with NaN')}).",
            DataWarning,
        )


def single_column(y: Outcome) -> pd.Series:
    if isinstance(y, pd.Series):
        return y
    raise InputError(
        "y has several values for each patient, where this estimand takes one. For a censored time and "
        f"event use {named('RiskDifference')}, {named('RelativeRisk')} or "
        f"{named('RestrictedMeanSurvivalTime')}."
    )
