"""Blinded reviews, interim looks and several arms, on trials from a generator of their own.

Plans are for a power of 0.9 at a one-sided level of 0.025. Most trials are run in batches, by the code behind
plan.review and plan.analyse. Those under "public" call the two functions themselves, one trial at a time.
"""

import argparse
import re
import zlib
from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from joblib import Parallel, delayed

from relative_efficiency import InterimLooks, estimate_effect
from relative_efficiency.outcomes.censored.estimands import RiskDifference
from relative_efficiency.planning.course import fixed_course
from relative_efficiency.planning.planned_trials import planned_simulator
from relative_efficiency.planning.trial_plan import sized_plan
from relative_efficiency.trial.simulator import RunningTrials, Tally

from . import trials as public_trials
from .harness import heading, quietly, read_flags, repeat, row
from .speed import seconds
from .worlds import CONTINUOUS, ESTIMANDS, LEVELS, World, WorldPopulation, fitted_to

SIZES = (120, 250, 500, 1000)


class Bench:
    def __init__(self, flags: argparse.Namespace) -> None:
        self.flags = flags
        self.estimands = (
            ESTIMANDS[:1]
            if flags.quick
            else [each for each in ESTIMANDS if re.search(flags.only.partition(":")[2], each)]
        )

    def plan(self, world: World, size: int, *, at_margin: bool = False, **design: Any) -> Any:
        """For the fall that a fixed adjusted trial of two arms and about this size can detect."""
        estimator = fitted_to(world, 2000 if self.flags.quick else 40_000)
        small, null = world.effect_of(-0.2), world.effect_of(0.0)
        shift = -0.2 * np.sqrt(quietly(estimator.plan, small).n_adjusted / size)
        aim = (
            {"effect": null, "margin": world.effect_of(-0.8 * shift)}
            if at_margin
            else {"effect": world.effect_of(shift)}
        )
        return quietly(partial(estimator.plan, **aim, **design, sides=1, alpha=0.025))

    def run(
        self, plan: Any, world: World, trials: int, *, null: bool = False, effective: int = 9, **changes: Any
    ) -> dict[str, Any]:
        sized = sized_plan(plan)
        course = replace(fixed_course(sized.sizing, plan.n_adjusted), **{"review": sized.review} | changes)
        own, effect = planned_simulator(sized, course), plan.design.margin if null else plan.design.effect
        batches = self.flags.runs or trials // 100
        seed = zlib.crc32(f"{world} {plan.n_adjusted} {null}".encode())
        simulator = replace(
            own,
            population=WorldPopulation(world, effect, course, own.population.recruitment, seed, effective),
        )
        counts = np.array(
            Parallel(self.flags.jobs)(
                delayed(one_batch)(simulator, number, null) for number in range(batches)
            )
        )
        return dict(zip(("each", "any", "others", "size"), counts.mean(axis=0), strict=True))

    def reviews(self) -> None:
        wrong = {"Right": {}, "Half as well": {"strength": 0.3}, "Better": {"strength": 0.75}}
        heading(
            "Power with two reviews (and without)",
            "Estimand",
            "Planned size",
            "Mean size if right",
            *wrong,
            "Variance 0.6, or a lower risk or rate",
            "Variance 1.7",
        )
        for estimand in self.estimands:
            world = World(estimand)
            plan, cells = self.plan(world, SIZES[(ESTIMANDS.index(estimand)) % 4], review=True), []
            others = (
                [{"variance": 0.6}, {"variance": 1.7}]
                if estimand in CONTINUOUS
                else [{"level": 0.75}] * (estimand not in LEVELS)
            )
            for changes in [*wrong.values(), *others]:
                reviewed, fixed = (
                    self.run(plan, replace(world, **changes), 4000, **each) for each in ({}, {"review": None})
                )
                cells += [f"{reviewed['size']:.0f}"] * (not changes) + [
                    f"{reviewed['each']:.3f} ({fixed['each']:.3f})"
                ]
            row(estimand, plan.n_adjusted, *cells, *[""] * (6 - len(cells)))

    def review_level(self) -> None:
        heading(
            "One-sided type I error with reviews (and without)",
            "Estimand",
            "Planned size",
            "No effect",
            "At a margin",
        )
        for estimand in self.estimands:
            world, cells = World(estimand), []
            for at_margin in (False, True):
                plan = self.plan(world, 150, at_margin=at_margin, review=True)
                reviewed, fixed = (
                    self.run(plan, world, 20_000, null=True, **each)["each"]
                    for each in ({}, {"review": None})
                )
                cells += [plan.n_adjusted] * (not at_margin) + [f"{reviewed:.4f} ({fixed:.4f})"]
            row(estimand, *cells)

    def looks(self) -> None:
        kinds = ("as planned", "early", "late", "with reviews")
        heading(
            "Two looks, with strong covariates",
            "Estimand",
            "The looks",
            "Most patients",
            "Type I error",
            "Power",
        )
        for estimand in self.estimands:
            place, world = ESTIMANDS.index(estimand), World(estimand, strength=0.75)
            for kind in (
                kinds if estimand in ("ate", "hazard-ratio") and not self.flags.quick else [kinds[place % 4]]
            ):
                looks = InterimLooks([0.4, 0.7], futility=-2 if place % 2 else None)
                plan = self.plan(
                    world, (200, 400, 900)[place % 3], looks=looks, review=kind == "with reviews"
                )
                rule = sized_plan(plan).course.looks
                at = {"early": (0.25, 0.5), "late": (0.55, 0.9)}.get(kind, looks.at)
                moved = replace(rule, looks=replace(looks, at=at))
                error, power = (
                    self.run(plan, world, trials, null=null, looks=moved)["each"]
                    for trials, null in ((20_000, True), (4000, False))
                )
                row(estimand, kind, plan.n_adjusted, f"{error:.4f}", power)

    def log_rank_looks(self) -> None:
        heading(
            "Three analyses of the adjusted log-rank test",
            "Spending",
            "Relative efficiency",
            "Patients",
            "Type I error",
        )
        for spending, strength in [("obrien-fleming", 0.8), ("pocock", 0.6), ("pocock", 0.8)][
            : 1 if self.flags.quick else None
        ]:
            world = World("hazard-ratio", strength=strength)
            plan = self.plan(world, 500, looks=InterimLooks([1 / 3, 2 / 3], spending))
            gain = plan.to_frame().loc["adjusted", "relative_efficiency"]
            row(
                spending,
                f"{gain:.2f}",
                plan.n_adjusted,
                f"{self.run(plan, world, 40_000, null=True)['each']:.4f}",
            )

    def arms(self) -> None:
        heading(
            "Several arms, by Dunnett's method",
            "Estimand",
            "Arms",
            "Patients",
            "Error, none effective",
            "Error, one effective",
            "Power",
        )
        for estimand in (
            "ate",
            "binary-risk-difference",
            "mann-whitney",
            "rate-ratio",
            "hazard-ratio",
            "repeated-measures",
        ):
            for arms in (3, 5) if estimand in self.estimands else ():
                world = World(estimand)
                plan = self.plan(world, 200, arms=arms)
                none, one = (
                    self.run(plan, world, 10_000, null=True),
                    self.run(plan, world, 10_000, effective=1),
                )
                row(
                    estimand,
                    arms,
                    plan.n_adjusted,
                    f"{none['any']:.4f}",
                    f"{one['others']:.4f}",
                    self.run(plan, world, 2000)["each"],
                )

    def public(self) -> None:
        heading(
            "Through plan.review and plan.analyse, with covariates that predict half as well",
            "Estimand",
            "Trials",
            "Power",
            "Mean size",
        )
        for estimand in (
            each for each in ("ate", "binary-relative-risk", "rate-ratio") if each in self.estimands
        ):
            plan = self.plan(World(estimand), 250, review=True)
            found = repeat(
                partial(
                    reviewed_trial,
                    plan,
                    partial(draw_trial, World(estimand, strength=0.3), plan.design.effect),
                ),
                estimand,
                1000,
                self.flags,
            )
            row(estimand, len(found), found[:, 0].mean(), f"{found[:, 1].mean():.0f}")

    def registries(self) -> None:
        if not self.flags.data.is_dir():
            return
        table, columns = public_trials.head_injury(self.flags.data), ["age", "motor_score", "pupil"]
        past, later = table[table["type"] != "RCT"], table[table["type"] == "RCT"]
        estimator = quietly(RiskDifference(adjustment="working").fit, past[columns], past["mort"])
        heading(
            "Head injury: planned from the registries, with the trials' patients",
            "Design",
            "Recommended size",
            "Power",
            "Mean size",
        )
        for name, review in (("fixed", None), ("two reviews", True)):
            plan = quietly(partial(estimator.plan, -0.05, control=later["mort"].mean(), review=review))
            found = repeat(
                partial(reviewed_trial, plan, partial(resample, later[columns], later["mort"].to_numpy())),
                name,
                600,
                self.flags,
            )
            row(name, plan.n_recommended, found[:, 0].mean(), f"{found[:, 1].mean():.0f}")

    def speed(self) -> None:
        heading(
            "Costs, over that of the fixed design",
            "Estimand",
            "Two reviews",
            "Two looks",
            "Planning a review, in trials",
            "Four active arms",
        )
        trials = 100 if self.flags.quick else 1000
        for estimand in (
            each for each in ("ate", "binary-risk-difference", "hazard-ratio") if each in self.estimands
        ):
            world = World(estimand)
            plans = [self.plan(world, 500, **each) for each in ({}, {"review": True}, {"looks": [0.4, 0.7]})]
            fixed, reviewed, looked = (
                seconds(partial(plan.simulate, plan.n_adjusted, trials=trials), 2) for plan in plans
            )
            estimator, effect = fitted_to(world, 2000 if self.flags.quick else 40_000), plans[0].design.effect
            planning = [
                seconds(partial(quietly, partial(estimator.plan, effect, review=each)), 2)
                for each in (True, None)
            ]
            X, y, _ = plans[0].simulate(2500, trials=1).trial(0)
            arm = np.arange(len(y)) % 5
            several = seconds(
                partial(quietly, partial(estimate_effect, estimator, X, y, arm, control_arm=0)), 3
            )
            pair = seconds(
                partial(quietly, estimate_effect, estimator, X[arm < 2], y[arm < 2], arm[arm < 2]), 3
            )
            row(
                estimand,
                f"{reviewed / fixed:.1f}",
                f"{looked / fixed:.1f}",
                f"{(planning[0] - planning[1]) / fixed * trials:.0f}",
                f"{several / pair:.1f}",
            )


