"""Each arm's events and Kaplan-Meier curve, at round times that show no patient's own."""

import math
from dataclasses import dataclass

import numpy as np

from ..core.arrays import Array
from ..core.models.cox import RiskSets
from ..core.two_arms import ByArm
from ..text.page import Json

_MOST_STEPS = 24


@dataclass(frozen=True, kw_only=True)
class SurvivalByArm:
    events: ByArm[int]
    times: list[float]
    survival: ByArm[list[float]]
    at_risk: ByArm[list[int]]

    @classmethod
    def of(cls, time: Array, event: Array, arms: Array) -> "SurvivalByArm":
        """``arms`` has a row of booleans for each arm."""
        last = float(time[arms.any(axis=0)].max()) or 1.0
        power = 10.0 ** math.floor(math.log10(last / _MOST_STEPS))
        step = next(power * each for each in (1, 2, 2.5, 5, 10) if power * each * _MOST_STEPS >= last)
        times = np.array([float(f"{step * each:.12g}") for each in range(int(last / step + 1e-9) + 1)])
        return cls(
            events=ByArm(*(int(event[rows].sum()) for rows in arms)),
            times=times.tolist(),
            survival=ByArm(
                *(kaplan_meier(time[rows], event[rows], times).round(4).tolist() for rows in arms)
            ),
            at_risk=ByArm(
                *((rows.sum() - np.searchsorted(np.sort(time[rows]), times)).tolist() for rows in arms)
            ),
        )

    def curves(self) -> Json:
        return {"times": self.times, "survival": self.survival._asdict(), "at_risk": self.at_risk._asdict()}


def kaplan_meier(time: Array, event: Array, at: Array) -> Array:
    sets = RiskSets(time, event, np.ones(len(time)))
    return np.append(1.0, sets.kaplan_meier())[np.searchsorted(sets.times, at, side="right")]
