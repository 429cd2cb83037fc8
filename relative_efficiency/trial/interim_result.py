"""What a look adds to a trial's result: the decision, and the estimate that allows for the looks."""

from dataclasses import dataclass
from typing import Literal

Decision = Literal["efficacy", "futility", "continue", "not shown"]


@dataclass(frozen=True, kw_only=True)
class Look:
    """One analysis of a trial with looks. ``count`` and ``size`` are patients or events. z is positive as
    hoped.
    """

    number: int
    final: bool
    count: float
    size: int
    information: float
    z: float
    efficacy_z: float
    futility_z: float | None
    decision: Decision


@dataclass(frozen=True, kw_only=True)
class SequentialEstimate:
    """By the stagewise ordering: the median-unbiased estimate, its interval, and a one-sided p-value."""

    estimate: float
    low: float
    high: float
    p_value: float


def decision_in_words(look: Look, unit: str) -> str:
    where = "At the final analysis" if look.final else f"At look {look.number}"
    reached = f"{where}, with {look.count:,.0f} of {look.size:,} {unit}, z is {look.z:.3f}"
    efficacy = f"the efficacy boundary of {look.efficacy_z:.3f}"
    if look.decision == "efficacy":
        return (
            f"Efficacy is shown{'' if look.final else ', and the trial may stop'}. {reached}, which reaches "
            f"{efficacy}."
        )
    if look.decision == "futility":
        return (
            f"The trial may stop for futility. {reached}, which is below the futility boundary of "
            f"{look.futility_z:.3f}. That boundary is not binding."
        )
    futility = (
        "" if look.futility_z is None else f", and above the futility boundary of {look.futility_z:.3f}"
    )
    return (
        f"{'Efficacy is not shown' if look.final else 'The trial continues'}. {reached}, which is below "
        f"{efficacy}{futility}."
    )
