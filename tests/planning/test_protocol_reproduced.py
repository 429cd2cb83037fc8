"""Each family's analysis, written from its protocol's text alone, gives the plan's own digits.

Only the text and the trial's table are given to the functions below. Each quotes the phrases that it follows.
"""

import re

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from pytest import approx
from scipy import optimize, stats
from scipy.special import expit, logit

from relative_efficiency import (
    AverageTreatmentEffect,
    DifferenceInMeans,
    HazardRatio,
    LogOddsRatio,
    MannWhitney,
    RateRatio,
    RelativeRisk,
    RepeatedMeasures,
    RestrictedMeanSurvivalTime,
    RiskDifference,
)
from tests import samples

N = 120
ARM = (np.arange(N) % 3 > 0).astype(float)


def planned(kind, n=N, **parameters):
    """The protocol, a trial with gaps and an unseen category, and the plan's result."""
    estimator, past, outcomes = samples.case(kind, 600, seed=1, **parameters)
    _, X, y = samples.case(kind, n)
    past, X = (each.assign(smoker=np.where(each["smoker"] > 0.3, "yes", "no")) for each in (past, X))
    X.loc[[3, 8], "weight"], X.loc[5, "smoker"] = np.nan, "former"
    X["site"] = np.resize(list("abbca"), n)
    if kind is AverageTreatmentEffect:
        outcomes = outcomes + past["age"] ** 2
    plan = estimator.fit(past, outcomes, strata=pd.Series(np.resize(list("ab"), 600), name="site")).plan(
        n_unadjusted=300
    )
    return plan.protocol(), X, y, plan.analyse(X, y, np.resize(ARM, n))


def says(text, *phrases):
    for phrase in phrases:
        assert phrase in text


def table_under(text, heading):
    block = next((block for block in text.split("\n\n") if block.startswith(f"| {heading} |")), "")
    return [line[2:-2].split(" | ") for line in block.split("\n")[2:]]


def terms_of(text, X, *, strata=True):
    fills = dict(table_under(text, "Covariate"))

    def value(name):
        column, _, category = name.partition("=")
        if category:
            says(text, "A category that they did not have is taken as that same category")
            return 1.0 * (X[column] == category).to_numpy()
        return X[column].fillna(float(fills[column])).to_numpy()

    def evaluate(formula):
        code = re.sub(r"\[(.*?)\]", r"value('\1')", formula).replace("^", "**")
        return eval(code, {"value": value, "clip": np.clip, "max": np.maximum})

    columns = [evaluate(term) for (term,) in table_under(text, "Term")]
    says(text, "Each joint level that occurs in the trial, but one, has an indicator")
    return np.column_stack(
        [*columns, *pd.get_dummies(X["site"], drop_first=True, dtype=float).T.to_numpy()[: 9 * strata]]
    )


def leverages(design, weights=None):
    rooted = design if weights is None else design * np.sqrt(weights)[:, None]
    return np.diag(rooted @ np.linalg.pinv(rooted))


def arm_mean(prediction, residual, own, leverage):
    """The mean prediction, and each patient's influence on it."""
    return prediction.mean(), prediction - prediction.mean() + own * residual / own.mean() / (1 - leverage)


def check(result, estimate, influence, slopes, scale=float):
    std_error, n = influence.std(ddof=1) / np.sqrt(len(influence)), len(influence)
    half = stats.t.ppf(0.975, n - 2 - slopes) * std_error
    assert [result.estimate, result.low, result.high] == approx(
        [*map(scale, estimate + np.array([0, -half, half]))], rel=2e-5
    )


def by_glm(terms, y, family):
    designs = [np.column_stack([np.ones(N), arm * np.ones(N), terms]) for arm in (ARM, 0, 1)]
    fit = sm.GLM(y, designs[0], family).fit(tol=1e-12)
    leverage = leverages(designs[0], family.variance(fit.mu))
    return [arm_mean(fit.predict(designs[1 + arm]), y - fit.mu, arm == ARM, leverage) for arm in (0, 1)]


