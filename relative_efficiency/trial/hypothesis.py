"""What a trial tests: the null or the margin, the side, the level and the critical value."""

import math
from dataclasses import dataclass
from typing import Literal

import numpy as np
from scipy import stats
from scipy.special import ndtri, stdtr

from ..core.arrays import Array

DIRECTIONS: dict[str | None, Literal[-1, 0, 1]] = {"above": 1, "below": -1, None: 0}


@dataclass(frozen=True, kw_only=True)
class Hypothesis:
    """``direction`` is 1 if the effect is hoped to lie above the boundary, -1 if below, and 0 if unstated."""

    null: float
    log_scale: bool
    margin: float | None = None
    direction: Literal[-1, 0, 1] = 0
    alpha: float = 0.05
    sides: Literal[1, 2] = 2

    @property
    def boundary(self) -> float:
        """The value of the effect that the test is against."""
        return self.null if self.margin is None else self.margin

    @property
    def tested_value(self) -> float:
        """The boundary on the scale of the test."""
        return math.log(self.boundary) if self.log_scale else self.boundary

    @property
    def tail(self) -> float:
        """The one-sided level."""
        return self.alpha / self.sides

    @property
    def critical_z(self) -> float:
        return -float(ndtri(self.tail))

    @property
    def confidence_level(self) -> float:
        return round(1 - 2 * self.tail, 12)

    @property
    def side(self) -> str | None:
        return {1: "above", -1: "below"}.get(self.direction)

    @property
    def kind(self) -> str:
        if self.boundary == self.null:
            return "superiority"
        beyond_the_null = (self.boundary - self.null) * self.direction > 0
        return "superiority by a margin" if beyond_the_null else "non-inferiority"

    def describe_level(self) -> str:
        return f"{('one', 'two')[self.sides - 1]}-sided"

    def describe(self) -> str:
        claim = f"is {self.side}" if self.direction else "differs from"
        return (
            f"{self.kind}: that the effect {claim} {self.boundary:g}, at a {self.describe_level()} level of "
            f"{self.alpha:g}"
        )

    def p_value(self, statistic: Array | float, freedom: Array | float) -> Array:
        """From a t statistic, which is normal where the degrees of freedom are infinite."""
        if self.sides == 2:
            return 2 * stats.t.sf(np.abs(statistic), freedom)
        return stats.t.sf(self.direction * np.asarray(statistic), freedom)

    def normal_score(self, statistic: Array, freedom: Array) -> Array:
        """The z with the same one-sided p-value as a t statistic. It is positive on the side hoped for."""
        smaller_tail = np.where(np.isfinite(freedom), stdtr(freedom, -np.abs(statistic)), 0.0)
        size = np.where(smaller_tail > 0, -ndtri(smaller_tail), np.abs(statistic))
        return (self.direction or 1) * np.sign(statistic) * size

    def effect_at(self, value: Array) -> Array:
        """From the scale of the test to the estimand's own unit."""
        return np.exp(np.clip(value, -700, 700)) if self.log_scale else value


def side_of(difference: float) -> Literal[-1, 1]:
    return 1 if difference > 0 else -1
