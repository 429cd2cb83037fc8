"""Counts over an exposure, compared by the log of the arms' rates with a robust variance."""

from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from ...core.arrays import Array, weighted_mean
from ...core.models.standardise import standardise
from ...core.variance_ratio import Variances
from ...exceptions import CensoringWarning
from ...inputs.covariates import Covariates
from ...inputs.sample import Sample
from ...inputs.stray_values import note_stray_values
from ...inputs.trial_censoring import Recruitment
from ...inputs.values import UNIT_SLIP
from ...learners.choice import describe_correction, note_overfitting
from ...learners.cross_fitting import CrossFit, Folds, cross_fit
from ...learners.prognostic_score import PrognosticScore
from ...learners.score_fitting import ScoreFitting
from ...learners.score_models import ScoreModel, Target
from ...learners.series.constants import MOST_SLOPES
from ...records.outcome_fit import ModelInWords, OutcomeFit
from ...text.messages import InputError, named, setting
from ...text.notes import Notes, counted, listing
from ...trial.alternative import PastTrial
from ...trial.specification import AdjustedColumns
from .analysis import RatioOfRates
from .arms import RateShift, squared_variation
from .exposure import fit_exposure
from .reading import Counts, read_counts
from .variances import CountMoments

# A follow-up beyond this many times the long exposures is an extrapolation, and gets a warning.
_LONGEST_FOLLOW_UP = 2
# A rate of 0 has no logarithm, so it is raised to this share of the mean.
_LEAST_RATE = 0.01
_ROWS_FOR_MEAN_RATE = 2_000


