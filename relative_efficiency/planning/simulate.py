"""From a plan to the trials that it describes."""

import math
import time
import warnings

from joblib import effective_n_jobs

from ..core.prognosis import Prognosis
from ..exceptions import RelativeEfficiencyWarning
from ..inputs.parameters import Seed, resolve_seed
from ..learners.tasks import run_tasks
from ..text.figures import round_up
from ..text.messages import InputError, Wording, named, render
from ..text.notes import counted
from ..text.parameter_checks import check_choice, check_count, check_jobs
from ..trial.procedure import FEWEST_IN_ARM, too_many_columns
from ..trial.simulator import Tally, TrialSimulator
from .basis import SizedPlan
from .gain import calibrate
from .simulation import Simulation

# The trials are handed out in at most this many tasks, so that memory does not grow with their number.
_MOST_TASKS = 100
_MOST_TRIALS = 10**8
_LARGEST_TRIAL = 2_000_000
# Patients times columns, in one trial.
_MOST_CELLS = 30_000_000
_LONG_SECONDS = 600


def simulate_plan(
    plan: SizedPlan,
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
    size = plan.sizing.recommended if n is None else int(n) if isinstance(n, float) and n.is_integer() else n
    if n is None and plan.sizing.recommended > _LARGEST_TRIAL:
        raise InputError(
            f"The plan's {size:,} patients are too many to simulate: the limit is {_LARGEST_TRIAL:,}. At "
            "that size "
            "its formulas need no check."
        )
    simulator = _simulator(
        plan,
        check_count("n", size, 2 * FEWEST_IN_ARM, _LARGEST_TRIAL),
        analysis,
        resolve_seed(random_state),
    )
    _warn_if_slow(simulator, trials, n_jobs, wording)
    step = simulator.batch_size * math.ceil(trials / simulator.batch_size / _MOST_TASKS)
    tasks = [range(start, min(start + step, trials)) for start in range(0, trials, step)]
    counts = run_tasks(
        simulator.count, tasks, n_jobs=n_jobs, title="Simulating trials", unit="batch", progress=progress
    )
    return Simulation(plan, simulator, analysis, trials, sum(counts, Tally()), wording)


def _warn_if_slow(simulator: TrialSimulator, trials: int, n_jobs: int | None, wording: Wording) -> None:
    """Time one trial and, if that suggests a long run, as many as a batch does in two seconds."""
    timed = 1
    if trials <= 2:
        return
    for _ in range(2):
        start = time.perf_counter()
        simulator.count(range(timed))
        each = (time.perf_counter() - start) / timed
        seconds = each * trials / effective_n_jobs(n_jobs)
        if seconds < _LONG_SECONDS:
            return
        timed = min(int(2 / each), simulator.batch_size)
        if timed < 2:
            break
    message = (
        f"This simulation will take about {seconds / 60:,.0f} minutes. Use fewer {named('trials')}, or more "
        f"{named('n_jobs')}."
    )
    warnings.warn(render(message, wording), RelativeEfficiencyWarning, stacklevel=4)


def check_can_simulate(plan: SizedPlan) -> None:
    if plan.basis.pool is None:
        raise InputError(
            f"A {plan.external.title} has no model of its arms, so its trials cannot be simulated. Use a "
            f"built-in estimand, such as {named('AverageTreatmentEffect')}."
        )
    if plan.design.effect is None:
        raise InputError(
            f"A simulation needs the effect. Give {named('effect')} as well as {named('n_unadjusted')}."
        )


def _simulator(plan: SizedPlan, enrolled: int, analysis: str, seed: int) -> TrialSimulator:
    sizing = plan.sizing
    check_can_simulate(plan)
    pool, planned, design = plan.basis.pool, plan.specification, plan.design
    assert pool is not None and planned is not None
    columns, index = pool.design_and_index(planned.adjusts_for, plan.basis.learner)
    analysed = round(enrolled * (1 - design.dropout))
    if too_many_columns(columns.shape[1], analysed):
        raise InputError(
            f"With n={enrolled} the trial has too few patients for its "
            f"{counted(columns.shape[1], 'column')}. Use a larger n, or fewer covariates."
        )
    if enrolled * (columns.shape[1] + 2) > _MOST_CELLS:
        raise InputError(
            f"A trial of {enrolled:,} patients with {counted(columns.shape[1], 'column')} is too large to "
            "simulate: "
            f"the limit for their product is {_MOST_CELLS:,}. At that size the plan's formulas need no check."
        )
    # With the score beside the terms, least squares can follow the regression's curve.
    linear = planned.procedure.is_linear and not (planned.adjusts_for.basis and planned.adjusts_for.score)
    strata = None if pool.strata is None else pool.strata.codes
    patients = Prognosis(index, pool.weights, residuals=pool.residuals, linear=linear, strata=strata)
    ratio = min(sizing.fitted_ratios.get(analysis, 1.0), 1.0)
    strength = calibrate(sizing.forecast.arms.with_prognosis(patients), ratio).strength
    arms, boundary = sizing.arms.with_prognosis(patients), sizing.hypothesis.boundary
    return TrialSimulator(
        specification=planned,
        design=columns,
        shares=patients.shares,
        strata=strata,
        recruitment=arms.event_driven,
        events=round_up(sizing.events(enrolled) or 0),
        samplers=(
            arms.sampler(patients, strength, sizing.shift),
            arms.sampler(patients, strength, arms.shift_for(boundary)),
        ),
        retained=design.retained,
        enrolled=enrolled,
        analysed=analysed,
        allocation=design.allocation,
        seed=seed,
    )
