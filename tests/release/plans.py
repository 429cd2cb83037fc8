"""Saved plans of each family, with a trial and its results, as a release wrote them.

``python -m tests.release.plans FOLDER`` writes them, which is how a release is pinned.
"""

import json
import sys
from pathlib import Path
from unittest import mock

import numpy as np
import pandas as pd

import relative_efficiency as package
from relative_efficiency.learners import score_copy
from tests import samples

EVENT_DRIVEN = {"horizon": None, "stratified": True, "trial_censoring": package.TrialCensoring(0.1, 0.8, 0.4)}
LOOKS = package.InterimLooks([0.5], futility=-2)
PLANS = {
    "means": (
        package.AverageTreatmentEffect,
        {},
        {"effect": 0.45, "review": True, "looks": LOOKS, "dropout": 0.05},
    ),
    "levels": (package.OddsRatio, {"learner": "forest", "cv": 2}, {"effect": 2, "arms": 3}),
    "risks": (
        package.RiskDifference,
        {"horizon": None, "adjustment": "working"},
        {"effect": 0, "margin": -0.2, "test": "score"},
    ),
    "censored": (package.RestrictedMeanSurvivalTime, {}, {"effect": 0.1}),
    "log-rank": (package.HazardRatio, EVENT_DRIVEN, {"effect": 0.55, "review": True, "looks": LOOKS}),
    "counts": (package.RateRatio, {"missing_outcome": "weight"}, {"effect": 0.7}),
    "repeated": (package.RepeatedMeasures, {}, {"effect": 0.5, "allocation": 2 / 3}),
}


def results(path):
    """Those of the plan at this path, on the trial beside it. The first 80 patients serve any review and
    look.
    """
    plan, table = package.load_plan(path), pd.read_csv(path.with_suffix(".csv"))
    X, arm = table[["age", "weight", "smoker", "site"]], table["arm"]
    y = table.drop(columns=[*X, "arm"]).squeeze(axis=1)
    if arm.nunique() > 2:
        return [each.to_dict() for each in plan.analyse(X, y, arm, control_arm=0).values()]
    earlier = []
    if len(plan.boundaries()) > 1:
        earlier.append(plan.review(X[:80], y[:80]).to_dict())
        earlier.append(plan.analyse(X[:80], y[:80], arm[:80], interim=True, earlier=earlier).to_dict())
    return [*earlier, plan.analyse(X, y, arm, earlier=earlier).to_dict()]


def patients(name, n, seed):
    kind, parameters, _ = PLANS[name]
    _, X, y = samples.case(package.MannWhitney if name == "risks" else kind, n, seed)
    y = y + X["age"] ** 2 if name == "means" else y > 1 if name == "risks" else y
    X = X.assign(smoker=np.where(X["smoker"] > 0.3, "yes", "no"), weight=X["weight"].mask(X.index % 20 == 3))
    return X.round(3), y, pd.Series(np.resize(list("aab"), n), name="site")


def write(folder):
    folder.mkdir()
    for name, (kind, parameters, design) in PLANS.items():
        X, y, site = patients(name, 400, 1)
        estimator = samples.case(kind, **parameters)[0].fit(X, y, strata=site)
        # A few trees hold the format as well as 300 do.
        with mock.patch.dict(score_copy._BOOSTING, n_estimators=8):
            estimator.plan(**design).save(folder / f"{name}.json")
        X, y, site = patients(name, 120, 0)
        arm = np.arange(120) // 3 % design.get("arms", 2)
        y = y if isinstance(y, pd.DataFrame) else pd.DataFrame({"y": y})
        X.assign(site=site, arm=arm).join(y.round(3)).to_csv(folder / f"{name}.csv", index=False)
        text = json.dumps(results(folder / f"{name}.json"))
        (folder / f"{name}.results").write_text(text + "\n", "utf-8")


if __name__ == "__main__":
    write(Path(sys.argv[1]))
