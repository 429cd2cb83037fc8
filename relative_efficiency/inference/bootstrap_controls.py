"""The double bootstrap's control variates: finding them, measuring what they save, and using them."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from ..core.arrays import Array, blocks
from ..core.variance_ratio import Variances
from ..text.notes import Notes
from .control_variates import simulated_variances, whitened
from .function_trials import FunctionTrials
from .resampling import EstimatorError, Replicate, Resampler, Source, pooled
from .strategy import Evidence

# `run_tasks`, with the processes and the progress bar settled.
Runner = Callable[..., list[Any]]

# These trade time against the interval's width, which benchmarks.bootstrap_speed measures. Their coverage is
# checked by benchmarks.bootstrap.
# Resamples in the pilot, and trials for each: enough to estimate the Monte Carlo noise within about a tenth.
_PILOT_RUNS = 6
_PILOT_TRIALS = 120
# Fewer trials than this estimate the slopes on the control variates poorly.
_FEWEST_TRIALS = 60
# The Monte Carlo variance aimed for is that of the uncontrolled run over this.
_NOISE_REDUCTION = 4
# The same for a user's functions, each call of which is slow.
_NOISE_REDUCTION_FOR_FUNCTIONS = 1.2
# A variance from six resamples can be this many times too large, at about its 99th percentile.
_PILOT_VARIANCE_MARGIN = 3
# A jackknife standard error outside these multiples of the resamples' marks an estimator that is not smooth.
_SMOOTH_RANGE = 0.7, 1.5
_PATIENTS_PER_TASK = 50


def with_jackknife(resampler: Resampler, run: Runner, notes: Notes) -> Resampler:
    """A user's functions get each patient's influence by leaving them out. Our own have a formula."""
    trials, weights = resampler.trials, resampler.weights
    if not isinstance(trials, FunctionTrials):
        return resampler
    parts = list(blocks(len(weights), 1, _PATIENTS_PER_TASK))
    try:
        left_out = run(partial(trials.leave_out, weights), parts, title="Jackknife", unit="block")
    except EstimatorError as error:
        notes.add(f"The trials had no control variate, for want of a jackknife. {error.message}")
        return resampler
    return replace(resampler, trials=replace(trials, jackknife=np.vstack(left_out)))


def after_pilot(resampler: Resampler, run: Runner) -> Resampler:
    """With as many controlled trials as have a quarter of the uncontrolled run's Monte Carlo variance.

    That run leaves a quarter of the interval's variance to Monte Carlo noise, and so this one a thirteenth.
    """
    tasks = [(Source.PILOT, number) for number in range(_PILOT_RUNS)]
    runs: list[Replicate] = run(
        resampler.with_count(_PILOT_TRIALS).run, tasks, title="Pilot", unit="resample"
    )
    pilot, uncontrolled = pooled(runs), resampler.batch.count
    if not pilot.plain_noise:
        return resampler.with_count(_PILOT_TRIALS)
    if pilot.noise >= pilot.plain_noise:
        # The two variances' errors partly cancel in their ratio, and poor controls can spoil that.
        resampler = replace(resampler, batch=replace(resampler.batch, with_controls=False))
    as_good = uncontrolled * min(pilot.noise / pilot.plain_noise, 1.0)
    wanted = _NOISE_REDUCTION * as_good
    if isinstance(resampler.trials, FunctionTrials):
        enough = min(_NOISE_REDUCTION_FOR_FUNCTIONS * as_good, _trials_for_spread(runs))
        wanted = min(wanted, max(_PILOT_TRIALS, enough))
    return resampler.with_count(int(np.clip(wanted, _FEWEST_TRIALS, uncontrolled)))


def _trials_for_spread(runs: list[Replicate]) -> float:
    """An estimator that is not smooth varies so much between resamples that few trials add nothing to it."""
    usable = [each for each in runs if each.usable]
    if len(usable) < _PILOT_RUNS:
        return np.inf
    noise = float(np.mean([each.noise / each.ratio**2 for each in usable]))
    spread = float(np.var(np.log([each.ratio for each in usable]), ddof=1)) / _PILOT_VARIANCE_MARGIN - noise
    return _NOISE_REDUCTION * _PILOT_TRIALS * noise / spread if spread > 0 else np.inf


def controlled_spread(
    replicates: Array, estimate: float, evidence: Evidence, resampler: Resampler
) -> tuple[float, Variances | None]:
    """The resamples' standard deviation, and any variances from which to widen it for heavy tails.

    A resample's mean influence on the ratio is a control for its replicate, and its variance is known.
    """
    linear = evidence.variances if evidence.has_influence else _from_jackknife(resampler, estimate)
    patients = len(resampler.weights)
    influence = np.empty((patients, 0)) if linear is None else linear.influence[:, None]
    influence = whitened(influence, np.ones(patients))
    resamples = (resampler.draw_patients((Source.RESAMPLE, number))[0] for number in range(len(replicates)))
    controls = np.array([influence[rows].sum(axis=0) / np.sqrt(patients) for rows in resamples])
    spread = float(np.sqrt(simulated_variances(replicates[:, None], controls).variances[0]))
    if linear is None or evidence.has_influence:
        return spread, linear
    # The jackknife of an estimator that is not smooth, such as a median, does not describe its tails.
    smooth = _SMOOTH_RANGE[0] * spread < linear.plug_in.std_error < _SMOOTH_RANGE[1] * spread
    return spread, linear if smooth else None


def _from_jackknife(resampler: Resampler, estimate: float) -> Variances | None:
    """Each variance as a mean of the squared jackknife values."""
    trials, weights = resampler.trials, resampler.weights
    if not isinstance(trials, FunctionTrials) or trials.jackknife is None:
        return None
    plain, adjusted = (whitened(column[:, None], weights).ravel() for column in trials.jackknife.T)
    if not len(plain) or not len(adjusted):
        return None
    return Variances.from_losses(plain**2, estimate * adjusted**2, weights)
