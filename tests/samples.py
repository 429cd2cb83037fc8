"""Small simulated samples that many tests share."""

from functools import cache

import numpy as np
import pandas as pd
from sksurv.datasets import load_veterans_lung_cancer

from benchmarks.designs import FIVE_LEVELS, Counted, Ordinal, Repeated, Survival, linear
from relative_efficiency import (
    AverageTreatmentEffect,
    DifferenceInMeans,
    HazardRatio,
    LogOddsRatio,
    MannWhitney,
    OddsRatio,
    RateRatio,
    RelativeRisk,
    RepeatedMeasures,
    RestrictedMeanSurvivalTime,
    RiskDifference,
    Wald,
)

ORDINAL = [DifferenceInMeans, MannWhitney, LogOddsRatio]
SURVIVAL = [RiskDifference, RelativeRisk, RestrictedMeanSurvivalTime]
EVERY = [AverageTreatmentEffect, *ORDINAL, *SURVIVAL, HazardRatio, OddsRatio, RateRatio]
WITH_VISITS = [*EVERY, RepeatedMeasures]
PLUG_IN = {"bias_correction": False, "cv": None, "ci": Wald("identity")}


def continuous(n=300, columns=3, seed=0, truth=0.6):
    return linear(columns, truth).draw(np.random.default_rng(seed), n)


def ordinal(n=300, columns=3, seed=0, cuts=FIVE_LEVELS):
    return Ordinal(columns, cuts, 1.2).draw(np.random.default_rng(seed), n)


def censored(n=300, columns=3, seed=0):
    return Survival(columns, 0.7, 0.8, 0.8).draw(np.random.default_rng(seed), n)


def counted(n=300, columns=3, seed=0):
    return Counted(columns, 2.0, 0.5, 0.05).draw(np.random.default_rng(seed), n)


def case(kind, n=300, seed=0, **parameters):
    """An estimator of this class, with a frame of covariates and outcomes that suit it."""
    if kind is RepeatedMeasures:
        estimator, (X, y) = kind(**parameters), Repeated(3, 4).draw(np.random.default_rng(seed), n)
    elif kind is RateRatio:
        estimator, (X, y) = kind(**parameters), counted(n, seed=seed)
    elif kind in (*SURVIVAL, HazardRatio):
        estimator, (X, y) = kind(**{"horizon": 1, **parameters}), censored(n, seed=seed)
    else:
        estimator, (X, y) = (
            kind(**parameters),
            (ordinal if kind in (*ORDINAL, OddsRatio) else continuous)(n, seed=seed),
        )
    return estimator, pd.DataFrame(X, columns=["age", "weight", "smoker"]), y


def figures(fitted):
    limits = fitted.confidence_set_
    return fitted.relative_efficiency_, fitted.std_error_, limits.low, limits.high


def notes(fitted):
    return " ".join(fitted.summary().to_dict()["notes"])


@cache
def fitted(kind, n=300, seed=0, **parameters):
    """The same estimator, fitted once for all the tests that only read it."""
    estimator, X, y = case(kind, n, seed, **parameters)
    return estimator.fit(X, y)


def small_trial():
    """A table with no random numbers, which R can build too. The arms are 2:1, with unequal spread.

    i <- 1:60
    d <- data.frame(id = factor(i), a = as.integer(i %% 3 != 0), x = (i * 7) %% 13 - 6,
                    g = factor(c("p", "q", "r", "s")[1 + (i %/% 2) %% 4]))
    for (j in 1:3) d[[paste0("v", j)]] <- ifelse(i %% (11 - 2 * j) == 1 & j > 1, NA,
        0.5 * d$x + (i * 5) %% 7 + ((i * i * (j + 2) + 3 * j * i) %% 17 - 8) * (1.5 - 0.7 * d$a) / 2 - j *
        d$a)
    d$count <- (i * i) %% 5 + (d$x > 0) * (2 - d$a); d$bin <- as.integer(d$v1 > 2)
    """
    i = np.arange(1, 61)
    a, x = (i % 3 != 0).astype(int), i * 7 % 13 - 6
    table = pd.DataFrame({"a": a, "x": x, "g": np.array(list("pqrs"))[i // 2 % 4]})
    for j in (1, 2, 3):
        value = 0.5 * x + i * 5 % 7 + ((i * i * (j + 2) + 3 * j * i) % 17 - 8) * (1.5 - 0.7 * a) / 2 - j * a
        table[f"v{j}"] = np.where((i % (11 - 2 * j) == 1) & (j > 1), np.nan, value)
    return table.assign(count=i * i % 5 + (x > 0) * (2 - a), bin=table["v1"] > 2)


def veterans():
    """The veterans' lung cancer trial, which is R's `veteran`."""
    X, y = load_veterans_lung_cancer()
    return X, pd.DataFrame({"time": y["Survival_in_days"], "event": y["Status"]}), X["Treatment"] == "test"