def one_batch(simulator: Any, number: int, null: bool) -> list[float]:
    """The shares that reject: of the comparisons, of the trials, and of the trials in an arm after the
    first.
    """
    looks = simulator.course.looks
    tally = Tally.empty(1 if looks is None else len(looks.looks.at) + 1)
    running = RunningTrials(simulator, number, int(null), simulator.population.draw(number)[0])
    rejected = running.run(tally, with_unadjusted=False)
    return [
        rejected.mean(),
        rejected.any(axis=0).mean(),
        rejected[1:].any(axis=0).mean(),
        running.patients.mean() if simulator.course.events else running.size.mean(),
    ]


def draw_trial(world: World, effect: float, patients: int, rng: np.random.Generator) -> tuple[Any, ...]:
    X, treated = world.covariates((patients,), rng), np.arange(patients) % 2
    return X.T, world.as_y(world.outcomes(X, treated, effect, rng)), treated


def resample(X: pd.DataFrame, died: np.ndarray, patients: int, rng: np.random.Generator) -> tuple[Any, ...]:
    """Real patients. Treatment prevents enough deaths, at random, to lower the risk by 0.05."""
    rows, treated = rng.integers(len(X), size=patients), np.arange(patients) % 2
    saved = (treated == 1) & (rng.random(patients) < 0.05 / died.mean())
    return X.iloc[rows].reset_index(drop=True), died[rows] * ~saved, treated


def reviewed_trial(plan: Any, draw: Callable[..., Any], rng: np.random.Generator) -> tuple[bool, int]:
    X, y, treated = draw(2 * plan.n_unadjusted, rng)
    size, reviews = plan.n_recommended, []
    due = -(-size // 2) if plan.design.review else None
    while due is not None:
        reviews.append(plan.review(X[:due], y[:due], earlier=reviews))
        size, due = reviews[-1].n, reviews[-1].next_review
    result = plan.analyse(X[:size], y[:size], treated[:size], earlier=reviews)
    return result.p_value < plan.design.alpha and result.statistic < 0, size


def main(argv: Sequence[str] | None = None) -> None:
    """--only takes a part's name, and then any estimands after a colon, as in "looks:ate"."""
    bench = Bench(read_flags(__doc__, argv))
    for part in (
        bench.reviews,
        bench.review_level,
        bench.looks,
        bench.log_rank_looks,
        bench.arms,
        bench.public,
        bench.registries,
        bench.speed,
    ):
        if re.match(bench.flags.only.partition(":")[0], part.__name__):
            part()


if __name__ == "__main__":
    main()
