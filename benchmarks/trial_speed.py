"""The speed of a trial's analysis, of simulation and of repeated measures, against a peer in the same run."""

import warnings
from collections.abc import Callable, Sequence
from functools import partial
from typing import Any

import mord
import numpy as np
import pandas as pd
import statsmodels.api as sm
from sklearn.base import clone
from sksurv.linear_model import CoxPHSurvivalAnalysis
from sksurv.util import Surv
from threadpoolctl import threadpool_limits

from relative_efficiency import RepeatedMeasures, estimate_effect

from .designs import ESTIMATORS, FIVE_LEVELS, Counted, Ordinal, Repeated, Survival, linear
from .harness import heading, quietly, read_flags, row
from .speed import peak_megabytes, seconds


def glm(family: Any, X: np.ndarray, y: Any) -> Any:
    return sm.GLM(y["count"] if isinstance(y, pd.DataFrame) else y, sm.add_constant(X), family).fit()


def cox(X: np.ndarray, y: pd.DataFrame) -> Any:
    return CoxPHSurvivalAnalysis().fit(X, Surv.from_arrays(y["event"], y["time"]))


TIMES = Survival(10, 0.7, 0.8, 0.8)
# The design, an effect to plan for, the peer's name, and its bare fit.
CASES: dict[str, tuple[Any, float, str, Callable[..., Any]]] = {
    "ate": (linear(10, 0.6), 0.3, "statsmodels GLM", partial(glm, sm.families.Gaussian())),
    "binary-risk-difference": (
        Ordinal(10, (0.5,), 1.2),
        -0.1,
        "statsmodels GLM",
        partial(glm, sm.families.Binomial()),
    ),
    "rate-ratio": (Counted(10, 1.5, 0.5, 0.2), 0.75, "statsmodels GLM", partial(glm, sm.families.Poisson())),
    "mann-whitney": (
        Ordinal(10, FIVE_LEVELS, 1.2),
        0.57,
        "mord",
        lambda X, y: mord.LogisticAT(alpha=0).fit(X, y),
    ),
    "hazard-ratio": (TIMES, 0.7, "scikit-survival", cox),
    "risk-difference": (TIMES, -0.1, "scikit-survival", cox),
    "rmst": (TIMES, 0.08, "scikit-survival", cox),
}


def fitted(estimand: str) -> Any:
    estimator = clone(ESTIMATORS[estimand])
    estimator.set_params(adjustment="working")
    return quietly(estimator.fit, *CASES[estimand][0].draw(np.random.default_rng(0), 2000))


def one_large_trial(rows: int, cases: list[str]) -> None:
    heading(
        f"One trial of {rows:,} patients with 10 covariates",
        "Estimand",
        "Peer",
        "Ours (s)",
        "Peer (s)",
        "Times as fast",
        "Peak MB",
    )
    for estimand in cases:
        design, _, name, peer = CASES[estimand]
        (X, y), a = design.draw(np.random.default_rng(1), rows), np.arange(rows) % 2
        ours = partial(quietly, estimate_effect, fitted(estimand), X, y, a)
        own, other = (
            seconds(ours, 3),
            seconds(partial(peer, np.column_stack([X, a]), y), 1 if name == "scikit-survival" else 3),
        )
        row(estimand, name, own, other, f"{other / own:.1f}", f"{peak_megabytes(ours):.0f}")


def simulation(trials: int, cases: list[str]) -> None:
    """A trial is drawn and analysed with and without adjustment. The peer makes one bare fit of each."""
    heading(
        "A simulated trial of 500 patients with 10 columns",
        "Estimand",
        "Peer",
        "Ours (ms)",
        "Peer (ms)",
        "Times as fast",
    )
    for estimand in cases:
        _, effect, name, peer = CASES[estimand]
        plan = quietly(fitted(estimand).plan, effect)
        own = seconds(partial(plan.simulate, 500, trials=trials, progress=False), 2) / (2 * trials)
        X, y, a = plan.simulate(500, trials=1).trial(0)
        y = y if isinstance(y, pd.DataFrame) else y.to_numpy()
        other = sum(
            seconds(partial(peer, columns, y), 5)
            for columns in (np.column_stack([X, a]), a.to_numpy(float)[:, None])
        )
        row(estimand, name, 1000 * own, 1000 * other, f"{other / own:.0f}")


def repeated_measures(rows: int, many: int) -> None:
    heading(
        "Repeated measures, with 6 visits and 10 covariates",
        "Task",
        "Ours (s)",
        "MixedLM (s)",
        "Times as fast",
        f"Peak MB at {many:,}",
    )
    trials = [
        (*Repeated(10, 6, missed=0.05).draw(np.random.default_rng(0), n), np.arange(n) % 2)
        for n in (rows, many)
    ]
    X, y, a = trials[0]
    patient, visit = np.nonzero(y.notna().to_numpy())
    columns = (np.column_stack([np.ones(rows), a, X])[patient, :, None] * np.eye(6)[visit, None]).reshape(
        len(visit), -1
    )
    other = seconds(lambda: sm.MixedLM(y.to_numpy()[patient, visit], columns, patient).fit(), 1)
    tasks = {
        "fit": lambda X, y, a: RepeatedMeasures().fit(X, y),
        "estimate_effect": partial(estimate_effect, RepeatedMeasures()),
    }
    for name, task in tasks.items():
        own = seconds(partial(quietly, task, *trials[0]), 3)
        row(
            name,
            own,
            other,
            f"{other / own:.0f}",
            f"{peak_megabytes(partial(quietly, task, *trials[1])):.0f}",
        )


def relative_costs(cases: list[str], rows: int) -> None:
    heading(
        f"Costs relative to a plain fit of {rows:,} patients, and to one plan",
        "Estimand",
        "A fit with treated",
        "Twenty rows of vary",
    )
    for estimand in cases:
        design, effect, _, _ = CASES[estimand]
        (X, y), estimator = design.draw(np.random.default_rng(0), rows), clone(ESTIMATORS[estimand])
        both, plain = (
            seconds(partial(quietly, partial(estimator.fit, X, y, treated=each)), 5)
            for each in (np.arange(rows) % 2, None)
        )
        plan = partial(quietly, estimator.plan, effect)
        varied = seconds(
            lambda plan=plan, effect=effect: plan().vary(
                effect=effect * np.linspace(0.96, 1.04, 5), power=[0.8, 0.85, 0.9, 0.95]
            ),
            3,
        )
        row(estimand, f"{both / plain:.1f}", f"{varied / seconds(plan, 3) - 1:.1f}")


def main(argv: Sequence[str] | None = None) -> None:
    flags = read_flags(__doc__, argv)
    cases = [name for name in CASES if flags.only in name][: 1 if flags.quick else None]
    with threadpool_limits(1), warnings.catch_warnings():
        # mord passes SciPy an option that it no longer wants.
        warnings.simplefilter("ignore")
        one_large_trial(2000 if flags.quick else 100_000, cases)
        simulation(20 if flags.quick else 2000, cases)
        repeated_measures(*((100, 200) if flags.quick else (2000, 100_000)))
        for rows in (200,) if flags.quick else (1000, 20_000):
            relative_costs(cases, rows)


if __name__ == "__main__":
    main()