@pytest.mark.parametrize("adjustment", ["working", "full"])
def test_a_mean(adjustment):
    text, X, y, result = planned(AverageTreatmentEffect, adjustment=adjustment)
    says(text, "linear regression", "by one less their leverage, which is the diagonal of the hat matrix")
    terms = terms_of(text, X)
    (control, of_control), (treated, of_treated) = by_glm(terms, y, sm.families.Gaussian())
    check(result, treated - control, of_treated - of_control, terms.shape[1])


def test_a_rate():
    text, X, y, result = planned(RateRatio, adjustment="working")
    says(text, "Poisson regression", "The model has no offset", "a second such model", "weighted hat matrix")
    terms, estimate, influence = terms_of(text, X), 0, 0
    for column, sign in (("count", 1), ("exposure", -1)):
        (control, of_control), (treated, of_treated) = by_glm(
            terms, y[column].to_numpy(float), sm.families.Poisson()
        )
        estimate += sign * np.log(treated / control)
        influence += sign * (of_treated / treated - of_control / control)
    check(result, estimate, influence, terms.shape[1], np.exp)


def mann_whitney(control, treated):
    control, treated = (np.diff(each, prepend=0, append=1) for each in (control, treated))
    return treated @ (np.cumsum(control) - control / 2)


@pytest.mark.parametrize(
    ("kind", "effect"),
    [
        (MannWhitney, mann_whitney),
        (DifferenceInMeans, lambda control, treated: (control - treated).sum()),
        (LogOddsRatio, lambda control, treated: (logit(treated) - logit(control)).mean()),
    ],
)
def test_levels(kind, effect):
    text, X, y, result = planned(kind, adjustment="working")
    says(
        text,
        "levels are 0, 1, 2, 3, 4",
        "stacked indicators",
        "weighted by the sum of the patient's fitted variances",
    )
    terms, below = terms_of(text, X), 1.0 * (np.asarray(y) <= np.arange(4)[:, None])

    def stacked(arm):
        arms = np.column_stack([arm * np.ones(N), 1 - arm * np.ones(N)])
        return np.column_stack([np.kron(np.eye(4), arms), np.tile(terms, (4, 1))])

    slopes = sm.GLM(below.ravel(), stacked(ARM), sm.families.Binomial()).fit(tol=1e-12).params
    fitted, *under = (expit(stacked(arm) @ slopes).reshape(4, N) for arm in (ARM, 0, 1))
    leverage = leverages(np.column_stack([np.ones(N), ARM, terms]), (fitted * (1 - fitted)).sum(axis=0))
    pairs = [
        arm_mean(under[arm][k], (below - fitted)[k], arm == ARM, leverage) for arm in (0, 1) for k in range(4)
    ]
    means, influences = (np.array(part) for part in zip(*pairs, strict=True))
    gradient = optimize.approx_fprime(means, lambda each: effect(each[:4], each[4:]), 1e-8)
    check(result, effect(means[:4], means[4:]), gradient @ influences, terms.shape[1])


@pytest.mark.parametrize("kind", [RiskDifference, RelativeRisk, RestrictedMeanSurvivalTime])
def test_a_contrast_at_a_horizon(kind):
    text, X, y, result = planned(kind, n=75, adjustment="working")
    says(
        text,
        "Breslow's ties",
        "sum_u (dN_u - h_u Y_u) sum_{v >= u} a_v S_v / (S_u G_u)",
        "more than 48 distinct",
    )
    terms, treated = terms_of(text, X), ARM[:75]
    time, event = y["time"].clip(upper=1).to_numpy(), (y["event"] & (y["time"] <= 1)).to_numpy()
    times = np.unique(time[event])
    assert len(times) <= 48
    at_risk, events = time[:, None] >= times, (time[:, None] == times) & event[:, None]
    slopes = sm.PHReg(time, np.column_stack([treated, terms]), event, ties="breslow").fit().params
    baseline = events.sum(axis=0) / (np.exp(np.column_stack([treated, terms]) @ slopes) @ at_risk)
    a = -np.diff(1 - times if "costs the time left" in text else np.ones(len(times)), append=0)
    leverage, arms = leverages(np.column_stack([np.ones(75), treated, terms])), []
    for arm in (0, 1):
        own, increments = treated == arm, np.outer(np.exp(arm * slopes[0] + terms @ slopes[1:]), baseline)
        S, h = np.exp(-increments.cumsum(axis=1)), -np.expm1(-increments)
        kaplan_meier = np.cumprod(1 - events[own].sum(axis=0) / at_risk[own].sum(axis=0))
        G = at_risk[own].mean(axis=0) / np.append(1, kaplan_meier[:-1])
        residual = ((events - h * at_risk) * (a * S)[:, ::-1].cumsum(axis=1)[:, ::-1] / (S * G)).sum(axis=1)
        mean, influence = arm_mean((1 - S) @ a, residual - residual[own].mean(), own, leverage)
        arms.append((mean + residual[own].mean(), influence))
    (control, of_control), (active, of_active) = arms
    if kind is RelativeRisk:
        check(
            result,
            np.log(active / control),
            of_active / active - of_control / control,
            terms.shape[1],
            np.exp,
        )
    else:
        sign = -1 if "the horizon less its mean cost" in text else 1
        check(result, sign * (active - control), of_active - of_control, terms.shape[1])