@dataclass(frozen=True, kw_only=True)
class CountAnalysis(ScoreFitting):
    """``follow_up`` is the mean time in the trial. With a ``recruitment`` the patients' times differ."""

    follow_up: float | None
    recruitment: Recruitment | None = None

    def analyse(self, sample: Sample, seed: int, notes: Notes) -> OutcomeFit:
        counts = read_counts(sample.y)
        if not counts.count.any():
            raise InputError(
                "There are no events at all: every count is 0. Check the column and the patients chosen."
            )
        trial_time = self.follow_up or weighted_mean(counts.exposure, sample.weights)
        moments, related = _moments(counts, sample, trial_time)
        note_stray_values(counts.count, "The count", notes)
        self._note_follow_up(counts, notes)
        if moments.loss(moments.residuals**2) <= 1e-12 * moments.count.mean():
            raise _too_little_spread(moments)
        if related:
            notes.add(
                f"The exposure depends on {listing(related)}. Patients were weighted by the inverse of their "
                "expected exposure, since the trial will follow all of them alike."
            )
        # Learners see time in units of the mean exposure, so that the user's unit cannot matter.
        unit = float(moments.exposure.mean())
        target = Target(counts.count * unit / counts.exposure, exposure=moments.exposure / unit)
        folds = self._folds(sample, target, seed)
        if folds is None:
            fitted, variances = self._in_sample(sample, target, moments, seed, notes)
        else:
            fitted, variances = self._out_of_fold(
                sample, target, moments, folds=folds, seed=seed, notes=notes
            )
        if variances.adjusted < -1e-9 * variances.unadjusted:
            raise _too_little_spread(moments)

        spread, times = 0.0, f"{moments.trial_time:.4g} for every patient"
        if self.recruitment is not None:
            spread = squared_variation(self.recruitment)
            variances = moments.with_unequal_times(variances, spread, sample.treated)
            times = (
                f"{moments.trial_time:.4g} on average, with a coefficient of variation of {spread**0.5:.2f}"
            )
        facts = {
            "outcome": (
                f"{counted(int(counts.count.sum()), 'event')} at a rate of {moments.rate:.4g}, with a mean "
                f"exposure of {counts.exposure.mean():.4g} and dispersion {moments.dispersion:.3g}"
            ),
            "trial_follow_up": times,
            "bias_correction": describe_correction(fitted, self.bias_correction, variances.optimism),
        }
        rates = FittedRates(fitted.models, unit, moments.rate, moments.trial_time, spread)
        formula = fitted.mean_formula(1 / unit)
        score = PrognosticScore(fitted, partial(_predicted_rates, unit), formula and formula.not_negative())
        predicted = score(sample.covariates.take(slice(_ROWS_FOR_MEAN_RATE)))
        # A frozen model's score may be on any scale.
        if predicted.min() >= 0 and predicted.any():
            score = replace(
                score,
                least_rate=_LEAST_RATE * float(predicted.mean() if fitted.models[0].frozen else moments.rate),
            )
        columns = AdjustedColumns.of(score, working=self.adjustment == "working")
        return OutcomeFit(
            variances=variances,
            learners=fitted.learners,
            cross_fitted=not fitted.in_sample,
            slopes=fitted.slopes,
            model=ModelInWords.of(fitted, self.adjustment == "working"),
            facts=facts,
            terms=fitted.written_out(),
            alternative=replace(_rate_shift(moments, sample), recruitment=self.recruitment),
            score=rates.share_removed,
            predict=score,
            formula=score.formula,
            procedure=RatioOfRates(),
            index=None
            if columns.basis is None
            else sample.within_arms(score.as_column(sample.covariates)[:, 0]),
            adjusts_for=columns,
            learned_score=score,
            outcomes=(counts.count.copy(), counts.exposure.copy()),
            definition=(np.array([moments.trial_time, spread]),),
            settled={} if self.recruitment else {"follow_up": moments.trial_time},
        )

    def _note_follow_up(self, counts: Counts, notes: Notes) -> None:
        if self.follow_up is None:
            return
        short, long = np.quantile(counts.exposure, [0.1, 0.9])
        if self.follow_up > _LONGEST_FOLLOW_UP * long:
            where = f"far beyond the data's exposures, nine tenths of which are at most {long:.4g}"
        elif self.follow_up < short / UNIT_SLIP:
            where = f"far shorter than the data's exposures, nine tenths of which are at least {short:.4g}"
        else:
            return
        notes.add(
            f"{setting('follow_up', self.follow_up)} is {where}. The result assumes that each patient's rate "
            "is constant in time. Check that both are in one unit; counts with no exposure have an exposure "
            "of 1.",
            CensoringWarning,
        )

    def _variances(
        self, moments: CountMoments, squares: tuple[Array, Array], model_influence: Array | float
    ) -> Variances:
        if self.follow_up is not None:
            return moments.variances(*squares, model_influence)
        exposure = moments.exposure * moments.exposure_model.relative_exposure
        return moments.variances(*squares, model_influence, exposure / moments.trial_time - 1)

    def _in_sample(
        self, sample: Sample, target: Target, moments: CountMoments, seed: int, notes: Notes
    ) -> tuple[CrossFit[ScoreModel], Variances]:
        model = self._model(target, seed)
        view = model.fit(sample.covariates, target, sample.weights, notes)
        note_overfitting(model, notes)
        if view is None or view.leverage is None:
            residuals = (
                moments.count - _rates(model, sample.covariates) * moments.exposure / moments.exposure.mean()
            )
            variances = self._variances(moments, (moments.residuals**2, residuals**2), 0.0)
            optimism = model.least_squares_optimism(sample.weights)
        else:
            variances = self._variances(moments, (moments.residuals**2, view.residuals**2), view.influence)
            variances = replace(
                variances, leverage_excess=moments.leverage_excess(view.residuals, view.leverage)
            )
            optimism = moments.optimism(view.residuals, view.leverage)
        fitted = CrossFit([model], [np.arange(len(sample))], True)
        return fitted, replace(variances, optimism=optimism if self.bias_correction else 1.0)

    def _out_of_fold(
        self, sample: Sample, target: Target, moments: CountMoments, *, folds: Folds, seed: int, notes: Notes
    ) -> tuple[CrossFit[ScoreModel], Variances]:
        fitted = cross_fit(partial(self._train, sample, target, seed), folds, self.n_jobs, notes)
        count, exposure, weights = moments.count, moments.exposure / moments.exposure.mean(), sample.weights
        # The unadjusted rate is taken out of fold too, so that a learner that knows nothing gives 1.
        plain, reduced = np.zeros((2, len(sample)))
        for model, (train, test) in zip(fitted.models, folds, strict=True):
            rate = weights[train] @ count[train] / (weights[train] @ exposure[train])
            plain[test] += (count[test] - rate * exposure[test]) ** 2
            reduced[test] += (count[test] - _rates(model, sample.covariates.take(test)) * exposure[test]) ** 2
        return fitted, self._variances(moments, (plain / fitted.repeats, reduced / fitted.repeats), 0.0)


