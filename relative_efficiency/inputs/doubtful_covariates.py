"""Columns that should not be among the baseline covariates: the arm, and the outcome itself."""

import re
from collections.abc import Iterable, Sequence

import numpy as np
import pandas as pd
from scipy import special

from ..exceptions import DataWarning
from ..text.messages import InputError, named
from ..text.notes import Notes, listing
from .covariates import Covariates
from .design_factors import MOST_ARMS
from .sample import Sample
from .stray_values import note_stray_values
from .values import OUTCOME, as_floats, factorise

_ARM_NAME = re.compile(
    r"((act|study|treat(ment)?|trt|rand(omi[sz]ed)?)[ _.-]?)?arm(s|cd|n)?"
    r"|(trt|treat(ment|ed)?|rx|tx)([ _.-]?(group|grp|code|f|n|(\d\d)?[ap]n?))?|allocation",
    re.IGNORECASE,
)
_CONTROL_LABEL = re.compile(r"(\d\W?_?)?(placebo|sham|control)", re.IGNORECASE)
# Enough rows to find every arm, or to tell two columns apart.
_ROWS_COMPARED = 2_000
# The least number of ways to arrange an outcome, for a covariate's matching it not to be chance.
_COINCIDENCE = 1e6


def looks_like_arms(name: str, labels: Sequence[object]) -> bool:
    by_label = any(_CONTROL_LABEL.fullmatch(str(label)) for label in labels)
    return 2 <= len(labels) <= MOST_ARMS and (names_an_arm(name) or by_label)


def names_an_arm(name: str) -> bool:
    return bool(_ARM_NAME.fullmatch(name))


def note_doubtful_covariates(sample: Sample, notes: Notes) -> None:
    table = sample.covariates.table
    if isinstance(table, pd.DataFrame):
        for name, column in table.items():
            labelled = isinstance(column.dtype, pd.CategoricalDtype) or column.dtype.kind == "O"
            if sample.covariates.preprocess and (labelled or names_an_arm(str(name))):
                _note_arm(str(name), factorise(column)[1], notes)
    if not isinstance(sample.y, pd.Series):
        _note_outcome(sample, notes)
    _note_stray_covariates(sample.covariates, notes)


def check_trial_covariates(sample: Sample, notes: Notes) -> None:
    """Refuse a covariate that is the outcome, in any unit."""
    matrix = sample.covariates.matrix[:_ROWS_COMPARED]
    for part, column in pd.DataFrame(sample.y[:_ROWS_COMPARED]).items():
        codes = (
            factorise(column)[0]
            if column.dtype.kind not in "biuf"
            else column.to_numpy(float, na_value=np.nan)
        )
        seen = ~np.isnan(codes)
        commonest = np.unique(codes[seen], return_counts=True)[1].max(initial=0)
        # A rare event and a rare category can coincide by chance.
        if part == "exposure" or special.comb(seen.sum(), commonest) * (
            seen.sum() - commonest
        ) < _COINCIDENCE ** (commonest > 1):
            continue
        outcome, centred = codes[seen] - codes[seen].mean(), matrix[seen] - matrix[seen].mean(axis=0)
        products = np.sqrt(np.einsum("ij,ij->j", centred, centred)) * np.sqrt(outcome @ outcome)
        for position in np.flatnonzero(np.abs(outcome @ centred) > (1 - 1e-12) * products):
            raise InputError(
                f"The covariate {sample.covariates.names[position]!r} is the outcome, which is known only "
                "after "
                "baseline. Take it out of the covariates."
            )
    _note_stray_covariates(sample.covariates, notes)


def _note_stray_covariates(covariates: Covariates, notes: Notes) -> None:
    for name, values in covariates.numeric_columns():
        note_stray_values(values[:_ROWS_COMPARED], f"Column {name!r}", notes)


def _note_arm(name: str, labels: Sequence[object], notes: Notes) -> None:
    if looks_like_arms(name, labels):
        notes.add(
            f"The covariate {name!r} ({listing(sorted(labels, key=str))}) looks like a trial's arm. If it "
            "is, the treatment's own effect was counted as a gain. Take it out of the covariates, and give "
            f"it as {named('treated')} to use both arms.",
            DataWarning,
        )


def _note_outcome(sample: Sample, notes: Notes) -> None:
    """A time or an event among the covariates leaves some variance, so the result alone does not show it."""
    matrix = sample.covariates.matrix[:_ROWS_COMPARED]
    for part, column in pd.DataFrame(sample.y[:_ROWS_COMPARED]).items():
        if part == "exposure" or column.dtype.kind not in "biuf" or column.nunique() < 2:
            continue
        values = as_floats(column, OUTCOME)[:, None]
        for position in np.flatnonzero((matrix == values).all(axis=0) | (matrix == 1 - values).all(axis=0)):
            notes.add(
                f"The covariate {sample.covariates.names[position]!r} is the outcome's {part!r}, which is "
                "known only after baseline. Take it out of the covariates.",
                DataWarning,
                topic="covariate from after baseline",
            )


def note_unblinded(columns: Iterable[tuple[object, pd.Series]], notes: Notes) -> None:
    for name, column in columns:
        if column.dtype.kind == "O" or names_an_arm(str(name)):
            labels = column.iloc[:_ROWS_COMPARED].dropna().map(str).str.strip().unique()
            if looks_like_arms(str(name), [label for label in labels if label]):
                warn_of_arm_in_review(str(name), notes)


def warn_of_arm_in_review(name: str, notes: Notes) -> None:
    notes.add(
        f"Column {name!r} looks like the trial's arm. The review does not use it, but whoever holds these "
        "data is not "
        "blinded. Review data that do not have it.",
        DataWarning,
    )
