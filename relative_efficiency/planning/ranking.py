"""Which covariates bring the gain: each alone, and each added to the rest."""

import warnings
from typing import Any

import numpy as np
import pandas as pd
from sklearn.base import clone
from sklearn.utils.parallel import Parallel, delayed
from tqdm import tqdm

from ..exceptions import RelativeEfficiencyWarning
from ..inference.double_bootstrap import SECONDS_BEFORE_PROGRESS
from ..inputs.covariates import as_table
from ..inputs.parameters import check_choice, resolve_seed
from .comparison import paired_ratio
from .fit_record import Forecast, forecast_of

ALONE_COLUMNS = ["alone", "alone_low", "alone_high"]
RANKING_COLUMNS = [*ALONE_COLUMNS, "added", "added_low", "added_high"]


def rank_covariates(
    estimator: Any, X: Any, y: Any, population_weight: Any = None, *, progress: bool | str = "auto"
) -> pd.DataFrame:
    """Rank the covariates by the gain that each brings.

    A categorical column counts as one. Choosing the best few of many flatters their gain, so confirm a
    short list on other patients, or let ``learner="regularized"`` choose inside the folds.

    Parameters
    ----------
    estimator : RelativeEfficiencyEstimator
        It is cloned, and fitted twice for each column and once for all, with its own ``n_jobs``.
    X, y, population_weight
        As for ``fit``.
    progress : bool or "auto", default "auto"
        ``"auto"`` shows a bar on standard error once a run has taken three seconds.

    Returns
    -------
    pandas.DataFrame
        Indexed by X's columns, best first. ``alone`` is the relative efficiency with this column only, and
        ``added`` the variance with all columns over that without this one. Each has ``_low`` and ``_high``.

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
    table = as_table(X)
    columns = np.arange(table.shape[1])
    # One seed for all, so that the fits share their folds and resamples.
    template = clone(estimator).set_params(random_state=resolve_seed(estimator.random_state))
    whole = forecast_of(clone(template).fit(table, y, population_weight), "estimator")
    subsets = [subset for column in columns for subset in (columns[[column]], np.delete(columns, column))]
    template.set_params(n_jobs=1)
    fits = Parallel(n_jobs=estimator.n_jobs, return_as="generator")(
        delayed(_fit_quietly)(template, table, subset, y, population_weight)
        for subset in subsets
        if len(columns) > 1
    )
    delay = SECONDS_BEFORE_PROGRESS if progress == "auto" else 0
    rows, alone = [], whole
    with tqdm(
        fits, "Ranking covariates", len(subsets), leave=False, unit="fit", delay=delay, disable=not progress
    ) as bar:
        for number, fit in enumerate(bar):
            if number % 2 == 0:
                alone = fit
                continue
            added = paired_ratio(whole, fit, nested=whole.slopes is not None)
            rows.append(
                [*alone.with_limits(), added.ratio, added.confidence_set.low, added.confidence_set.high]
            )
    index = pd.Index(table.columns if isinstance(table, pd.DataFrame) else columns, name="covariate")
    ranking = pd.DataFrame(rows or [whole.with_limits() * 2], index=index, columns=RANKING_COLUMNS)
    return ranking.sort_values("alone", kind="stable")


def _fit_quietly(template: Any, table: Any, columns: Any, y: Any, weights: Any) -> Forecast:
    part = table.iloc[:, columns] if isinstance(table, pd.DataFrame) else table[:, columns]
    with warnings.catch_warnings():
        # The fit with all the columns has raised these already.
        warnings.simplefilter("ignore", RelativeEfficiencyWarning)
        return forecast_of(clone(template).fit(part, y, weights), "estimator")
