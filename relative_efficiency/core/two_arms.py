"""A value for each of two arms, and the variances of their contrast.

Every pair in the package has the control arm first, so that a patient's indicator of treatment indexes it.
Only the public ``sd`` and ``retained`` are given the other way round.
"""

from typing import Generic, NamedTuple, TypeVar

Value = TypeVar("Value")


class ByArm(NamedTuple, Generic[Value]):
    control: Value
    treated: Value


IN_FULL = ByArm(1.0, 1.0)


def arm_shares(allocation: float) -> ByArm[float]:
    return ByArm(control=1 - allocation, treated=allocation)


def two_arm_variance(variances: ByArm[float], allocation: float) -> float:
    """``v_1 / p + v_0 / (1 - p)``, with p the treated share."""
    return variances.treated / allocation + variances.control / (1 - allocation)


def removed_variance(spreads: ByArm[float], allocation: float, retained: ByArm[float]) -> float:
    """What adjustment removes where the arms' regressions are perfectly correlated.

    With s_a their standard deviations, it is ``p (1 - p) (r_1 s_1 / p + r_0 s_0 / (1 - p))^2``.
    """
    treated = retained.treated * spreads.treated / allocation
    control = retained.control * spreads.control / (1 - allocation)
    return allocation * (1 - allocation) * (treated + control) ** 2


def in_all_arms(allocation: float, active_arms: int) -> float:
    """The patients of a whole trial, for each one in a comparison with this treated share."""
    return 1 + (active_arms - 1) * allocation
