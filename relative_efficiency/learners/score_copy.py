"""Copying a learner's score into a linear model and boosted trees, so that it can be saved as plain data.

Any prespecified function of the covariates gives a valid trial, so the copy need only keep the gain.
"""

import math
from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np
from sklearn.ensemble import GradientBoostingRegressor

from ..core.arrays import Array
from ..core.models.least_squares import fit_least_squares
from ..inputs.covariates import Covariates
from .formula import Basis, ScoreFormula, as_tuples
from .trees import Tree, Trees

_ROWS = 10_000
_ROWS_FOR_AGREEMENT = 2_000
_SHARE_REPLACED = 0.25
_BOOSTING = {"n_estimators": 300, "max_depth": 4, "min_samples_leaf": 50, "random_state": 0}
# Each split chooses among this many columns, or the square root of their number, which bounds the time.
_COLUMNS_AT_A_SPLIT = 6


def copy_score(score: Callable[[Covariates], Array], patients: Covariates) -> tuple[ScoreFormula, float]:
    """The copy, and its R^2 with the score on further made-up patients. A linear score is copied exactly."""
    made_up = _mixed(patients, _ROWS + _ROWS_FOR_AGREEMENT)
    matrix, values = made_up.matrix, score(made_up)
    centres, spreads = matrix.mean(axis=0), matrix.std(axis=0)
    varies = np.ptp(matrix, axis=0) > 0
    basis = Basis(as_tuples(centres), as_tuples(np.where(varies, spreads, 1.0)))
    design = basis(matrix) * varies
    linear = fit_least_squares(design[:_ROWS], values[:_ROWS], np.ones(_ROWS))
    copy, residuals = (
        ScoreFormula.of("identity", basis, linear.intercept, linear.slopes * varies),
        values - linear.predict(design),
    )
    if np.abs(residuals).max() <= 1e-9 * values.std() + 1e-13 * np.abs(values).max():
        return copy, 1.0
    unit, columns = residuals.std(), design.shape[1]
    model = GradientBoostingRegressor(
        init="zero", max_features=min(columns, max(_COLUMNS_AT_A_SPLIT, math.isqrt(columns))), **_BOOSTING
    )
    model.fit(design[:_ROWS], residuals[:_ROWS] / unit)
    members = tuple(_as_tree(each.tree_, model.learning_rate * unit) for each in model.estimators_[:, 0])
    copy = replace(copy, trees=Trees(basis.centres, basis.scales, members))
    errors = values[_ROWS:] - copy(matrix[_ROWS:])
    return copy, float(1 - errors.var() / max(values[_ROWS:].var(), 1e-300))


def _mixed(patients: Covariates, count: int) -> Covariates:
    """Rows drawn from the patients, in which a quarter of the covariates come from other rows."""
    rng = np.random.default_rng(0)
    drawn, start = patients.take(rng.integers(len(patients), size=count)), 0
    matrix = drawn.matrix.copy()
    for column in patients.encoding.columns:
        block, replaced = slice(start, start + len(column.names)), rng.random(count) < _SHARE_REPLACED
        matrix[replaced, block] = patients.matrix[rng.integers(len(patients), size=replaced.sum()), block]
        start = block.stop
    return replace(drawn, matrix=matrix)


def _as_tree(tree: Any, factor: float) -> Tree:
    leaf = tree.children_left == -1
    return Tree(
        column=tuple(np.where(leaf, 0, tree.feature).tolist()),
        threshold=as_tuples(np.where(leaf, 0.0, tree.threshold)),
        left=tuple(tree.children_left.tolist()),
        right=tuple(tree.children_right.tolist()),
        value=as_tuples(np.where(leaf, factor * tree.value[:, 0, 0], 0.0)),
    )
