"""The covariate-adjusted log-rank test of Ye, Shao and Yi (2024), written out. It stands alone."""

import numpy as np
from scipy.optimize import brentq


def adjusted_score(
    X: np.ndarray,
    a: np.ndarray,
    time: np.ndarray,
    event: np.ndarray,
    log_ratio: float = 0.0,
    fitted_at: float | None = None,
) -> tuple[float, float, float]:
    """The score at this log hazard ratio, its variance and the information, each for one patient.

    The derived outcomes are taken at ``fitted_at``, by default the same ratio.
    """
    times, size, share = np.unique(time[event]), len(a), a.mean()
    at_risk, fails = time >= times[:, None], event & (time == times[:, None])
    deaths = fails.sum(axis=1)

    def risk_sets(log_ratio: float) -> tuple[np.ndarray, np.ndarray]:
        treated = np.exp(log_ratio) * (at_risk @ a)
        everyone = treated + at_risk @ (1 - a)
        return treated / everyone, everyone

    treated_share, everyone = risk_sets(log_ratio)
    score = (fails @ a - deaths * treated_share).sum() / size
    information = (deaths * treated_share * (1 - treated_share)).sum() / size
    ties = (everyone - deaths) / np.maximum(everyone - 1, 1) if log_ratio == 0 else 1
    variance = (deaths * treated_share * (1 - treated_share) * ties).sum() / size
    if not X.shape[1]:
        return score, variance, information

    fitted_at = log_ratio if fitted_at is None else fitted_at
    treated_share, everyone = risk_sets(fitted_at)
    martingale = fails - at_risk * np.exp(fitted_at * a) * (deaths / everyone)[:, None]
    derived = np.where(a == 1, (1 - treated_share) @ martingale, treated_share @ martingale)
    slopes = [np.linalg.lstsq(X[a == arm] - X[a == arm].mean(axis=0), derived[a == arm])[0] for arm in (0, 1)]
    centred = X - X.mean(axis=0)
    score -= (a * (centred @ slopes[1]) - (1 - a) * (centred @ slopes[0])).mean()
    variance -= share * (1 - share) * np.var(centred @ (slopes[0] + slopes[1]), ddof=1)
    return score, variance, information


def log_hazard_ratio(
    X: np.ndarray, a: np.ndarray, time: np.ndarray, event: np.ndarray
) -> tuple[float, float]:
    """The estimate and its standard error."""
    plain = brentq(lambda value: adjusted_score(X[:, :0], a, time, event, value)[0], -5, 5)
    estimate = brentq(lambda value: adjusted_score(X, a, time, event, value, plain)[0], -5, 5)
    _, variance, information = adjusted_score(X, a, time, event, estimate, plain)
    return estimate, float(np.sqrt(variance / len(a)) / information)
