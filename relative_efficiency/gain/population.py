"""Weights that make the external patients resemble the trial's."""

import warnings
from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from scipy.optimize import minimize
from scipy.special import logsumexp, softmax

from ..core.arrays import Array, weighted_gram
from ..core.sampling_error import effective_size
from ..exceptions import SmallSampleWarning
from ..inputs.covariates import as_table
from ..inputs.values import as_floats, factorise, trimmed
from ..text.messages import InputError
from ..text.notes import listing, quoted
from ..text.parameter_checks import check_number


def match_population(X: ArrayLike, means: Any) -> Array:
    r"""Find weights that give the external patients the trial's expected baseline means.

    Entropy balancing: of all weights with those means, the ones nearest to equal,
    :math:`w_i \propto \exp(\lambda' x_i)`. Pass them to ``fit`` as ``population_weight``; its summary reports
    the effective sample size.

    Parameters
    ----------
    X : DataFrame or array
        The external patients' covariates.
    means : mapping, Series or sequence
        The mean of each column named, or of every column in order. For a column of labels give the shares,
        as in ``{"sex": {"F": 0.6}}``. A column with gaps is matched among the patients who have a value.

    Returns
    -------
    ndarray
        A weight for each patient, with mean 1.

    Raises
    ------
    InputError
        If no weighting of these patients has the means.

    Examples
    --------
    >>> from relative_efficiency import datasets, match_population
    >>> X, y = datasets.load_diabetes()
    >>> weights = match_population(X, {"age": 55, "bmi": 28})
    >>> float((weights * X["age"]).mean().round(6))
    55.0
    """
    frame = pd.DataFrame(as_table(X))
    if not isinstance(means, Mapping | pd.Series):
        if np.ndim(means) != 1 or len(means) != frame.shape[1]:
            raise InputError(
                f"means must map columns to their means, or hold one for each of X's {frame.shape[1]}; got "
                f"{means!r}."
            )
        means = dict(zip(frame.columns, means, strict=True))
    if not len(means):
        raise InputError("means is empty. Give the trial's expected mean of at least one column.")
    gaps = [gap for name, target in means.items() for gap in _gaps(frame, name, target) if gap.any()]
    weights = entropy_weights(np.column_stack(gaps)) if gaps else np.ones(len(frame))
    if weights is None:
        raise InputError(
            f"The target means of {listing(list(means.keys()))} are each within range, but together lie "
            "outside the data: no weighting of these patients has them all. Match fewer columns, or move "
            "the targets."
        )
    size = effective_size(weights)
    if size < 0.1 * len(weights):
        warnings.warn(
            f"The target means are far from the data: the {len(weights):,} patients have an effective "
            f"sample size of {size:.0f}. Match fewer columns, or find patients more like the trial's.",
            SmallSampleWarning,
            stacklevel=2,
        )
    return weights


def _gaps(frame: pd.DataFrame, name: object, target: object) -> Iterator[Array]:
    """Each patient's distance from the target: 0 where the value is missing."""
    if name not in frame.columns:
        raise InputError(
            f"means names {quoted(name)}, which is not a column of X ({listing(list(frame.columns))})."
        )
    column, title = frame[name], f"column {quoted(name)}"
    if isinstance(target, Mapping | pd.Series):
        codes, labels = factorise(column)
        for label, share in target.items():
            if trimmed(label) not in labels:
                raise InputError(
                    f"No patient has {quoted(label)} in {title}, whose labels are {listing(labels)}."
                )
            has_label = np.where(codes < 0, np.nan, codes == labels.index(trimmed(label)))
            yield _distances(has_label, share, f"share of {quoted(label)} in {title}")
    elif pd.api.types.is_numeric_dtype(column.dtype):
        yield _distances(as_floats(column, title), target, f"mean of {title}")
    else:
        example = {name: {factorise(column)[1][0]: 0.5}}
        raise InputError(f"The {title} holds labels, which have no mean. Give their shares, as in {example}.")


def _distances(values: Array, target: object, what: str) -> Array:
    target = check_number(f"The target {what}", target)
    present = values[~np.isnan(values)]
    if not len(present):
        raise InputError(f"The {what} cannot be matched: it is missing for every patient.")
    if not (present.min() < target < present.max() or (present == target).all()):
        raise InputError(
            f"The target {what} is {target:g}, outside the data, which run from {present.min():g} to "
            f"{present.max():g}. Give a target strictly between them; to leave patients out, take a subset."
        )
    return np.nan_to_num(values - target)


def entropy_weights(gaps: Array) -> Array | None:
    """Weights of mean 1 under which each column of ``gaps`` averages zero, or None if none exist."""
    gaps = gaps / np.sqrt((gaps**2).mean(axis=0))

    def objective(tilt: Array) -> tuple[float, Array]:
        return logsumexp(gaps @ tilt), softmax(gaps @ tilt) @ gaps

    def hessian(tilt: Array) -> Array:
        shares = softmax(gaps @ tilt)
        return weighted_gram(gaps - shares @ gaps, shares) + 1e-12 * np.eye(len(tilt))

    start = np.zeros(gaps.shape[1])
    options = {"gtol": 1e-10, "maxiter": 200}
    tilt = minimize(objective, start, jac=True, hess=hessian, method="trust-exact", options=options).x
    if np.abs(objective(tilt)[1]).max() > 1e-6:
        return None
    # The trust region stops when the objective runs out of digits; the gradient has more to give.
    tilt = tilt - np.linalg.lstsq(hessian(tilt), objective(tilt)[1], rcond=1e-9)[0]
    return softmax(gaps @ tilt) * len(gaps)