def test_a_hazard_ratio():
    text, X, y, result = planned(HazardRatio, adjustment="working")
    says(text, "score residual from a Cox model of the arm alone", "less the treated share", "HC3")
    time, event = y["time"].to_numpy(), (y["event"] & (y["time"] <= 1)).to_numpy()
    design = np.column_stack([ARM, np.ones(N), terms_of(text, X)])
    at_risk, events = time[:, None] >= time[event], np.eye(N)[:, event]

    def regression(ratio):
        risks = ratio ** ARM[:, None] * at_risk
        shares = risks / risks.sum(axis=0)
        residuals = ((ARM[:, None] - ARM @ shares) * (events - shares)).sum(axis=1)
        return sm.OLS(residuals / (ARM - ARM.mean()), design).fit(cov_type="HC3", use_t=True)

    assert result.p_value == approx(regression(1.0).pvalues[0], rel=2e-5)
    assert regression(result.estimate).params[0] == approx(0, abs=1e-5)
    assert [regression(limit).pvalues[0] for limit in (result.low, result.high)] == approx(
        [0.05] * 2, rel=1e-4
    )


def test_repeated_measures():
    text, X, y, result = planned(RepeatedMeasures)
    says(
        text,
        "restricted maximum likelihood with one unstructured covariance",
        "each crossed with the visit",
        "the model's standard error",
    )
    y = y[re.findall(r"'(.*?)'", re.search(r"The visits are (.*?)\.", text)[1])].to_numpy()
    design, seen = np.column_stack([ARM, np.ones(N), terms_of(text, X)]), ~np.isnan(y)
    patterns = [(pattern, (seen == pattern).all(axis=1)) for pattern in np.unique(seen, axis=0)]

    def restricted(parameters):
        root = np.zeros((4, 4))
        root[np.tril_indices(4)] = parameters
        information, score, deviance = 0, 0, 0
        for pattern, rows in patterns:
            covariance, inverse = (root @ root.T)[np.ix_(pattern, pattern)], np.zeros((4, 4))
            inverse[np.ix_(pattern, pattern)] = np.linalg.inv(covariance)
            outcomes = np.nan_to_num(y[rows])
            information += np.kron(inverse, design[rows].T @ design[rows])
            score += (inverse @ outcomes.T @ design[rows]).ravel()
            deviance += rows.sum() * np.linalg.slogdet(covariance)[1] + np.sum(outcomes @ inverse * outcomes)
        variance = np.linalg.inv(information)
        return (
            deviance - score @ variance @ score + np.linalg.slogdet(information)[1],
            variance @ score,
            variance,
        )

    start = np.linalg.cholesky(pd.DataFrame(y).cov())[np.tril_indices(4)]
    _, slopes, variance = restricted(optimize.minimize(lambda each: restricted(each)[0], start).x)
    last = 3 * design.shape[1]
    assert [result.estimate, result.std_error] == approx(
        [slopes[last], np.sqrt(variance[last, last])], rel=1e-4
    )
