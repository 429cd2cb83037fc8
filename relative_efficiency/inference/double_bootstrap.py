"""The paper's Algorithm 1: simulate trials from resamples of the external patients."""

from dataclasses import replace
from functools import partial

import numpy as np

from ..core import intervals
from ..core.resampling import EstimatorError, Replicate, Simulation
from ..core.variances import SMALLEST_RATIO
from ..exceptions import IntervalWarning
from ..inputs.parameters import check_choice, check_count, check_number
from ..learners.tasks import run_tasks
from ..text.messages import InputError, named
from ..text.notes import Notes, counted
from .confidence_set import ConfidenceSet
from .strategy import Bootstrap, ConfidenceStrategy, Evidence, Inference

# The estimate is worth more trials than any one resample, above all when its bias is read from them.
_CENTRE_RUNS = 10


class DoubleBootstrap(ConfidenceStrategy):
    r"""An interval for any pair of estimators, with no need of their influence functions.

    From the patients, and from each of ``n_outer`` resamples of them, it simulates ``n_inner`` trials with no
    treatment effect and takes the ratio of the two estimators' variances. With ``bias_correction=False`` the
    result is the paper's :math:`\tilde\phi(X) \pm z \, sd(\tilde\phi(X^*_i))`. By default the estimate has
    ten times the trials and loses its in-sample optimism, and the limits are stabilised as :class:`Wald`'s.

    It is proven for working models only, so it needs ``adjustment="working"`` or a :class:`CustomEstimand`.

    Parameters
    ----------
    n_outer : int, default 100
    n_inner : int or "auto", default "auto"
        ``"auto"`` is three times the patients, from 500 to 20,000. That leaves about a quarter of the
        interval's variance to Monte Carlo noise; the summary gives the share.
    trial_size : int or "auto", default "auto"
        ``"auto"`` is the patients to the power 1.3.
    allocation : float, default 0.5
        The chance of treatment.
    progress : bool or "auto", default "auto"
        ``"auto"`` shows a bar on standard error once a run has taken three seconds.

    Examples
    --------
    >>> from relative_efficiency import DoubleBootstrap, MannWhitney, datasets
    >>> X, y = datasets.simulate_hospital(1000, random_state=1)
    >>> strategy = DoubleBootstrap(n_outer=20, n_inner=500)
    >>> 0.845 in MannWhitney(adjustment="working", ci=strategy).fit(X, y).confidence_set_
    True
    """

    simulates_trials = True

    def __init__(
        self,
        n_outer: int = 100,
        n_inner: int | str = "auto",
        trial_size: int | str = "auto",
        allocation: float = 0.5,
        progress: bool | str = "auto",
    ) -> None:
        self.n_outer = n_outer
        self.n_inner = n_inner
        self.trial_size = trial_size
        self.allocation = allocation
        self.progress = progress

    def confidence_set(self, evidence: Evidence, confidence_level: float) -> ConfidenceSet:
        return self._bootstrap(evidence, confidence_level).confidence_set

    def infer(self, evidence: Evidence, confidence_level: float) -> Inference:
        inference = self._bootstrap(evidence, confidence_level)
        if type(self).confidence_set is DoubleBootstrap.confidence_set:
            return inference
        return replace(inference, confidence_set=self.confidence_set(evidence, confidence_level))

    def check_parameters(self) -> None:
        check_count("n_outer", self.n_outer, 2, 100_000)
        if self.n_inner != "auto":
            check_count("n_inner (if not 'auto')", self.n_inner, 2, 10_000_000)
        if self.trial_size != "auto":
            check_count("trial_size (if not 'auto')", self.trial_size, 4, 100_000_000)
        check_number("allocation", self.allocation, 0, 1)
        check_choice("progress", self.progress, ("auto", True, False))

    def _bootstrap(self, evidence: Evidence, confidence_level: float) -> Inference:
        assert evidence.trials is not None
        patients = evidence.effective_size
        count = int(np.clip(3 * patients, 500, 20_000) if self.n_inner == "auto" else self.n_inner)
        size = int(
            min(round(len(evidence.weights) ** 1.3), 10**8) if self.trial_size == "auto" else self.trial_size
        )
        simulation = Simulation(
            evidence.trials, evidence.weights, count, size, self.allocation, evidence.seed
        )
        centre_runs = _CENTRE_RUNS if evidence.bias_correction else 1
        runs = self._run(simulation, centre_runs, evidence.n_jobs)
        notes = _count_failures(runs, centre_runs, count)

        centre = [run for run in runs[:centre_runs] if run.usable]
        unadjusted = float(np.mean([run.unadjusted for run in centre]))
        estimate = max(float(np.mean([run.adjusted for run in centre])) / unadjusted, SMALLEST_RATIO)
        outer = runs[centre_runs:]
        replicates = np.array(
            [max(run.adjusted / run.unadjusted, SMALLEST_RATIO) if run.usable else np.nan for run in outer]
        )
        std_error = float(np.nanstd(replicates, ddof=1))

        z = intervals.normal_quantile(confidence_level)
        if evidence.bias_correction:
            # A resample flatters the patients as much as the patients flatter the population.
            optimism = (
                evidence.variances.optimism
                if evidence.has_influence
                else estimate / float(np.nanmean(replicates))
            )
            low, high = intervals.stabilized_limits(estimate, std_error, patients, z)
        else:
            optimism, (low, high) = 1.0, intervals.identity_limits(estimate, std_error, z)

        noise = float(np.mean([run.noise for run in outer if run.usable]))
        share = min(noise / std_error**2, 1.0) if std_error else 0.0
        notes.add(
            f"Monte Carlo noise makes up about {share:.0%} of the interval's variance."
            + (f" A larger {named('n_inner')} would narrow it." if share > 0.4 else "")
        )
        per_patient = unadjusted * size * self.allocation * (1 - self.allocation)
        centre_noise = sum(run.noise for run in centre) / (len(centre) * estimate) ** 2
        return Inference(
            estimate * optimism,
            std_error * optimism,
            ConfidenceSet(low * optimism, high * optimism, confidence_level=confidence_level),
            f"double bootstrap: {self.n_outer:,} resamples, each with {count:,} trials of {size:,} patients",
            notes,
            Bootstrap(per_patient, replicates, centre_noise, evidence.seed),
        )

    def _run(self, simulation: Simulation, centre_runs: int, n_jobs: int | None) -> list[Replicate]:
        tasks = [(number, False) for number in range(centre_runs)] + [
            (number, True) for number in range(self.n_outer)
        ]
        try:
            # A function that cannot run at all fails here, with its own traceback, before any worker starts.
            replace(simulation, count=2).run(0, False)
            return run_tasks(
                partial(_run_task, simulation),
                tasks,
                n_jobs=n_jobs,
                title="Double bootstrap",
                unit="resample",
                progress=self.progress,
            )
        except EstimatorError as error:
            raise InputError(error.message) from error.cause


def _run_task(simulation: Simulation, task: tuple[int, bool]) -> Replicate:
    return simulation.run(*task)


def _count_failures(runs: list[Replicate], centre_runs: int, count: int) -> Notes:
    failed, total = sum(run.failed for run in runs), count * len(runs)
    lost = sum(not run.usable for run in runs[centre_runs:])
    cure = f"Use a larger {named('trial_size')}, or merge rare outcome levels."
    if not any(run.usable for run in runs[:centre_runs]) or len(runs) - centre_runs - lost < 2:
        if not failed:
            raise InputError(
                "The unadjusted estimator gave the same value in every simulated trial. It must depend on y."
            )
        raise InputError(
            f"{failed:,} of {total:,} simulated trials had no finite estimate, which leaves too few. {cure}"
        )
    notes = Notes()
    if failed or lost:
        whole = f", and so were {counted(lost, 'whole resample')}" if lost else ""
        notes.add(
            f"{failed:,} of {total:,} simulated trials had no finite estimate and were left out{whole}. "
            f"{cure}",
            IntervalWarning,
        )
    return notes
