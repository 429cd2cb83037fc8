"""Values that lie far from the rest of their column, and may be codes for a missing value."""

import re

import numpy as np

from ..core.arrays import Array
from ..exceptions import DataWarning
from ..text.messages import named
from ..text.notes import Notes, counted

# Only these first rows are read, so that a large table is not sorted.
_ROWS_READ = 20_000
_CODE = re.compile(r"-?(9+[789]|9{2,}\.9+|8{2,}|7{2,})|-[789]|9")
# How many times the range of the other values must lie between them and a code, or any other value.
_GAP_OF_CODE = 1
_GAP_OF_ANY = 10
_FEWEST_PATIENTS = 20


def note_stray_values(values: Array, subject: str, notes: Notes) -> None:
    """A value that is no usual code is not quoted, since it is one patient's."""
    values = values[:_ROWS_READ]
    distinct, counts = np.unique(values[~np.isnan(values)], return_counts=True)
    if len(distinct) < 3 or counts.sum() < _FEWEST_PATIENTS:
        return
    for side in (distinct, distinct[::-1]):
        for strays in range(1, min(3, len(distinct) - 2) + 1):
            gap = abs(side[strays] - side[strays - 1]) / abs(side[-1] - side[strays])
            if gap <= _GAP_OF_CODE:
                continue
            codes, patients = (
                [f"{value:g}" for value in side[:strays]],
                int(np.isin(values, side[:strays]).sum()),
            )
            coded = all(map(_CODE.fullmatch, codes))
            if patients < counts.sum() / 3 and (
                coded or (gap > _GAP_OF_ANY and len(distinct) > _FEWEST_PATIENTS)
            ):
                notes.add(
                    f"{subject} has {' and '.join(codes) if coded else 'a value'} far from the rest, in "
                    f"{counted(patients, 'patient')}, and it was taken as a measurement. If it means "
                    "missing, "
                    f"mark it so ({named('missing', 'with NaN')}).",
                    DataWarning,
                )
                return
