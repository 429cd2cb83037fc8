"""A series in words: in short for the summary, and in full for an analysis plan."""

import math
from collections.abc import Sequence

import numpy as np

from ...core.arrays import Array
from ...inputs.columns import NumericColumn
from ...inputs.covariates import Encoding
from ...text.notes import counted
from ..formula import Basis, Regression
from .basis import Factor, Term
from .constants import BEND_LIMIT
from .linear_start import LinearStart


def describe_series(start: str, names: list[str], terms: list[Term], searched: bool) -> str:
    model = f"{start} on {counted(len(names), 'column')}"
    if not searched:
        return model
    labels = list(dict.fromkeys(term.describe(names) for term in terms))
    added = ", ".join(labels[:6]) + (" and more" if len(labels) > 6 else "")
    if not terms:
        return f"{model}; the series added no further term"
    return f"{model}; the series added {counted(len(terms), 'term')} ({added})"


def name_series(start: str, names: list[str], terms: list[Term]) -> str:
    further = (
        f" and {counted(len(terms), 'further term')}, chosen by forward selection with BIC" if terms else ""
    )
    return f"{start} on {counted(len(names), 'column')}{further}"


def write_terms(start: LinearStart, terms: Sequence[Term]) -> list[str]:
    """The linear columns and then the added terms, each as a formula in the covariates' own units."""
    return write_columns(start.encoding, start.own_names) + [write_term(start, term) for term in terms]


def write_columns(encoding: Encoding, names: list[str]) -> list[str]:
    fills = {
        column.name: f", or {_number(column.fill)} where it is missing"
        for column in encoding.columns
        if isinstance(column, NumericColumn) and column.has_gaps
    }
    return [f"[{name}]{fills.get(name, '')}" for name in names]


def write_term(start: LinearStart, term: Term) -> str:
    basis = start.basis([term])
    over_time = f" * wave({term.shape}, time)" if term.shape else ""
    return write_product(basis, start.encoding.names, basis.terms[0]) + over_time


def write_product(basis: Basis, names: list[str], term: Term) -> str:
    return " * ".join(_write_factor(basis, names, factor) for factor in term.factors)


def write_predictors(regression: Regression, names: list[str], first: str) -> list[str]:
    """Each of a regression's linear predictors, in the covariates' own units. ``first`` names the first."""
    basis = regression.basis
    terms = [f"[{name}]" for name in names] + [write_product(basis, names, term) for term in basis.terms]
    units = [
        *basis.scales,
        *(math.prod(_unit_of(basis, factor) for factor in term.factors) for term in basis.terms),
    ]
    slopes = np.array(regression.slopes) / units
    constants = -slopes[:, : len(names)] @ basis.centres

    def written(start: str, own: Array) -> str:
        parts = [f"{_number(slope)} * {term}" for slope, term in zip(own, terms, strict=True) if slope]
        return " + ".join([start, *parts]).replace("+ -", "- ")

    # A later predictor is written as its difference from the first, with which it shares most slopes.
    later = [
        written(
            first + f" + {_number(constant - constants[0])}" * bool(constant != constants[0]), own - slopes[0]
        )
        for constant, own in zip(constants[1:], slopes[1:], strict=True)
    ]
    return [written(_number(constants[0]), slopes[0]), *later]


def _unit_of(basis: Basis, factor: Factor) -> float:
    """The factor as it is written, over its value on the standardised column."""
    scale = 1.0 if factor.slopes or factor.kind == "step" else basis.scales[factor.column]
    return scale**factor.parameter if factor.kind == "power" else scale


def write_waves(breaks: Array) -> str:
    """What ``wave`` means, in a Cox model whose slopes change over time."""
    return (
        f"wave(j, time) is cos(pi * j * (k - 0.5) / {len(breaks) + 1}) in period k. The periods begin at "
        f"times 0, {', '.join(map(_number, breaks))}."
    )


def _write_factor(basis: Basis, names: list[str], factor: Factor) -> str:
    if factor.slopes:
        slopes = np.array(factor.slopes) / basis.scales
        parts = [f"{_number(slope)} * [{name}]" for slope, name in zip(slopes, names, strict=True) if slope]
        column, centre, scale = " + ".join(parts).replace("+ -", "- "), float(slopes @ basis.centres), 1.0
    else:
        column, centre, scale = (
            f"[{names[factor.column]}]",
            basis.centres[factor.column],
            basis.scales[factor.column],
        )

    def clipped(limit: float) -> str:
        return f"clip({column}, {_number(centre - limit * scale)}, {_number(centre + limit * scale)})"

    if factor.kind == "linear":
        return f"({_less(column, centre)})"
    # Standardising and back must not move a knot at 0.
    knot = centre + factor.parameter * scale
    knot = knot if abs(knot) > 1e-12 * scale else 0.0
    if factor.kind == "step":
        return f"sign({_less(column, knot)})"
    if factor.kind == "bend":
        return f"abs({_less(clipped(BEND_LIMIT), knot)})"
    power = "" if factor.parameter == 1 else f"^{factor.parameter:.0f}"
    return f"({_less(clipped(factor.limit), centre)}){power}"


def _less(expression: str, value: float) -> str:
    return f"{expression} {'-' if value >= 0 else '+'} {_number(abs(value))}"


def _number(value: float) -> str:
    return f"{value:.7g}"