@dataclass(frozen=True)
class FittedRates:
    """The models predict events in a ``unit`` of time."""

    models: list[ScoreModel]
    unit: float
    marginal_rate: float
    trial_time: float
    spread: float

    def share_removed(self, sample: Sample) -> float:
        counts = read_counts(sample.y)
        too_few = InputError(
            f"These {len(sample)} patients' counts vary too little to be scored. Use more patients."
        )
        if not counts.exposure.any():
            raise too_few
        moments, _ = _moments(counts, sample, self.trial_time)

        def loss(rates: Array | float) -> float:
            return moments.loss((moments.count - rates * moments.exposure) ** 2)

        if loss(self.marginal_rate) <= 0:
            raise too_few
        losses = [loss(_rates(model, sample.covariates) / self.unit) for model in self.models]
        added = self.spread * moments.dispersion * moments.scale
        return 1 - (float(np.mean(losses)) + added) / (loss(self.marginal_rate) + added)


def _moments(counts: Counts, sample: Sample, trial_time: float) -> tuple[CountMoments, list[str]]:
    """The counts weighted for their expected exposure, and the columns on which that depends."""
    covariates = sample.nuisance
    modelled = np.ptp(counts.exposure) > 0 and len(covariates.names) <= MOST_SLOPES
    design, standardiser = standardise(covariates.matrix if modelled else covariates.matrix[:, :0])
    model = fit_exposure(design, counts.exposure, sample.weights)
    moments = CountMoments.of(
        counts.count, counts.exposure, sample.weights, trial_time=trial_time, model=model
    )
    return moments, [covariates.names[standardiser.kept[column]] for column in model.columns]


def _rate_shift(moments: CountMoments, sample: Sample) -> RateShift:
    """The controls' rate, and the dispersion within the arms."""
    control, dispersion, past = moments, moments.dispersion, PastTrial()
    if sample.treated is not None:
        control, treated = (
            replace(moments, weights=moments.weights * rows) for rows in (sample.controls, sample.treated)
        )
        if not control.rate or not treated.rate:
            raise InputError(
                f"One arm has no events at all. Check {named('treated')}, or fit the other arm alone."
            )
        past = PastTrial(float(np.log(treated.rate / control.rate)), sample.treated_share)
        # As in the variance of the log ratio.
        weights = 1 / past.allocation, 1 / (1 - past.allocation)
        dispersion = float(np.average([treated.dispersion, control.dispersion], weights=weights))
    return RateShift(
        rate=control.rate,
        follow_up=moments.trial_time,
        dispersion=dispersion,
        external_size=sample.effective_size(sample.controls),
        past=past,
    )


def _rates(model: ScoreModel, covariates: Covariates) -> Array:
    return np.maximum(model.predict(covariates), 0)


def _predicted_rates(unit: float, models: list[ScoreModel], covariates: Covariates) -> Array:
    if models[0].frozen:
        return models[0].prognostic_score(covariates)
    return np.mean([_rates(model, covariates) for model in models], axis=0) / unit


def _too_little_spread(moments: CountMoments) -> InputError:
    return InputError(
        f"The counts are constant, or vary too little to say what a follow-up of {moments.trial_time:.4g} "
        f"would give. Check the column, or choose a {named('follow_up')} nearer the exposures."
    )
