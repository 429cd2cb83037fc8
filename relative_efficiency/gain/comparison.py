"""Comparing two adjustments, once they are known to be of one estimand and the same patients."""

import warnings
from typing import Any

import numpy as np

from ..exceptions import DataWarning
from ..records.fit_record import Estimator, FitRecord, record_of
from ..records.paired_ratio import Comparison, paired_ratio
from ..text.messages import InputError


def compare(first: Estimator, second: Estimator) -> Comparison:
    r"""Compare two adjustments of one estimand, fitted to the same patients.

    The ratio is :math:`\phi_1 / \phi_2`. Its interval uses the difference of the two influence functions,
    patient by patient, so it is much narrower than the separate intervals suggest. With the stratification
    factors alone as ``second``, it is the gain beyond a stratified design.

    Parameters
    ----------
    first, second : fitted estimators
        The interval has the confidence level of ``first``.

    Returns
    -------
    Comparison
        It prints, and has ``ratio``, ``std_error`` and ``confidence_set``.

    Raises
    ------
    InputError
        If the fits differ in their estimand or their patients.

    See Also
    --------
    rank_covariates : This comparison for each covariate.

    Examples
    --------
    >>> from relative_efficiency import AverageTreatmentEffect, compare, datasets
    >>> X, y = datasets.load_diabetes()
    >>> everything = AverageTreatmentEffect(adjustment="working").fit(X, y)
    >>> bmi_alone = AverageTreatmentEffect(adjustment="working").fit(X[["bmi"]], y)
    >>> result = compare(everything, bmi_alone)
    >>> round(result.ratio, 2), result.confidence_set.includes_one
    (0.75, False)
    """
    one, other = record_of(first, "first"), record_of(second, "second")
    if one.estimand != other.estimand or not _same(one.outcome.definition, other.outcome.definition):
        detail = f"{one.estimand!r} and {other.estimand!r}"
        if one.estimand == other.estimand:
            _check_same_patients(one, other)
            detail = "their horizons, scores, visits, trial censoring or unadjusted estimators differ"
        raise InputError(
            f"The two fits have different estimands ({detail}). Change only the covariates or the adjustment."
        )
    _check_same_patients(one, other)
    if one.outcome.unadjusted_code != other.outcome.unadjusted_code:
        warnings.warn(
            "The two unadjusted functions have one name but different code. The ratio compares the adjusted "
            "analyses only if they are the same estimator: give both fits the same function.",
            DataWarning,
            stacklevel=2,
        )
    return paired_ratio(one, other, nested=False)


def _check_same_patients(first: FitRecord, second: FitRecord) -> None:
    sizes = first.n_patients, second.n_patients
    one, other = first.patients, second.patients
    if sizes[0] != sizes[1]:
        difference = f"{sizes[0]:,} and {sizes[1]:,} rows"
    elif one.index is not None and other.index is not None and not one.index.equals(other.index):
        difference = "their indexes differ"
    elif not _same(
        (*first.outcome.outcomes, one.rows.stated_weights),
        (*second.outcome.outcomes, other.rows.stated_weights),
    ):
        difference = "their outcomes, level order or population weights differ"
    elif not np.array_equal(np.asarray(one.treated), np.asarray(other.treated)):
        difference = "their arms differ"
    else:
        return
    raise InputError(
        f"The two fits are on different patients ({difference}). Fit both to the same rows, in one order."
    )


def _same(first: tuple[object, ...], second: tuple[object, ...]) -> bool:
    def equal(one: Any, other: Any) -> bool:
        if not isinstance(one, np.ndarray):
            return bool(one == other)
        return one.shape == other.shape and np.allclose(one, other, rtol=1e-9, atol=0, equal_nan=True)

    return all(equal(*pair) for pair in zip(first, second, strict=True))
