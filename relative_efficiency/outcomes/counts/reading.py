"""Counts of events, each over a patient's own exposure."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from ...core.arrays import Array
from ...inputs.values import Outcome, complete_numbers, rows_where
from ...text.messages import InputError
from ...text.notes import listing


@dataclass(frozen=True)
class Counts:
    count: Array
    exposure: Array


def read_counts(y: Outcome) -> Counts:
    count_column, exposure_column = _columns(y)
    count = complete_numbers(count_column, "The count", "Give each patient's number of events.")
    for wrong, fault in ((count < 0, "negative"), (count != np.round(count), "fractional")):
        if wrong.any():
            raise InputError(
                f"The count is {fault} ({count[wrong][0]:g}) in {rows_where(count_column, wrong)}. Give "
                "whole numbers of events, and not rates, with the time at risk as the exposure."
            )
    if exposure_column is None:
        return Counts(count, np.ones(len(count)))
    exposure = complete_numbers(
        exposure_column, "The exposure", "Give each patient's time at risk as a number."
    )
    for wrong, fault in ((exposure < 0, "negative"), ((exposure == 0) & (count > 0), "0, with events,")):
        if wrong.any():
            raise InputError(
                f"The exposure is {fault} in {rows_where(exposure_column, wrong)}. Events need some time at "
                "risk: correct or drop those rows."
            )
    return Counts(count, exposure)


def _columns(y: Outcome) -> tuple[pd.Series, pd.Series | None]:
    if isinstance(y, pd.Series):
        return y, None
    frame = pd.DataFrame(y)
    if not {"count", "exposure"} <= set(frame.columns):
        raise InputError(
            f"y has the columns {listing(list(frame.columns))}. Give counts alone, or a frame with the "
            "columns 'count' and 'exposure'."
        )
    return frame["count"], frame["exposure"]
