"""A series in words: in short for the summary, and in full for an analysis plan."""

from collections.abc import Sequence

import numpy as np

from ...core.arrays import Array
from ...inputs.columns import NumericColumn
from ...text.notes import counted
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
    fills = {
        column.name: f", or {_number(column.fill)} where it is missing"
        for column in start.encoding.columns
        if isinstance(column, NumericColumn) and column.has_gaps
    }
    linear = [f"[{name}]{fills.get(name, '')}" for name in start.own_names]
    return linear + [write_term(start, term) for term in terms]


def write_term(start: LinearStart, term: Term) -> str:
    factors = [_write_factor(start, factor) for factor in term.factors]
    over_time = [f"wave({term.shape}, time)"] if term.shape else []
    return " * ".join(factors + over_time)


def write_waves(breaks: Array) -> str:
    """What ``wave`` means, in a Cox model whose slopes change over time."""
    return (
        f"wave(j, time) is cos(pi * j * (k - 0.5) / {len(breaks) + 1}) in period k. The periods begin at "
        f"times 0, {', '.join(map(_number, breaks))}."
    )


def _write_factor(start: LinearStart, factor: Factor) -> str:
    centres, scales = start.centres, start.scales
    if factor.slopes:
        slopes = np.pad(factor.slopes, (0, len(scales) - len(factor.slopes))) / scales
        parts = [
            f"{_number(slope)} * [{name}]"
            for slope, name in zip(slopes[: start.free], start.names, strict=False)
        ]
        column, centre, scale = " + ".join(parts).replace("+ -", "- "), float(slopes @ centres), 1.0
    else:
        column, centre, scale = (
            f"[{start.names[factor.column]}]",
            centres[factor.column],
            scales[factor.column],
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
