"""From a plan to the trials that it describes."""

import math
import time
import warnings
from collections.abc import Mapping
from dataclasses import replace

from joblib import effective_n_jobs

from ..exceptions import RelativeEfficiencyWarning
from ..inputs.design_factors import FEWEST_IN_ARM
from ..inputs.parameters import Seed, resolve_seed
from ..learners.tasks import run_tasks
from ..text.messages import Wording, named, render
from ..text.parameter_checks import check_choice, check_count, check_jobs, whole_number
from ..trial.simulator import TrialSimulator
from .basis import SizedPlan
from .course import fixed_course
from .planned_trials import LARGEST_TRIAL, planned_simulator
from .simulation import Simulation

# The trials are handed out in at most this many tasks, so that memory does not grow with their number.
_MOST_TASKS = 100
_MOST_TRIALS = 10**8
_LONG_SECONDS = 600


def simulate_plan(
    plan: SizedPlan,
    n: float | None,
    *,
    trials: int,
    analysis: str,
    truth: Mapping[str, object] | None,
    random_state: Seed,
    n_jobs: int | None,
    progress: bool | str,
    wording: Wording,
) -> Simulation:
    check_choice("analysis", analysis, ("adjusted", "unadjusted", "conservative", "optimistic"))
    check_choice("progress", progress, ("auto", True, False))
    check_jobs(n_jobs)
    trials = check_count("trials", trials, 1, _MOST_TRIALS)
    size = plan.sizing.recommended if n is None else whole_number("n", 2 * FEWEST_IN_ARM, LARGEST_TRIAL)(n)
    course = replace(fixed_course(plan.sizing, size), review=plan.review)
    simulator = planned_simulator(
        plan, course, analysis=analysis, truth=truth, seed=resolve_seed(random_state)
    )
    _warn_if_slow(simulator, trials, n_jobs, wording)
    step = simulator.population.batch_size * math.ceil(trials / simulator.population.batch_size / _MOST_TASKS)
    tasks = [range(start, min(start + step, trials)) for start in range(0, trials, step)]
    counts = run_tasks(
        simulator.count, tasks, n_jobs=n_jobs, title="Simulating trials", unit="batch", progress=progress
    )
    return Simulation(
        plan,
        simulator,
        sum(counts[1:], counts[0]),
        analysis=analysis,
        trials=trials,
        truth=truth or {},
        wording=wording,
    )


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
        timed = min(int(2 / each), simulator.population.batch_size)
        if timed < 2:
            break
    message = (
        f"This simulation will take about {seconds / 60:,.0f} minutes. Use fewer {named('trials')}, or more "
        f"{named('n_jobs')}."
    )
    warnings.warn(render(message, wording), RelativeEfficiencyWarning, stacklevel=4)
