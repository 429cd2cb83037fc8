"""The terms that a series may add to its linear start: powers, bends, steps and products.

Each is a function of standardised columns that an affine change of a covariate leaves alone, up to sign.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import combinations, product
from typing import Literal

import numpy as np

from ...core.arrays import Array
from .constants import (
    BEND_LIMIT,
    HIGHER_POWER_LIMIT,
    HIGHEST_POWER,
    MOST_PAIRED,
    MOST_PRODUCTS,
    ROWS_FOR_FINER_KNOTS,
    SQUARE_LIMIT,
)


@dataclass(frozen=True, order=True)
class Factor:
    """A function of one column or, where there are ``slopes``, of the linear start's prognostic score."""

    column: int
    kind: Literal["linear", "power", "bend", "step"] = "linear"
    parameter: float = 1.0
    slopes: tuple[float, ...] = ()

    @property
    def limit(self) -> int:
        """The column is winsorised here, so that a high power does not just fit one patient."""
        return SQUARE_LIMIT if self.parameter <= 2 else HIGHER_POWER_LIMIT

    def values(self, design: Array) -> Array:
        column = design @ self.slopes if self.slopes else design[:, self.column]
        if self.kind == "linear":
            return column
        if self.kind == "bend":
            return np.abs(np.clip(column, -BEND_LIMIT, BEND_LIMIT) - self.parameter)
        if self.kind == "step":
            return np.sign(column - self.parameter)
        winsorised = result = np.clip(column, -self.limit, self.limit)
        for _ in range(int(self.parameter) - 1):
            result = result * winsorised
        return result

    def describe(self, names: Sequence[str]) -> str:
        name = "the prognostic score" if len(self.slopes) > 1 else names[self.column]
        if self.kind in ("bend", "step"):
            return f"a {self.kind} in {name}"
        return name if self.parameter == 1 else f"{name}^{self.parameter:.0f}"


@dataclass(frozen=True)
class Term:
    """A product of factors. A ``shape`` above 0 makes its slope change over time, in a Cox model."""

    factors: tuple[Factor, ...]
    shape: int = 0

    def values(self, design: Array) -> Array:
        result = self.factors[0].values(design)
        for factor in self.factors[1:]:
            result = result * factor.values(design)
        return result

    def describe(self, names: Sequence[str]) -> str:
        return " x ".join([factor.describe(names) for factor in self.factors] + ["time"] * (self.shape > 0))


def extend(design: Array, terms: Sequence[Term]) -> Array:
    return np.column_stack([design, *(term.values(design) for term in terms)]) if terms else design


def linear_terms(columns: int) -> list[Term]:
    return [Term((Factor(column),)) for column in range(columns)]


def score_terms(design: Array, slopes: Array) -> list[Term]:
    """The prognostic score and its square: a bend, or a drift over time, that all the columns share."""
    spread = float(np.std(design @ slopes))
    if spread < 1e-9:
        return []
    scaled = tuple((slopes / spread).tolist())
    return [Term((Factor(0, "linear", 1, scaled),)), Term((Factor(0, "power", 2, scaled),))]


def first_candidates(design: Array, importance: Array) -> list[Term]:
    """Non-linear terms for these rows. Their number grows with the rows, so that any shape is reached."""
    ranked = np.argsort(-np.round(np.abs(importance), 9), kind="stable")
    rows, columns = design.shape
    pieces = min(2 ** (2 + int(np.searchsorted(ROWS_FOR_FINER_KNOTS, rows, "right"))), _most_pieces(columns))
    ordered = {column: np.sort(design[:, column]) for column in sorted(map(int, ranked[: 2 * MOST_PAIRED]))}
    singles = [factor for column, values in ordered.items() for factor in _factors(column, values, pieces)]
    paired = sorted(map(int, ranked[:MOST_PAIRED]))
    # With few columns every product of their shapes can be tried, so interactions need no main effect.
    shapes = [
        [_winsorised(j), *(f for f in _factors(j, ordered[j], pieces // 2) if f.kind != "step")]
        for j in paired
    ]
    if sum(len(first) * len(second) for first, second in combinations(shapes, 2)) > min(
        MOST_PRODUCTS, rows / 4
    ):
        shapes = [factors[:1] for factors in shapes]
    pairs = [pair for first, second in combinations(shapes, 2) for pair in product(first, second)]
    return [Term((factor,)) for factor in singles] + [Term(pair) for pair in pairs]


def products_with(term: Term, columns: Sequence[int]) -> list[Term]:
    """The candidates that a chosen term opens: its products with the other columns."""
    own = {factor.column for factor in term.factors}
    if len(term.factors) > 2 or term.factors[0].kind == "linear" or term.factors[0].slopes:
        return []
    return [
        Term(tuple(sorted([*term.factors, _winsorised(column)]))) for column in columns if column not in own
    ]


def steps_beside(term: Term, design: Array) -> list[Term]:
    """The candidates that a chosen step opens: steps ever nearer to it, to locate a jump precisely."""
    factor = term.factors[0]
    if len(term.factors) > 1 or factor.kind != "step" or len(design) < ROWS_FOR_FINER_KNOTS[0]:
        return []
    ordered = np.sort(design[:, factor.column])
    left, right = (np.searchsorted(ordered, factor.parameter, side) for side in ("left", "right"))
    distances = len(ordered) // (12 * 3 ** np.arange(6))
    cuts = np.append(left - distances[distances >= 8], right + distances[distances >= 8])
    cuts = cuts[(cuts > 0) & (cuts < len(ordered))]
    knots = np.unique((ordered[cuts - 1] + ordered[cuts]) / 2)
    return [Term((replace(factor, parameter=float(knot)),)) for knot in knots]


def _winsorised(column: int) -> Factor:
    return Factor(column, "power", 1)


def _most_pieces(columns: int) -> int:
    return 32 if columns <= 4 else 8 if columns <= 10 else 4


def _factors(column: int, ordered: Array, pieces: int) -> list[Factor]:
    distinct = 1 + int(np.count_nonzero(np.diff(ordered)))
    powers = [Factor(column, "power", power) for power in range(2, min(distinct - 1, HIGHEST_POWER) + 1)]
    if distinct <= 3:
        return powers
    # Whole-number arithmetic keeps the knots the same when a covariate changes sign.
    position = (len(ordered) - 1) * np.arange(1, pieces)
    knots = np.unique((ordered[position // pieces] + ordered[-(-position // pieces)]) / 2)
    inner = knots[(knots > ordered[0]) & (knots < ordered[-1])]
    bends = [Factor(column, "bend", float(knot)) for knot in inner]
    return powers + bends + [Factor(column, "step", float(knot)) for knot in knots]
