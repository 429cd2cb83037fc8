"""From a plan to the trials that it describes."""

import math

import numpy as np

from ..core.prognosis import Prognosis
from ..inputs.parameters import Seed, resolve_seed
from ..learners.tasks import run_tasks
from ..text.messages import InputError, Wording, named
from ..text.notes import counted
from ..text.parameter_checks import check_choice, check_count, check_jobs
from ..trial.procedure import FEWEST_IN_ARM, AnalysisOptions, too_many_columns
from ..trial.simulator import TrialSimulator
from .simulation import Simulation
from .sizing import Sizing

# The trials are handed out in at most this many tasks, so that memory does not grow with their number.
_MOST_TASKS = 100
_MOST_TRIALS = 10**8
_LARGEST_TRIAL = 2_000_000


def simulate_plan(
    sizing: Sizing,
    n: float | None,
    *,
    trials: int,
    analysis: str,
    random_state: Seed,
    n_jobs: int | None,
    progress: bool | str,
    wording: Wording,
) -> Simulation:
    check_choice("analysis", analysis, ("adjusted", "unadjusted", "conservative", "optimistic"))
    check_choice("progress", progress, ("auto", True, False))
    check_jobs(n_jobs)
    trials = check_count("trials", trials, 1, _MOST_TRIALS)
    size = sizing.recommended if n is None else int(n) if isinstance(n, float) and n.is_integer() else n
    simulator = _simulator(
        sizing,
        check_count("n", size, 2 * FEWEST_IN_ARM, _LARGEST_TRIAL),
        analysis,
        resolve_seed(random_state),
    )
    step = simulator.batch_size * math.ceil(trials / simulator.batch_size / _MOST_TASKS)
    tasks = [range(start, min(start + step, trials)) for start in range(0, trials, step)]
    counts = run_tasks(
        simulator.count, tasks, n_jobs=n_jobs, title="Simulating trials", unit="batch", progress=progress
    )
    return Simulation(sizing, simulator, analysis, trials, np.sum(counts, axis=0), wording)


def check_can_simulate(sizing: Sizing) -> None:
    if sizing.record.pool is None:
        raise InputError(
            f"A {sizing.record.estimand} has no model of its arms, so its trials cannot be simulated. Use a "
            f"built-in estimand, such as {named('AverageTreatmentEffect')}."
        )
    if sizing.design.effect is None:
        raise InputError(
            f"A simulation needs the effect. Give {named('effect')} as well as {named('n_unadjusted')}."
        )


def _simulator(sizing: Sizing, enrolled: int, analysis: str, seed: int) -> TrialSimulator:
    check_can_simulate(sizing)
    pool, outcome, design = sizing.record.pool, sizing.record.outcome, sizing.design
    assert pool and outcome.procedure and outcome.adjusts_for
    columns, index = pool.design_and_index(outcome.adjusts_for)
    analysed = round(enrolled * (1 - design.dropout))
    if too_many_columns(columns.shape[1], analysed):
        raise InputError(
            f"With n={enrolled} the trial has too few patients for its "
            f"{counted(columns.shape[1], 'column')}. Use a larger n, or fewer covariates."
        )
    # With the score beside the terms, least squares can follow the regression's curve.
    linear = outcome.procedure.is_linear and not (outcome.adjusts_for.terms and outcome.adjusts_for.score)
    patients = Prognosis(index, pool.weights, residuals=pool.residuals, linear=linear)
    ratio = min(sizing.fitted_ratios.get(analysis, 1.0), 1.0)
    strength, _ = outcome.alternative.with_prognosis(patients).calibrate(ratio)
    arms, boundary = sizing.arms.with_prognosis(patients), sizing.hypothesis.boundary
    return TrialSimulator(
        procedure=outcome.procedure,
        options=AnalysisOptions(test=design.test),
        design=columns,
        shares=patients.shares,
        strata=None if pool.strata is None else pool.strata.codes,
        samplers=(
            arms.sampler(patients, strength, sizing.shift),
            arms.sampler(patients, strength, arms.shift_for(boundary)),
        ),
        retained=(design.retained[1], design.retained[0]),
        enrolled=enrolled,
        analysed=analysed,
        allocation=design.allocation,
        boundary=outcome.procedure.on_test_scale(boundary),
        direction=sizing.hypothesis.direction,
        tail=design.tail,
        seed=seed,
    )
