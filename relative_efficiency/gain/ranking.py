"""Which covariates bring the gain: each alone, and each added to the rest."""

from contextlib import nullcontext
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from sklearn.base import clone

from ..core.arrays import Array
from ..inputs.covariates import CovariateTable, as_table
from ..inputs.parameters import resolve_seed
from ..learners.tasks import no_progress, run_tasks
from ..records.fit_record import Estimator, FitRecord, record_of
from ..records.paired_ratio import paired_ratio
from ..text.notes import notes_only
from ..text.parameter_checks import check_choice

ALONE_COLUMNS = ["alone", "alone_low", "alone_high"]
RANKING_COLUMNS = [*ALONE_COLUMNS, "added", "added_low", "added_high"]


def rank_covariates(
    estimator: Estimator,
    X: ArrayLike,
    y: ArrayLike,
    population_weight: ArrayLike | None = None,
    *,
    groups: ArrayLike | None = None,
    treated: ArrayLike | None = None,
    strata: ArrayLike | None = None,
    progress: bool | str = "auto",
) -> pd.DataFrame:
    """Rank the covariates by the gain that each brings.

    A categorical column counts as one. Choosing the best few of many overstates their gain, so confirm a
    short list on other patients, or let ``learner="regularized"`` choose inside the folds.

    Parameters
    ----------
    estimator : RelativeEfficiencyEstimator
        It is cloned, and fitted twice for each column and once for all, with its own ``n_jobs``.
    X, y, population_weight, groups, treated, strata : array-like
        As for ``fit``. Every fit has the strata.
    progress : bool or "auto", default "auto"
        ``"auto"`` shows a bar on standard error once a run has taken three seconds.

    Returns
    -------
    pandas.DataFrame
        Indexed by X's columns, best first. ``alone`` is the relative efficiency with this column only, and
        ``added`` the variance with all columns over that without this one. Each has ``_low`` and ``_high``.

    See Also
    --------
    compare : The paired comparison of any two fits.

    Examples
    --------
    >>> from relative_efficiency import AverageTreatmentEffect, datasets, rank_covariates
    >>> ranking = rank_covariates(AverageTreatmentEffect(adjustment="working"), *datasets.load_diabetes())
    >>> ranking[["alone", "added"]].head(2).round(2).to_dict("index")
    {'bmi': {'alone': 0.66, 'added': 0.88}, 's5': {'alone': 0.68, 'added': 0.96}}
    """
    if not hasattr(estimator, "plan"):
        raise TypeError(
            f"estimator must be one such as MannWhitney(); got {type(estimator).__name__}. Put a pipeline "
            "in its learner."
        )
    check_choice("progress", progress, ("auto", True, False))
    # One seed for all, so that the fits share their folds and resamples.
    seeded = clone(estimator).set_params(random_state=resolve_seed(estimator.random_state))
    with nullcontext() if progress else no_progress():
        seeded.fit(X, y, population_weight, groups, treated=treated, strata=strata)
    return rank_beside(
        seeded, X, y, population_weight, groups=groups, treated=treated, strata=strata, progress=progress
    )


def rank_beside(
    fitted: Estimator,
    X: ArrayLike,
    y: ArrayLike,
    population_weight: ArrayLike | None = None,
    *,
    groups: ArrayLike | None = None,
    treated: ArrayLike | None = None,
    strata: ArrayLike | None = None,
    progress: bool | str = "auto",
) -> pd.DataFrame:
    """The ranking, given the seeded fit to all the columns."""
    table, whole = as_table(X), record_of(fitted, "estimator")
    columns = np.arange(table.shape[1])
    index = pd.Index(table.columns if isinstance(table, pd.DataFrame) else columns, name="covariate")
    if len(columns) == 1:
        return pd.DataFrame([whole.with_limits() * 2], index=index, columns=RANKING_COLUMNS)
    subsets = [subset for column in columns for subset in (columns[[column]], np.delete(columns, column))]
    template = clone(fitted).set_params(n_jobs=1)
    if whole.patients.rows.missing:
        # Every fit keeps the weights for missing outcomes that all the columns gave.
        template.set_params(missing_outcome="drop")
        population_weight = np.zeros(table.shape[0])
        population_weight[whole.patients.rows.used] = whole.patients.weights
    stated = {"population_weight": population_weight, "groups": groups, "treated": treated, "strata": strata}
    fit = partial(_fit_quietly, template, table, y, stated)
    fits = run_tasks(
        fit, subsets, n_jobs=fitted.n_jobs, title="Ranking covariates", unit="fit", progress=progress
    )
    rows = []
    for alone, without in zip(fits[::2], fits[1::2], strict=True):
        added = paired_ratio(whole, without, nested=whole.outcome.slopes is not None)
        rows.append([*alone.with_limits(), added.ratio, added.confidence_set.low, added.confidence_set.high])
    return pd.DataFrame(rows, index=index, columns=RANKING_COLUMNS).sort_values("alone", kind="stable")


def _fit_quietly(
    template: Estimator, table: CovariateTable, y: ArrayLike, stated: dict[str, Any], columns: Array
) -> FitRecord:
    part = table.iloc[:, columns] if isinstance(table, pd.DataFrame) else table[:, columns]
    # The fit with all the columns has raised these warnings already.
    with notes_only():
        return record_of(clone(template).fit(part, y, **stated), "estimator").without_models()
